"""The search behind `chargedeck probe`, against every virtual board."""

import copy

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.drivers.detection import NothingFoundError, detect
from chargedeck_bridge.errors import UnknownModelError
from tests.drivers.rigs import DRIVERS, Wire, rig


def search(wire, **hints):
    return detect(wire, wire.set_baud, **hints)


@pytest.mark.parametrize("name", DRIVERS)
def test_every_board_is_found(clock, name):
    setup = rig(clock, name, **({"style": "pairs"} if name == "lines" else {}))
    setup.bench.supply.voltage_v = 12.0
    finding = search(setup.wire)
    assert finding.info.driver == finding.candidate.driver == name
    assert finding.reading.set_voltage_v == 12.0 or finding.reading.voltage_v > 14
    if name in ("vedirect", "cheali"):
        assert setup.wire.written == []


@pytest.fixture
def every_probe(clock):
    """All that a search ever sends: to a dead port, and to each board once it answers."""
    wires = [Wire(clock) for _ in range(len(DRIVERS) + 1)]
    for wire, name in zip(wires, [None, *DRIVERS], strict=True):
        with pytest.raises(NothingFoundError):
            search(wire, driver=name)
    for name in DRIVERS:
        setup = rig(clock, name, **({"style": "pairs"} if name == "lines" else {}))
        search(setup.wire)
        wires.append(setup.wire)
    return [request for wire in wires for request in wire.written]


def test_no_probe_is_a_write_to_any_board(every_probe):
    assert len(set(every_probe)) > 100
    for name in DRIVERS:
        for on in (False, True):
            bench = simple_bench()
            board = make_board(name, bench)
            bench.supply.voltage_v, bench.supply.current_a, bench.supply.on = 16.0, 1.0, on
            bench.bms.charge_allowed = bench.bms.discharge_allowed = on
            before = copy.deepcopy((bench.supply, bench.bms, bench.load))
            for request in every_probe:
                board.receive(request)
                assert (bench.supply, bench.bms, bench.load) == before, (name, request)
            assert not getattr(board, "writes", None)
            assert not getattr(board, "in_settings", None)
            assert getattr(board, "enabled", True)


def only_at(wire, baud):
    wire.deliver = lambda reply: [reply if wire.baud == baud else bytes(len(reply))]


@pytest.mark.parametrize(
    ("name", "baud"), [("riden", 9600), ("pylontech", 9600), ("scpi", 9600), ("cheali", 19200)]
)
def test_another_baud_rate_is_found(clock, name, baud):
    setup = rig(clock, name)
    only_at(setup.wire, baud)
    candidate = search(setup.wire).candidate
    assert (candidate.driver, candidate.baud) == (name, baud)


@pytest.mark.parametrize(
    ("name", "address", "named"),
    [("pace", 0, False), ("seplos", 2, False), ("pylontech", 0x12, True), ("pace", 9, True)],
)
def test_another_address_is_found(clock, name, address, named):
    wire = rig(clock, name, address=address).wire
    candidate = search(wire, driver=name if named else None).candidate
    assert (candidate.driver, candidate.options) == (name, {"address": address})


def test_an_address_that_some_protocols_cannot_have_is_still_searched(clock):
    finding = search(rig(clock, "seplos", address=0).wire, options={"address": 0})
    assert (finding.candidate.driver, finding.address) == ("seplos", 0)


@pytest.mark.parametrize("name", ["chargedeck", "lines"])
def test_an_arduino_that_restarts_when_its_port_opens_is_found(clock, name):
    wire = rig(clock, name, **({"style": "json"} if name == "lines" else {})).wire
    booted_at = clock.now + 2.5
    wire.deliver = lambda reply: [reply] if clock.now > booted_at else []
    assert search(wire).candidate.driver == name
    assert clock.now - booted_at < 20


def test_a_slow_board_is_found(clock):
    setup = rig(clock, "dps")
    setup.wire.latency_s = 0.4
    assert search(setup.wire).info.model == "DPS5005"


def test_an_unknown_model_is_named(clock):
    with pytest.raises(UnknownModelError, match="KA3305P"):
        search(rig(clock, "korad", identity="KORAD KA3305P V4.2").wire)


def test_a_dead_port_is_given_up_in_under_a_minute(clock):
    started_at = clock.now
    with pytest.raises(NothingFoundError, match="nothing answered"):
        search(Wire(clock))
    assert clock.now - started_at < 55


def test_unmapped_text_is_handed_back(clock):
    with pytest.raises(NothingFoundError) as failure:
        search(rig(clock, "lines").wire)
    assert b"Measuring" in failure.value.heard
