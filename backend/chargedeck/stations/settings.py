"""Everything that a user may tune on a station."""

from typing import Any

from pydantic import Field, ValidationError

from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.estimators.types import EstimatorName
from chargedeck.errors import InvalidInputError, describe_fault


class StationSettings(ControlSettings):
    """The supervisor's settings, and the choice of estimators."""

    estimator: EstimatorName = Field("kalman", description="Its figure drives control")
    beside: tuple[EstimatorName, ...] = Field((), max_length=6, description="Run for comparison")

    def changed(self, changes: dict[str, Any]) -> "StationSettings":
        """These settings with some replaced. A group keeps the keys that `changes` leaves out."""
        merged = self.model_dump(mode="json")
        for key, value in changes.items():
            is_group = isinstance(value, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | value if is_group else value
        try:
            return StationSettings.model_validate(merged)
        except ValidationError as error:
            raise InvalidInputError(describe_fault(error.errors()[0])) from None
