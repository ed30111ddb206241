"""What all bench supplies share: a rating, and no write until the model is known."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.errors import DeviceError, UnknownModelError
from chargedeck_bridge.model import Capabilities, DeviceInfo


@dataclass(frozen=True)
class Rating:
    """A model's range, and the counts per volt and per amp in which it is set."""

    name: str
    max_voltage_v: float
    max_current_a: float
    per_volt: int
    per_amp: int

    def setpoint_counts(self, voltage_v: float, current_a: float) -> tuple[int, int]:
        for value, highest, unit in (
            (voltage_v, self.max_voltage_v, "V"),
            (current_a, self.max_current_a, "A"),
        ):
            if not 0 <= value <= highest:
                raise DeviceError(
                    f"the {self.name} can be set from 0 to {highest:g} {unit}, not {value:g} {unit}"
                )
        return round(voltage_v * self.per_volt), round(current_a * self.per_amp)

    def trip_counts(self, voltage_v: float, current_a: float) -> tuple[int, int]:
        """Trips lie above the setpoints, so one beyond the rating is lowered to just above it."""
        if not (voltage_v >= 0 and current_a >= 0):
            raise DeviceError(f"trips must not be negative: {voltage_v:g} V, {current_a:g} A")
        return (
            round(min(voltage_v, self.max_voltage_v * 1.01) * self.per_volt),
            round(min(current_a, self.max_current_a * 1.01) * self.per_amp),
        )

    def capabilities(self, *, trips: bool, temperature_count: int = 0) -> Capabilities:
        return Capabilities(
            charger=True,
            max_voltage_v=self.max_voltage_v,
            max_current_a=self.max_current_a,
            voltage_step_v=1 / self.per_volt,
            current_step_a=1 / self.per_amp,
            voltage_trip=trips,
            current_trip=trips,
            temperature_count=temperature_count,
        )


R = TypeVar("R", bound=Rating)


class Supply(Driver, Generic[R]):
    """Writes get their scale from `rating`, which only a successful `identify` provides."""

    _rating: R | None = None

    @abstractmethod
    def recognise(self) -> tuple[R, DeviceInfo]:
        """Ask what the device is; raise `UnknownModelError` unless its scales are known."""

    def identify(self) -> DeviceInfo:
        self._rating = None
        self._rating, info = self.recognise()
        return info

    def rating(self) -> R:
        if self._rating is None:
            raise UnknownModelError(
                f"nothing is written to a {self.name} supply until it has been identified"
            )
        return self._rating

    def unknown_model(self, identity: object) -> UnknownModelError:
        return UnknownModelError(
            f"the {self.name} driver does not know the model that calls itself {identity!r}, and a"
            " wrong scale could overcharge a battery; see docs/devices.md for the supported models"
        )

    def confirm(self, what: str, wanted: tuple[int, int], found: tuple[int, int]) -> None:
        """Raise unless the counts that were read back are the ones that were written."""
        if found != wanted:
            rating = self.rating()
            asked, held = (
                f"{volts / rating.per_volt:g} V and {amps / rating.per_amp:g} A"
                for volts, amps in (wanted, found)
            )
            raise DeviceError(
                f"the {rating.name} did not take its {what}: {asked} were written, but it holds"
                f" {held}; check its key lock and its own limits"
            )
