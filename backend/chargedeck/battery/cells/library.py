"""The built-in cell profiles, and packs made of them."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from chargedeck.battery.cells.generic import GENERIC, typical_circuit
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import Chemistry, Circuit, Part, RcPair, Shepherd
from chargedeck.battery.cells.profile import CellProfile, parse_profile, validate_profile
from chargedeck.errors import InvalidInputError, NotFoundError


class PackPreset(Part):
    """Values for the battery form. Without `capacity_ah`, a generic cell still needs one."""

    id: str
    name: str
    cell: str
    series: int
    parallel: int = 1
    capacity_ah: float | None = None


PRESETS = tuple(
    PackPreset(id=preset_id, name=name, cell=cell, series=series)
    for preset_id, name, cell, series in (
        ("pkcell-icr18650-2600", "PKCELL ICR18650, 3.7 V 2.6 Ah", "pkcell-icr18650-2600", 1),
        ("btl24a360c", "BTL24A360C LiFePO4 4S, 12.8 V 6 Ah", "btl24a360c", 4),
        ("spmx33007c3", "SPMX33007C3 NiMH 7S, 8.4 V 3.3 Ah", "spmx33007c3", 7),
        ("li-ion-3s", "Li-ion 3S, 11.1 V", "generic-li-ion", 3),
        ("li-ion-4s", "Li-ion 4S, 14.8 V", "generic-li-ion", 4),
        ("lfp-4s", "LiFePO4 4S, 12.8 V", "generic-lfp", 4),
        ("lfp-8s", "LiFePO4 8S, 25.6 V", "generic-lfp", 8),
        ("lfp-16s", "LiFePO4 16S, 51.2 V", "generic-lfp", 16),
        ("lead-acid-12v", "Lead-acid, 12 V", "generic-lead-acid", 6),
    )
)


def derive_profile(
    chemistry: Chemistry,
    capacity_ah: float,
    limits: Mapping[str, float] | None = None,
    **facts: object,
) -> CellProfile:
    """A named cell: the chemistry's generic profile, but for what is known about it."""
    typical = GENERIC[chemistry].scaled(capacity_ah).model_dump()
    typical["limits"] |= limits or {}
    return validate_profile(typical | {"generic": False} | facts)


def _datasheet_cells() -> list[CellProfile]:
    source = "Datasheet limits and bench-measured resistance, on the chemistry's typical curve."
    return [
        derive_profile(
            "li-ion",
            2.6,
            {"cutoff_current_a": 0.026, "max_discharge_current_a": 3.0},
            id="pkcell-icr18650-2600",
            name="PKCELL ICR18650 2600 mAh",
            source=source,
            circuit=typical_circuit(0.2, 0.02, 0.03),
            shepherd=Shepherd(
                e0_v=3.8428,
                k_ohm=0.011696,
                a_v=0.1983,
                b_per_ah=3 / 0.4658,
                r_ohm=0.25,
                capacity_ah=2.4268,
            ),
        ),
        derive_profile(
            "lfp",
            6.0,
            {"max_discharge_current_a": 10.0},
            id="btl24a360c",
            name="BTL24A360C LiFePO4 6 Ah (one of its 4 cells)",
            source=source,
            circuit=typical_circuit(0.015, 0.003, 0.0045),
            shepherd=Shepherd(
                e0_v=13.35 / 4,
                k_ohm=0.01 / 4,
                a_v=0.22 / 4,
                b_per_ah=3.01,
                r_ohm=0.09 / 4,
                capacity_ah=6.0,
                filter_s=None,
            ),
        ),
        derive_profile(
            "nimh",
            3.3,
            id="spmx33007c3",
            name="SPMX33007C3 NiMH 3300 mAh (one of its 7 cells)",
            source=source,
            circuit=Circuit(
                r0_ohm=(0.1718 / 7,), pairs=(RcPair(tau_s=0.067 * 0.082, r_ohm=(0.067 / 7,)),)
            ),
        ),
    ]


@cache
def builtin_profiles() -> Mapping[str, CellProfile]:
    """By id: the generic profiles, then the named cells."""
    folder = files("chargedeck.battery.cells") / "profiles"
    shipped = sorted((file for file in folder.iterdir() if file.name.endswith(".json")), key=str)
    fitted = [parse_profile(file.read_bytes()) for file in shipped]
    return {profile.id: profile for profile in (*GENERIC.values(), *_datasheet_cells(), *fitted)}


def builtin_profile(cell_id: str) -> CellProfile:
    profiles = builtin_profiles()
    if cell_id not in profiles:
        raise NotFoundError(f"there is no cell {cell_id!r}; built in are: {', '.join(profiles)}")
    return profiles[cell_id]


def make_pack(
    cell: CellProfile | str,
    series: int = 1,
    parallel: int = 1,
    capacity_ah: float | None = None,
    *,
    cell_capacities_ah: tuple[float, ...] | None = None,
    has_protection_board: bool = False,
) -> PackSpec:
    """A pack as a user describes it. `capacity_ah` is one cell's; a generic profile needs it."""
    profile = builtin_profile(cell) if isinstance(cell, str) else cell
    if capacity_ah is not None:
        profile = profile.scaled(capacity_ah)
    elif profile.generic:
        raise InvalidInputError(f"{profile.id} is a generic profile: give one cell's capacity_ah")
    return PackSpec(profile, series, parallel, cell_capacities_ah, has_protection_board)
