"""Frames recorded from real devices, through the drivers and through `chargedeck probe`."""

import json

import msgspec
import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck_bridge import recording
from chargedeck_bridge.drivers import cheali, dps, jbd, modbus, riden
from chargedeck_bridge.drivers.framing import LineBuffer
from chargedeck_bridge.drivers.modbus_supply import TRIPS, decode_supply, scaled
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.drivers.scpi_dialects import OWON, decode_number
from tests.drivers.rigs import RECORDED, Recorded, Wire, records

PROBED = (
    *("voltage_v", "current_a", "cell_voltages_v", "temperatures_c", "soc_percent"),
    *("balancing_cells", "charge_enabled", "discharge_enabled", "current_magnitude_a"),
)


def assert_expected(record, found, keys):
    if found.get("current_a") is not None:
        found["current_magnitude_a"] = abs(found["current_a"])
    for key in keys:
        assert found.get(key) == pytest.approx(record["expect"][key]), (record["id"], key)


def plain(reading):
    return {**msgspec.structs.asdict(reading), "mode": (reading.regulation or "").upper()}


def through_driver(clock, record):
    device = Recorded(record)
    driver = load_driver(record["driver"])(Wire(clock, device), {})
    info = driver.identify() if "model" in record["expect"] else None
    if info is None and record["driver"] not in ("daly", "dps"):
        driver.identify()
    found = {"model": info.model, "firmware": info.firmware} if info else {}
    if record["expect"].keys() - found.keys():
        found |= plain(driver.read())
    return found, device


def modbus_registers(record):
    """Every register that the record reads or writes, at its last value."""
    registers = {}
    for exchange in record["exchanges"]:
        request, reply = (bytes.fromhex(exchange[side]) for side in ("request", "reply"))
        assert modbus.cut_reply(reply) == reply
        first = int.from_bytes(request[2:4])
        if request[1] == modbus.READ:
            assert request == modbus.read_request(1, first, request[5])
            registers |= modbus.registers_in(reply, first)
        else:
            registers[first] = int.from_bytes(request[-4:-2])
    return registers


@pytest.mark.parametrize("name", ["riden", "dps"])
def test_modbus_records_decode(clock, name):
    for record in records(name):
        registers = modbus_registers(record)
        # The records without an identity name their model in their id.
        if name == "riden":
            layout, rating = riden.LAYOUT, riden.rating_of({riden.MODEL: 60062} | registers)
            input_register = 14
        else:
            layout, rating = dps.LAYOUT, dps.RATINGS[registers.get(dps.MODEL, 5005)]
            input_register = 5
        preset = {layout.setpoints + at: registers[80 + at] for at in (0, 1) if 80 in registers}
        found = plain(decode_supply(registers | preset, layout, rating)) | {
            "ovp_v": scaled(registers, TRIPS, rating.per_volt),
            "ocp_a": scaled(registers, TRIPS + 1, rating.per_amp),
            "input_voltage_v": scaled(registers, input_register, 100),
            "device_temperature_c": registers.get(5),
        }
        if "model" in record["expect"]:
            found |= through_driver(clock, record)[0]
        assert_expected(record, found, record["expect"])


@pytest.mark.parametrize("name", [name for name in RECORDED if name not in ("riden", "dps")])
def test_records_decode(clock, name):
    for record in records(name):
        found, device = through_driver(clock, record)
        if name == "cheali":
            found = cheali.decode(LineBuffer().feed(device.speak())[-1])._asdict() | found
        if "ovp_v" in record["expect"]:
            for key, setting in (("ovp_v", OWON.trip_voltage), ("ocp_a", OWON.trip_current)):
                reply = device.exchange(f"{setting.query}\r".encode())
                found[key] = decode_number(reply.decode().strip())
        assert_expected(record, found, record["expect"])


@pytest.mark.parametrize("named", [True, False], ids=["named", "searching"])
@pytest.mark.parametrize("name", RECORDED)
def test_probe_shows_each_record(clock, monkeypatch, name, named):
    # The others hold only writes, or registers that no identity gives a scale to.
    readable = [record for record in records(name) if record["expect"].keys() & {*PROBED, "model"}]
    assert readable
    for record in readable:
        wire = Wire(clock, Recorded(record))
        monkeypatch.setattr(recording, "open_port", lambda port, baud, wire=wire: wire)
        arguments = ["probe", "recorded", "--json", *(["--driver", name] if named else [])]
        started_at = clock.now
        result = CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)
        found = json.loads(result.stdout)
        assert found["driver"] == name, record["id"]
        assert_expected(record, found, record["expect"].keys() & {*PROBED, "model"})
        assert clock.now - started_at < 15, record["id"]


@pytest.mark.parametrize("name", ["daly", "jbd", "pylontech", "riden", "scpi", "seplos"])
def test_requests_that_go_unanswered_do_not_slow_steady_polling(clock, name):
    for record in records(name):
        if "voltage_v" not in record["expect"]:
            continue
        driver = load_driver(name)(Wire(clock, Recorded(record)), {})
        driver.identify()
        for _ in range(100):
            driver.read()
        started_at = clock.now
        voltages_v = {driver.read().voltage_v for _ in range(50)}
        assert voltages_v == {record["expect"]["voltage_v"]}
        assert (clock.now - started_at) / 50 < 0.35, record["id"]


def test_jbd_sends_the_recorded_switch_command(clock):
    (record,) = (r for r in records("jbd") if r["id"].endswith("charge-switched-off"))
    wire = Wire(clock, Recorded(record))
    driver = jbd.JbdDriver(wire, {})
    driver.set_charge_switch(False)
    assert wire.written[-1].hex() == record["exchanges"][0]["request"]
    assert driver.read().alarms == ()


@pytest.mark.parametrize(
    ("name", "ending", "alarms"),
    [
        ("jbd", "cell-overvoltage", ("cell overvoltage",)),
        ("daly", "imbalance-alarm", ("cell voltage spread warning",)),
        ("daly", "soc-low-alarm", ("low state of charge",)),
        ("jk-balancer", "20s-idle", ()),
        ("seplos", "with-alarm-frame", ()),
        ("pace", "discharge", ()),
        ("pylontech", "alarm-limits", ()),
        ("cheali", "old-3s", (cheali.GUESSED_DIRECTION,)),
    ],
)
def test_recorded_alarms_come_out_as_words(clock, name, ending, alarms):
    (record,) = (record for record in records(name) if record["id"].endswith(ending))
    assert through_driver(clock, record)[0]["alarms"] == alarms
