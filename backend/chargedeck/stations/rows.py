"""Turns samples into stored rows and into what the estimators take."""

from functools import lru_cache
from itertools import compress
from typing import NamedTuple, cast

from chargedeck.battery.columns import Flag, Phase
from chargedeck.battery.estimators.types import Measurement, PackEstimate
from chargedeck_bridge.model import Sample

Row = tuple[float | None, ...]

_SCALARS = (
    *("time_s", "time", "voltage_v", "current_a", "phase", "flags"),
    *("temperature_c", "soc_percent", "soc_std_percent", "bms_soc_percent", "step"),
    *("set_current_a", "set_voltage_v", "readback_current_a", "readback_voltage_v"),
    *("charger_voltage_v", "charger_current_a", "duty"),
    *("balancing_cells", "balance_source", "balance_sink"),
)
_ALWAYS_STORED = 6
# Plain integers: operations on an IntFlag take a microsecond each.
_SUSPECT_FLAGS = {
    "voltage_v": int(Flag.SUSPECT_VOLTAGE),
    "current_a": int(Flag.SUSPECT_CURRENT),
    "cell_voltages_v": int(Flag.SUSPECT_CELLS),
    "temperatures_c": int(Flag.SUSPECT_TEMPERATURE),
}
_VOLTAGE, _CURRENT, _CELLS, _TEMPERATURE = _SUSPECT_FLAGS.values()
AFTER_GAP = int(Flag.AFTER_GAP)


class Doing(NamedTuple):
    """What the supervisor was doing when a sample was taken."""

    phase: int = int(Phase.IDLE)
    step: int | None = None
    set_current_a: float | None = None
    set_voltage_v: float | None = None


def flags_of(sample: Sample) -> int:
    return sum({_SUSPECT_FLAGS.get(name, 0) for name in sample.suspect}) if sample.suspect else 0


def highest(values: tuple[float | None, ...] | None) -> float | None:
    if not values:
        return None
    if None in values:
        return max([value for value in values if value is not None], default=None)
    return max(cast("tuple[float, ...]", values))


def transfer_of(sample: Sample) -> tuple[int | None, int | None]:
    """The cells that give and take charge, where 0 is the pack."""
    balance = sample.balance
    if balance is None or (balance.source is None and balance.sink is None):
        return None, None
    return balance.source or 0, balance.sink or 0


def measurement_of(
    sample: Sample, flags: int, balance_currents_a: tuple[float, ...] | None
) -> Measurement:
    return Measurement(
        sample.time_s,
        None if flags & _CURRENT else sample.current_a,
        None if flags & _VOLTAGE else sample.voltage_v,
        None if flags & _CELLS else sample.cell_voltages_v,
        None if flags & _TEMPERATURE else highest(sample.temperatures_c),
        balance_currents_a,
        bool(flags & AFTER_GAP),
    )


@lru_cache(maxsize=1024)
def _names(
    kept: tuple[bool, ...], cells: int, probes: int, estimated: int, beside: tuple[str, ...]
) -> tuple[str, ...]:
    return (
        *compress(_SCALARS, kept),
        *(f"cell_{number + 1}_v" for number in range(cells)),
        *(f"temperature_{number + 1}_c" for number in range(probes)),
        *(f"cell_{number + 1}_soc_percent" for number in range(estimated)),
        *(f"soc_{name}_percent" for name in beside),
    )


def _hundredths(percent: float | None) -> float | None:
    # Finer digits of an estimate mean nothing, and would not compress.
    return None if percent is None else (percent * 100 + 0.5) // 1 / 100


class RowMaker:
    """Makes one session's rows. A column appears once it has had a value."""

    def __init__(self) -> None:
        self._keep(tuple(index < _ALWAYS_STORED for index in range(len(_SCALARS))))

    def _keep(self, kept: tuple[bool, ...]) -> None:
        self._kept = kept
        self._left_out = tuple(not each for each in kept)
        self._all_missing = (None,) * sum(self._left_out)

    def make(
        self,
        sample: Sample,
        elapsed_s: float,
        flags: int,
        temperature_c: float | None,
        estimate: PackEstimate,
        doing: Doing,
    ) -> tuple[tuple[str, ...], Row]:
        balancing = sample.balancing_cells
        scalars = (
            elapsed_s,
            sample.time,
            sample.voltage_v,
            sample.current_a,
            doing.phase,
            flags,
            temperature_c,
            _hundredths(estimate.soc_percent),
            _hundredths(estimate.soc_std_percent),
            sample.soc_percent,
            doing.step,
            doing.set_current_a,
            doing.set_voltage_v,
            sample.set_current_a,
            sample.set_voltage_v,
            sample.charger_voltage_v,
            sample.charger_current_a,
            sample.duty,
            None if balancing is None else sum({1 << (cell - 1) for cell in balancing}),
            *transfer_of(sample),
        )
        if tuple(compress(scalars, self._left_out)) != self._all_missing:
            pairs = zip(self._kept, scalars, strict=True)
            self._keep(tuple(kept or value is not None for kept, value in pairs))
        cells = sample.cell_voltages_v or ()
        # A lone probe or cell would only repeat the pack's column.
        probes = sample.temperatures_c or ()
        probes = probes if len(probes) > 1 else ()
        estimated = estimate.cell_soc_percent if len(estimate.cell_soc_percent) > 1 else ()
        names = _names(self._kept, len(cells), len(probes), len(estimated), tuple(estimate.beside))
        return names, (
            *compress(scalars, self._kept),
            *cells,
            *probes,
            *[(percent * 100 + 0.5) // 1 / 100 for percent in estimated],
            *map(_hundredths, estimate.beside.values()),
        )
