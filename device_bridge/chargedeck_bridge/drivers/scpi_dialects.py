"""The SCPI supplies that are known, and what each family calls its commands. No I/O."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from chargedeck_bridge.drivers.supply import Rating
from chargedeck_bridge.model import Reading


class Setting(NamedTuple):
    """A command that a value is appended to, and the query that reads it back."""

    command: str
    query: str


@dataclass(frozen=True)
class Dialect:
    voltage: Setting
    current: Setting
    output: Setting
    trip_voltage: Setting
    trip_current: Setting
    # Queries that give volts, amps and perhaps more, in order of preference.
    measure_all: str
    measure_voltage: str
    measure_current: str
    measure_pair: str | None = None
    mode: str | None = None
    arm_trips: tuple[Setting, ...] = ()
    clear_trips: tuple[str, ...] = ()
    # Over-voltage, then over-current.
    tripped: tuple[str, ...] = ()


@dataclass(frozen=True)
class ScpiRating(Rating):
    dialect: Dialect


OWON = Dialect(
    voltage=Setting("VOLT ", "VOLT?"),
    current=Setting("CURR ", "CURR?"),
    output=Setting("OUTP ", "OUTP?"),
    trip_voltage=Setting("VOLT:LIM ", "VOLT:LIM?"),
    trip_current=Setting("CURR:LIM ", "CURR:LIM?"),
    measure_all="MEAS:ALL:INFO?",
    measure_voltage="MEAS:VOLT?",
    measure_current="MEAS:CURR?",
    measure_pair="MEAS:ALL?",
)


def rigol(channel: int | None) -> Dialect:
    """Each command names its channel, so the one selected on the front panel never matters."""
    source, on = (f":SOUR{channel}", f" CH{channel}") if channel else (":SOUR", "")

    def setting(name: str) -> Setting:
        return Setting(f"{name}{on}," if channel else f"{name} ", f"{name}?{on}")

    return Dialect(
        voltage=Setting(f"{source}:VOLT ", f"{source}:VOLT?"),
        current=Setting(f"{source}:CURR ", f"{source}:CURR?"),
        output=setting(":OUTP"),
        trip_voltage=setting(":OUTP:OVP:VAL"),
        trip_current=setting(":OUTP:OCP:VAL"),
        measure_all=f":MEAS:ALL? CH{channel or 1}",
        measure_voltage=f":MEAS:VOLT?{on}",
        measure_current=f":MEAS:CURR?{on}",
        mode=f":OUTP:MODE?{on}",
        arm_trips=(setting(":OUTP:OVP"), setting(":OUTP:OCP:STAT")),
        # Never :SOUR:VOLT:PROT:CLE, which also switches the output back on.
        clear_trips=(f":OUTP:OVP:CLEAR{on}", f":OUTP:OCP:CLEAR{on}"),
        tripped=(f":OUTP:OVP:QUES?{on}", f":OUTP:OCP:QUES?{on}"),
    )


_OWON_VENDORS = ("OWON", "KIPRIM", "VOLTCRAFT")
_OWON_MODELS = {
    **dict.fromkeys(("SPE3051", "SPM3051", "P4305", "DSP3005"), (30, 5)),
    **dict.fromkeys(("SPE3102", "SPE3103", "SPM3103", "DC310S", "DSP3010"), (30, 10)),
    **dict.fromkeys(("SPE6053", "SPM6053", "DC605S"), (60, 5)),
    **dict.fromkeys(("SPE6102", "SPE6103", "SPM6103", "DSP6010"), (60, 10)),
    "P4603": (60, 3),
}
# Volts, amps and counts per amp of each channel. The DP831's third is negative, and the DP811 is
# given what both its ranges allow.
_RIGOL_MODELS = {
    "DP711": ((30, 5, 100),),
    "DP712": ((50, 3, 100),),
    "DP811": ((20, 5, 100),),
    "DP821": ((60, 1, 1000), (8, 10, 100)),
    "DP831": ((8, 5, 1000), (30, 2, 1000)),
    "DP832": ((30, 3, 1000), (30, 3, 1000), (5, 3, 1000)),
}
TRIP_WORDS = ("overvoltage trip", "overcurrent trip", "overtemperature trip")
_FLAGS = {"ON": True, "1": True, "YES": True, "OFF": False, "0": False, "NO": False}
_NUMBER = re.compile(r"[-+]?[0-9]{1,4}(\.[0-9]{0,9})?([eE][-+]?0?0?[0-9])?")


class Identity(NamedTuple):
    vendor: str
    model: str
    serial: str
    firmware: str


def decode_identity(line: str) -> Identity | None:
    fields = [field.strip() for field in line.split(",")]
    if len(fields) < 4 or not all(re.match(r"[A-Za-z][\w -]{3,}", field) for field in fields[:2]):
        return None
    return Identity(fields[0], fields[1], fields[2], fields[3].removeprefix("FV:V"))


def channels_of(identity: Identity) -> list[ScpiRating]:
    """A rating for each usable channel; none for an unknown model."""
    vendor, name = identity.vendor.upper(), identity.model
    key = name.upper().replace("-", "")
    if vendor.endswith(_OWON_VENDORS) and (owon := _OWON_MODELS.get(key.removesuffix("V"))):
        return [ScpiRating(name, *owon, 100, 1000, OWON)]
    channels = _RIGOL_MODELS.get(key.removesuffix("A"), ()) if "RIGOL" in vendor else ()
    return [
        ScpiRating(name, volts, amps, 100, per_amp, rigol(number if len(channels) > 1 else None))
        for number, (volts, amps, per_amp) in enumerate(channels, 1)
    ]


def decode_number(line: str) -> float | None:
    return float(line) if _NUMBER.fullmatch(line) else None


def decode_flag(line: str) -> bool | None:
    return _FLAGS.get(line.upper())


def decode_mode(line: str) -> str | None:
    return line if line in ("CC", "CV", "UR") else None


def decode_measurements(line: str) -> Reading | None:
    """Volts and amps; from an Owon, also watts, three trips and the mode."""
    fields = re.split(r"\s*,\s*|\s+", line)
    if len(fields) < 2 or None in map(decode_number, fields[:2]):
        return None
    reading = Reading(voltage_v=float(fields[0]), current_a=float(fields[1]))
    if len(fields) >= 7:
        tripped = zip(TRIP_WORDS, fields[3:6], strict=True)
        reading.alarms = tuple(words for words, flag in tripped if decode_flag(flag))
        if fields[6] in ("1", "2"):
            reading.regulation = "cv" if fields[6] == "1" else "cc"
        elif fields[6] == "3" and not reading.alarms:
            reading.alarms = ("supply fault",)
    return reading
