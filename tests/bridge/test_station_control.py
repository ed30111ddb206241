"""From directive to device and back, with the times exact."""

import pytest
from msgspec.structs import replace

from chargedeck.battery.hardware.balancers import CellToCell
from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.commander import BACKSTOP_AFTER_S
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver
from chargedeck_bridge.drivers.modbus_supply import TRIPS
from chargedeck_bridge.drivers.riden import LAYOUT
from chargedeck_bridge.model import ALL_OFF, BalanceCommand, DeviceInfo, Outputs
from chargedeck_bridge.spool import Memory, Stream
from tests.bridge.rig import CHARGE, INTERVAL_S, LEASE_S, Rig

SETPOINT, OUTPUT = LAYOUT.setpoints, LAYOUT.output


@pytest.fixture
def rig():
    return Rig("riden", "jbd")


def ignore_writes(board, *registers):
    write = board.write
    board.write = lambda register, value: register in registers or write(register, value)


def switch_on_at_the_panel(rig):
    supply = rig.bench.supply
    supply.voltage_v, supply.current_a = 16.8, 1.0
    supply.switch(True)


def test_trips_then_setpoints_then_on_and_repeats_write_nothing(rig):
    rig.charging().run(30)
    assert rig.boards["riden"].writes == [
        *((TRIPS, 1700), (TRIPS + 1, 2000)),
        *((SETPOINT, 1680), (SETPOINT + 1, 1000)),
        (OUTPUT, 1),
    ]
    assert rig.last.latch is None


@pytest.mark.parametrize("register", [TRIPS, SETPOINT + 1])
def test_it_stays_off_if_a_trip_or_setpoint_does_not_read_back(rig, register):
    rig.bench.supply.current_a = 5.0
    ignore_writes(rig.boards["riden"], register)
    rig.run(1).direct(CHARGE, confirm=True).run(LEASE_S - 1)
    assert [refusal.code for refusal in rig.refusals] == ["device"]
    rig.run(2)
    assert (OUTPUT, 1) not in rig.boards["riden"].writes
    assert {sample.applied for sample in rig.samples} == {0}
    assert rig.last.latch.code == "device"


def test_a_trip_is_not_lowered_under_a_running_output(rig):
    rig.charging(replace(CHARGE, current_a=1.8))
    rig.direct(replace(CHARGE, current_a=0.5, trip_current_a=0.7))
    assert (rig.bench.supply.trip_current_a, rig.bench.supply.current_a) == (2.0, 0.5)
    rig.direct(replace(CHARGE, current_a=0.4, trip_current_a=0.6))
    assert rig.bench.supply.trip_current_a == 0.6


def test_a_confirmed_directive_is_echoed_at_once_with_its_read_back(rig):
    rig.charging().run(0.25)
    count = len(rig.samples)
    rig.direct(replace(CHARGE, current_a=1.5), confirm=True)
    (sample,) = rig.samples[count:]
    assert (sample.applied, sample.set_current_a, sample.silent) == (2, 1.5, ())
    assert len(sample.cell_voltages_v) == 4


def test_a_directive_is_not_echoed_while_its_device_has_not_taken_it(rig):
    rig.charging()
    rig.cables["riden"].stuck = True
    rig.direct(replace(CHARGE, current_a=1.5), confirm=True).run(3)
    assert rig.last.applied == 1
    rig.cables["riden"].stuck = False
    rig.run(0)
    assert (rig.last.applied, rig.last.set_current_a) == (2, 1.5)


def test_a_new_connection_counts_directives_afresh(rig):
    rig.directive_id = 40
    rig.charging()
    rig.wanted = None
    rig.station.commander.forget_directives()
    assert rig.run(1).last.applied == 0
    rig.directive_id = 0
    assert rig.direct(replace(CHARGE, current_a=0.5)).run(1).last.applied == 1
    assert rig.bench.supply.current_a == 0.5


def test_stop_overtakes_an_on_that_is_still_queued(rig):
    rig.run(1).cables["riden"].stuck = True
    rig.direct(CHARGE).stop()
    rig.cables["riden"].stuck = False
    rig.run(2)
    assert rig.boards["riden"].writes == [(OUTPUT, 0)]
    assert {sample.applied for sample in rig.samples} == {0, 2}


