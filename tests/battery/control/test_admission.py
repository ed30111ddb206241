"""Starts that are refused, and why."""

import pytest
from msgspec.structs import replace

from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.errors import ConflictError, InvalidInputError
from chargedeck_bridge.model import ALL_OFF, Limits
from tests.battery.control.loops import make_loop, spoil

NO_CELLS = {"cell_count": 0}


def refusal(loop, kind="cc-cv", error=InvalidInputError, **given):
    loop.tick()
    with pytest.raises(error) as caught:
        loop.start(kind, **given)
    assert (loop.supervisor.state, loop.supervisor.outputs) == ("idle", ALL_OFF)
    return caught.value.details["code"], str(caught.value)


@pytest.mark.parametrize(
    ("options", "fields", "code", "words"),
    [
        ({"can": {"cell_count": 3}}, {}, "battery-mismatch", "reads 3 cells"),
        ({}, {"cell_voltages_v": (3.7,) * 5}, "battery-mismatch", "reads 5 cells"),
        ({"series": 1, "can": NO_CELLS}, {"voltage_v": 12.6}, "battery-mismatch", "12.60 V"),
        ({"protected": True, "can": NO_CELLS}, {"voltage_v": 3.9}, "battery-mismatch", "3.90 V"),
        (
            {"cell": "generic-lfp"},
            {"cell_voltages_v": (3.3, 3.9, 3.3, 3.3), "voltage_v": 13.8},
            "battery-mismatch",
            "cell 2 is at 3.900 V",
        ),
        ({"can": NO_CELLS}, {}, "blind-charge", "protection board"),
        (
            {},
            {"cell_voltages_v": (3.7, 3.7, 1.9, 3.7), "voltage_v": 13.0},
            "under-floor",
            "cell 3 is at 1.9 V, under the floor of 2 V",
        ),
        (
            {"soc": 0, "limits": Limits(max_voltage_v=17, max_current_a=2, min_cell_voltage_v=3)},
            {},
            "under-floor",
            "min_cell_voltage_v",
        ),
        ({"limits": Limits(max_voltage_v=4.25, max_current_a=2)}, {}, "battery-mismatch", "4.25 V"),
        ({"ambient_c": -5}, {}, "temperature", "let it warm up"),
        ({"ambient_c": 48}, {}, "temperature", "let it cool down"),
        ({"cell": "generic-nimh"}, {}, "unsuitable", "NiMH program"),
        ({"can": {"charger": False}}, {}, "unsuitable", "no charger"),
    ],
)
def test_refused(options, fields, code, words):
    loop = make_loop(**options)
    spoil(loop, **fields)
    found, message = refusal(loop)
    assert found == code
    assert words in message


def test_read_only_station_is_refused():
    loop = make_loop()
    loop.supervisor = Supervisor(loop.plant.pack, replace(loop.station, limits=None))
    assert refusal(loop, error=ConflictError)[0] == "read-only"


def test_start_needs_a_sound_reading():
    loop = make_loop()
    spoil(loop, cell_voltages_v=(3.7, 0.0, 3.7, 3.7))
    code, message = refusal(loop, error=ConflictError)
    assert code == "no-reading"
    assert "cell 2" in message


def test_pack_with_its_own_protection_board_is_charged_unseen():
    loop = make_loop(0.9, protected=True, can=NO_CELLS, interval_s=10)
    loop.start()
    loop.run()
    assert loop.ended.end_reason == "cutoff-current"


def test_risks_must_be_acknowledged_and_are_recorded():
    loop = make_loop(series=1, can={"temperature_count": 0, "voltage_trip": False})
    with pytest.raises(InvalidInputError) as caught:
        loop.start(accept=("no-temperature",))
    assert caught.value.details["code"] == "acknowledgement-required"
    assert [a["code"] for a in caught.value.details["acknowledgements"]] == ["no-device-protection"]
    decision = loop.start(accept=("no-temperature", "no-device-protection"))
    assert decision.outputs.charge
    risks = [event.data["risk"] for event in decision.events if event.code == "risk-acknowledged"]
    assert risks == ["no-temperature", "no-device-protection"]


def lone_supply(soc, reads_v=None):
    """Its one meter shows nothing while its output is off."""
    loop = make_loop(soc, series=1, interval_s=5, can=NO_CELLS)

    def tamper(sample):
        sample.charger_voltage_v = sample.charger_current_a = None
        if not sample.output_on:
            sample.voltage_v = sample.current_a = 0.0
        elif reads_v:
            sample.voltage_v = reads_v

    loop.tamper = tamper
    loop.tick()
    return loop


def test_battery_that_a_lone_supply_cannot_see_is_judged_once_it_is_on():
    loop = lone_supply(0.9)
    assert loop.start().outputs.current_a < 0.25
    loop.wait(60)
    loop.send(loop.supervisor.pause())
    loop.wait(120)
    loop.release(loop.supervisor.resume())
    loop.run()
    assert (loop.ended.end_reason, loop.alarm_codes) == ("cutoff-current", [])

    dead = lone_supply(0.0, reads_v=1.2)
    dead.start()
    dead.tick()
    assert (dead.ended.ended, dead.ended.end_reason) == ("fault", "under-floor")


def test_lone_supply_with_no_battery_is_not_called_full():
    loop = lone_supply(0.5, reads_v=4.2)
    loop.plant.supply.gain = 0.0
    loop.start()
    loop.run(600)
    assert loop.alarm_codes == ["no-current"]


@pytest.mark.parametrize(
    "program",
    [
        {"kind": "cc-cv", "curent_a": 1},
        {"kind": "cc-cv", "current_a": "1"},
        {"kind": "cc-cv", "current_a": True},
        {"kind": "cc-cv", "current_a": float("nan")},
        {"kind": "trickle"},
        {"kind": "custom", "steps": []},
    ],
)
def test_malformed_program(program):
    with pytest.raises(ValueError, match="validation error"):
        parse_program(program)
