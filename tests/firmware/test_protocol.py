import random

import pytest

from chargedeck.battery.hardware import balancers
from chargedeck.simulator.bench import Bench, simple_bench
from chargedeck.simulator.boards.chargedeck import ChargedeckBoard
from chargedeck.simulator.link import BoardLink
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver, seal, unseal
from chargedeck_bridge.model import BalanceCommand
from tests.firmware import host
from tests.firmware.host import FirmwareBoard

CHARGER = host.CHARGE | host.TRIPS | host.LOAD


def connected(board):
    driver = ChargedeckDriver(BoardLink(board), {})
    return driver, driver.identify()


def switch_everything_on(driver, hold_s):
    driver.keep_alive(hold_s)
    driver.set_setpoints(16.8, 1.25)
    driver.set_output(True)
    driver.set_load(True, 0.5)
    driver.command_balancer(BalanceCommand(source=4, sink=1, duty=0.38))


def test_the_driver_reads_what_the_sketch_measures_at_every_field_s_limits(library):
    board = FirmwareBoard(library, host.PASSIVE, cell_count=32)
    driver, info = connected(board)
    assert info.model == "host_board__1"
    assert (info.capabilities.cell_count, info.capabilities.balancer_topology) == (32, "passive")
    board.measures([5, host.MISSING] + [4200] * 30, current_ma=-(2**31) + 1, temperature_dc=-1)
    driver.keep_alive(1)
    driver.command_balancer(BalanceCommand(bleed=(1, 32), duty=0.5))
    reading = driver.read()
    assert reading.cell_voltages_v == (0.005, None) + (4.2,) * 30
    assert (reading.voltage_v, reading.current_a) == (None, -2147483.647)
    assert (reading.temperatures_c, reading.balancing_cells) == ((-0.1,), (1, 32))
    assert reading.balance == BalanceCommand(bleed=(1, 32), duty=0.5)


@pytest.mark.parametrize("start_ms", [0, 2**31 - 2000, 2**32 - 2000, 2**32 - 5000])
def test_the_watchdog_cuts_on_the_millisecond_wherever_the_tick_wraps(library, start_ms):
    board = FirmwareBoard(library, CHARGER | host.CELL_TO_CELL)
    board.now_ms, outputs = start_ms, board.outputs
    driver, _ = connected(board)
    switch_everything_on(driver, hold_s=5)
    driver.read()
    for elapsed_ms in (1, 2998, 2000):
        board.tick(elapsed_ms)
        assert (outputs.charge, outputs.load, outputs.source, outputs.sink) == (True, True, 4, 1)
    assert driver.read().clock_s == 4.999
    board.tick(1)
    assert (outputs.charge, outputs.load, outputs.source, outputs.sink) == (False, False, 0, 0)
    driver.keep_alive(5)
    reading = driver.read()
    assert (reading.output_on, reading.alarms) == (False, ("watchdog cut",))


@pytest.mark.parametrize(
    ("cell_mv", "current_ma", "alarms"),
    [(4250, 1500, ()), (4251, 0, ("overvoltage trip",)), (3700, 1501, ("overcurrent trip",))],
)
def test_trips(library, cell_mv, current_ma, alarms):
    board = FirmwareBoard(library, CHARGER | host.CELL_TO_CELL)
    driver, _ = connected(board)
    driver.set_trips(17.0, 1.5)
    switch_everything_on(driver, hold_s=5)
    board.measures([cell_mv] * 4, current_ma)
    board.tick()
    assert (board.outputs.charge, driver.read().alarms) == (not alarms, alarms)


def test_noise_and_damaged_requests_do_nothing(library):
    board = FirmwareBoard(library, CHARGER)
    driver, _ = connected(board)
    driver.keep_alive(5)
    driver.set_setpoints(16.8, 1.0)
    request = seal("@9 CHARGE 1")
    for index in range(len(request) - 1):
        damaged = request[:index] + bytes([request[index] ^ 2]) + request[index + 1 :]
        assert board.receive(damaged) == b""
    assert board.receive(random.Random(1).randbytes(20_000) + b"\n") == b""
    assert board.receive(seal("@9 CHARGE 1" + " " * 60)) == b""
    assert not board.outputs.charge
    assert board.receive(b"\xff@12 SE" + request) == seal("#9 OK")
    assert board.outputs.charge


VERBS = "SET TRIP CHARGE LOAD CHG DSG AUTO BLEED MOVE REST HOLD READ FLY".split()  # noqa: SIM905
ARGUMENTS = ["0", "1"] * 8 + ["2", "4", "5", "16", "0.5", "1.", ".5", "1.001", "0.0001", "-1"]
ARGUMENTS += ["20.4", "20.401", "601", "999999.999", "1000000", "4294967297", "1e1", "nan"]
STATE = ("on", "setv", "seti", "load", "chg", "dsg", "bleed", "from", "to", "balduty", "auto")


@pytest.mark.parametrize(
    ("can", "balancer"),
    [
        (host.PASSIVE, balancers.Passive()),
        (host.CELL_TO_PACK, balancers.CellToPack()),
        (host.PACK_TO_CELL, balancers.PackToCell()),
        (host.CELL_TO_CELL, balancers.CellToCell()),
        (host.AUTO, balancers.SwitchedCapacitor()),
    ],
)
def test_the_library_and_the_virtual_board_answer_alike(library, can, balancer):
    firmware = FirmwareBoard(library, CHARGER | host.BMS | host.SWITCHES | can)
    plant = simple_bench().plant
    plant.balancer, plant.balancer_enabled = balancer, True
    # No current flows, so that neither side trips.
    plant.step = lambda dt_s: None
    virtual = ChargedeckBoard(Bench(plant, clock=lambda: 0.0), bms=True)
    rng, verdicts = random.Random(can), set()
    for number in range(1500):
        words = [rng.choice(VERBS), *rng.choices(ARGUMENTS, k=rng.choice([0, 1, 1, 2, 2, 3, 4]))]
        request = seal(f"@{number} {' '.join(words)}")
        first, second = (unseal(board.exchange(request).strip()) for board in (firmware, virtual))
        if words[0] == "READ":
            first, second = (
                {word for word in reply if word.split("=")[0] in STATE} for reply in (first, second)
            )
        else:
            verdicts.add(first[2] if first[1] == "ERR" else "ok")
        assert first == second, request
    assert verdicts >= {"ok", "range", "unsupported", "hold"}
