"""Recognising the program that wrote a log, which settles the units that its headers leave out."""

import re
from dataclasses import dataclass

from chargedeck.exchange.importing.headers import Header


@dataclass(frozen=True)
class Instrument:
    name: str
    # Each pattern must match a header, as lower-case letters and digits without its unit.
    signature: tuple[str, ...] = ()
    # Headers without a unit are in volts, amperes, seconds and degrees Celsius.
    si_units: bool = True
    # The format fixes that charging is positive.
    signed: bool = True


CHARGEDECK = Instrument("Chargedeck", si_units=False)
BDF = Instrument("Battery Data Format", si_units=False)
ZKETECH = Instrument("ZKETECH", ("time", "cur", "vol"), signed=False)
MACCOR = Instrument("Maccor", ("rec", "cyc|cycle[pc]?", "state|md|es"), signed=False)
PLAIN = Instrument("Plain table", si_units=False, signed=False)

_CYCLERS = (
    MACCOR,
    Instrument("Arbin", ("testtime", "stepindex", "cycleindex", "datetime|datapoint")),
    Instrument(
        "Neware",
        (
            "datapoint|recordid|recordindex|recordnumber",
            "(?:total|cumulative|relative|real|absolute)time",
        ),
        si_units=False,
    ),
    Instrument("BioLogic", ("ecell|ewe", "time")),
    Instrument(
        "Digatron", ("prog(?:ram)?(?:time|duration)|progr(?:amm)?(?:zeit|dauer)", "status|zustand")
    ),
    Instrument("Basytec", ("dataset|tstep|tset", "line|command", "u")),
    Instrument("Novonix", ("runtime", "potential", "stepnumber|cyclenumber"), si_units=False),
    ZKETECH,
)


def recognise(headers: list[Header]) -> Instrument:
    # Our own exports and BDF never put a unit in brackets.
    named = {(header.key, header.unit) for header in headers if not header.bracketed_unit}
    if {("time", "s"), ("voltage", "V"), ("current", "A")} <= named:
        return CHARGEDECK
    for instrument in _CYCLERS:
        if all(
            any(re.fullmatch(pattern, header.key) for header in headers)
            for pattern in instrument.signature
        ):
            return instrument
    if {("testtime", "s"), ("voltage", "V"), ("current", "A")} <= named:
        return BDF
    return PLAIN
