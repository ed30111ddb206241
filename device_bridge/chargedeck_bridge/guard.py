"""The second layer of safety: limits, lease and latch. It does no I/O and reads only `clock`."""

import math
from collections import OrderedDict
from collections.abc import Iterator
from itertools import zip_longest
from typing import Literal

from msgspec.structs import replace

from chargedeck_bridge.clock import Clock
from chargedeck_bridge.limits import Breach, breaches, is_live, objection, sets_switches, with_trips
from chargedeck_bridge.model import ALL_OFF, Latch, Limits, Outputs, Sample
from chargedeck_bridge.wire import Directive, Refusal

_WATCHED = {
    "voltage_v": "voltage",
    "current_a": "current",
    "cell_voltages_v": "cell voltages",
    "temperatures_c": "temperatures",
}
# A supply overshoots as it starts, so one high reading of these is not yet a fault.
_DEBOUNCED = ("current_a", "charger_current_a")
_READ_ONLY = "the station is read-only: add [station.limits] to the bridge's file"

_Objection = tuple[Literal["limit", "read-only", "latched", "expired"], str]


class Guard:
    """Decides what a station's devices may do.

    Give it every sample (`observe`) and directive (`submit`), and `tick` it at `expires_at`.
    The devices must follow `outputs`. While `forcing_off` is set they must also switch off what
    the bridge never switched on, until the caller has seen it off and calls `confirm_off`.
    """

    def __init__(
        self, limits: Limits | None, lease_s: float, clock: Clock, last_latch_id: int = 0
    ) -> None:
        self.outputs = ALL_OFF
        self.latch: Latch | None = None
        self.forcing_off = False
        self.expires_at = math.inf
        self._seen = ALL_OFF
        self._limits = limits
        self._lease_s = lease_s
        self._clock = clock
        self._last_latch_id = last_latch_id
        self._last: Sample | None = None
        self._last_taken_at = -math.inf
        # For each recent sample: when it was taken, and when its lease starts.
        self._recent: OrderedDict[int, tuple[float, float]] = OrderedDict()
        # When each channel of each quantity was last sound; infinite for one that is not expected.
        self._sound_at: dict[str, list[float]] = {quantity: [] for quantity in _WATCHED}
        self._silent_since: dict[str, float] = {}
        self._doubted: set[str] = set()

    @property
    def seen_on(self) -> bool:
        """Whether the last read-back showed an output on, whoever switched it on."""
        return is_live(self._seen)

    def alarmed_by(self, readings: Sample) -> bool:
        """Whether these readings, if observed, would count against a limit."""
        return not self.forcing_off and any(self._breaches(readings))

    def observe(self, sample: Sample, taken_at: float | None = None) -> None:
        """Judge a sample whose oldest reading dates from `taken_at`, by default now."""
        self.tick()
        if self._limits is None:
            self._note_switches(sample)
            return
        now = self._clock()
        taken_at = now if taken_at is None else taken_at
        self._recent[sample.seq] = (taken_at, self._complete_at(sample, taken_at))
        while len(self._recent) > 1 and next(iter(self._recent.values()))[0] < now - self._lease_s:
            self._recent.popitem(last=False)
        self._last, self._last_taken_at = sample, taken_at
        self._note_switches(sample)
        self._judge(sample)

    def submit(self, directive: Directive) -> Refusal | None:
        """Take a directive, or say why not. One that is refused renews nothing."""
        self.tick()
        wanted, latch = directive.outputs, self.latch
        if latch is not None and latch.id == directive.release and latch.off_confirmed:
            self.latch = None
        if found := self._objection(directive):
            if is_live(wanted):
                self.latch = latch
            else:
                self._switch_off(ALL_OFF, directive.confirm)
            return Refusal(directive.station, directive.id, *found)
        if self._limits is not None and is_live(wanted):
            renewed = self._recent[directive.judged][1] + self._lease_s
            self.expires_at = max(renewed, self.expires_at) if is_live(self.outputs) else renewed
            self.outputs = with_trips(self._limits, wanted)
            self.forcing_off = False
        else:
            self._switch_off(wanted, directive.confirm and not sets_switches(wanted))
        return None

    def tick(self) -> None:
        if self._clock() < self.expires_at:
            return
        if missing := self._missing():
            self.trip("sensor-lost", f"{missing} for the {self._lease_s:g} s lease")
        else:
            self.trip("lease-lapsed", f"the server did not renew the {self._lease_s:g} s lease")

    def trip(self, code: str, message: str) -> None:
        """The one way to a latch. The first cause is kept."""
        self.outputs = ALL_OFF
        self.expires_at = math.inf
        self.forcing_off = True
        if self.latch is None:
            self._last_latch_id += 1
            self.latch = Latch(id=self._last_latch_id, code=code, message=message)
        elif self.latch.off_confirmed:
            self.latch = replace(self.latch, off_confirmed=False)

    def confirm_off(self) -> None:
        self.forcing_off = False
        self._seen = ALL_OFF
        if self.latch is not None:
            self.latch = replace(self.latch, off_confirmed=True)

    def _switch_off(self, outputs: Outputs, forced: bool) -> None:
        self.outputs = outputs
        self.expires_at = math.inf
        if forced and self._limits is not None:
            self.forcing_off = True

    def _objection(self, directive: Directive) -> _Objection | None:
        wanted = directive.outputs
        if not is_live(wanted) and not sets_switches(wanted):
            cannot_stop = self._limits is None and directive.confirm and self.seen_on
            return ("read-only", _READ_ONLY) if cannot_stop else None
        if self._limits is None:
            return "read-only", _READ_ONLY
        taken_at, complete_at = self._recent.get(directive.judged, (-math.inf, -math.inf))
        oldest = self._clock() - self._lease_s
        expired: _Objection = ("expired", "the command rests on a sample older than the lease")
        if not is_live(wanted):
            return expired if taken_at <= oldest else None
        if self.latch is not None:
            pending = "" if self.latch.off_confirmed else "; no device has confirmed off yet"
            return "latched", f"the bridge switched off: {self.latch.message}{pending}"
        if message := objection(self._limits, wanted):
            return "limit", message
        if complete_at <= oldest:
            return "expired", self._missing() or expired[1]
        if self._last is not None and _switches_on(self.outputs, wanted):
            for breach in breaches(self._limits, self._last, wanted):
                if breach.quantity not in _DEBOUNCED:
                    return "limit", breach.message
        return None

    def _note_switches(self, sample: Sample) -> None:
        if sample.output_on is not None and sample.output_on != self._seen.charge:
            self._seen = replace(self._seen, charge=sample.output_on)
        if sample.load_on is not None and sample.load_on != self._seen.load:
            self._seen = replace(self._seen, load=sample.load_on)

    def _breaches(self, sample: Sample) -> Iterator[Breach]:
        running = self.outputs if is_live(self.outputs) else self._seen
        if self._limits is not None and (is_live(running) or sample.output_on or sample.load_on):
            yield from breaches(self._limits, sample, running)

    def _judge(self, sample: Sample) -> None:
        doubted_before = self._doubted
        self._doubted = {name for name in doubted_before if getattr(sample, name) is None}
        for quantity, message in self._breaches(sample):
            doubtful = quantity in sample.suspect or quantity in _DEBOUNCED
            if quantity in doubted_before or not doubtful:
                self.trip("limit", message)
                return
            self._doubted.add(quantity)

    def _complete_at(self, sample: Sample, taken_at: float) -> float:
        """The last moment at which every device and every sensor had given a sound reading."""
        before = min(self._last_taken_at, taken_at)
        self._silent_since = {name: self._silent_since.get(name, before) for name in sample.silent}
        # A probe that was taken away between runs is not missed for ever.
        forget_before = -math.inf if is_live(self.outputs) else taken_at - self._lease_s
        for quantity, times in self._sound_at.items():
            value = None if quantity in sample.suspect else getattr(sample, quantity)
            channels = value if isinstance(value, tuple) else (value,)
            if None not in channels and len(channels) >= len(times):
                times[:] = [taken_at] * len(channels)
                continue
            times += [math.inf] * (len(channels) - len(times))
            for index, channel in zip_longest(range(len(times)), channels):
                if channel is not None:
                    times[index] = taken_at
                elif times[index] < forget_before:
                    times[index] = math.inf
        sensors = (min(times, default=math.inf) for times in self._sound_at.values())
        return min((taken_at, *self._silent_since.values(), *sensors))

    def _missing(self) -> str | None:
        """In words, what has been missing for so long that no directive could renew the lease."""
        for name in self._silent_since:
            return f"no answer from {name}"
        long_ago = self._last_taken_at - self._lease_s / 2
        for quantity, times in self._sound_at.items():
            if min(times, default=math.inf) < long_ago:
                return f"no sound reading of the {_WATCHED[quantity]}"
        return None


def _switches_on(now: Outputs, wanted: Outputs) -> bool:
    return (
        (wanted.charge and not now.charge)
        or (wanted.load and not now.load)
        or (wanted.balance is not None and now.balance is None)
    )
