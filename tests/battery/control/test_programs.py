"""Every preset, steps of one's own, the tests' results, and the preview."""

import math
from itertools import pairwise

import pytest

from chargedeck.battery.columns import Phase
from chargedeck.battery.control.catalogue import catalogue
from chargedeck.battery.control.presets import PRESETS
from chargedeck.battery.control.preview import preview
from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.hardware.bms import Bms
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.model import ALL_OFF, Limits
from tests.battery.control.loops import make_loop, seconds_to_trip, trace

# The SOC that each preset must leave, in percent.
ENDS = dict.fromkeys(PRESETS, (94, 100)) | {
    "cc": (88, 100),
    "long-life": (80, 81),
    "storage": (25, 60),
    "resistance-test": (88, 100),
    **dict.fromkeys(("discharge", "capacity-test", "pulse-test", "cycle"), (0, 6)),
}
SHORTER = {"cycle": {"cycles": 2}, "lead-acid": {"float_time_s": 1800}}
SUITED = [
    (kind, chemistry)
    for kind, preset in PRESETS.items()
    for chemistry in preset.chemistries
    if kind != "balance"
]
MOSFET_ONLY = {"load_switch": False, "max_load_current_a": None, "discharge_switch": True}


def offers(loop):
    found = catalogue(loop.plant.pack, loop.station, loop.supervisor.settings, loop.sample, 50.0)
    return {offer.kind: offer for offer in found.presets}


def predicted(loop, kind, **given):
    socs = [100 * soc for soc in loop.plant.cells.soc]
    program, settings = parse_program({"kind": kind} | given), loop.supervisor.settings
    return preview(program, loop.plant.pack, loop.station, settings, loop.sample, socs)


@pytest.mark.parametrize(("kind", "chemistry"), SUITED)
def test_preset_runs_to_its_end(kind, chemistry):
    interval_s = 60 if PRESETS[kind].group == "test" else 20
    loop = make_loop([0.2, 0.205], f"generic-{chemistry}", 2, interval_s=interval_s)
    loop.start(kind, **SHORTER.get(kind, {}))
    loop.run()
    limits = loop.plant.pack.profile.limits
    assert loop.ended.ended == "finished"
    assert (loop.alarm_codes, loop.refusals) == ([], [])
    assert ENDS[kind][0] <= loop.plant.soc_percent <= ENDS[kind][1]
    assert loop.highest_cell_v < limits.max_voltage_v - 0.03
    assert loop.lowest_cell_v > limits.min_voltage_v - 0.1


def test_constant_power():
    loop = make_loop(0.2, interval_s=10)
    loop.start("cp-cv", power_w=15)
    watts = trace(loop, lambda: loop.plant.voltage_v * loop.plant.current_a, 3600)
    assert watts[10:] == pytest.approx([15] * len(watts[10:]), rel=0.01)


def test_multi_stage_steps_down():
    loop = make_loop(0.6, interval_s=10)
    loop.start("multi-stage", current_c=0.8, last_current_c=0.2, stages=3)
    seen = trace(loop, lambda: (loop.supervisor.status().step, loop.supervisor.targets[0]))
    assert sorted(set(seen[:-1])) == [(1, 2.0), (2, 1.0), (3, 0.5)]


def test_pulses_keep_period_and_duty():
    loop = make_loop(0.3)
    loop.start("pulse", current_a=1.0, period_s=20, duty=0.6)
    loop.wait(20)
    amps = trace(loop, lambda: loop.plant.current_a, 400)
    assert set(amps) == {0.0, 1.0}
    assert sum(amps) / len(amps) == pytest.approx(0.6, abs=0.03)
    assert list(pairwise(amps)).count((0.0, 1.0)) == pytest.approx(20, abs=1)


def test_constant_temperature_holds_it_and_is_quicker_than_cc_cv():
    def charge(kind, **given):
        loop = make_loop(0.05, series=1, interval_s=10)
        loop.plant.cells.cooling_w_per_k *= 0.5
        loop.start(kind, **given)
        return loop, trace(loop, lambda: (loop.supervisor.phase, loop.plant.temperature_c))

    loop, seen = charge("ct-cv", temperature_c=31)
    held_c = [degrees for phase, degrees in seen[150:] if phase is Phase.TEMPERATURE]
    assert len(held_c) > 100
    assert held_c == pytest.approx([31] * len(held_c), abs=1.0)
    assert loop.plant.time_s < charge("cc-cv")[0].plant.time_s


def test_taper_follows_the_bezier_curve_on_a_resistive_cell():
    loop = make_loop(0.4, "pkcell-icr18650-2600", 1, None, interval_s=10)
    loop.start("bezier-taper", current_a=0.5, last_current_a=0.05)
    seen = trace(loop, lambda: (loop.plant.voltage_v, loop.plant.current_a))[10:]
    for volts, amps in ((4.0, 0.5), (4.095, 0.5 - 0.45 * 0.623047), (4.16, 0.05)):
        nearest = min(seen, key=lambda point, volts=volts: abs(point[0] - volts))
        assert nearest[1] == pytest.approx(amps, abs=0.015)
    assert seen[-1][0] == pytest.approx(4.17, abs=0.007)


