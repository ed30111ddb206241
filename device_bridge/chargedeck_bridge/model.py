"""What a station is, what it measures and what it is told to do.

Plain data, shared by the drivers, the wire and the supervisor. Current is positive when
charging, cells are numbered from 1, and a value that was not measured is None.
"""

from typing import Literal

from msgspec import Struct, field

MAX_CELLS = 32
MAX_TEMPERATURES = 16
# The code of the notice that says why a device gave no answer.
DEVICE_SILENT = "device-silent"

Topology = Literal["passive", "cell-to-pack", "pack-to-cell", "cell-to-cell"]


class Capabilities(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """What one device, or a station's devices together, can read and do."""

    cell_count: int = 0
    temperature_count: int = 0
    # A charger whose voltage, current and output can be set.
    charger: bool = False
    max_voltage_v: float | None = None
    max_current_a: float | None = None
    voltage_step_v: float = 0.001
    current_step_a: float = 0.001
    voltage_trip: bool = False
    current_trip: bool = False
    # The device switches off by itself when the host falls silent.
    watchdog: bool = False
    # A BMS that protects the cells on its own.
    bms: bool = False
    charge_switch: bool = False
    discharge_switch: bool = False
    load_switch: bool = False
    # Set where the load also regulates its current.
    max_load_current_a: float | None = None
    # Set where the host picks source, sink and duty.
    balancer_topology: Topology | None = None
    # A self-running balancer that the host can switch on and off.
    balancer_switch: bool = False
    balancer_current_a: float | None = None


class Limits(Struct, frozen=True, omit_defaults=True, kw_only=True, forbid_unknown_fields=True):
    """The guard's limits from the bridge's file, which the server cannot raise."""

    max_voltage_v: float
    max_current_a: float
    max_discharge_current_a: float | None = None
    max_cell_voltage_v: float | None = None
    min_cell_voltage_v: float | None = None
    max_temperature_c: float | None = None
    min_temperature_c: float | None = None
    # What a series diode and the leads may drop between charger and battery.
    max_drop_v: float = 0.0


class DeviceInfo(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """One identified board."""

    driver: str
    model: str
    serial: str | None = None
    firmware: str | None = None
    capabilities: Capabilities = field(default_factory=Capabilities)
    # Its name within the station, which the bridge fills in.
    name: str = ""


class BatteryHint(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """What the bridge's file says is connected. It only pre-fills the battery form."""

    cell: str
    series: int
    parallel: int = 1
    capacity_ah: float | None = None


class StationInfo(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A station as its bridge describes it. Without `limits` it is read-only."""

    id: str
    # Names the spool that numbers the samples: a new spool counts from 1 again.
    stream: str
    interval_s: float = 1.0
    lease_s: float = 10.0
    # How many times faster than the host's clock `time_s` runs.
    speed: float = 1.0
    simulated: bool = False
    limits: Limits | None = None
    capabilities: Capabilities = field(default_factory=Capabilities)
    devices: tuple[DeviceInfo, ...] = ()
    # Which device supplies each quantity, such as {"current_a": "jbd"}.
    sources: dict[str, str] = field(default_factory=dict)
    battery: BatteryHint | None = None


class BalanceCommand(Struct, frozen=True, omit_defaults=True, kw_only=True, gc=False):
    """Bleed the `bleed` cells, or move charge from `source` to `sink`. None is the whole pack."""

    bleed: tuple[int, ...] = ()
    source: int | None = None
    sink: int | None = None
    duty: float = 1.0


class Outputs(Struct, frozen=True, omit_defaults=True, kw_only=True, gc=False):
    """The whole wanted state of a station, so that applying it twice changes nothing."""

    charge: bool = False
    voltage_v: float | None = None
    current_a: float | None = None
    load: bool = False
    # A magnitude; None where the load is only switched.
    load_current_a: float | None = None
    balance: BalanceCommand | None = None
    # None leaves a self-running balancer as it is.
    balancer_enabled: bool | None = None
    # A BMS's MOSFETs. Like `balancer_enabled`, each is written once when its value changes.
    charge_switch: bool | None = None
    discharge_switch: bool | None = None
    # For the charger's own trips, within the guard's limits.
    trip_voltage_v: float | None = None
    trip_current_a: float | None = None


ALL_OFF = Outputs()


class Notice(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """Something that the bridge reports in words. Programs match `code`, never `message`."""

    code: str
    message: str
    # The name of the device that it is about, if any.
    device: str | None = None


class Latch(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """Why the guard switched everything off. It holds until a directive names its `id`."""

    id: int
    code: str
    message: str
    off_confirmed: bool = False


class Reading(Struct, omit_defaults=True, kw_only=True, gc=False):
    """One poll of one device."""

    voltage_v: float | None = None
    current_a: float | None = None
    cell_voltages_v: tuple[float | None, ...] | None = None
    temperatures_c: tuple[float | None, ...] | None = None
    # The board's own figure.
    soc_percent: float | None = None
    balancing_cells: tuple[int, ...] | None = None
    charge_enabled: bool | None = None
    discharge_enabled: bool | None = None
    balancer_enabled: bool | None = None
    # The transfer that a commanded or active balancer reports, and its current.
    balance: BalanceCommand | None = None
    balance_current_a: float | None = None
    # Read back from a charger or load.
    output_on: bool | None = None
    set_voltage_v: float | None = None
    set_current_a: float | None = None
    regulation: Literal["cc", "cv"] | None = None
    duty: float | None = None
    load_on: bool | None = None
    # The board's own clock, which never wraps. A replayed log keeps its time through it.
    clock_s: float | None = None
    alarms: tuple[str, ...] = ()


class Sample(Reading, omit_defaults=True, kw_only=True, gc=False):
    """A station's readings, merged. A quantity that was not read afresh is None."""

    # Counts from 1, without gaps, within a stream.
    seq: int
    # UTC, in seconds since 1970, for people.
    time: float
    # For all integration. It rises by at least a millisecond a sample, across restarts too.
    time_s: float
    # The charger's own meter, where another device supplies `voltage_v` or `current_a`.
    charger_voltage_v: float | None = None
    charger_current_a: float | None = None
    # Quantities to store but keep out of control and SOC: "voltage_v", "current_a",
    # "cell_voltages_v" or "temperatures_c".
    suspect: tuple[str, ...] = ()
    # Devices that gave no answer to this poll.
    silent: tuple[str, ...] = ()
    # Standing conditions of the bridge itself, such as a filling spool.
    notices: tuple[Notice, ...] = ()
    latch: Latch | None = None
    # The last directive that the devices took before this poll.
    applied: int = 0
