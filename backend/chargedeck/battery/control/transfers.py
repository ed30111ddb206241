"""Which cells a commanded balancer works on, and what any balancer moves."""

import math

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.spread import Spread
from chargedeck_bridge.model import BalanceCommand, Sample

# Boards report one current at most, so the rest of a transfer is estimated with this.
EFFICIENCY = 0.9
_SMALLEST_SHARE = 0.02
_FADED_V = 1e-5


def choose(
    spread: Spread, readings: Readings, envelope: Envelope, stop: float, swing_v: float
) -> BalanceCommand | None:
    """None while no cell has room. The full balancing current moves a cell by `swing_v`."""
    topology, cells_v = envelope.can.balancer_topology, readings.cells_v
    high, low = spread.highest, spread.lowest
    if topology == "passive":
        above = spread.levels[low] + spread.doubt + 0.5 * stop
        bleed = tuple(n for n, level in enumerate(spread.levels, 1) if level > above)
        return BalanceCommand(bleed=bleed or (high + 1,))

    source = None if topology == "pack-to-cell" else high + 1
    sink = None if topology == "cell-to-pack" else low + 1
    source_v = cells_v[high] if source else readings.battery_v
    sink_v = cells_v[low] if sink else readings.battery_v
    # Neither end of the transfer may push a cell past a limit.
    if sink:
        fed_room_v = envelope.safe_cell_v - sink_v
    else:
        fed_room_v = (envelope.safe_cell_v - readings.top_v) * envelope.series
    drained_room_v = (source_v if source else readings.low_v) - _empty_v(envelope)
    share = min(min(fed_room_v, drained_room_v) / swing_v, 1.0)
    if share < _SMALLEST_SHARE:
        return None
    # An inductor's current goes with the square of the duty.
    duty = sink_v / (source_v + sink_v) * math.sqrt(share)
    return BalanceCommand(source=source, sink=sink, duty=round(duty, 3))


def _empty_v(envelope: Envelope) -> float:
    return envelope.end_voltage.low.value / envelope.series


class Ledger(Struct):
    """Estimates from the balancer's reported or assumed current."""

    moved_ah: list[float] = []
    lost_wh: float = 0.0
    # The largest current that the balancer has reported.
    rated_a: float = 0.0
    # The last one.
    current_a: float = 0.0
    bleeding: tuple[int, ...] = ()
    transfer: BalanceCommand | None = None
    # For each RC pair of the model, the voltage that balancing has left in each cell.
    _pairs_v: list[list[float]] = []

    @property
    def polarisation_v(self) -> list[float]:
        return list(map(sum, zip(*self._pairs_v, strict=True))) if self._pairs_v else []

    def restart(self) -> None:
        self.moved_ah, self.lost_wh = [], 0.0

    def observe(
        self,
        sample: Sample,
        readings: Readings,
        envelope: Envelope,
        commanded: BalanceCommand | None,
        assumed_a: float,
    ) -> tuple[float, ...] | None:
        """Each cell's balancing current in this sample, or None while nothing flows."""
        reported_a = sample.balance_current_a
        command = sample.balance
        if command is None and reported_a is None and sample.balancing_cells is None:
            command = commanded
        transfer = command if command and command.source != command.sink else None
        bleeding = command.bleed if command else ()
        if command is None and envelope.balancing_mode != "enable":
            bleeding = sample.balancing_cells or ()
        self.transfer, self.bleeding = transfer, bleeding
        cells_v = readings.cells_v
        if reported_a:
            self.current_a = abs(reported_a)
            self.rated_a = max(self.rated_a, self.current_a)
        if not (transfer or bleeding):
            if self._pairs_v:
                self._polarise([0.0] * len(cells_v), readings.dt_s, envelope)
                if max(map(abs, self.polarisation_v)) < _FADED_V:
                    self._pairs_v = []
            return None
        if not reported_a:
            self.current_a = envelope.can.balancer_current_a or assumed_a
        currents_a = _currents_a(transfer, bleeding, cells_v, self.current_a)
        hours = readings.dt_s / 3600.0
        moved_ah = self.moved_ah or [0.0] * len(cells_v)
        self.moved_ah = [ah + a * hours for ah, a in zip(moved_ah, currents_a, strict=True)]
        self.lost_wh -= hours * sum([v * a for v, a in zip(cells_v, currents_a, strict=True)])
        if envelope.balancing_mode == "command":
            self._polarise(currents_a, readings.dt_s, envelope)
        return tuple(currents_a)

    def _polarise(self, currents_a: list[float], dt_s: float, envelope: Envelope) -> None:
        if len(self._pairs_v) != len(envelope.pairs):
            self._pairs_v = [[0.0] * len(currents_a) for _ in envelope.pairs]
        for pair_v, (r_ohm, tau_s) in zip(self._pairs_v, envelope.pairs, strict=True):
            share = -math.expm1(-dt_s / tau_s)
            pair_v[:] = [
                v + (r_ohm * a - v) * share for v, a in zip(pair_v, currents_a, strict=True)
            ]


def _currents_a(
    transfer: BalanceCommand | None,
    bleeding: tuple[int, ...],
    cells_v: tuple[float, ...],
    current_a: float,
) -> list[float]:
    everyone = range(1, len(cells_v) + 1)
    currents_a = [0.0] * len(cells_v)
    sources, sinks = [cell for cell in bleeding if cell in everyone], []
    if transfer:
        sources = [cell for cell in everyone if transfer.source in (cell, None)]
        sinks = [cell for cell in everyone if transfer.sink in (cell, None)]
    for cell in sources:
        currents_a[cell - 1] -= current_a
    if sinks:
        power_w = EFFICIENCY * current_a * sum([cells_v[cell - 1] for cell in sources])
        fed_a = power_w / sum([cells_v[cell - 1] for cell in sinks])
        for cell in sinks:
            currents_a[cell - 1] += fed_a
    return currents_a
