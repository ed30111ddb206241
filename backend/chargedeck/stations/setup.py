"""What planning a program or a comparison needs to know about a station."""

from typing import NamedTuple

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.stations.settings import StationSettings
from chargedeck.stations.station import Station
from chargedeck_bridge.model import Sample, StationInfo


class Setup(NamedTuple):
    info: StationInfo
    pack: PackSpec | None
    sample: Sample | None
    cell_soc_percent: tuple[float, ...] | None
    settings: StationSettings


def setup_of(station: Station) -> Setup:
    return Setup(
        station.info,
        station.mounted.pack if station.mounted else None,
        station.condition.completed_sample(),
        station.estimate.cell_soc_percent or None,
        station.settings,
    )
