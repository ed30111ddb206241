"""Carries out people's commands on the stations of this process, and keeps the audit trail."""

import asyncio
import math
import time
from contextlib import suppress
from weakref import WeakKeyDictionary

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
from chargedeck.stations import commands, evidence, loader
from chargedeck.stations.present import age_s, stale_after_s
from chargedeck.stations.publisher import Publisher
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.writer import Writer
from chargedeck.storage.records import AuditEntry, Event, Json
from chargedeck.storage.store import Store
from chargedeck_bridge.model import ALL_OFF, Sample

_MIN_CONFIRM_S = 5.0
_MAX_CONFIRM_S = 15.0
_READ_ONLY = "the station is read-only: add [station.limits] to its bridge's file"
_HALTED = "someone stopped or paused the station meanwhile"


class Desk:
    def __init__(self, store: Store, roster: Roster, writer: Writer, publisher: Publisher) -> None:
        self._store = store
        self._roster = roster
        self._writer = writer
        self._publisher = publisher
        self._locks: WeakKeyDictionary[Station, asyncio.Lock] = WeakKeyDictionary()

    async def execute(self, station: Station, command: commands.Command) -> int | None:
        """Commands take turns, but Stop and Pause wait for nothing. Start gives its session."""
        try:
            if isinstance(command, commands.Stop):
                await self._stop(station, command)
                return None
            if isinstance(command, commands.Pause):
                await self._pause(station, command)
                return None
            halts = station.halts
            async with self._locks.setdefault(station, asyncio.Lock()):
                if not self._roster.holds(station):
                    raise UnavailableError("the station has moved to another replica; try again")
                if station.halts != halts and isinstance(command, commands.SWITCH_ON):
                    raise ConflictError(_HALTED)
                return await self._in_turn(station, command)
        finally:
            self._roster.changed(station)
            self._publisher.publish_news()

    async def _in_turn(self, station: Station, command: commands.Command) -> int | None:
        match command:
            case commands.Start():
                return await self._start(station, command)
            case commands.ChangeSetpoints():
                await self._change_setpoints(station, command)
            case commands.Resume():
                await self._resume(station, command)
            case commands.Acknowledge():
                station.obey(_supervisor(station).acknowledge(command.code), command.actor)
                _audit(station, command, "acknowledge", after={"code": command.code})
            case commands.ChangeSettings():
                await self._change_settings(station, command)
            case commands.PutBattery():
                await self._put_battery(station, command)
            case commands.ReloadBattery():
                await self._reload_battery(station)
            case commands.SetSwitches():
                await _set_switches(station, command)
            case commands.Forget():
                await self._forget(station, command)
        return None

    async def _start(self, station: Station, command: commands.Start) -> int | None:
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
        _audit(station, command, "start", after={"program": document, "acknowledged": accepted})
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

    async def _change_setpoints(self, station: Station, command: commands.ChangeSetpoints) -> None:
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
        _audit(station, command, "setpoints", before, after)
        try:
            await _confirm(station, evidence.reads_back(station.info.capabilities))
        except ChargedeckError:
            # A command that failed must not take effect later.
            with suppress(ChargedeckError):
                station.obey(_supervisor(station).set_setpoints(**before))
                _audit(station, command, "setpoints-withdrawn", after, before)
            raise

    async def _stop(self, station: Station, command: commands.Stop) -> None:
        if station.info.limits is None and station.state == "idle":
            raise ConflictError(_READ_ONLY)
        _halt(station)
        if station.supervisor is not None and station.state != "idle":
            station.obey(station.supervisor.stop(), command.actor, confirm=True)
        else:
            station.director.direct(ALL_OFF, confirm=True)
        _audit(station, command, "stop")
        await self._until_off(station)

    async def _pause(self, station: Station, command: commands.Pause) -> None:
        decision = _supervisor(station).pause()
        _halt(station)
        station.obey(decision, command.actor, confirm=True)
        _audit(station, command, "pause")
        await self._until_off(station)

    async def _until_off(self, station: Station) -> None:
        """It has been told, whatever follows. The view says whether it has confirmed."""
        self._roster.changed(station)
        confirmed, _ = await asyncio.gather(
            _confirm(station, evidence.shows_off), self._writer.flush(), return_exceptions=True
        )
        if station.state != "running":
            station.off_unconfirmed = confirmed is not None

    async def _resume(self, station: Station, command: commands.Resume) -> None:
        supervisor = _supervisor(station)
        sample = self._ready_sample(station)
        decision = supervisor.resume()
        station.director.release(sample.latch)
        station.obey(decision, command.actor, confirm=True)
        _audit(station, command, "resume")
        halts = station.halts
        try:
            await _taken(station)
        except UnconfirmedError as error:
            if halts == station.halts:
                station.interrupt("unconfirmed", f"The bridge did not confirm resuming: {error}")
            raise

    async def _change_settings(self, station: Station, command: commands.ChangeSettings) -> None:
        old, new = station.settings, station.settings.changed(command.changes)
        if station.supervisor is not None:
            station.obey(station.supervisor.update_settings(new), command.actor)
        station.settings = new
        if (old.estimator, old.beside) != (new.estimator, new.beside):
            station.rebuild()
        before, after = (each.model_dump(mode="json") for each in (old, new))
        changed = [key for key in after if after[key] != before[key]]
        before, document = {key: before[key] for key in changed}, after
        _audit(station, command, "settings", before, {key: after[key] for key in changed})
        _tell(station, command, "settings-changed", "Settings changed")
        await asyncio.to_thread(self._store.stations.update, station.id, settings=document)

    async def _put_battery(self, station: Station, command: commands.PutBattery) -> None:
        before = station.mounted.battery.id if station.mounted else None
        if before == command.battery_id:
            return
        _require_idle(station, "changing its battery")
        mounted = None
        if command.battery_id is not None:
            mounted = await asyncio.to_thread(loader.mount, self._store, command.battery_id)
        await asyncio.to_thread(
            self._store.stations.update, station.id, battery_id=command.battery_id
        )
        station.recorder.end_watching("finished", "battery-changed")
        station.mounted, station.recorder.last_program = mounted, None
        station.rebuild(keep_state=False)
        _audit(station, command, "battery", {"id": before}, {"id": command.battery_id})
        name = mounted.battery.name if mounted else "none"
        _tell(station, command, "battery-changed", f"Battery: {name}")
        await self._roster.save([station])

    async def _reload_battery(self, station: Station) -> None:
        if station.mounted is None:
            return
        old = station.mounted
        new = await asyncio.to_thread(loader.mount, self._store, old.battery.id)
        # A program keeps the limits that it was checked against.
        if station.state != "idle":
            station.mounted = old._replace(battery=new.battery)
            station.has_stale_pack = new.pack != old.pack
            return
        station.mounted, station.has_stale_pack = new, False
        if new.pack != old.pack:
            station.rebuild(keep_state=new.pack.series == old.pack.series)

    async def _forget(self, station: Station, command: commands.Forget) -> None:
        if station.director.link is not None:
            raise ConflictError("the station is connected; take it out of its bridge's file first")
        _require_idle(station, "removing it")
        station.recorder.end_watching("finished", "station-removed")
        _audit(station, command, "remove")
        await self._roster.save([station])
        await asyncio.to_thread(self._store.stations.delete, station.id)
        self._roster.drop(station, "it was removed")
        self._publisher.publish_briefs({station.id: None})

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