@pytest.mark.parametrize(
    ("given", "can", "reason"),
    [
        ({}, {}, "temperature-slope"),
        ({}, {"temperature_count": 0}, "voltage-drop"),
        ({"time_s": 600}, {}, "time"),
    ],
)
def test_nimh_endings(given, can, reason):
    loop = make_loop(0.8, "spmx33007c3", 7, None, interval_s=5, can=can | {"cell_count": 0})
    loop.start("nimh", accept=("no-temperature",), **given)
    assert Phase.CV not in trace(loop, lambda: loop.supervisor.phase)
    assert loop.ended.end_reason == reason
    assert loop.plant.charged_ah < 0.35 * 3.3


def test_custom_steps_repeat_and_end_on_each_condition():
    loop = make_loop(0.5, interval_s=2)
    steps = [
        {"regulation": "current", "current_c": 0.4, "until": {"charge_ah": 0.02}},
        {"regulation": "rest", "until": {"time_s": 10}, "repeat": {"from_step": 1, "times": 2}},
        {"regulation": "discharge", "current_a": 2.0, "until": {"soc_percent": 50}},
        {"regulation": "current", "current_c": 1, "until": {"temperature_c": 24.5}},
        {"regulation": "current", "until": {"voltage_v": 15.9}},
    ]
    loop.start("custom", steps=steps)
    loop.run()
    done = loop.supervisor.result().steps
    assert [(step.step, step.end_reason) for step in done] == [
        *[(1, "charge"), (2, "time")] * 2,
        *[(3, "soc"), (4, "temperature"), (5, "voltage")],
    ]
    assert done[0].charge_ah == pytest.approx(0.02, abs=0.001)


def test_setpoints_can_be_changed_in_any_step():
    loop = make_loop(0.97, interval_s=5)
    loop.start("capacity-test", rest_s=100)
    loop.run(until=lambda: loop.supervisor.phase is Phase.REST)
    assert loop.send(loop.supervisor.set_setpoints(current_a=2.0)).outputs == ALL_OFF
    loop.wait(120)
    assert loop.plant.current_a == -2.0
    first_a = loop.send(loop.supervisor.set_setpoints(1.0, 14.0)).outputs.load_current_a
    assert 1.9 < first_a < 2.0
    loop.run()
    assert loop.plant.current_a == -1.0
    assert loop.plant.voltage_v == pytest.approx(14.0, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "given", "can", "words"),
    [
        ("nimh", {}, {}, "this battery is li-ion"),
        ("boost", {}, {}, "only under 40 %"),
        ("discharge", {}, {"load_switch": False}, "neither a load"),
        ("discharge", {"discharge_current_a": 1}, MOSFET_ONLY, "only switched"),
        ("storage", {"voltage_v": 14.4}, {"load_switch": False}, "no load to bring it down"),
        ("ct-cv", {}, {"temperature_count": 0}, "no temperature probe"),
        ("balance", {}, {}, "needs a balancer"),
        ("pulse", {"period_s": 2}, {}, "sample interval"),
        ("cc-cv", {"current_a": 1, "current_c": 0.5}, {}, "not both"),
        ("cc-cv", {"current_c": 2}, {}, "battery's maximum charge current"),
        ("cc-cv", {"current_a": 1, "cutoff_current_a": 1}, {}, "of the charge current"),
        ("custom", {"steps": [{"regulation": "rest"}]}, {}, "needs until.time_s"),
        ("custom", {"steps": [{"regulation": "power"}] * 2}, {}, "step 1: a power step needs"),
        (
            "custom",
            {"steps": [{"regulation": "current", "repeat": {"from_step": 2, "times": 2}}]},
            {},
            "repeat.from_step",
        ),
    ],
)
def test_refused_with_the_reason(kind, given, can, words):
    loop = make_loop(can=can)
    with pytest.raises(InvalidInputError, match=words):
        loop.start(kind, **given)
    with pytest.raises(InvalidInputError, match=words):
        predicted(loop, kind, **given)


def test_lithium_never_floats():
    loop = make_loop(0.95, interval_s=20)
    loop.start("custom", steps=[{"regulation": "voltage", "until": {"time_s": 86400}}])
    loop.run()
    assert loop.ended.end_reason == "cutoff-current"


def test_users_load_behind_the_bms_is_on_only_while_discharging():
    bms = Bms(overvoltage_v=4.25, undervoltage_v=2.5)
    loop = make_loop(0.97, interval_s=30, can=MOSFET_ONLY, bms=bms)
    loop.start("capacity-test")
    seen = trace(loop, lambda: (loop.supervisor.phase, loop.supervisor.outputs.discharge_switch))
    assert all(switch is (phase is Phase.DISCHARGE) for phase, switch in seen)
    assert loop.supervisor.result().capacity_ah == pytest.approx(2.5, rel=0.03)


