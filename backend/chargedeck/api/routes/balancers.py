"""Compares the six balancer topologies on a described pack, or on a station's own."""

import asyncio

from fastapi import APIRouter
from pydantic import Field

from chargedeck.api.access import Viewer
from chargedeck.api.deps import HubDep, JobsDep, StationId, StoreDep
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.parts import AmpHours, Part
from chargedeck.battery.cells.profile import ID_PATTERN
from chargedeck.battery.hardware.comparison import (
    Comparison,
    ComparisonOptions,
    compare_balancers,
    starting_soc,
)
from chargedeck.errors import ConflictError
from chargedeck.stations.analysis.cells import profile_of
from chargedeck_bridge.model import MAX_CELLS

router = APIRouter(tags=["balancers"])


class StationComparisonRequest(Part):
    options: ComparisonOptions = ComparisonOptions()


class PackComparisonRequest(StationComparisonRequest):
    """Give the cells' rested voltages or their states of charge: one for each cell in series."""

    cell: str = Field(pattern=ID_PATTERN)
    parallel: int = Field(default=1, ge=1, le=1000)
    capacity_ah: AmpHours | None = Field(
        default=None, description="One cell's; a generic profile needs it"
    )
    cell_voltages_v: list[float] | None = Field(default=None, min_length=2, max_length=MAX_CELLS)
    cell_soc_percent: list[float] | None = Field(default=None, min_length=2, max_length=MAX_CELLS)


@router.post("/balancer-comparison")
async def compare_balancers_on_pack(
    request: PackComparisonRequest, store: StoreDep, jobs: JobsDep, _: Viewer
) -> Comparison:
    """Simulate each topology levelling this pack at rest."""
    profile = await asyncio.to_thread(profile_of, store, request.cell)
    series = len(request.cell_voltages_v or request.cell_soc_percent or [0.0])
    pack = make_pack(profile, series, request.parallel, request.capacity_ah)
    soc = starting_soc(pack, request.cell_voltages_v, request.cell_soc_percent)
    return await jobs.call(compare_balancers, pack, soc, request.options)


@router.post("/stations/{station_id}/balancer-comparison")
async def compare_balancers_on_station(
    station_id: StationId, request: StationComparisonRequest, hub: HubDep, jobs: JobsDep, _: Viewer
) -> Comparison:
    """The same from the station's estimate of each cell's SOC. Nothing is sent to its devices."""
    setup = await hub.setup(station_id)
    pack, sample, cell_soc_percent = setup.required_pack(), setup.sample, setup.cell_soc_percent
    if pack.series < 2:
        raise ConflictError("this station's battery has no cells in series to balance")
    if sample is None or not sample.cell_voltages_v or not cell_soc_percent:
        raise ConflictError(
            "this station has no reading of each cell: wait for one, or describe the pack yourself"
        )
    soc = [percent / 100.0 for percent in cell_soc_percent]
    return await jobs.call(compare_balancers, pack, soc, request.options)
