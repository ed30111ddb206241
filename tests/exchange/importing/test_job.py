import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.estimators.offline import BALANCING_WARNING
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.exporting.export import export_session
from chargedeck.exchange.exporting.source import ExportOptions
from chargedeck.exchange.importing.job import ImportOrder, import_log
from tests.exchange.recordings import FORMULA, MARKUP, charge, store_session

CHARGE = "time_s,voltage_v,current_a\n" + "".join(
    f"{time_s},{3.6 + time_s / 20_000},1\n" for time_s in range(5000)
)


def run(url, path, progress=lambda *_: None, **order):
    return import_log(url, ImportOrder(path=path, file_name="bench.csv", **order), progress)


def test_an_import_is_summarised_and_estimated_with_progress(url, store, saved):
    fractions = []
    pack = make_pack("generic-li-ion", capacity_ah=3)
    result = run(url, saved(CHARGE), lambda fraction, _: fractions.append(fraction), pack=pack)
    session = store.sessions.get(result["session_id"])
    assert (session.name, session.kind, session.sample_count) == ("bench.csv", "import", 5000)
    assert session.summary["charged_ah"] == pytest.approx(4999 / 3600)
    assert session.summary["end_soc_percent"] > session.summary["start_soc_percent"] + 20
    assert len(fractions) >= 4
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize("balancing_cells", [0, 1])
def test_an_estimate_says_that_it_leaves_out_balancing(balancing_cells, url, saved):
    log = f"time_s,voltage_v,current_a,balancing_cells\n0,3.7,1,0\n1,3.7,1,{balancing_cells}\n"
    result = run(url, saved(log), pack=make_pack("generic-li-ion", capacity_ah=3))
    assert (BALANCING_WARNING in result["warnings"]) == bool(balancing_cells)


def test_a_battery_that_does_not_fit_the_log_is_refused(url, store, saved):
    with pytest.raises(InvalidInputError, match=r"about 3\.7\d V"):
        run(url, saved(CHARGE), pack=make_pack("generic-li-ion", series=4, capacity_ah=3))
    assert store.sessions.search().total == 0


def test_an_import_that_dies_half_stored_leaves_no_session(url, store, saved):
    def die(_, message):
        if message == "Storing":
            raise SystemExit

    with pytest.raises(SystemExit):
        run(url, saved(CHARGE), die)
    assert store.sessions.search().total == 0


@pytest.mark.parametrize("format", ["json", "parquet"])
def test_our_exports_bring_their_notes_events_and_simulated_mark(format, url, store, saved):
    facts = {"name": MARKUP, "notes": "two\nlines", "tags": ["a"], "simulated": True}
    original = store_session(store, charge(), **facts)
    path = saved(b"".join(export_session(url, original, ExportOptions(format=format))))
    copy = store.sessions.get(run(url, path)["session_id"])
    assert {name: getattr(copy, name) for name in facts} == facts
    assert copy.summary == store.sessions.get(original).summary
    assert [event.message for event in store.events.search(session_id=copy.id)] == [FORMULA]