def test_stop_overtakes_an_on_that_is_half_written(rig):
    board = rig.run(1).boards["riden"]
    write = board.write

    def stop_at_the_trips(register, value):
        write(register, value)
        if register == TRIPS:
            rig.send(ALL_OFF, confirm=True)

    board.write = stop_at_the_trips
    rig.direct(CHARGE)
    assert {register for register, _ in board.writes[2:]} == {OUTPUT}
    assert (OUTPUT, 1) not in board.writes


def test_a_device_that_has_just_gone_silent_delays_neither_stop_nor_a_limit():
    rig = Rig("riden", "jbd").charging()
    rig.cables["jbd"].stuck = True
    assert not rig.run(1.25).stop().bench.supply.on
    assert rig.seconds_until(lambda: rig.last.applied == 2) < 0.5

    rig = Rig("riden", "jbd").charging()
    rig.cables["riden"].stuck = True
    rig.bench.faults.cell_voltages_v = {2: 4.3}
    assert rig.seconds_until(lambda: rig.station.guard.latch) <= INTERVAL_S


@pytest.mark.parametrize("soc", [0.5, 0.995], ids=["cc", "cv"])
@pytest.mark.parametrize("fault", ["server", "muted", "stuck", "unplugged"])
def test_the_output_is_off_within_the_lease_plus_one_poll(fault, soc):
    rig = Rig("riden", "jbd", bench=simple_bench(soc=soc)).charging()
    rig.bench.advance(1)
    assert rig.run(1).last.regulation == ("cc" if soc == 0.5 else "cv")
    if fault == "server":
        rig.wanted = None
    elif fault == "unplugged":
        rig.cables["jbd"].plugged = False
    else:
        setattr(rig.cables["jbd"], fault, True)
    off_after_s = rig.seconds_until(lambda: not rig.bench.supply.on)
    assert LEASE_S - INTERVAL_S <= off_after_s <= LEASE_S + INTERVAL_S
    latch = rig.run(1).last.latch
    assert latch.off_confirmed
    assert latch.code == ("lease-lapsed" if fault == "server" else "sensor-lost")


def test_a_silent_charger_keeps_the_lease_from_being_renewed():
    rig = Rig("riden", "jbd").charging()
    rig.cables["riden"].stuck = True
    assert rig.seconds_until(lambda: rig.station.guard.latch) <= LEASE_S + INTERVAL_S


def test_after_a_latch_only_a_release_restarts(rig):
    rig.charging().wanted = None
    rig.run(LEASE_S + 1).direct(CHARGE).run(3)
    assert not rig.bench.supply.on
    assert rig.refusals[0].code == "latched"
    rig.direct(CHARGE, release=rig.last.latch.id, confirm=True)
    assert (rig.last.output_on, rig.last.latch) == (True, None)


def test_off_is_retried_until_the_device_shows_it(rig):
    board = rig.charging().boards["riden"]
    ignore_writes(board, OUTPUT)
    rig.stop().run(LEASE_S + 1)
    assert rig.last.applied == 1
    assert (rig.last.latch.code, rig.last.latch.off_confirmed) == ("device", False)
    del board.write
    assert rig.seconds_until(lambda: rig.last.latch.off_confirmed) <= 0.25
    assert not rig.bench.supply.on


def test_the_bms_cuts_a_charger_that_cannot_be_reached(rig):
    rig.charging().cables["riden"].plugged = False
    cut_after_s = rig.seconds_until(lambda: not rig.bench.bms.charge_allowed)
    assert cut_after_s <= LEASE_S + INTERVAL_S + BACKSTOP_AFTER_S
    assert not rig.run(60).last.latch.off_confirmed
    assert not rig.bench.bms.charge_allowed
    rig.cables["riden"].plugged = True
    assert rig.seconds_until(lambda: not rig.bench.supply.on) <= 0.25
    assert rig.run(1).last.latch.off_confirmed
    assert rig.bench.bms.charge_allowed


