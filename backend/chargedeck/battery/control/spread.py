"""How far apart the cells are, once the drop that the current makes in each is removed."""

from collections.abc import Sequence

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.resistance import Resistances

# On a flat curve, voltage tells cells apart only once one has passed this SOC.
_KNEE_SOC = 0.988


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
        if len(factors) != len(cells_v):
            factors = [1.0] * len(cells_v)
        drop_v = envelope.r0_ohm * readings.current_a + readings.polarisation_v
        levels = [v - factor * drop_v for v, factor in zip(cells_v, factors, strict=True)]
        if own_v:
            levels = [v - f * own for v, f, own in zip(levels, factors, own_v, strict=True)]
        top, low = self.top_v, self.low_v = max(levels), min(levels)
        known = socs_percent is not None and len(socs_percent) == len(cells_v)
        self.gap_percent = None
        if known and socs_percent:
            self.gap_percent = max(socs_percent) - min(socs_percent)
            if by_soc:
                levels = list(socs_percent)
                top, low = max(levels), min(levels)
        self.by_soc = by_soc and known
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
        self.telling = not envelope.is_flat or top >= envelope.profile.ocv_v(_KNEE_SOC)

    def excess_ah(self, envelope: Envelope, stop: float, onto: str) -> float:
        """What must still move to bring the gap to `stop`, through the balancer's own current."""
        if self.by_soc:
            socs = [level / 100.0 for level in self.levels]
            allowed = stop / 100.0
        else:
            soc_at, offset_v = envelope.profile.soc_at, envelope.hysteresis_v
            socs = [soc_at(level - offset_v) for level in self.levels]
            allowed = max(socs) - soc_at(self.top_v - offset_v - stop)
        top, low, mean = max(socs), min(socs), sum(socs) / len(socs)
        if onto == "bleed":
            share = top - low - allowed
        elif onto == "cell-to-pack":
            share = sum(max(soc - low - allowed, 0.0) for soc in socs)
        elif onto == "pack-to-cell":
            share = sum(max(top - soc - allowed, 0.0) for soc in socs) / len(socs)
        else:
            share = sum(max(abs(soc - mean) - allowed / 2, 0.0) for soc in socs) / 2
        return max(share, 0.0) * envelope.capacity_ah
