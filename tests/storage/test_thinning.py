import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargedeck.battery.columns import Flag
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck.storage.samples import codec
from tests.storage.making import assert_same, imported, new_session, ramp, record

COUNT = 70_000
GAP_ROWS = [1024, 20_001, 69_990]


def eventful():
    random = np.random.default_rng(3)
    flags = np.zeros(COUNT)
    flags[GAP_ROWS] = Flag.AFTER_GAP
    flags[33_333] = Flag.SUSPECT_VOLTAGE
    time_s = np.arange(COUNT) + 100.0 * np.cumsum(flags == Flag.AFTER_GAP)
    return {
        "time_s": time_s,
        "voltage_v": np.round(random.standard_cauchy(COUNT), 3),
        "temperature_c": np.where(time_s % 10, np.nan, np.round(random.normal(25, 3, COUNT), 1)),
        "flags": flags,
    }


SAMPLES = eventful()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A running session: blocks, summaries that were added to many times, and a tail."""
    with open_store(database_url(tmp_path_factory.mktemp("thinning"))) as store:
        session = new_session(store)
        for first in range(0, COUNT, 3500):
            part = {name: values[first : first + 3500] for name, values in SAMPLES.items()}
            record(store, session, part)
            store.maintain()
        yield lambda *arguments: store.samples.thinned(session, *arguments)


@given(st.integers(2, 3000), st.integers(0, COUNT), st.integers(10, COUNT))
def test_a_range_keeps_exactly_its_own_extremes(recorded, max_points, start_s, span_s):
    columns, count, _ = recorded(max_points, None, start_s, start_s + span_s)
    inside = (SAMPLES["time_s"] >= start_s) & (SAMPLES["time_s"] <= start_s + span_s)
    assert count == inside.sum()
    assert len(columns["time_s"]) <= max_points
    assert (np.diff(columns["time_s"]) > 0).all()
    for name in ("time_s", "voltage_v", "temperature_c"):
        for extreme in (np.fmin, np.fmax):
            found = extreme.reduce(columns[name], initial=np.nan)
            np.testing.assert_equal(found, extreme.reduce(SAMPLES[name][inside], initial=np.nan))


@pytest.mark.parametrize("max_points", [100, 2000, 20_000])
def test_every_spike_shows_where_it_happened(recorded, max_points):
    columns, _, is_thinned = recorded(max_points, ["voltage_v"])
    assert is_thinned
    assert len(columns["time_s"]) > 0.9 * max_points
    bucket_s = 2 * COUNT / max_points
    for row in np.argsort(SAMPLES["voltage_v"])[-30:]:
        near = np.abs(columns["time_s"] - SAMPLES["time_s"][row]) <= 2 * bucket_s
        assert columns["voltage_v"][near].max() >= SAMPLES["voltage_v"][row]


@pytest.mark.parametrize("max_points", [20, 2000, 20_000])
def test_the_line_breaks_exactly_at_each_gap(recorded, max_points):
    columns = recorded(max_points, ["voltage_v"]).columns
    flags = columns["flags"].astype(int)
    after = np.flatnonzero(flags & Flag.AFTER_GAP)
    assert columns["time_s"][after].tolist() == SAMPLES["time_s"][GAP_ROWS].tolist()
    assert (columns["time_s"][after] - columns["time_s"][after - 1]).tolist() == [101] * 3
    assert 1 <= np.count_nonzero(flags & Flag.SUSPECT_VOLTAGE) <= 4


def test_more_gaps_than_points_still_break_the_line(store):
    columns = ramp(0, 5000) | {"flags": np.where(np.arange(5000) % 5 == 3, 16.0, 0)}
    flags = store.samples.thinned(imported(store, columns), 40).columns["flags"]
    assert len(flags) <= 40
    assert (flags[1::2] == Flag.AFTER_GAP).all()


def test_a_range_that_fits_is_given_raw(store):
    session = imported(store, ramp(0, 9000))
    columns, count, is_thinned = store.samples.thinned(session, 3000, None, 1000, 3999)
    assert (count, is_thinned) == (3000, False)
    assert_same(columns, ramp(1000, 4000))
    assert store.samples.thinned(session, 10, None, 5, 4).sample_count == 0


def test_a_falling_line_keeps_falling(store):
    columns = {"time_s": np.arange(40_000.0), "soc_percent": np.linspace(100, 0, 40_000)}
    thinned = store.samples.thinned(imported(store, columns), 200).columns
    assert (np.diff(thinned["soc_percent"]) < 0).all()


def test_a_long_plot_unpacks_no_more_than_a_short_one(store, monkeypatch):
    sessions = [imported(store, ramp(0, count)) for count in (100_000, 1_000_000)]
    decode, unpacked = codec.decode, []

    def counting(*arguments):
        columns = decode(*arguments)
        unpacked[-1] += len(columns["time_s"])
        return columns

    monkeypatch.setattr(codec, "decode", counting)
    for session in sessions:
        unpacked.append(0)
        assert len(store.samples.thinned(session, 2000).columns["time_s"]) == 2000
    assert unpacked[1] <= unpacked[0] < 10_000
