import numpy as np
import pytest

from chargedeck.exchange.comparison import compare_sessions
from chargedeck.storage.records import NewSession
from tests.exchange.recordings import START, charge, store_session


def test_the_table_says_how_each_differs_from_the_first(url, store):
    ids = [store_session(store, charge(600, 1.0)), store_session(store, charge(300, 2.0))]
    table = {row.key: row for row in compare_sessions(url, ids, 100).table}
    assert table["duration_s"].differences == [0, -3000]
    assert table["charged_ah"].values == pytest.approx([5980 / 3600, 2 * 2980 / 3600])
    assert table["time_to_80_percent_s"].values == pytest.approx([4800, 2400], abs=10)
    assert table["end_spread_v"].values == pytest.approx([0.02, 0.02])
    assert "discharged_ah" not in table


@pytest.mark.parametrize("current_a", [1.0, -1.0])
def test_a_rest_before_the_current_does_not_count_in_the_time_to_80_percent(current_a, url, store):
    rested = charge(960, current_a)
    rested["current_a"][:360] = 0.002 * current_a
    ids = [store_session(store, charge(600, current_a)), store_session(store, rested)]
    table = {row.key: row for row in compare_sessions(url, ids, 100).table}
    assert table["time_to_80_percent_s"].values == pytest.approx([4800, 4800], abs=10)


def test_thinning_keeps_a_spike_and_the_gap_and_starts_from_zero(url, store):
    columns = charge(5000)
    columns["time_s"] += 1e6
    columns["current_a"][1234] = 9
    curves = compare_sessions(url, [store_session(store, columns)], 100).sessions[0].curves
    assert len(curves.elapsed_s) <= 101
    assert curves.elapsed_s[curves.current_a.index(9)] == 12_340
    assert (curves.elapsed_s[0], curves.net_ah[0]) == (0, 0)
    assert curves.elapsed_s.count(None) == 1


def test_a_session_without_samples_compares_as_empty(url, store):
    empty = store.sessions.create(NewSession(kind="cc-cv", started_at=START)).id
    comparison = compare_sessions(url, [empty, store_session(store, charge())], 100)
    assert comparison.sessions[0].curves.voltage_v == []
    (curve,) = comparison.sessions[1].dq_dv
    assert np.median(curve.ah_per_v) == pytest.approx(6000 / 3600 / 1.4, rel=0.03)


def test_a_later_estimate_stands_in_for_a_missing_state_of_charge(url, store):
    columns = charge(30)
    estimate = {"time_s": columns["time_s"], "soc_percent": columns.pop("soc_percent")}
    session_id = store_session(store, columns)
    with store.samples.stage() as staged:
        staged.append(estimate)
        store.samples.attach(session_id, "kalman", staged)
    comparison = compare_sessions(url, [session_id], 100)
    assert comparison.sessions[0].curves.soc_percent[-1] == estimate["soc_percent"][-1]
    assert [row.values for row in comparison.table if row.key == "start_soc_percent"] == [[10]]
