"""What a column's header means, in the words of instruments and of English and Spanish users."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from chargedeck.battery.columns import MEANINGS

# For each dimension, its units and what one of each is in ours. The first is ours.
UNITS = {
    "voltage": {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "kV": 1e3},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "nA": 1e-9, "kA": 1e3},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "d": 86_400.0},
    "temperature": {"C": 1.0, "F": 1.0, "K": 1.0},
    "share": {"%": 1.0, "fraction": 100.0},
}
CLOCK_UNITS = ("h:m:s", "h:m", "m:s")

_SPELLINGS = {
    "V": "v volt volts voltio voltios vdc",
    "mV": "mv mvolts millivolt millivolts milivoltios",
    "A": "a amp amps ampere amperes amperio amperios",
    "mA": "ma mamps milliamp milliamps milliampere miliamperios",
    "s": "s sec secs second seconds seg segundo segundos",
    "ms": "ms msec millis millisecond milliseconds milisegundos",
    "min": "min mins minute minutes minuto minutos",
    "h": "h hr hrs hour hours horas",
    "d": "d day days dias",
    "C": "c degc celsius oc centigrados",
    "F": "f degf fahrenheit",
    "K": "k kelvin",
    "%": "% percent pct porcentaje",
}
_UNIT_BY_WORD = {unit.lower(): unit for units in UNITS.values() for unit in units} | {
    word: unit for unit, words in _SPELLINGS.items() for word in words.split()
}
_FILLERS = {"de", "del", "la", "of", "the", "in", "en", "deg", "grados", "measured", "meas"}
_BATTERY = "(?:battery|batt?|pack|total|cell|terminal|bus|bateria|celda|medid[ao]|avg|actual)*"
_VOLTAGE = "(?:voltage|volts?|vol|potential|voltaje|tensi.{0,2}n|spannung|v|u)"
_CURRENT = "(?:current|curr?|amps?|amperage|corriente|intensidad|amperaje|strom|i)"
_TEMPERATURE = "(?:temperature|temperatura|temperatur|temp)"
# Rules out settings, statistics and other circuits, where a header merely mentions a quantity.
_PLAIN_READING = (
    "(?!.*(?:set|limit|max|min|aux|target|start|end|cut|open|ref|delta|diff|drop|input|supply|"
    "charger|shunt|range|balanc|nominal|rated|step|cycle|time|consigna|entrada|\\d))"
)
# These count from zero again in each step.
STEP_TIME = "relativetime|steptime"

# Where several columns could be one quantity, the earlier line wins.
_VOCABULARY = [
    (quantity, re.compile(pattern))
    for quantity, pattern in (
        ("time_s", "(?:test|total|cumulative|prog|program|run|elapsed|acc)(?:time|duration)"),
        ("time_s", "tiempo(?:total|transcurrido|prueba|ensayo)|timeelapsed|elapsed"),
        ("time_s", "progr(?:amm)?(?:zeit|dauer)"),
        ("time_s", "time|tiempo|zeit|test|timer|uptime|duration|duracion|hora|clock"),
        ("time_s", "t|(?:time|tiempo)(?:since|from|desde)\\w+|(?:sample|log)time"),
        ("time_s", STEP_TIME),
        ("time", "unix(?:time|timestamp)?|epoch(?:time)?|(?:time|timestamp|datetime)?utc"),
        ("time", "date(?:and)?time|timestamp|dpttime|(?:absolute|real|system|local)time|ts"),
        ("time", "fechay?hora|marcatiempo|zeitstempel|date|fecha|datum"),
        ("voltage_v", f"{_VOLTAGE}|ecell"),
        ("voltage_v", f"{_BATTERY}{_VOLTAGE}{_BATTERY}|ewe|eweece"),
        ("voltage_v", f"(?:out|output|load){_VOLTAGE}|{_VOLTAGE}(?:out|output|load|salida)"),
        ("current_a", _CURRENT),
        ("current_a", f"{_BATTERY}{_CURRENT}{_BATTERY}"),
        ("current_a", f"(?:out|output|load){_CURRENT}|{_CURRENT}(?:out|output|load|salida)"),
        ("charge_current_a", f"(?:charge|charging|chg){_CURRENT}|{_CURRENT}(?:charge|carga)"),
        ("discharge_current_a", f"(?:discharg(?:e|ing)|dchg){_CURRENT}|{_CURRENT}(?:d[ie]s\\w+)"),
        ("temperature_c", f"(?:surface|max|aux)?{_BATTERY}{_TEMPERATURE}{_BATTERY}|t{_BATTERY}"),
        ("temperature_c", f"(?:surface|aux|log)?{_BATTERY}(?:{_TEMPERATURE}t?|t|ntc)a?\\d+"),
        ("cell_v", f"{_VOLTAGE}?(?:cell|celda|celula){_VOLTAGE}?\\d+{_VOLTAGE}?|[vc]\\d+"),
        ("bms_soc_percent", f"{_BATTERY}(?:soc|statecharge|estadocarga)"),
        ("state", "md|steptype|stepname|command|status|mode|modo|estado|zustand"),
        ("state", "state"),
        ("step", "stepindex|stepid|step|paso|schritt|ns"),
        ("step", "stepnumber|stepno|stepcount|line"),
        ("voltage_v", f"{_PLAIN_READING}.*(?:voltage|voltaje|tension).*"),
        ("current_a", f"{_PLAIN_READING}.*(?:current|corriente|intensidad).*"),
    )
]
_OWN_NUMBERED = re.compile(
    r"cell_\d{1,3}_(?:v|[a-z_]+_(?:percent|a|ohm))|temperature_\d{1,2}_c|soc_\w{1,60}_percent"
)
_CLOCK_UNIT = re.compile(r"[(\[/ ]\s*((?:d+[ :.])?h+:m+(?:in)?(?::s+)?|m+:s+)[.:\w]*\s*[)\]]?$")
_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|/([^/]*))\s*$")


@dataclass(frozen=True)
class Header:
    """`unit` is a key of UNITS or a clock unit; anything else is as the file wrote it."""

    quantity: str | None
    rank: int
    unit: str | None
    key: str
    # The name that the header has if it is one of our own columns.
    own_name: str | None
    bracketed_unit: bool


def dimension(quantity: str) -> str | None:
    if quantity in ("time_s", "time"):
        return "time"
    suffix = quantity.rpartition("_")[2]
    return {"v": "voltage", "a": "current", "c": "temperature", "percent": "share"}.get(suffix)


def is_own_column(name: str) -> bool:
    return name in MEANINGS or _OWN_NUMBERED.fullmatch(name) is not None


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, through brackets and a broken degree sign."""
    bare = _fold(text).strip(" ()[]").replace(" ", "")
    if bare in CLOCK_UNITS:
        return bare
    if match := re.fullmatch(r"(?:[^a-z0-9]+|a[^a-z0-9]|deg[a-z]*\W*|i\W+1\W2)([cfk])", bare):
        bare = match[1]
    return _UNIT_BY_WORD.get(bare)


