"""A station as people and scripts see it, over REST and on the live websocket."""

from typing import Any, Literal

from pydantic import Field

from chargedeck.battery.control.decision import State
from chargedeck.battery.control.status import AlarmStatus, ControlStatus, View
from chargedeck.stations.settings import StationSettings
from chargedeck_bridge.model import Topology

Activity = Literal["charging", "discharging", "resting"]


class Setpoints(View):
    current_a: float | None
    voltage_v: float | None


class BriefSample(View):
    time: str = Field(description="UTC, in ISO 8601")
    voltage_v: float | None
    current_a: float | None
    temperature_c: float | None = Field(description="The highest")
    soc_percent: float | None = Field(description="Estimated; the board's own without a battery")
    soc_std_percent: float | None
    spread_v: float | None = Field(description="Between the highest and the lowest cell")


class SampleView(BriefSample):
    """The newest sample. What it did not read afresh is null."""

    time_s: float = Field(description="The station's monotonic clock")
    cell_voltages_v: list[float | None] | None
    temperatures_c: list[float | None] | None
    cell_soc_percent: list[float] | None
    soe_percent: float | None = Field(description="State of energy")
    remaining_wh: float | None
    bms_soc_percent: float | None
    beside_soc_percent: dict[str, float | None] = Field(description="The other estimators")
    readback: Setpoints = Field(description="The setpoints that the charger reports")
    charger_voltage_v: float | None
    charger_current_a: float | None
    output_on: bool | None
    load_on: bool | None
    regulation: Literal["cc", "cv"] | None
    duty: float | None
    charge_enabled: bool | None
    discharge_enabled: bool | None
    balancer_enabled: bool | None
    balancing_cells: list[int] | None
    balance_source: int | None = Field(description="The cell that gives; 0 is the pack")
    balance_sink: int | None = Field(description="The cell that takes; 0 is the pack")
    balance_current_a: float | None
    suspect: list[str] = Field(description="Quantities kept out of control and SOC")
    silent: list[str] = Field(description="Devices that did not answer")


class LastReading(View):
    """The last value of a quantity that the newest sample lacks."""

    value: float | list[float | None]
    age_s: float


class StationAlarm(AlarmStatus):
    source: Literal["supervisor", "bridge", "device", "server"] = "supervisor"


class StationBrief(View):
    """Enough for an overview."""

    id: str
    online: bool = Field(description="Its bridge is connected")
    stale: bool = Field(description="Its readings are older than `stale_after_s`")
    age_s: float | None = Field(description="Of the last reading, as this was sent")
    stale_after_s: float
    simulated: bool
    read_only: bool
    battery_id: int | None
    battery_name: str | None
    session_id: int | None = Field(description="The session being recorded, watched ones too")
    state: State
    phase: str
    activity: Activity = Field(description="By the measured current, whoever drives it")
    setpoints: Setpoints
    alarms: list[StationAlarm]
    time_to_full_s: float | None = Field(description="On the station's clock")
    sample: BriefSample | None


class CapabilitiesView(View):
    cell_count: int
    temperature_count: int
    charger: bool
    voltage_step_v: float
    current_step_a: float
    voltage_trip: bool
    current_trip: bool
    watchdog: bool
    bms: bool
    charge_switch: bool
    discharge_switch: bool
    load_switch: bool
    balancer_topology: Topology | None
    balancer_switch: bool


class DeviceView(View):
    name: str
    driver: str
    model: str
    serial: str | None
    firmware: str | None


class GuardLimits(View):
    """From the bridge's file."""

    max_voltage_v: float
    max_current_a: float
    max_discharge_current_a: float | None
    max_cell_voltage_v: float | None
    min_cell_voltage_v: float | None
    max_temperature_c: float | None
    min_temperature_c: float | None


class PackView(View):
    cell: str
    chemistry: str
    series: int
    parallel: int
    capacity_ah: float
    cell_min_voltage_v: float
    cell_charge_voltage_v: float
    cell_max_voltage_v: float


class BatteryHintView(View):
    """What the bridge's file says is connected."""

    cell: str
    series: int
    parallel: int
    capacity_ah: float | None


class SessionProgress(View):
    id: int | None = Field(description="Null until it has been stored")
    kind: str
    started_at: str
    started_by: str | None
    elapsed_s: float = Field(description="The `time_s` of its last row")
    charge_in_ah: float
    charge_out_ah: float
    energy_in_wh: float
    energy_out_wh: float


class StationEvent(View):
    time: str
    time_s: float | None
    session_id: int | None
    kind: str
    severity: str
    code: str
    message: str
    actor: str | None
    data: dict[str, Any]


class StationView(StationBrief):
    """All that is known about a station."""

    sample: SampleView | None
    last_readings: dict[str, LastReading] = Field(
        description="For voltage_v, current_a, cell_voltages_v and temperatures_c"
    )
    catching_up: bool = Field(description="A backlog is being stored, so estimates lag")
    interval_s: float
    lease_s: float
    speed: float
    capabilities: CapabilitiesView
    devices: list[DeviceView]
    sources: dict[str, str] = Field(description="Which device supplies each quantity")
    limits: GuardLimits | None
    battery_hint: BatteryHintView | None
    pack: PackView | None
    settings: StationSettings
    control: ControlStatus | None = Field(description="Null without a battery")
    session: SessionProgress | None
    last_program: SessionProgress | None = Field(description="The last program, once it has ended")
    last_change: StationEvent | None = Field(description="The last thing that a person did")
