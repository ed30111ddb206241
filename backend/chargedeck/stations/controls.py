"""The commands that move a station's outputs, each answered once the devices have taken it."""

import asyncio
import math
import time
from contextlib import suppress

from msgspec.structs import replace

from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.errors import (
    ChargedeckError,
    ConflictError,
    InvalidInputError,
    UnavailableError,
    UnconfirmedError,
)
from chargedeck.stations import commands, evidence
from chargedeck.stations.present import age_s, stale_after_s
from chargedeck.stations.roster import Roster
from chargedeck.stations.setup import no_battery
from chargedeck.stations.station import Station
from chargedeck.stations.trail import audit, tell
from chargedeck.stations.writer import Writer
from chargedeck_bridge.model import ALL_OFF, Sample, StationInfo

HALTED = "someone stopped or paused the station meanwhile"
_READ_ONLY = "the station is read-only: add [station.limits] to its bridge's file"
_MIN_CONFIRM_S = 5.0
_MAX_CONFIRM_S = 15.0
_CONFIRM_SHARE_OF_LEASE = 0.75
_LOOK_EVERY_S = 0.05


class Controls:
    def __init__(self, roster: Roster, writer: Writer) -> None:
        self._roster = roster
        self._writer = writer

    async def start(self, station: Station, command: commands.Start) -> int | None:
        supervisor, program = _supervisor(station), parse_program(command.program)
        sample = self._ready_sample(station)
        if station.catching_up:
            raise ConflictError("the station's backlog is still being stored; try again shortly")
        decision = supervisor.start(program, sample, command.acknowledgements, station.estimate)
        document = program.model_dump(mode="json", exclude_none=True)
        recording = station.recorder.begin(
            program.kind, time.time(), program=document, started_by=command.actor, name=command.name
        )
        station.director.release(sample.latch)
        station.obey(decision, command.actor, confirm=True)
        accepted = list(command.acknowledgements)
        audit(station, command, "start", after={"program": document, "acknowledged": accepted})
        self._roster.changed(station)
        try:
            await asyncio.gather(_taken(station), self._writer.flush())
        except ChargedeckError as error:
            if station.recorder.current is recording:
                station.report("program", "not-started", f"Could not start: {error}", "warning")
                station.director.release(None)
                station.obey(_supervisor(station).stop())
            raise
        return recording.progress.id

    async def change_setpoints(self, station: Station, command: commands.ChangeSetpoints) -> None:
        asked = {"current_a": command.current_a, "voltage_v": command.voltage_v}
        after = {name: value for name, value in asked.items() if value is not None}
        if station.state != "running":
            for name, value in after.items():
                if not 0 <= value < math.inf:
                    raise InvalidInputError(f"{name} must be a number, and at least 0")
        supervisor = _supervisor(station)
        _require_online(station)
        targets = dict(zip(asked, supervisor.targets, strict=True))
        before = {name: targets[name] for name in after}
        decision = supervisor.set_setpoints(command.current_a, command.voltage_v)
        station.obey(decision, command.actor, confirm=True)
        audit(station, command, "setpoints", before, after)
        taken = supervisor.targets
        try:
            await _confirm(station, evidence.reads_back(station.info.capabilities))
            if station.state != "running":
                raise ConflictError(
                    "the program stopped before the device confirmed the change", code="not-running"
                )
        except ChargedeckError:
            # A command that failed must not take effect later, nor alter the next step's values.
            if station.supervisor is not None and station.supervisor.targets == taken:
                with suppress(ChargedeckError):
                    station.obey(station.supervisor.withdraw_setpoints(**before), "server")
                    audit(station, command, "setpoints-withdrawn", after, before)
            raise

    async def stop(self, station: Station, command: commands.Stop) -> None:
        if station.info.limits is None and station.state == "idle":
            raise ConflictError(_READ_ONLY)
        _halt(station)
        if station.supervisor is not None and station.state != "idle":
            station.obey(station.supervisor.stop(), command.actor, confirm=True)
        else:
            station.director.direct(ALL_OFF, confirm=True)
        audit(station, command, "stop")
        await self._until_off(station)

    async def pause(self, station: Station, command: commands.Pause) -> None:
        decision = _supervisor(station).pause()
        _halt(station)
        station.obey(decision, command.actor, confirm=True)
        audit(station, command, "pause")
        await self._until_off(station)

    async def _until_off(self, station: Station) -> None:
        """It has been told, whatever follows. The view says whether it has confirmed."""
        self._roster.changed(station)
        confirmed, _ = await asyncio.gather(
            _confirm(station, evidence.shows_off), self._writer.flush(), return_exceptions=True
        )
        if station.state != "running":
            station.off_unconfirmed, station.needs_checkpoint = confirmed is not None, True

    async def resume(self, station: Station, command: commands.Resume) -> None:
        supervisor = _supervisor(station)
        sample = self._ready_sample(station)
        decision = supervisor.resume()
        station.director.release(sample.latch)
        station.obey(decision, command.actor, confirm=True)
        audit(station, command, "resume")
        halts = station.halts
        try:
            await _taken(station)
        except UnconfirmedError as error:
            if halts == station.halts:
                station.interrupt("unconfirmed", f"The bridge did not confirm resuming: {error}")
            raise

    def _ready_sample(self, station: Station) -> Sample:
        """The newest sample, if anything may be switched on."""
        sample = _fresh_sample(station)
        if self._writer.error is not None:
            raise UnavailableError(f"nothing can be recorded: {self._writer.error}")
        if sample.latch is not None and not sample.latch.off_confirmed:
            raise ConflictError(
                f"the bridge switched off ({sample.latch.message}) and no device has confirmed it; "
                "check the charger and its cable"
            )
        return sample


