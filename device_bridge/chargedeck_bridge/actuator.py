"""The writes that take one device to the wanted outputs, in a safe order."""

from collections.abc import Callable
from functools import partial

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.limits import SWITCHES
from chargedeck_bridge.model import BalanceCommand, Capabilities, Outputs, Reading

# A trip is lowered under a running output only when that output is clearly below it.
_TRIP_CLEARANCE = 1.004


class Actuator:
    """Remembers what it wrote, so that the same outputs twice write nothing, and an output that
    went off by itself (a trip, the front panel, a power cut) is never switched on again.
    """

    def __init__(self) -> None:
        # What we may have switched on. Entered before the write, whose reply may get lost.
        self.owned: set[str] = set()
        self._charging = False
        self._setpoints: tuple[float, float] | None = None
        self._trips: tuple[float, float] | None = None
        self._load: tuple[float | None] | None = None
        self._balance: BalanceCommand | None = None
        self._switches: dict[str, bool | None] = dict.fromkeys(SWITCHES)

    def forget(self, charge: bool, load: bool) -> None:
        """These outputs were told off, so the next order for one switches it on afresh."""
        if charge:
            self._charging, self._setpoints, self._trips = False, None, None
        if load:
            self._load = None

    def switch_off(self, driver: Driver, can: Capabilities, wanted: Outputs, force: bool) -> None:
        """Write every off that is due, even if one of them fails."""
        writes = {
            "charge": partial(driver.set_output, False),
            "load": partial(_set_load, driver, can, False),
            "balance": partial(driver.command_balancer, None),
        }
        self.forget(charge=not wanted.charge, load=not wanted.load)
        if wanted.balance is None:
            self._balance = None
        failure = None
        for output in self._due_off(can, wanted, force):
            try:
                writes[output]()
            except DeviceError as error:
                failure = failure or error
        if failure:
            raise failure

    def confirm_off(
        self, can: Capabilities, wanted: Outputs, force: bool, reading: Reading
    ) -> None:
        """Raises unless the read-back shows off everything that `switch_off` wrote."""
        still_on = {
            "charge": reading.output_on is not False,
            "load": reading.load_on if can.load_switch else reading.discharge_enabled is not False,
            "balance": reading.balance is not None,
        }
        due = self._due_off(can, wanted, force)
        self.owned -= {output for output in due if not still_on[output]}
        for output in due:
            if still_on[output]:
                raise DeviceError(f"it does not report its {output} output as off")

    def switch_on(
        self, driver: Driver, can: Capabilities, wanted: Outputs, proceed: Callable[[], None]
    ) -> None:
        """`proceed` raises once these outputs are overtaken or out of lease."""
        if wanted.charge and wanted.voltage_v is not None and wanted.current_a is not None:
            setpoints = (wanted.voltage_v, wanted.current_a)
            trips = self._trips_for(wanted)
            if (can.voltage_trip or can.current_trip) and trips != self._trips:
                proceed()
                driver.set_trips(*trips)
                self._trips = trips
            if setpoints != self._setpoints or not self._charging:
                proceed()
                self._setpoints = None
                driver.set_setpoints(*setpoints)
                self._setpoints = setpoints
            if not self._charging:
                proceed()
                _check_setpoints(can, setpoints, driver.read())
                proceed()
                self.owned.add("charge")
                driver.set_output(True)
                self._charging = True
        if wanted.load and self._load != (wanted.load_current_a,):
            proceed()
            self.owned.add("load")
            _set_load(driver, can, True, wanted.load_current_a)
            self._load = (wanted.load_current_a,)
        if wanted.balance is not None and wanted.balance != self._balance:
            proceed()
            self.owned.add("balance")
            self._balance = None
            driver.command_balancer(wanted.balance)
            self._balance = wanted.balance

    def set_switches(self, driver: Driver, wanted: Outputs, last: Reading | None) -> None:
        writes = {
            "balancer_enabled": driver.set_balancer_enabled,
            "charge_switch": driver.set_charge_switch,
            "discharge_switch": driver.set_discharge_switch,
        }
        # Some boards keep this one in EEPROM, which needless writes wear out.
        self._switches["balancer_enabled"] = last.balancer_enabled if last else None
        for name, write in writes.items():
            value = getattr(wanted, name)
            if value is not None and value != self._switches[name]:
                write(value)
            self._switches[name] = value

    def _due_off(self, can: Capabilities, wanted: Outputs, force: bool) -> list[str]:
        present = {"charge": can.charger, "load": can.load_switch, "balance": can.balancer_topology}
        return [
            output
            for output, there in present.items()
            if not getattr(wanted, output) and (output in self.owned or (force and there))
        ]

    def _trips_for(self, wanted: Outputs) -> tuple[float, float]:
        trip_v, trip_a = wanted.trip_voltage_v or 0.0, wanted.trip_current_a or 0.0
        if self._charging and self._trips and self._setpoints:
            if trip_v < self._setpoints[0] * _TRIP_CLEARANCE:
                trip_v = self._trips[0]
            if trip_a < self._setpoints[1] * _TRIP_CLEARANCE:
                trip_a = self._trips[1]
        return trip_v, trip_a


def _set_load(driver: Driver, can: Capabilities, on: bool, current_a: float | None = None) -> None:
    """Without a load switch, a BMS's discharge MOSFET switches the load behind it."""
    if can.load_switch:
        driver.set_load(on, current_a)
    else:
        driver.set_discharge_switch(on)


def _check_setpoints(can: Capabilities, written: tuple[float, float], reading: Reading) -> None:
    for asked, found, step, unit in (
        (written[0], reading.set_voltage_v, can.voltage_step_v, "V"),
        (written[1], reading.set_current_a, can.current_step_a, "A"),
    ):
        if found is None or abs(found - asked) > step * 1.01:
            shown = "nothing" if found is None else f"{found:g} {unit}"
            raise DeviceError(f"it was set to {asked:g} {unit} but reads back {shown}")
