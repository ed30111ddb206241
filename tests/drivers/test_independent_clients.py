"""Other people's programs drive the virtual supplies, so the boards do not merely agree with our
own drivers. Their short timeouts are lengthened; their bytes are not touched.
"""

import re
import subprocess

import pytest
import serial
from koradctl.psu import PowerSupply
from owon_psu import OwonPSU
from pymodbus.client import ModbusSerialClient
from tenma import tenmaDcLib

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.ports import PortServer
from tests.support.needs import program
from tests.support.waiting import wait_for


@pytest.fixture
def serve(tmp_path):
    with PortServer(tmp_path) as server:

        def start(name, **options):
            bench = simple_bench(series=1)
            return server.serve(make_board(name, bench, **options)).url, bench.supply

        yield start


def test_mbpoll_drives_the_riden(serve):
    port, supply = serve("riden")
    command = [program("mbpoll"), "-m", "rtu", "-b", "115200", "-P", "none", "-0", "-1", "-o", "10"]

    def mbpoll(*arguments):
        output = subprocess.check_output([*command, *arguments], text=True)
        return {int(at): int(value) for at, value in re.findall(r"\[(\d+)\]:\s+(\d+)", output)}

    mbpoll("-r", "8", port, "410", "200")
    mbpoll("-r", "18", port, "1")
    assert (supply.voltage_v, supply.current_a, supply.on) == (4.1, 0.2, True)
    registers = mbpoll("-r", "0", "-c", "42", port)
    assert [registers[at] for at in (0, 8, 9, 11, 17, 18)] == [60062, 410, 200, 200, 1, 1]


def test_pymodbus_drives_the_dps(serve):
    port, supply = serve("dps", model="DPS5020")
    with ModbusSerialClient(port, baudrate=9600, timeout=30) as client:
        client.write_registers(0, [410, 20])
        client.write_register(9, 1)
        registers = client.read_holding_registers(0, count=13).registers
    assert (supply.voltage_v, supply.current_a, supply.on) == (4.1, 0.2, True)
    assert [registers[at] for at in (3, 8, 11)] == [20, 1, 5020]


class PatientSerial(serial.Serial):
    def read(self, size=1):
        wait_for(lambda: self.in_waiting, "a reply")
        return super().read(size)


def test_koradctl_drives_the_korad(serve):
    port, supply = serve("korad")
    with PatientSerial(port, 9600, timeout=0.05) as link:
        client = PowerSupply(link)
        assert "KA3005P" in client.get_identity()
        client.set_voltage_setpoint(4.1)
        client.set_current_setpoint(0.2)
        client.set_output_state(True)
        assert client.get_output_state()
        assert client.get_voltage_setpoint().value == 4.1
        assert client.get_output_current().value == 0.2
    assert (supply.voltage_v, supply.current_a, supply.on) == (4.1, 0.2, True)


def test_tenma_serial_drives_the_korad(serve, monkeypatch):
    port, supply = serve("korad", identity="TENMA 72-2540 V9.9")
    send = tenmaDcLib.TenmaSerialHandler._sendCommand

    def send_and_wait(handler, command):
        send(handler, command)
        if command.endswith("?"):
            wait_for(handler.ser.inWaiting, "a reply")

    monkeypatch.setattr(tenmaDcLib.TenmaSerialHandler, "_sendCommand", send_and_wait)
    client = tenmaDcLib.instantiate_tenma_class_from_device_response(port)
    try:
        assert isinstance(client, tenmaDcLib.Tenma72_2540)
        client.setVoltage(1, 4000)
        client.setCurrent(1, 250)
        client.ON()
        assert client.runningCurrent(1) == 0.25
        assert client.getStatus()["outEnabled"]
    finally:
        client.close()
    assert (supply.voltage_v, supply.current_a, supply.on) == (4.0, 0.25, True)


def test_owon_psu_drives_the_owon(serve):
    port, supply = serve("scpi")
    with OwonPSU(port, default_timeout=30) as client:
        client.set_voltage_limit(4.3)
        client.set_voltage(4.1)
        client.set_current(0.2)
        client.set_output(True)
        assert client.get_output()
        assert (client.get_voltage(), client.get_voltage_limit()) == (4.1, 4.3)
        assert client.measure_current() == 0.2
    assert (supply.voltage_v, supply.trip_voltage_v, supply.on) == (4.1, 4.3, True)
