"""What must hold before a program starts or resumes."""

from collections.abc import Collection

from chargedeck.battery.control.diagnosis import SLOWEST_PROBE_S, lost_sensor
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.protection import coldest_allowed_c
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.stages import Stage
from chargedeck.battery.control.status import Acknowledgement
from chargedeck.errors import ConflictError, InvalidInputError

# A reading this far above the charge voltage is another battery, not an overcharged one.
_ANOTHER_BATTERY = 1.08


def working_probes(readings: Readings, envelope: Envelope) -> int:
    age_s = readings.time_s - readings.temperature_at_s
    return readings.probes if age_s <= max(envelope.lease_s, SLOWEST_PROBE_S) else 0


def needed_acknowledgements(envelope: Envelope, has_temperature: bool) -> list[Acknowledgement]:
    can, needed = envelope.can, []
    if not has_temperature:
        message = "This station reads no temperature, so nothing will notice an overheating cell."
        needed.append(Acknowledgement(code="no-temperature", message=message))
    if can.charger and not (can.voltage_trip or can.current_trip or can.bms):
        message = (
            "The charger has no trips of its own and there is no BMS: if the bridge's computer "
            "fails, nothing will switch the charger off."
        )
        needed.append(Acknowledgement(code="no-device-protection", message=message))
    return needed


def check_acknowledged(needed: list[Acknowledgement], given: Collection[str]) -> None:
    if missing := [item for item in needed if item.code not in given]:
        risks = " ".join(item.message for item in missing)
        codes = ", ".join(item.code for item in missing)
        raise InvalidInputError(
            f"{risks} To start anyway, acknowledge: {codes}",
            code="acknowledgement-required",
            acknowledgements=[item.model_dump() for item in missing],
        )


def check_station(envelope: Envelope) -> None:
    """What does not depend on the program or on a reading."""
    pack, cell_count = envelope.pack, envelope.can.cell_count
    if envelope.station.limits is None:
        raise ConflictError(
            "the station is read-only: add [station.limits] to the bridge's file", code="read-only"
        )
    if cell_count and cell_count != pack.series:
        raise _wrong_count(cell_count, pack.series)
    if (
        pack.profile.is_lithium
        and pack.series > 1
        and not (cell_count or pack.has_protection_board)
    ):
        raise InvalidInputError(
            f"{pack.series} lithium cells in series are not charged blind: add a BMS that reads "
            "every cell, or declare that the battery has its own protection board",
            code="blind-charge",
        )
    if envelope.voltage.high.value < envelope.voltage.low.value:
        high = envelope.voltage.high
        raise InvalidInputError(
            f"the battery does not match the station: even empty it has "
            f"{envelope.voltage.low.value:g} V, above the {high.value:g} V of {high.name}",
            code="battery-mismatch",
        )


def check_readings(readings: Readings, envelope: Envelope, stage: Stage, probes: int) -> None:
    if readings.wrong_count:
        raise _wrong_count(readings.wrong_count, envelope.series)
    if lost := readings.doubt or lost_sensor(readings, envelope, probes):
        raise ConflictError(f"{lost}: check the wiring", code="no-reading")
    if not (readings.dark and stage.charges):
        check_voltages(readings, envelope, stage)
    if probes and readings.hottest_c is not None and readings.coldest_c is not None:
        coldest_c = coldest_allowed_c(envelope, stage.charges)
        if readings.coldest_c < coldest_c:
            raise InvalidInputError(
                f"the battery is at {readings.coldest_c:g} °C, under the limit of {coldest_c:g} °C:"
                " let it warm up",
                code="temperature",
            )
        if readings.hottest_c > envelope.hottest_c:
            raise InvalidInputError(
                f"the battery is at {readings.hottest_c:g} °C, above the limit of "
                f"{envelope.hottest_c:g} °C: let it cool down",
                code="temperature",
            )


def check_voltages(readings: Readings, envelope: Envelope, stage: Stage) -> None:
    cell, series, profile = envelope.cell, envelope.series, envelope.profile
    mean_v, low_v, top_v = readings.battery_v / series, readings.low_v, readings.top_v
    # Without cell readings, a pack far too low is as likely to have fewer cells as to be dead.
    too_few = series > 1 and not readings.cells_v and mean_v < cell.floor_voltage_v
    if mean_v > cell.max_voltage_v * _ANOTHER_BATTERY or too_few:
        raise InvalidInputError(
            f"the station reads {readings.battery_v:.2f} V, which does not match the battery: "
            f"{series} {profile.chemistry} in series lie between {cell.floor_voltage_v * series:g} "
            f"and {cell.max_voltage_v * series:g} V",
            code="battery-mismatch",
        )
    lowest = f"{readings.cell_name(low_v, series)} is at {low_v:.3g} V"
    if low_v < cell.floor_voltage_v:
        raise InvalidInputError(
            f"{lowest}, under the floor of {cell.floor_voltage_v:g} V for {profile.chemistry}: "
            "check that it is connected; a cell this low is not safe to charge again",
            code="under-floor",
        )
    guard_v = envelope.guard.min_cell_voltage_v
    if readings.cells_v and guard_v is not None and low_v < guard_v:
        raise InvalidInputError(
            f"{lowest}, under the bridge's min_cell_voltage_v of {guard_v:g} V: lower that to "
            "precharge it",
            code="under-floor",
        )
    if stage.charges and top_v > envelope.trip_cell_v:
        raise InvalidInputError(
            f"{readings.cell_name(top_v, series)} is at {top_v:.3f} V, above the limit of "
            f"{envelope.trip_cell_v:g} V for {profile.chemistry}: it is overcharged, or the "
            "battery does not match",
            code="battery-mismatch",
        )


def _wrong_count(count: int, series: int) -> InvalidInputError:
    return InvalidInputError(
        f"the battery does not match the station: it has {series} in series, and the station "
        f"reads {count} cells",
        code="battery-mismatch",
    )
