"""The balancing supervisor: when to balance, when the pack is level, and when to give up."""

from typing import Literal

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarm, Debounce
from chargedeck.battery.control.decision import ControlEvent
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.progress import Stall, Trend
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.settings import BalancingSettings
from chargedeck.battery.control.spread import Spread
from chargedeck.battery.control.transfers import Ledger, choose
from chargedeck.battery.control.words import duration, millivolts
from chargedeck_bridge.model import BalanceCommand, Sample

Stand = Literal["level", "working", "settling", "gave-up"]
Obstacle = Literal["current", "floor", "room", "discharge"]

_START_SAMPLES = 3
# It works a little past the threshold, because cells drift back as they relax.
_OVERSHOOT = 0.75
_BURST_S, _BURST_SAMPLES = 60.0, 10
_SETTLE_S, _SETTLE_SAMPLES = 120.0, 4
_LONGEST_SETTLE_S = 7200.0
# How long a pack that needs nothing else waits for a balancer that does nothing.
_IDLE_S = 600.0
_USUAL_TRANSFER_A = 0.2
_SMOOTHING = 0.1


class Situation(Struct, gc=False):
    """What the program is doing, as far as balancing cares."""

    discharging: bool
    # Nothing but balancing keeps the program from going on.
    finishing: bool
    # The user asked for level cells, so the start threshold does not apply.
    eager: bool
    cell_ohm: float


def thresholds(settings: BalancingSettings, by_soc: bool) -> tuple[float, float]:
    if by_soc:
        return settings.start_spread_percent, settings.stop_spread_percent
    return settings.start_spread_v, settings.stop_spread_v


def goal_of(stop: float, envelope: Envelope) -> float:
    """A BMS decides for itself when to stop, so no overshoot can be asked of it."""
    return stop * (1.0 if envelope.balancing_mode == "assist" else _OVERSHOOT)


def floor_v(settings: BalancingSettings, envelope: Envelope) -> float:
    """Bleeding loses charge, so it stops well before a transfer must."""
    bleeds = envelope.can.balancer_topology == "passive"
    return settings.floor_v or envelope.profile.ocv_v(0.1 if bleeds else 0.0)


