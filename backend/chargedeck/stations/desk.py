"""Gives people's commands their turn, on the stations of this process."""

import asyncio
from weakref import WeakKeyDictionary

from chargedeck.errors import ConflictError, UnavailableError
from chargedeck.stations import commands, controls
from chargedeck.stations.publisher import Publisher
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.upkeep import Upkeep
from chargedeck.stations.writer import Writer
from chargedeck.storage.store import Store


class Desk:
    def __init__(self, store: Store, roster: Roster, writer: Writer, publisher: Publisher) -> None:
        self._roster = roster
        self._publisher = publisher
        self._controls = controls.Controls(roster, writer)
        self._upkeep = Upkeep(store, roster, publisher)
        self._locks: WeakKeyDictionary[Station, asyncio.Lock] = WeakKeyDictionary()

    async def execute(self, station: Station, command: commands.Command) -> int | None:
        """Commands take turns, but Stop and Pause wait for nothing. Start gives its session."""
        try:
            if isinstance(command, commands.Stop):
                await self._controls.stop(station, command)
                return None
            if isinstance(command, commands.Pause):
                await self._controls.pause(station, command)
                return None
            halts = station.halts
            async with self._locks.setdefault(station, asyncio.Lock()):
                if isinstance(command, commands.Start) and station.state == "idle":
                    if station.has_stale_pack:
                        await self._upkeep.reload_battery(station)
                    await controls.until_caught_up(station)
                # Nothing is awaited between these checks and switching on.
                if not self._roster.holds(station):
                    raise UnavailableError("the station has moved to another replica; try again")
                if station.halts != halts and isinstance(command, commands.SWITCH_ON):
                    raise ConflictError(controls.HALTED)
                return await self._in_turn(station, command)
        finally:
            self._roster.changed(station)
            self._publisher.publish_news()

    async def _in_turn(self, station: Station, command: commands.Command) -> int | None:
        match command:
            case commands.Start():
                return await self._controls.start(station, command)
            case commands.ChangeSetpoints():
                await self._controls.change_setpoints(station, command)
            case commands.Resume():
                await self._controls.resume(station, command)
            case commands.Acknowledge():
                controls.acknowledge(station, command)
            case commands.SetSwitches():
                await controls.set_switches(station, command)
            case commands.ChangeSettings():
                await self._upkeep.change_settings(station, command)
            case commands.PutBattery():
                await self._upkeep.put_battery(station, command)
            case commands.ReloadBattery():
                await self._upkeep.reload_battery(station)
            case commands.Forget():
                await self._upkeep.forget(station, command)
        return None
