"""The built-in cell profiles together with the users' own."""

from functools import lru_cache

import msgspec

from chargedeck.battery.cells.library import builtin_profiles, make_pack
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.profile import CellProfile, parse_profile
from chargedeck.errors import ConflictError, NotFoundError
from chargedeck.storage.records import Battery, Json
from chargedeck.storage.store import Store

# Many batteries share a profile, and checking one takes far longer than comparing its text.
_parse_once = lru_cache(maxsize=64)(parse_profile)


def _stored(document: Json) -> CellProfile:
    return _parse_once(msgspec.json.encode(document))


def all_profiles(store: Store) -> list[CellProfile]:
    own = [_stored(document) for _, document in sorted(store.profiles.all().items())]
    return [*builtin_profiles().values(), *own]


def profile_of(store: Store, cell_id: str) -> CellProfile:
    if cell_id in builtin_profiles():
        return builtin_profiles()[cell_id]
    document = store.profiles.get(cell_id)
    if document is None:
        raise NotFoundError(f"there is no cell profile {cell_id!r}; the Cells page lists them")
    return _stored(document)


def pack_of(store: Store, battery: Battery) -> PackSpec:
    """The battery as the estimator and the supervisor see it, with its measured capacity."""
    measured = battery.cell_capacities_ah
    return make_pack(
        profile_of(store, battery.cell),
        battery.series,
        battery.parallel,
        battery.capacity_ah,
        cell_capacities_ah=tuple(measured)
        if measured and len(measured) == battery.series
        else None,
        has_protection_board=battery.has_protection_board,
    )


def refuse_taken_id(store: Store, cell_id: str) -> None:
    if cell_id in builtin_profiles() or store.profiles.get(cell_id) is not None:
        raise ConflictError(f"a cell profile {cell_id!r} exists already; choose another id")


def add_profile(store: Store, profile: CellProfile) -> None:
    """A profile never changes once stored, because its limits may be guarding a charge."""
    refuse_taken_id(store, profile.id)
    store.profiles.add(profile.id, profile.model_dump(mode="json"))


def delete_profile(store: Store, cell_id: str) -> CellProfile:
    profile = profile_of(store, cell_id)
    if cell_id in builtin_profiles():
        raise ConflictError(f"{cell_id} is built in and cannot be deleted")
    if users := [battery.name for battery in store.batteries.all() if battery.cell == cell_id]:
        raise ConflictError(f"{cell_id} is the cell of {', '.join(users)}; give them another first")
    store.profiles.delete(cell_id)
    return profile