def test_an_output_that_went_off_by_itself_is_not_switched_on_again(rig):
    rig.charging().bench.supply.switch(False)
    rig.run(2).direct(replace(CHARGE, current_a=0.8)).run(2)
    assert (rig.last.output_on, rig.last.set_current_a) == (False, 0.8)


def test_a_resume_that_overtakes_the_off_before_it_still_switches_on(rig):
    rig.charging().bench.supply.switch(False)
    rig.run(2).send(ALL_OFF)
    rig.direct(CHARGE, confirm=True).run(1)
    assert rig.bench.supply.on


def test_the_watchdog_gets_only_what_is_left_of_the_lease():
    rig = Rig("chargedeck").charging()
    taken_at = rig.clock.now
    rig.wanted = None
    judged = rig.last.seq + 1
    rig.run(5).direct(CHARGE, judged=judged)
    assert rig.bench.watchdog[0] == pytest.approx(taken_at + INTERVAL_S + LEASE_S, abs=0.002)
    rig.clock.now += LEASE_S
    rig.bench.catch_up()
    assert not rig.bench.supply.on


def test_a_lapsed_lease_also_ends_the_load_and_the_balancer():
    bench = simple_bench()
    bench.plant.balancer = CellToCell()
    rig = Rig("chargedeck", bench=bench).run(1)
    move = BalanceCommand(source=1, sink=2, duty=0.4)
    rig.direct(Outputs(load=True, load_current_a=0.5, balance=move)).run(2)
    assert (rig.last.load_on, rig.last.balance) == (True, move)
    rig.wanted, bench.watchdog = None, None
    rig.run(LEASE_S)
    assert (bench.load.on, bench.plant.balance) == (False, None)


def test_the_front_panel_is_left_alone_until_stop(rig):
    switch_on_at_the_panel(rig)
    rig.run(1).direct(ALL_OFF).run(3 * LEASE_S)
    rig.station.shut_down()
    assert rig.run(1).boards["riden"].writes == []

    rig = Rig("riden", "jbd")
    for _ in range(2):
        switch_on_at_the_panel(rig)
        rig.run(2).stop()
        assert (rig.last.output_on, rig.last.latch) == (False, None)


def test_a_broken_limit_cuts_the_front_panel_too_and_again(rig):
    rig.bench.faults.cell_voltages_v = {1: 4.3}
    for _ in range(2):
        switch_on_at_the_panel(rig)
        assert not rig.run(2).bench.supply.on
        assert "cell 1 reads 4.3 V" in rig.last.latch.message


def test_a_stop_that_never_reached_an_idle_charger_expires(rig):
    rig.run(1).cables["riden"].plugged = False
    rig.stop().run(LEASE_S + 2)
    switch_on_at_the_panel(rig)
    rig.cables["riden"].plugged = True
    rig.run(5)
    assert (rig.last.output_on, rig.last.latch, rig.last.applied) == (True, None, 0)


def test_nothing_goes_on_before_the_disk_knows(rig):
    rig.disk_works = False
    rig.run(1).direct(CHARGE).run(2)
    assert (rig.memories, rig.boards["riden"].writes) == ([Memory(armed=True)], [])
    rig.disk_works = True
    assert rig.run(0).bench.supply.on
    assert rig.stop().memories[-1] == Memory()


def test_a_failing_spool_latches_and_refuses_to_start(rig):
    rig.charging().station.block("the disk is full")
    assert not rig.run(0).bench.supply.on
    latch = rig.last.latch
    assert (latch.code, latch.message) == ("spool-failed", "the disk is full")
    assert not rig.direct(CHARGE, release=latch.id).bench.supply.on
    rig.station.block(None)
    assert rig.direct(CHARGE, release=latch.id).bench.supply.on


def test_a_killed_bridge_switches_off_first_thing(rig):
    memory = rig.charging().memories[-1]
    again = Rig("riden", "jbd", bench=rig.bench, stream=Stream("stream", 9, memory=memory)).run(0)
    assert again.boards["riden"].writes == [(OUTPUT, 0)]
    assert (again.last.latch.code, again.last.latch.off_confirmed) == ("restarted", True)
    assert not again.direct(CHARGE).bench.supply.on