def acknowledge(station: Station, command: commands.Acknowledge) -> None:
    station.obey(_supervisor(station).acknowledge(command.code), command.actor)
    audit(station, command, "acknowledge", after={"code": command.code})


def _supervisor(station: Station) -> Supervisor:
    if station.supervisor is None:
        raise no_battery()
    return station.supervisor


def _require_online(station: Station) -> None:
    if station.director.link is None:
        raise ConflictError("the station is offline; check its bridge", code="offline")


def _fresh_sample(station: Station) -> Sample:
    sample, age = station.condition.completed_sample(), age_s(station)
    _require_online(station)
    fresh = age is not None and age <= max(stale_after_s(station), station.info.lease_s)
    if sample is None or not fresh or not station.director.has_judged:
        raise ConflictError("the station has no fresh reading; check its devices", code="stale")
    return sample


def _halt(station: Station) -> None:
    station.halts += 1
    station.switches = None
    station.director.release(None)
    station.director.abandon(ConflictError(HALTED), sparing=evidence.shows_off)


def _patience_s(info: StationInfo) -> float:
    wanted_s = max(3 * info.interval_s, _CONFIRM_SHARE_OF_LEASE * info.lease_s, _MIN_CONFIRM_S)
    return min(wanted_s, _MAX_CONFIRM_S)


async def until_caught_up(station: Station) -> None:
    """Give a bridge that has just connected a moment for its backlog and a fresh sample."""
    director, deadline = station.director, time.monotonic() + _patience_s(station.info)
    while director.link is not None and time.monotonic() < deadline:
        if director.has_judged and not station.catching_up:
            return
        await asyncio.sleep(_LOOK_EVERY_S)


async def _confirm(station: Station, shows: evidence.Evidence) -> None:
    await station.director.confirmed(shows, _patience_s(station.info))


async def _taken(station: Station) -> None:
    await _confirm(station, evidence.is_taken)


async def set_switches(station: Station, command: commands.SetSwitches) -> None:
    if station.info.limits is None:
        raise ConflictError(_READ_ONLY)
    station.require_idle("using the board's own switches")
    sample, capabilities = _fresh_sample(station), station.info.capabilities
    available = {
        "charge_enabled": capabilities.charge_switch,
        "discharge_enabled": capabilities.discharge_switch,
        "balancer_enabled": capabilities.balancer_switch,
    }
    wanted = {name: on for name in available if (on := getattr(command, name)) is not None}
    for name in wanted:
        if not available[name]:
            raise ConflictError(f"no device of this station can set {name}")
    station.switches = replace(
        ALL_OFF,
        charge_switch=command.charge_enabled,
        discharge_switch=command.discharge_enabled,
        balancer_enabled=command.balancer_enabled,
    )
    audit(station, command, "switches", {name: getattr(sample, name) for name in wanted}, wanted)
    try:
        station.director.direct(station.switches, confirm=True)
        await _confirm(station, evidence.has_switches(wanted))
    finally:
        station.switches = None
    said = ", ".join(f"{name.split('_')[0]} {'on' if on else 'off'}" for name, on in wanted.items())
    tell(station, command, "switches-changed", f"Switched {said}")
