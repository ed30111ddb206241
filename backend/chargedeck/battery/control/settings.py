"""What a user may tune on a station, during a session too."""

from typing import Literal, Self

from pydantic import Field, model_validator

from chargedeck.battery.control.steps import Number, Request


class ProtectionSettings(Request):
    """These act within the cell's and the bridge's limits, and never widen them."""

    hold_temperature_c: Number = Field(default=40.0, ge=0, le=80)
    resume_temperature_c: Number = Field(default=35.0, ge=-5, le=79)
    max_temperature_slope_c_per_min: Number = Field(default=4.0, ge=0.5, le=10)
    precharge_time_limit_s: Number = Field(default=1800.0, ge=60, le=4 * 3600)
    time_limit_s: Number | None = Field(
        default=None,
        ge=1,
        le=1e7,
        description="For a whole program, beside each step's own backstop",
    )
    charge_limit_ah: Number | None = Field(
        default=None,
        gt=0,
        le=1e5,
        description="For one charge, beside the backstop from the capacity",
    )
    ramp_s: Number = Field(
        default=5.0, ge=1, le=600, description="Of a soft start or a setpoint change"
    )

    @model_validator(mode="after")
    def _resumes_below_the_hold(self) -> Self:
        if self.resume_temperature_c > self.hold_temperature_c - 1:
            raise ValueError("resume_temperature_c must be at least 1 °C under hold_temperature_c")
        return self


class BalancingSettings(Request):
    """When to balance. The station's devices decide how."""

    enabled: bool = True
    criterion: Literal["voltage", "soc"] = "voltage"
    start_spread_v: Number = Field(default=0.050, ge=0.003, le=1)
    stop_spread_v: Number = Field(default=0.020, ge=0.002, le=1)
    start_spread_percent: Number = Field(default=4.0, ge=0.2, le=50)
    stop_spread_percent: Number = Field(default=1.5, ge=0.1, le=50)
    floor_v: Number | None = Field(
        default=None,
        ge=0.5,
        le=5,
        description="No cell is drained below this; by default from the battery",
    )
    time_limit_s: Number = Field(default=12 * 3600.0, ge=60, le=14 * 86400)
    bleed_current_a: Number = Field(
        default=0.05, gt=0, le=20, description="Assumed where the board does not report its own"
    )

    @model_validator(mode="after")
    def _stops_below_the_start(self) -> Self:
        if self.stop_spread_v >= self.start_spread_v:
            raise ValueError("stop_spread_v must be under start_spread_v")
        if self.stop_spread_percent >= self.start_spread_percent:
            raise ValueError("stop_spread_percent must be under start_spread_percent")
        return self


class ControlSettings(Request):
    """A station's settings."""

    protection: ProtectionSettings = ProtectionSettings()
    balancing: BalancingSettings = BalancingSettings()
