"""What the supervisor shows to people and scripts."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from chargedeck.battery.control.decision import State

BalancingMode = Literal["command", "enable", "assist", "none"]


class View(BaseModel):
    """An answer, in which every field is always present."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class SetpointStatus(View):
    target: float | None = Field(description="What the user or the program asked for")
    ramped: float | None = Field(description="How far the ramp towards the target has come")
    output: float | None = Field(description="What the device is told, after trim and limits")
    minimum: float
    maximum: float
    limit: str = Field(description="What sets the maximum")


class AlarmStatus(View):
    code: str
    severity: Literal["warning", "fault"]
    message: str
    cell: int | None = None
    value: float | None = None
    limit: float | None = None
    time: float | None = Field(default=None, description="UTC, in seconds since 1970")
    active: bool = Field(default=True, description="Its cause is still there")
    acknowledged: bool = False


class ProtectionStatus(View):
    charging: bool
    discharging: bool
    cell_trip_voltage_v: float = Field(description="A cell above it ends a charge in a fault")
    held_for_temperature: bool
    over_current: bool


class BalancingStatus(View):
    mode: BalancingMode
    active: bool
    sentence: str = Field(description="Why the pack is or is not being balanced")
    spread_v: float | None = Field(description="Between cells, less their resistive drops")
    spread_percent: float | None = Field(description="Between the cells' states of charge")
    start_spread_v: float
    stop_spread_v: float
    source: int | None = Field(description="The cell that gives; 0 is the pack")
    sink: int | None = Field(description="The cell that takes; 0 is the pack")
    bleeding: list[int]
    progress_percent: float | None
    time_left_s: float | None
    moved_ah: list[float] = Field(
        description="Into each cell, estimated; empty until a board reports a transfer"
    )
    energy_lost_wh: float | None = Field(description="In this session, estimated")


class Acknowledgement(View):
    """A risk that a person must accept before a start."""

    code: Literal["no-temperature", "no-device-protection"]
    message: str


class ControlStatus(View):
    state: State
    phase: str
    program: str | None = Field(description="The kind of the running or the last program")
    step: int | None
    steps: list[str] = Field(description="Each step, in words")
    current_a: SetpointStatus
    voltage_v: SetpointStatus
    limited_by: str | None = Field(description="Why the current is under its target")
    elapsed_s: float | None
    time_left_s: float | None = Field(description="Of a timed step, or of balancing at the end")
    end_reason: str | None
    end_message: str | None
    alarms: list[AlarmStatus]
    protection: ProtectionStatus
    balancing: BalancingStatus


class StepResult(View):
    step: int
    label: str
    duration_s: float
    charge_ah: float = Field(description="Positive when charging")
    energy_wh: float
    end_reason: str


class ResistancePoint(View):
    soc_percent: float | None
    resistance_ohm: float = Field(description="The whole pack's")


class OcvPoint(View):
    soc_percent: float
    voltage_v: float = Field(description="The whole pack's")


class ProgramResult(View):
    """What a program found. Only tests fill the fields after `steps`."""

    version: Literal[1] = 1
    kind: str
    sentence: str
    steps: list[StepResult]
    feeds: Literal["health", "fit"] | None = None
    capacity_ah: float | None = None
    energy_wh: float | None = None
    capacity_percent: float | None = Field(default=None, description="Of the rated capacity")
    cycle_capacities_ah: list[float] = []
    resistance_ohm: float | None = None
    cell_resistances_ohm: list[float] = []
    resistance_curve: list[ResistancePoint] = []
    ocv_curve: list[OcvPoint] = []
