"""How far apart the cells are, once the drop that the current makes in each is removed."""

from collections.abc import Sequence

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.resistance import Resistances


def _extremes(values: Sequence[float]) -> tuple[float, float]:
    """For a pack's worth of floats, one sort is quicker than `min` and `max`."""
    ordered = sorted(values)
    return ordered[0], ordered[-1]


class Spread(Struct):
    """By voltage, or by SOC in percent. `highest` and `lowest` index `levels`."""

    levels: list[float] = []
    by_soc: bool = False
    highest: int = 0
    lowest: int = 0
    gap: float = 0.0
    # How much of the gap the current could explain.
    doubt: float = 0.0
    # False on a plateau, where voltage says little.
    telling: bool = True
    # Whatever the criterion: the rested voltages of the highest and lowest cell.
    top_v: float = 0.0
    low_v: float = 0.0
    gap_percent: float | None = None

    def measure(
        self,
        readings: Readings,
        envelope: Envelope,
        resistances: Resistances,
        own_v: Sequence[float],
        socs_percent: Sequence[float] | None,
        by_soc: bool,
    ) -> None:
        """`own_v` is the polarisation that balancing has left in each cell; it may be empty."""
        cells_v, factors = readings.cells_v, resistances.factors
        count = len(cells_v)
        if len(factors) != count:
            factors = [1.0] * count
        drop_v = envelope.r0_ohm * readings.current_a + readings.polarisation_v
        levels = [cells_v[cell] - factors[cell] * drop_v for cell in range(count)]
        if own_v:
            levels = [v - f * own for v, f, own in zip(levels, factors, own_v, strict=True)]
        low, top = self.low_v, self.top_v = _extremes(levels)
        self.gap_percent, self.by_soc = None, False
        if socs_percent and len(socs_percent) == count:
            low_percent, top_percent = _extremes(socs_percent)
            self.gap_percent, self.by_soc = top_percent - low_percent, by_soc
            if by_soc:
                levels, low, top = list(socs_percent), low_percent, top_percent
        self.levels, self.gap = levels, top - low
        self.highest, self.lowest = levels.index(top), levels.index(low)
        if self.by_soc:
            self.doubt, self.telling = 0.0, True
            return
        high, low_cell = self.highest, self.lowest
        instant_v = envelope.r0_ohm * max(abs(readings.current_a) - envelope.idle_current_a, 0.0)
        slow_v = abs(readings.polarisation_v)
        # Polarisation may or may not differ between cells as their resistance does.
        self.doubt = abs(factors[high] - factors[low_cell]) * (0.12 * instant_v + slow_v)
        self.doubt += resistances.error * (instant_v + slow_v)
        if own_v:
            self.doubt += 0.2 * resistances.typical * abs(own_v[high] - own_v[low_cell])
        self.telling = top >= envelope.telling_cell_v

    def excess_ah(self, envelope: Envelope, stop: float, method: str) -> float:
        """What must still move to bring the gap to `stop`, through the balancer's own current."""
        if self.by_soc:
            socs = [level / 100.0 for level in self.levels]
            allowed = stop / 100.0
        else:
            soc_at, offset_v = envelope.profile.soc_at, envelope.hysteresis_v
            socs = [soc_at(level - offset_v) for level in self.levels]
            allowed = max(socs) - soc_at(self.top_v - offset_v - stop)
        top, low, mean = max(socs), min(socs), sum(socs) / len(socs)
        if method == "bleed":
            share = top - low - allowed
        elif method == "cell-to-pack":
            share = sum(max(soc - low - allowed, 0.0) for soc in socs)
        elif method == "pack-to-cell":
            share = sum(max(top - soc - allowed, 0.0) for soc in socs) / len(socs)
        else:
            share = sum(max(abs(soc - mean) - allowed / 2, 0.0) for soc in socs) / 2
        return max(share, 0.0) * envelope.capacity_ah
