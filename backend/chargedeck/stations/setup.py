"""What planning a program or a comparison needs to know about a station."""

from typing import NamedTuple

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.errors import ConflictError
from chargedeck.stations.settings import StationSettings
from chargedeck.stations.station import Station
from chargedeck_bridge.model import Sample, StationInfo


class Setup(NamedTuple):
    info: StationInfo
    pack: PackSpec | None
    sample: Sample | None
    cell_soc_percent: tuple[float, ...] | None
    settings: StationSettings

    def required_pack(self) -> PackSpec:
        if self.pack is None:
            raise no_battery()
        return self.pack


def no_battery() -> ConflictError:
    return ConflictError("this station has no battery: put one on it first", code="no-battery")


def setup_of(station: Station) -> Setup:
    return Setup(
        station.info,
        station.mounted.pack if station.mounted else None,
        station.condition.completed_sample(),
        station.estimate.cell_soc_percent or None,
        station.settings,
    )