def _fold(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("º", "°")).lower().replace("μ", "u")
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+|%", text)


def _split_unit(folded: str) -> tuple[list[str], str | None]:
    if match := _CLOCK_UNIT.search(folded):
        unit = "m:s" if match[1][0] == "m" else "h:m:s" if "s" in match[1] else "h:m"
        return _words(folded[: match.start()]), unit
    if match := _BRACKETED.fullmatch(folded):
        written = (match[2] or match[3] or "").strip()
        if written not in ("time", "hora", "utc"):
            return _words(match[1]), unit_named(written) or written or None
    # Arbin numbers its sensors after the unit.
    if match := re.fullmatch(r"(.+)\((.*)\)[_ ]?(\d+)", folded):
        return [*_words(match[1]), match[3]], unit_named(match[2])
    words = _words(folded)
    if len(words) > 1 and words[-1] in _UNIT_BY_WORD:
        return words[:-1], _UNIT_BY_WORD[words[-1]]
    return words, None


def _own_name(words: list[str], unit: str | None) -> str | None:
    suffix = {"%": ["percent"], "1": [], None: []}.get(unit, [str(unit).lower()])
    name = re.sub(r"^(cell_\d+)_voltage_v$", r"\1_v", "_".join(words + suffix))
    name = re.sub(r"^temperature_t_(?=\d)", "temperature_", name)
    return name if is_own_column(name) else None


def _look_up(key: str, unit: str | None) -> tuple[str | None, int]:
    for rank, (quantity, pattern) in enumerate(_VOCABULARY):
        if not pattern.fullmatch(key):
            continue
        units = UNITS.get(dimension(quantity) or "", {})
        # `T (C)` is no time, and `Step (Sec)` no step number.
        if unit and unit not in units and unit in _UNIT_BY_WORD.values():
            continue
        return quantity, rank
    return None, 0


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    folded = _fold(text[:120]).lstrip("~#*/ ")
    words, unit = _split_unit(folded)
    key = "".join(word for word in words if word not in _FILLERS)
    quantity, rank = _look_up(key, unit)
    if quantity is None and unit is None:
        # A bare unit, as in `mV` or `Seconds`, or one joined to its name, as in `voltageMv`.
        for cut in range(len(key)):
            if (joined := _UNIT_BY_WORD.get(key[cut:])) is None or 0 < cut < 4:
                continue
            bare = {"voltage": "u", "current": "i", "time": "t", "temperature": "temp"}
            name = key[:cut] or next((bare[d] for d in bare if joined in UNITS[d]), "")
            if (cut or len(key) > 1 or joined == "A") and key not in ("min", "day", "days"):
                quantity, rank = _look_up(name, joined)
            if quantity:
                unit, rank = joined, rank + len(_VOCABULARY)
                break
    elif unit is None and key in ("volts", "amps", "v"):
        unit = _UNIT_BY_WORD[key]
    return Header(quantity, rank, unit, key, _own_name(words, unit), folded.endswith((")", "]")))
