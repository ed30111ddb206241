"""Puts batteries on simulated stations and starts them, with the commands that a user has."""

import asyncio
from collections.abc import Sequence

from chargedeck.errors import UnavailableError
from chargedeck.simulator.scenarios import StationPlan
from chargedeck.stations import commands
from chargedeck.stations.hub import Hub
from chargedeck.stations.recording import WATCH
from chargedeck.stations.station import Station
from chargedeck.storage.records import SessionFilter
from chargedeck.storage.store import Store

ACTOR = "demo"
_CONNECT_S = 120.0
_LOOK_EVERY_S = 0.05


async def start_charges(hub: Hub, store: Store, plans: Sequence[StationPlan], began: float) -> None:
    """`began` is a moment before the bridge was started."""
    await asyncio.gather(*(_start(hub, store, plan, began) for plan in plans))


async def _start(hub: Hub, store: Store, plan: StationPlan, began: float) -> None:
    station = await _until_reading(hub, plan)
    if station.state != "idle":
        await hub.execute(plan.id, commands.Stop(actor=ACTOR))
    battery_id = await asyncio.to_thread(_battery_for, store, plan)
    # The simulated pack begins anew, so an earlier run's estimate must go.
    await hub.execute(plan.id, commands.PutBattery(None, actor=ACTOR))
    await hub.execute(plan.id, commands.PutBattery(battery_id, actor=ACTOR))
    await _until_reading(hub, plan)
    await hub.execute(plan.id, commands.Start(dict(plan.program), actor=ACTOR))
    await asyncio.to_thread(_forget_the_wait, store, plan.id, began)


def _forget_the_wait(store: Store, station_id: str, began: float) -> None:
    """The seconds of watching before the start would only clutter the history."""
    waits = SessionFilter(
        station_id=station_id, kinds=[WATCH], states=["finished"], started_from=began
    )
    for session in store.sessions.search(waits).items:
        store.sessions.delete(session.id)


async def _until_reading(hub: Hub, plan: StationPlan) -> Station:
    for _ in range(round(_CONNECT_S / _LOOK_EVERY_S)):
        if (station := hub.roster.stations.get(plan.id)) and _is_ready(station, plan):
            return station
        await asyncio.sleep(_LOOK_EVERY_S)
    raise UnavailableError(f"the simulated station {plan.id} gave no reading")


def _is_ready(station: Station, plan: StationPlan) -> bool:
    sample = station.condition.completed_sample()
    return (
        station.director.has_judged
        and len(station.info.devices) == len(plan.boards)
        and not station.catching_up
        and sample is not None
        and sample.voltage_v is not None
        and not sample.silent
        and (station.mounted is None or station.estimate.soc_percent is not None)
    )


def _battery_for(store: Store, plan: StationPlan) -> int:
    hint = plan.battery
    fields = {name: getattr(hint, name) for name in ("cell", "series", "parallel", "capacity_ah")}
    fields["name"] = plan.name
    stations = store.stations.by_battery()
    for battery in store.batteries.all():
        is_free = stations.get(battery.id, plan.id) == plan.id
        if is_free and all(getattr(battery, name) == value for name, value in fields.items()):
            return battery.id
    return store.batteries.create(**fields, notes="Simulated.").id
