"""A session in a few figures, kept up a row at a time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from itertools import repeat
from typing import Any

import msgspec
from pydantic import BaseModel

from chargedeck.battery.columns import Columns, Flag, Phase, cell_voltage_names

# A slower device leaves rows without a current. More in a row than this is an outage.
MAX_ROWS_WITHOUT_CURRENT = 20
# A log of thousands of cycles must not make a summary of megabytes.
MAX_STEPS = 200

# Plain integers: operations on an IntFlag take a microsecond each.
_VOLTAGE, _CURRENT, _CELLS, _TEMPERATURE, _GAP = (
    int(Flag.SUSPECT_VOLTAGE),
    int(Flag.SUSPECT_CURRENT),
    int(Flag.SUSPECT_CELLS),
    int(Flag.SUSPECT_TEMPERATURE),
    int(Flag.AFTER_GAP),
)


class StepSummary(BaseModel):
    """All the time spent in one phase of one step, over every repeat."""

    step: int | None
    phase: str | None
    start_s: float
    duration_s: float
    net_ah: float


@dataclass
class _Figures:
    """What a finished summary takes over from a running one."""

    start_s: float | None = None
    end_s: float | None = None
    gap_s: float = 0.0
    charged_ah: float = 0.0
    discharged_ah: float = 0.0
    charged_wh: float = 0.0
    discharged_wh: float = 0.0
    start_voltage_v: float | None = None
    end_voltage_v: float | None = None
    start_soc_percent: float | None = None
    end_soc_percent: float | None = None
    start_spread_v: float | None = None
    end_spread_v: float | None = None
    peak_current_a: float | None = None
    peak_temperature_c: float | None = None


class Summary(BaseModel, _Figures):
    """What `RunningSummary.result` gives. Suspect values and gaps count for nothing."""

    version: int = 1
    duration_s: float = 0.0
    steps: list[StepSummary] = []


class _Step(msgspec.Struct, array_like=True):
    step: int | None
    phase: int | None
    start_s: float
    duration_s: float = 0.0
    net_ah: float = 0.0


@dataclass
class RunningSummary(_Figures):
    """A row's current applies to the interval that ends at that row."""

    steps: dict[str, _Step] = field(default_factory=dict)
    _counted_to_s: float = 0.0
    _rows_without_current: int = 0

    def add(
        self,
        time_s: float,
        voltage_v: float | None,
        current_a: float | None,
        temperature_c: float | None = None,
        cell_voltages_v: Sequence[float | None] | None = None,
        soc_percent: float | None = None,
        phase: int | None = None,
        step: int | None = None,
        flags: int = 0,
    ) -> None:
        if self.end_s is None:
            self.start_s = self.end_s = self._counted_to_s = time_s
        previous_s, self.end_s = self.end_s, time_s
        if flags & _GAP:
            self.gap_s += time_s - previous_s
            previous_s = self._counted_to_s = time_s
        if voltage_v is not None and not flags & _VOLTAGE:
            self.end_voltage_v = voltage_v
            if self.start_voltage_v is None:
                self.start_voltage_v = voltage_v
        if soc_percent is not None:
            self.end_soc_percent = soc_percent
            if self.start_soc_percent is None:
                self.start_soc_percent = soc_percent
        if temperature_c is not None and not flags & _TEMPERATURE:
            peak_c = self.peak_temperature_c
            if peak_c is None or temperature_c > peak_c:
                self.peak_temperature_c = temperature_c
        if cell_voltages_v and not flags & _CELLS:
            self._note_spread(cell_voltages_v)
        net_ah = self._count(time_s, current_a, flags)
        if step is not None or phase is not None:
            entry = self.steps.get(key := f"{step} {phase}")
            if entry is None and len(self.steps) < MAX_STEPS:
                entry = self.steps[key] = _Step(step, phase, previous_s)
            if entry is not None:
                entry.duration_s += time_s - previous_s
                entry.net_ah += net_ah

    def _note_spread(self, cell_voltages_v: Sequence[Any]) -> None:
        try:
            ordered = sorted(cell_voltages_v)
        except TypeError:  # A cell was not read, so the spread is unknown.
            return
        if len(ordered) > 1:
            self.end_spread_v = ordered[-1] - ordered[0]
            if self.start_spread_v is None:
                self.start_spread_v = self.end_spread_v

    def _count(self, time_s: float, current_a: float | None, flags: int) -> float:
        if current_a is None:
            self._rows_without_current += 1
            if self._rows_without_current > MAX_ROWS_WITHOUT_CURRENT:
                self._counted_to_s = time_s
            return 0.0
        net_ah = current_a * (time_s - self._counted_to_s) / 3600
        self._counted_to_s, self._rows_without_current = time_s, 0
        if flags & _CURRENT:
            return 0.0
        if self.peak_current_a is None or abs(current_a) > abs(self.peak_current_a):
            self.peak_current_a = current_a
        if net_ah > 0:
            self.charged_ah += net_ah
            self.charged_wh += net_ah * (self.end_voltage_v or 0.0)
        else:
            self.discharged_ah -= net_ah
            self.discharged_wh -= net_ah * (self.end_voltage_v or 0.0)
        return net_ah

    def add_columns(self, columns: Columns) -> list[float]:
        """Add every row, and give the net Ah counted so far at each."""

        def values(name: str, kind: type = float) -> Iterable[Any]:
            if name not in columns:
                return repeat(None)
            return [None if math.isnan(value) else kind(value) for value in columns[name].tolist()]

        cells = [values(name) for name in cell_voltage_names(columns)]
        net_ah = []
        for *row, flags in zip(
            *map(values, ("time_s", "voltage_v", "current_a", "temperature_c")),
            zip(*cells, strict=True) if cells else repeat(None),
            values("soc_percent"),
            values("phase", int),
            values("step", int),
            values("flags", int),
            strict=False,
        ):
            self.add(*row, flags or 0)  # type: ignore[call-arg]
            net_ah.append(self.charged_ah - self.discharged_ah)
        return net_ah

    def result(self) -> dict[str, Any]:
        """The fields of `Summary`, ready for JSON."""
        figures = {figure.name: getattr(self, figure.name) for figure in fields(_Figures)}
        steps = [
            msgspec.structs.asdict(entry)
            | {"phase": None if entry.phase is None else Phase(entry.phase).label}
            for entry in self.steps.values()
        ]
        duration_s = (self.end_s or 0.0) - (self.start_s or 0.0)
        return figures | {"version": 1, "duration_s": duration_s, "steps": steps}


def summarize(chunks: Iterable[Columns]) -> dict[str, Any]:
    running = RunningSummary()
    for chunk in chunks:
        running.add_columns(chunk)
    return running.result()