def test_a_quitting_bridge_switches_off_and_its_latch_outlives_it(rig):
    rig.charging().station.shut_down()
    rig.run(0).direct(CHARGE, release=rig.last.latch.id)
    assert not rig.bench.supply.on
    assert not rig.station.commander.armed
    switch_on_at_the_panel(rig)
    stream = Stream("stream", 9, memory=rig.memories[-1])
    again = Rig("riden", "jbd", bench=rig.bench, stream=stream).run(2)
    assert (again.last.latch.code, again.last.output_on) == ("shutdown", True)


def test_bms_switches_are_written_once(rig):
    rig.run(1).direct(Outputs(discharge_switch=False), confirm=True)
    assert (rig.last.applied, rig.last.discharge_enabled) == (1, False)
    rig.bench.bms.discharge_allowed = True
    assert rig.run(5).last.discharge_enabled


def test_a_switch_is_not_written_when_its_board_returns_much_later(rig):
    rig.run(1).cables["jbd"].plugged = False
    rig.direct(Outputs(charge_switch=False)).run(5)
    rig.cables["jbd"].plugged = True
    assert (rig.run(5).last.charge_enabled, rig.last.applied) == (True, 0)
    assert [refusal.code for refusal in rig.refusals] == ["device"]


def test_an_output_that_no_device_has_is_refused(rig):
    rig.run(1).direct(Outputs(balance=BalanceCommand(bleed=(1,))))
    assert "no identified device for balance" in rig.refusals[0].message


def test_another_model_on_the_same_port_is_never_written_to(rig):
    cable = rig.charging().cables["riden"]
    cable.plugged = False
    rig.run(1)
    other = make_board("riden", simple_bench(), model="RD6024")
    cable.boards, cable.plugged = (other,), True
    rig.direct(replace(CHARGE, current_a=0.2)).run(2 * LEASE_S)
    assert other.writes == []
    assert "RD6024 no. 00000001 answers in place of RD6006" in rig.last.notices[0].message


def test_a_load_behind_the_discharge_mosfet_is_leased_too(rig):
    load, bms = Outputs(load=True, discharge_switch=True), rig.bench.bms
    bms.discharge_allowed = False
    rig.run(1).direct(load).run(2).wanted = None
    assert (bms.discharge_allowed, rig.last.applied) == (True, 1)
    assert rig.seconds_until(lambda: not bms.discharge_allowed) <= LEASE_S + INTERVAL_S
    assert rig.direct(load, release=rig.last.latch.id).bench.bms.discharge_allowed
    stream = Stream("stream", 99, memory=rig.memories[-1])
    again = Rig("riden", "jbd", bench=rig.bench, stream=stream).run(0)
    assert (bms.discharge_allowed, again.last.latch.off_confirmed) == (False, True)


def test_the_end_of_a_charge_leaves_the_mosfets_alone(rig):
    rig.charging().stop()
    assert (rig.last.charge_enabled, rig.last.discharge_enabled) == (True, True)


def test_a_charger_that_can_only_be_watched_is_never_called_off(monkeypatch):
    monitor = DeviceInfo(driver="chargedeck", model="monitor")
    monkeypatch.setattr(ChargedeckDriver, "identify", lambda driver: monitor)
    rig = Rig("chargedeck")
    switch_on_at_the_panel(rig)
    rig.bench.advance(1)
    rig.bench.faults.cell_voltages_v = {1: 4.3}
    assert (rig.run(3).last.output_on, rig.last.latch) == (True, None)


def test_the_backstop_is_undone_even_if_the_bms_is_away_at_that_moment(rig):
    rig.charging().cables["riden"].plugged = False
    rig.seconds_until(lambda: not rig.bench.bms.charge_allowed)
    rig.cables["riden"].plugged, rig.cables["jbd"].muted = True, True
    assert rig.run(20).stop().run(0.5).last.applied == 2
    rig.cables["jbd"].muted = False
    assert rig.run(1).last.charge_enabled
