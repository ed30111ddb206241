"""What a sketch's printed line holds, by the mapping in the bridge's file. No I/O."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from chargedeck_bridge.errors import ConfigError
from chargedeck_bridge.model import MAX_CELLS, MAX_TEMPERATURES

# Columns that are not used: any number, and anything at all.
SKIP = "skip"
TEXT = "text"

_PLAIN_TARGETS = {
    **{"voltage_v": ("voltage", 1), "voltage_mv": ("voltage", 1000)},
    **{"current_a": ("current", 1), "current_ma": ("current", 1000)},
    **{"soc_percent": ("soc", 1), "tick_ms": ("tick", 1), "temperature_c": ("temperature", 1)},
    # For JSON arrays.
    **{"cell_voltages_v": ("cell", 1), "cell_voltages_mv": ("cell", 1000)},
    "temperatures_c": ("temperature", 1),
}
_NUMBERED_TARGET = re.compile(r"cell_([1-9][0-9]?)_(m?)v|temperature_([1-9][0-9]?)_c")
_MOST = {"cell": MAX_CELLS, "temperature": MAX_TEMPERATURES}
_PER_UNIT = {"v": 1, "mv": 1000, "a": 1, "ma": 1000}

_UNIT = r"(?:m?(?:Ah|Wh|Ohm|[VAWs])|°?C|%)"
_VALUE = re.compile(
    rf"([-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]{{1,2}})?) *({_UNIT})?", re.IGNORECASE
)
# What Arduino prints for a value that it does not have.
_NO_VALUE = ("", "nan", "inf", "-inf", "ovf")
_PAIR = re.compile(
    r"([A-Za-z_][\w ()./%°-]{0,40}?)\s*[:=]\s*"
    rf"((?:[^\s,;|:=]|(?<=[0-9]),(?=[0-9]))+(?: +{_UNIT}(?!\w|\s*[:=]))?)",
    re.IGNORECASE,
)


class Slot(NamedTuple):
    """A quantity, and for cells and temperatures which one."""

    quantity: str
    number: int = 1


class Target(NamedTuple):
    slot: Slot
    per_unit: int


Values = dict[Slot, float]


def parse_target(name: object) -> Target | None:
    if not isinstance(name, str):
        return None
    if name in _PLAIN_TARGETS:
        quantity, per_unit = _PLAIN_TARGETS[name]
        return Target(Slot(quantity), per_unit)
    if match := _NUMBERED_TARGET.fullmatch(name):
        slot = Slot("cell", int(match[1])) if match[1] else Slot("temperature", int(match[3]))
        if slot.number <= _MOST[slot.quantity]:
            return Target(slot, 1000 if match[2] else 1)
    return None


class LineFormat:
    """Rows of `columns`, and pairs or JSON named in `fields`. With neither, the sketch must print
    the quantities' own names.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        columns, fields = options.get("columns", []), options.get("fields", {})
        prefix = options.get("prefix", "")
        for key, value, kind, example in (
            ("columns", columns, list, '["voltage_v", "current_ma"]'),
            ("fields", fields, Mapping, '{ V = "voltage_v" }'),
            ("prefix", prefix, str, '"DATA,"'),
        ):
            if not isinstance(value, kind):
                raise ConfigError(f"{key} of a lines device must look like {example}")
        self._prefix: str = prefix
        self._columns: list[Target | str] = [
            name if name in (SKIP, TEXT) else _target("columns", name) for name in columns
        ]
        self._fields = {name.lower(): _target("fields", target) for name, target in fields.items()}
        in_columns = [column.slot for column in self._columns if isinstance(column, Target)]
        in_fields = [target.slot for target in self._fields.values()]
        for key, slots in (("columns", in_columns), ("fields", in_fields)):
            if len(set(slots)) < len(slots):
                raise ConfigError(f"{key} of a lines device names the same quantity twice")
        self.slots = {*in_columns, *in_fields}

    def values(self, line: str) -> Values:
        """Empty for chatter."""
        line = line.strip(" ")
        if not line.startswith(self._prefix):
            return {}
        line = line.removeprefix(self._prefix)
        if self._columns and (row := self._row(line)):
            return row
        named = _json_items(line) if line.lstrip().startswith("{") else _PAIR.findall(line)
        found: Values = {}
        for name, value in named:
            key = name.lower()
            if target := self._fields.get(key) if self.slots else parse_target(key):
                found.update(_place(target, value))
        return found

    def _row(self, line: str) -> Values | None:
        count = len(self._columns)
        # A comma can also be a decimal mark, so it separates only where nothing else does.
        for separator in (";", "\t", ",", None):
            if separator and separator not in line:
                continue
            cells = [cell.strip() for cell in line.split(separator)]
            # A remark may follow the row, but another number means another table or a torn line.
            if len(cells) < count or any(map(_VALUE.fullmatch, cells[count : count + 1])):
                continue
            row = list(zip(self._columns, cells, strict=False))
            if all(column == TEXT or _is_value(cell, separator) for column, cell in row):
                return {
                    slot: value
                    for column, cell in row
                    if isinstance(column, Target)
                    for slot, value in _place(column, cell)
                }
        return None


def _target(key: str, name: object) -> Target:
    if target := parse_target(name):
        return target
    raise ConfigError(
        f"{key} of a lines device names {name!r}; choose from {', '.join(_PLAIN_TARGETS)},"
        f" cell_N_v, cell_N_mv and temperature_N_c (in columns, also {SKIP} and {TEXT})"
    )


def _is_value(cell: str, separator: str | None) -> bool:
    if separator is None and "," in cell:
        return False
    return cell.lower() in _NO_VALUE or _VALUE.fullmatch(cell) is not None


def _json_items(line: str) -> list[tuple[str, object]]:
    """Nested objects are reached by dotted names."""
    try:
        pending, items = [("", json.loads(line, parse_int=float))], []
    except (ValueError, RecursionError):
        return []
    while pending:
        name, value = pending.pop()
        if isinstance(value, dict):
            pending += [(f"{name}.{key}".lstrip("."), inner) for key, inner in value.items()]
        else:
            items.append((name, value))
    return items


def _place(target: Target, value: object) -> Iterator[tuple[Slot, float]]:
    (quantity, first), per_unit = target
    if isinstance(value, list):
        for number, item in zip(range(first, _MOST.get(quantity, 0) + 1), value, strict=False):
            if not isinstance(item, list):
                yield from _place(Target(Slot(quantity, number), per_unit), item)
    elif isinstance(value, str) and (match := _VALUE.fullmatch(value.strip())):
        # A printed unit overrules the mapping's.
        per_unit = _PER_UNIT.get((match[2] or "").lower(), per_unit)
        yield from _place(Target(target.slot, per_unit), float(match[1].replace(",", ".")))
    elif isinstance(value, float) and math.isfinite(value):
        yield target.slot, value / per_unit
