"""The commands that change what a station is: its settings, its battery, its being there."""

import asyncio

from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.errors import ConflictError
from chargedeck.stations import commands, loader
from chargedeck.stations.publisher import Publisher
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.trail import audit, tell
from chargedeck.storage.store import Store


class Upkeep:
    """The store is written first, so that a command that fails has changed nothing."""

    def __init__(self, store: Store, roster: Roster, publisher: Publisher) -> None:
        self._store = store
        self._roster = roster
        self._publisher = publisher

    async def change_settings(self, station: Station, command: commands.ChangeSettings) -> None:
        old, new = station.settings, station.settings.changed(command.changes)
        if station.mounted is not None:
            # A spare supervisor raises what the real one would.
            Supervisor(station.mounted.pack, station.info, old).update_settings(new)
        before, after = (each.model_dump(mode="json") for each in (old, new))
        await asyncio.to_thread(self._store.stations.update, station.id, settings=after)
        if station.supervisor is not None:
            station.obey(station.supervisor.update_settings(new), command.actor)
        station.settings = new
        if (old.estimator, old.beside) != (new.estimator, new.beside):
            station.rebuild()
        changed = [key for key in after if after[key] != before[key]]
        before, after = ({key: each[key] for key in changed} for each in (before, after))
        audit(station, command, "settings", before, after)
        tell(station, command, "settings-changed", "Settings changed")

    async def put_battery(self, station: Station, command: commands.PutBattery) -> None:
        before = station.mounted.battery.id if station.mounted else None
        if before == command.battery_id:
            return
        station.require_idle("changing its battery")
        mounted = None
        if command.battery_id is not None:
            mounted = await asyncio.to_thread(loader.mount, self._store, command.battery_id)
        await asyncio.to_thread(
            self._store.stations.update, station.id, battery_id=command.battery_id
        )
        station.recorder.end_watching("finished", "battery-changed")
        station.mounted, station.recorder.last_program = mounted, None
        station.rebuild(keep_state=False)
        audit(station, command, "battery", {"id": before}, {"id": command.battery_id})
        name = mounted.battery.name if mounted else "none"
        tell(station, command, "battery-changed", f"Battery: {name}")
        await self._roster.save([station])

    async def reload_battery(self, station: Station) -> None:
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
            message = (
                "The battery was measured or edited, so its state of charge may step. "
                f"It counts against {new.pack.capacity_ah:.3g} Ah from here"
            )
            station.report("estimate", "pack-changed", message)

    async def forget(self, station: Station, command: commands.Forget) -> None:
        if station.director.link is not None:
            raise ConflictError("the station is connected; take it out of its bridge's file first")
        station.require_idle("removing it")
        station.recorder.end_watching("finished", "station-removed")
        audit(station, command, "remove")
        await self._roster.save([station])
        await asyncio.to_thread(self._store.stations.delete, station.id)
        self._roster.drop(station, "it was removed")
        self._publisher.publish_briefs({station.id: None})
