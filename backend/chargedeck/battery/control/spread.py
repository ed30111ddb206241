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
        socs_percent: Sequence[float] | None,
        by_soc: bool,
    ) -> None:
        cells_v, cells_ohm = readings.cells_v, resistances.cells_ohm
        slow_a = envelope.slow_share * readings.slow_current_a
        drop_a = readings.current_a + 0.7 * slow_a
        if len(cells_ohm) != len(cells_v):
            cells_ohm = [envelope.cell_ohm] * len(cells_v)
        levels = [v - r_ohm * drop_a for v, r_ohm in zip(cells_v, cells_ohm, strict=True)]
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
        apart_ohm = abs(cells_ohm[self.highest] - cells_ohm[self.lowest])
        load_a = max(abs(readings.current_a) - envelope.idle_current_a, 0.0)
        self.doubt = apart_ohm * (0.5 * abs(slow_a) + 0.03 * load_a)
        self.doubt += resistances.error_ohm(envelope) * load_a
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
