"""Describing the packs that are charged."""

import asyncio
from dataclasses import replace

from fastapi import APIRouter

from chargedeck.api.access import Operator, Viewer
from chargedeck.api.access.trail import record
from chargedeck.api.deps import HubDep, RecordId, StoreDep
from chargedeck.api.schemas.batteries import BatteryChanges, BatteryView, NewBattery
from chargedeck.battery.cells.library import make_pack
from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError
from chargedeck.stations.analysis.cells import pack_of, profile_of
from chargedeck.storage import Store
from chargedeck.storage.records import Battery

router = APIRouter(tags=["batteries"])

# What was measured of one pack says nothing about another.
_DEFINING = {"cell", "series", "parallel", "capacity_ah"}


def _view(store: Store, battery: Battery, stations: dict[int, str]) -> BatteryView:
    pack = pack_of(store, battery)
    return BatteryView(
        **vars(battery),
        station_id=stations.get(battery.id),
        chemistry=pack.profile.chemistry,
        pack_capacity_ah=pack.capacity_ah,
        nominal_voltage_v=pack.nominal_voltage_v,
    )


def _check(store: Store, battery: NewBattery | Battery) -> None:
    try:
        profile = profile_of(store, battery.cell)
    except NotFoundError as error:
        raise InvalidInputError(f"cell: {error}") from None
    make_pack(profile, battery.series, battery.parallel, battery.capacity_ah)


@router.get("/batteries")
def list_batteries(store: StoreDep, _: Viewer) -> list[BatteryView]:
    stations = store.stations.by_battery()
    return [_view(store, battery, stations) for battery in store.batteries.all()]


@router.post("/batteries", status_code=201)
def create_battery(body: NewBattery, store: StoreDep, user: Operator) -> BatteryView:
    """A profile describes one cell; `series` and `parallel` make it a pack."""
    _check(store, body)
    battery = store.batteries.create(**body.model_dump())
    record(store, user.name, "create-battery", battery.name, after=body.model_dump())
    return _view(store, battery, {})


@router.get("/batteries/{battery_id}")
def get_battery(battery_id: RecordId, store: StoreDep, _: Viewer) -> BatteryView:
    return _view(store, store.batteries.get(battery_id), store.stations.by_battery())


@router.patch("/batteries/{battery_id}")
async def change_battery(
    battery_id: RecordId, body: BatteryChanges, store: StoreDep, hub: HubDep, user: Operator
) -> BatteryView:
    """While a program runs on it, only its name and notes can change."""
    old = await asyncio.to_thread(store.batteries.get, battery_id)
    stations = await asyncio.to_thread(store.stations.by_battery)
    given = body.model_dump(exclude_unset=True)
    changes = {name: value for name, value in given.items() if value != getattr(old, name)}
    alters_pack = bool(changes.keys() - {"name", "notes"})
    station_id = stations.get(battery_id)
    if alters_pack and station_id and (await hub.view(station_id)).state != "idle":
        raise ConflictError(f"a program is running on {station_id}; stop it first")

    def change() -> BatteryView:
        if not changes:
            return _view(store, old, stations)
        _check(store, replace(old, **changes))
        forgotten = {"cell_capacities_ah": None} if changes.keys() & _DEFINING else {}
        new = store.batteries.update(battery_id, **changes, **forgotten)
        before = {name: getattr(old, name) for name in changes}
        record(store, user.name, "change-battery", old.name, before=before, after=changes)
        return _view(store, new, stations)

    view = await asyncio.to_thread(change)
    await hub.battery_changed(battery_id)
    return view


@router.delete("/batteries/{battery_id}", status_code=204)
def delete_battery(battery_id: RecordId, store: StoreDep, user: Operator) -> None:
    """Its sessions stay. It must be taken off its station first."""
    battery = store.batteries.get(battery_id)
    store.batteries.delete(battery_id)
    record(store, user.name, "delete-battery", battery.name)