class Balancer(Struct):
    stand: Stand = "level"
    obstacle: Obstacle | None = None
    # It has worked in this session.
    engaged: bool = False
    # The present stand was reached, or checked, with nothing else left to do.
    confirmed: bool = False
    # What the board is told now, and what it was told before a pause for measuring.
    command: BalanceCommand | None = None
    last_command: BalanceCommand | None = None
    # Its current may be in the last sample's voltages.
    upsets: bool = False
    spread: Spread = field(default_factory=Spread)
    ledger: Ledger = field(default_factory=Ledger)
    trend: Trend = field(default_factory=Trend)
    worked_s: float = 0.0
    finishing_s: float = 0.0
    why_given_up: str = ""
    # How far the balancing current pulls its source's reading down.
    _sag_v: float | None = None
    _source_v: float = 0.0
    _smooth_gap: float | None = None
    _announced: bool = False
    _burst_left: int = 0
    _settling_since_s: float = 0.0
    _start: Debounce = field(default_factory=Debounce)
    _calm: Debounce = field(default_factory=Debounce)
    _idle: Debounce = field(default_factory=Debounce)
    _stall: Stall = field(default_factory=Stall)

    @property
    def busy(self) -> bool:
        return self.stand in ("working", "settling")

    def restart(self) -> None:
        self.halt()
        self.try_again()
        self.engaged = self._announced = False
        self.ledger.restart()

    def try_again(self) -> None:
        """With the whole time limit ahead."""
        self.stand, self.worked_s, self.finishing_s, self.trend = "level", 0.0, 0.0, Trend()

    def halt(self) -> None:
        self.command = self.last_command = self.obstacle = self._stall.best_gap = None
        self._smooth_gap = None
        self._calm.count = self._idle.count = self._start.count = 0

    def hidden_top_v(self, readings: Readings) -> float:
        """What the source would read if the balancer stopped now."""
        if self.command is None or not readings.cells_v:
            return 0.0
        source_v = readings.cells_v[self.spread.highest]
        if self._sag_v is None and (self.ledger.transfer or self.ledger.bleeding):
            self._sag_v = max(self._source_v - source_v, 0.0)
        return source_v + (self._sag_v or 0.0)

    def wants_start(self, settings: BalancingSettings, eager: bool) -> bool:
        spread = self.spread
        start, stop = thresholds(settings, spread.by_soc)
        return spread.telling and spread.gap - spread.doubt > (stop if eager else start)

    def begin(self, events: list[ControlEvent]) -> None:
        if not self._announced:
            message = f"Balancing began: the cells are {self.gap_words()} apart"
            events.append(ControlEvent("balancing", "info", "balancing-started", message))
        self.stand, self.engaged, self._announced = "working", True, True

    def gap_words(self) -> str:
        spread = self.spread
        return f"{spread.gap:.1f} %" if spread.by_soc else millivolts(spread.gap)

    def step(
        self,
        sample: Sample,
        readings: Readings,
        envelope: Envelope,
        settings: BalancingSettings,
        situation: Situation,
        measured: bool,
        events: list[ControlEvent],
    ) -> Alarm | None:
        """`measured` says that `spread` is from this sample. It answers an alarm on giving up."""
        if self.stand == "level" and measured:
            eager = situation.eager or (self.engaged and situation.finishing)
            wanted = self.wants_start(settings, eager)
            if self._start.holds(wanted, readings.time_s, _START_SAMPLES, 0.0):
                self.begin(events)
            elif situation.finishing and self.engaged and not self.confirmed:
                # Cells that were level at another SOC, or under load, need not be so now.
                self.stand, self._settling_since_s = "settling", readings.time_s
        self.confirmed = situation.finishing and (self.confirmed or self.busy)
        if not self.busy:
            return None
        if self.obstacle is None:
            self.worked_s += readings.dt_s
            self.trend.note(self.worked_s, self.spread.gap)
        if situation.finishing:
            self.finishing_s += readings.dt_s
        if self.command is not None:
            self._burst_left -= 1
            crowded = readings.top_v > envelope.safe_cell_v and not self.command.bleed
            if self._burst_left <= 0 or crowded:
                self.command = None
        elif measured:
            self._decide(readings, envelope, settings, situation, events)
        if self.stand != "working":
            return None
        why = self._reason_to_give_up(sample, readings, envelope, settings, situation)
        if why is None:
            return None
        start, stop = thresholds(settings, self.spread.by_soc)
        self.halt()
        self.stand, self.why_given_up = "gave-up", why
        # Every BMS has a dead band of its own, and no charger can get past it.
        if self.spread.gap < (start if envelope.balancing_mode == "assist" else stop):
            self._become_level(events)
            self.engaged = False
            return None
        message = (
            f"Not level: cell {self.spread.highest + 1} is {self.gap_words()} above cell "
            f"{self.spread.lowest + 1}, and {why}"
        )
        cell = self.spread.lowest + 1
        return Alarm("not-level", "warning", message, cell, round(self.spread.gap, 4), stop)

    def _become_level(self, events: list[ControlEvent]) -> None:
        self.halt()
        self.stand = "level"
        if self._announced:
            message = f"Balancing ended: the cells are {self.gap_words()} apart"
            events.append(ControlEvent("balancing", "info", "balancing-ended", message))
        self._announced = False

    def _decide(
        self,
        readings: Readings,
        envelope: Envelope,
        settings: BalancingSettings,
        situation: Situation,
        events: list[ControlEvent],
    ) -> None:
        spread, now_s = self.spread, readings.time_s
        stop = thresholds(settings, spread.by_soc)[1]
        goal = goal_of(stop, envelope)
        gap = self._smoothed_gap() if envelope.balancing_mode == "enable" else spread.gap
        close = gap <= (goal if self.stand == "working" else (goal + stop) / 2)
        self.obstacle = self.last_command = None
        assists = envelope.balancing_mode == "assist"
        unclear = gap - spread.doubt <= goal / 2 and not assists
        if close or not spread.telling or (unclear and situation.finishing):
            if self.stand == "working":
                self._settling_since_s = now_s
            self.stand = "settling"
            sure = close and (spread.doubt < stop / 8 or gap + spread.doubt <= stop)
            calm = sure or not (situation.finishing and spread.telling)
            overdue = now_s - self._settling_since_s > _LONGEST_SETTLE_S
            if self._calm.holds(calm, now_s, _SETTLE_SAMPLES, _SETTLE_S) or overdue:
                self._become_level(events)
            return
        self.begin(events)
        self._calm.count = 0
        if assists:
            return
        if unclear:
            self.obstacle = "current"
        elif spread.low_v < floor_v(settings, envelope):
            self.obstacle = "floor"
        elif situation.discharging and envelope.can.balancer_topology == "passive":
            self.obstacle = "discharge"
        elif envelope.balancing_mode == "command":
            self._begin_burst(readings, envelope, situation, stop)

    def _smoothed_gap(self) -> float:
        """Noise must not flick a balancer's switch, which may be a setting in a BMS's flash."""
        before = self.spread.gap if self._smooth_gap is None else self._smooth_gap
        self._smooth_gap = before + _SMOOTHING * (self.spread.gap - before)
        return self._smooth_gap

    def _begin_burst(
        self, readings: Readings, envelope: Envelope, situation: Situation, stop: float
    ) -> None:
        """The balancer's current upsets the readings, so it works in bursts between them."""
        spread, can = self.spread, envelope.can
        full_a = max(self.ledger.rated_a, can.balancer_current_a or 0.0) or _USUAL_TRANSFER_A
        if can.balancer_topology == "pack-to-cell":
            full_a = max(self.ledger.rated_a * envelope.series, full_a)
        swing_v = full_a * situation.cell_ohm * envelope.steady_ohm / envelope.step_ohm
        self.command = self.last_command = choose(spread, readings, envelope, stop, swing_v)
        if self.command is None:
            self.obstacle = "room"
            return
        if spread.by_soc:
            per_as = 100.0 / (3600.0 * envelope.capacity_ah)
        else:
            socs = (envelope.profile.soc_at(spread.top_v), envelope.profile.soc_at(spread.low_v))
            per_as = max(map(envelope.slope_v_per_as, socs))
        closing = 2.0 * per_as * full_a * readings.pace_s
        longest = max(_BURST_SAMPLES, _BURST_S / readings.pace_s)
        self._burst_left = max(int(min(0.5 * spread.gap / closing, longest)), 1)
        self._source_v, self._sag_v = readings.cells_v[spread.highest], None

    def _reason_to_give_up(
        self,
        sample: Sample,
        readings: Readings,
        envelope: Envelope,
        settings: BalancingSettings,
        situation: Situation,
    ) -> str | None:
        assists = envelope.balancing_mode == "assist"
        if max(self.finishing_s, 0.0 if assists else self.worked_s) > settings.time_limit_s:
            return f"the time limit of {duration(settings.time_limit_s)} has passed"
        if not situation.finishing:
            # Under load the gap grows and shrinks with the curve's slope, whatever is moved.
            self._stall.best_gap, self._idle.count = None, 0
            return None
        if assists:
            taking = abs(readings.mean_current_a) > envelope.idle_current_a
            bleeds = taking if sample.balancing_cells is None else bool(sample.balancing_cells)
            idle = not (bleeds or sample.balance_current_a)
        else:
            idle = self.obstacle is not None
        if self._idle.holds(idle, readings.time_s, _BURST_SAMPLES, _IDLE_S * (1 if assists else 3)):
            if assists:
                return "the BMS does not bleed it: check the BMS's balancing settings"
            if self.obstacle == "floor":
                return f"that is under the floor of {floor_v(settings, envelope):.2f} V"
            return "no cell has room for the balancer's current"
        if assists or idle:
            return None
        return self._stall.find(self.spread, self.ledger.current_a, readings.dt_s, envelope)