def test_missing_load_is_named():
    loop = make_loop(can=MOSFET_ONLY)
    loop.plant.load.resistance_ohm = 1e9
    loop.start("discharge")
    seconds_to_trip(loop)
    assert "connect the load" in loop.supervisor.alarms()[0].message


def test_capacity_test_calls_out_a_false_label():
    loop = make_loop(0.9, series=1, capacity_ah=3.5, interval_s=20, capacity_factors=1.161 / 3.5)
    loop.start("capacity-test")
    loop.run()
    result = loop.supervisor.result()
    assert result.feeds == "health"
    assert result.capacity_ah == pytest.approx(1.161, rel=0.02)
    assert "about a third of its label" in result.sentence


@pytest.mark.parametrize("narrowed", [{"end_voltage_v": 3.75}, {"voltage_v": 3.9}])
def test_capacity_test_over_part_of_the_range_calls_no_cell_worn(narrowed):
    loop = make_loop(0.5, series=1, interval_s=30)
    loop.start("capacity-test", **narrowed)
    loop.run()
    result = loop.supervisor.result()
    assert (result.capacity_percent < 80, result.feeds) == (True, None)
    assert "only part of its range" in result.sentence
    assert "worn" not in result.sentence


@pytest.mark.parametrize("cell", ["generic-lfp", "generic-nimh", "generic-lead-acid"])
def test_capacity_test_with_its_defaults_spans_the_whole_range(cell):
    loop = make_loop(0.8, cell, interval_s=30)
    loop.start("capacity-test")
    loop.run()
    assert loop.supervisor.result().feeds == "health"


def test_resistance_test_finds_each_cell():
    loop = make_loop(0.4, resistance_factors=[1, 2, 1, 1.5])
    loop.start("resistance-test", time_s=400)
    loop.run()
    result, one_ohm = loop.supervisor.result(), loop.plant.pack.cell_resistance_ohm()
    assert len(result.resistance_curve) == 6
    pairs = loop.plant.pack.profile.rc_pairs()
    relaxed_ohm = sum(r_ohm * -math.expm1(-5 / tau_s) for r_ohm, tau_s in pairs)
    assert result.resistance_ohm == pytest.approx(5.5 * (one_ohm + relaxed_ohm), rel=0.05)
    expected = [(one_ohm + relaxed_ohm) * factor for factor in (1, 2, 1, 1.5)]
    assert result.cell_resistances_ohm == pytest.approx(expected, rel=0.05)


def test_ocv_test_recovers_the_curve():
    loop = make_loop(0.9, series=1, interval_s=120)
    loop.start("ocv-test")
    loop.run()
    result, profile = loop.supervisor.result(), loop.plant.pack.profile
    assert result.feeds == "fit"
    for point in result.ocv_curve[5:-2]:
        assert point.voltage_v == pytest.approx(profile.ocv_v(point.soc_percent / 100), abs=0.015)


@pytest.mark.parametrize("kind", ["cc-cv", "pulse", "capacity-test"])
def test_preview_predicts_the_run(kind):
    loop = make_loop(0.6, interval_s=15)
    prediction = predicted(loop, kind)
    loop.start(kind)
    loop.run()
    net_ah = loop.plant.charged_ah - loop.plant.discharged_ah
    assert (prediction.complete, prediction.end_reason) == (True, loop.ended.end_reason)
    assert prediction.duration_s == pytest.approx(loop.plant.time_s, rel=0.04)
    assert prediction.charge_ah == pytest.approx(net_ah, rel=0.02)
    assert len(prediction.time_s) == len(prediction.voltage_v) <= 401


def test_preview_says_when_it_is_cut_short():
    prediction = predicted(make_loop(series=1), "cycle", cycles=100)
    assert not prediction.complete
    assert "Only the first" in prediction.note


@pytest.mark.parametrize("chemistry", ["li-ion", "lfp", "nimh", "lead-acid"])
def test_whatever_the_catalogue_offers_starts_with_its_defaults(chemistry):
    def fresh():
        limits = Limits(max_voltage_v=17, max_current_a=0.6)
        return make_loop(0.3, f"generic-{chemistry}", limits=limits)

    for kind, offer in offers(fresh()).items():
        if chemistry not in PRESETS[kind].chemistries:
            assert offer.refusal
        if offer.refusal:
            continue
        given = {p.name: int(p.default) if p.integer else p.default for p in offer.parameters}
        rates = {p.c_rate_name for p in offer.parameters} - {None}
        assert rates <= set(type(parse_program({"kind": kind})).model_fields)
        labels = []
        for parameters in (given, {}):
            loop = fresh()
            loop.start(kind, **parameters)
            labels.append(loop.supervisor.status().steps)
        assert labels[0] == labels[1]