def _supervisor(station: Station) -> Supervisor:
    if station.supervisor is None:
        raise ConflictError("the station has no battery; put one on it first", code="no-battery")
    return station.supervisor


def _require_idle(station: Station, doing: str) -> None:
    if station.state != "idle":
        raise ConflictError(f"a program is running on {station.id}; stop it before {doing}")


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
    station.director.abandon(ConflictError(_HALTED), sparing=evidence.shows_off)


async def _confirm(station: Station, shows: evidence.Evidence) -> None:
    timeout_s = min(max(3 * station.info.interval_s, _MIN_CONFIRM_S), _MAX_CONFIRM_S)
    await station.director.confirmed(shows, timeout_s)


async def _taken(station: Station) -> None:
    await _confirm(station, evidence.is_taken)


async def _set_switches(station: Station, command: commands.SetSwitches) -> None:
    if station.info.limits is None:
        raise ConflictError(_READ_ONLY)
    _require_idle(station, "using the board's own switches")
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
    _audit(station, command, "switches", {name: getattr(sample, name) for name in wanted}, wanted)
    try:
        station.director.direct(station.switches, confirm=True)
        await _confirm(station, evidence.has_switches(wanted))
    finally:
        station.switches = None
    said = ", ".join(f"{name.split('_')[0]} {'on' if on else 'off'}" for name, on in wanted.items())
    _tell(station, command, "switches-changed", f"Switched {said}")


def _audit(
    station: Station,
    command: commands.StationCommand,
    action: str,
    before: Json | None = None,
    after: Json | None = None,
) -> None:
    entry = AuditEntry(
        time=time.time(),
        actor=command.actor,
        action=action,
        target=station.id,
        before=before,
        after=after,
    )
    station.recorder.add_audit(entry)


def _tell(station: Station, command: commands.StationCommand, code: str, message: str) -> None:
    station.note(
        Event(time=time.time(), kind="station", code=code, message=message, actor=command.actor)
    )
