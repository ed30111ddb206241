"""One station's rounds of polling, and the samples that they give. It does no I/O of its own."""

import logging
import math
from collections.abc import Sequence
from typing import Protocol

from msgspec.structs import replace

from chargedeck_bridge.clock import Clock, SampleClock
from chargedeck_bridge.commander import Commander
from chargedeck_bridge.device import Device, Report
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.merging import Merger
from chargedeck_bridge.model import DEVICE_SILENT, Latch, Notice, Sample, StationInfo
from chargedeck_bridge.plausibility import Plausibility
from chargedeck_bridge.spool import Memory, Stream
from chargedeck_bridge.station_config import StationConfig
from chargedeck_bridge.wire import Describe, Directive, Refusal

log = logging.getLogger(__name__)

# Time for every device to be identified before the first sample.
FIRST_ROUND_S = 3.0
# How long a confirmation waits for the other devices' readings.
_HURRIED_ROUND_S = 0.3
_EMPTY_SAMPLE_INTERVAL_S = 1.0
_MAX_NOTICE_LENGTH = 300


class Outlet(Protocol):
    """Where a station's results go."""

    def publish(self, station: str, sample: Sample, taken_at: float) -> None: ...

    def remember(self, station: str, memory: Memory) -> None: ...

    def tell(self, station: str, message: Describe | Refusal) -> None: ...

    def notices(self) -> tuple[Notice, ...]: ...


class Station:
    """Call `tick` at `due_at()`, which any other call may bring forward.

    A round asks every device, and ends when those that usually answer in time have. A slow or
    silent one is not waited for; a late reading joins the next sample, and no reading is used
    twice.
    """

    def __init__(
        self,
        config: StationConfig,
        devices: Sequence[Device],
        stream: Stream,
        outlet: Outlet,
        clock: Clock,
        sample_clock: SampleClock,
        phase: float = 1.0,
    ) -> None:
        self.config = config
        self.seq = stream.seq
        self.sampled = False
        self._devices = devices
        self._stream = stream.name
        self._outlet = outlet
        self._clock = clock
        self._sample_clock = sample_clock
        self._merger = Merger([device.name for device in devices], config.sources)
        self._plausibility = Plausibility(config.limits.max_drop_v if config.limits else 0.0)
        latch = stream.memory.latch
        last_latch_id = max(stream.seq, latch.id if latch else 0)
        self.guard = Guard(config.limits, config.lease_s, clock, last_latch_id)
        self.commander = Commander(
            config,
            devices,
            self._merger,
            self.guard,
            clock,
            stream.memory,
            lambda memory: outlet.remember(config.id, memory),
        )
        self._fresh: dict[Device, Report] = {}
        self._problems: dict[Device, str] = dict.fromkeys(devices, "")
        self._asked_at: dict[Device, float] = {}
        self._late: set[Device] = set()
        self._awaited: set[Device] = set()
        self._round_open = False
        self._round_ends_at = math.inf
        self._next_round_at = clock() + config.interval_s * phase
        self._sampled_at = -math.inf
        self._announced: Latch | None = None
        self._confirming = self._closing = False
        self._open_round(max(FIRST_ROUND_S, config.interval_s), devices)
        self._advance()

    def info(self) -> StationInfo:
        config = self.config
        return StationInfo(
            id=config.id,
            stream=self._stream,
            interval_s=config.interval_s,
            lease_s=config.lease_s,
            speed=config.speed,
            simulated=config.simulated,
            limits=config.limits,
            capabilities=self._merger.capabilities(),
            devices=self._merger.devices,
            sources=dict(self._merger.sources),
            battery=config.battery,
        )

    def due_at(self) -> float:
        return min(self._next_round_at, self._round_ends_at, self.commander.due_at())

    def tick(self) -> None:
        self.commander.follow()
        now, interval_s = self._clock(), self.config.interval_s
        if now >= self._round_ends_at:
            self._late |= self._awaited
            self._close_round()
        if now >= self._next_round_at:
            self._next_round_at += (1 + (now - self._next_round_at) // interval_s) * interval_s
            self._open_round(self._next_round_at - now, self._devices)
        self._advance()

    def on_directive(self, directive: Directive) -> None:
        if self._closing:
            return
        if refusal := self.commander.submit(directive):
            self._outlet.tell(self.config.id, refusal)
        else:
            self._confirming |= directive.confirm
        self._advance()

    def on_report(self, device: Device, report: Report) -> None:
        asked_at = self._asked_at.pop(device, report.started_at)
        prompt = report.finished_at - asked_at < self.config.interval_s
        (self._late.discard if report.reading and prompt else self._late.add)(device)
        awaited = device in self._awaited
        self._awaited.discard(device)
        self._note_health(device, report)
        if device.info and self._merger.learn(device.info, report.reading):
            self._outlet.tell(self.config.id, Describe(self.info()))
        if refusal := self.commander.note(device, report):
            self._outlet.tell(self.config.id, refusal)
        if report.reading:
            self._fresh[device] = report
        self._advance()
        if self._round_open and not self._awaited and (self._fresh or awaited):
            self._close_round()
        elif (
            report.reading and self._fresh and self.guard.alarmed_by(self._guarded(self._merged()))
        ):
            # A broken limit does not wait for the other devices.
            self._emit()
        self._advance()

    def on_remembered(self, memory: Memory) -> None:
        self.commander.remembered(memory)
        self._advance()

    def block(self, reason: str | None) -> None:
        """Latch what is on and refuse to switch on, until called with None."""
        self.commander.blocked = reason
        self._advance()

    def shut_down(self) -> None:
        """Switch off what the bridge switched on. `commander.armed` falls once it is off."""
        self._closing = True
        if self.commander.armed:
            self.guard.trip("shutdown", "the bridge was told to quit")
        self._advance()

    def announce_latch(self) -> None:
        """Give a last sample if the latch has changed since the one before."""
        if self.guard.latch != self._announced:
            self._emit()

    def _advance(self) -> None:
        self.commander.follow()
        latch = self.guard.latch
        news = latch is not None and latch.off_confirmed and latch != self._announced
        if (self._confirming or news) and self.sampled and self.commander.settled:
            ends_at = self._clock() + _HURRIED_ROUND_S
            if self._confirming or self._round_ends_at > ends_at:
                self._confirming = False
                unread = [device for device in self._devices if device not in self._fresh]
                self._open_round(_HURRIED_ROUND_S, unread)
                self._round_ends_at = min(self._round_ends_at, ends_at)
                if self._fresh and not self._awaited:
                    self._close_round()

    def _open_round(self, length_s: float, devices: Sequence[Device]) -> None:
        now = self._clock()
        if self._round_ends_at == math.inf:
            self._round_ends_at = now + length_s
        self._round_open = True
        for device in devices:
            self._asked_at.setdefault(device, now)
            if device not in self._late:
                self._awaited.add(device)
            device.ask()

    def _close_round(self) -> None:
        self._awaited.clear()
        self._round_ends_at = math.inf
        quiet_s = self._clock() - self._sampled_at
        overdue = quiet_s >= _EMPTY_SAMPLE_INTERVAL_S and any(map(self._lost, self._devices))
        # With nothing to say, the round stays open for the first reading that comes.
        if self._fresh or overdue or self.guard.latch != self._announced:
            self._round_open = False
            self._emit()

    def _merged(self) -> Sample:
        readings = {d.name: r.reading for d, r in self._fresh.items() if r.reading is not None}
        return self._merger.merge(readings)

    def _guarded(self, sample: Sample) -> Sample:
        """The guard must not claim to have switched off a charger that can only be watched."""
        if sample.output_on and self.config.limits and "charger" not in self._merger.jobs:
            return replace(sample, output_on=None)
        return sample

    def _emit(self) -> None:
        now = self._clock()
        sample = self._merged()
        reports, self._fresh = self._fresh, {}
        taken_at = min((report.started_at for report in reports.values()), default=now)
        read_at = max((report.finished_at for report in reports.values()), default=now)
        self.seq += 1
        sample.seq = self.seq
        if self.config.device_clock:
            sample.time, sample.time_s = self._sample_clock.stamp_by_board(read_at, sample.clock_s)
        else:
            sample.time, sample.time_s = self._sample_clock.stamp(read_at)
        sample.clock_s = None
        sample.suspect = self._plausibility.suspects(sample)
        sample.silent = tuple(d.name for d in self._devices if d not in reports and self._lost(d))
        sample.notices = self._outlet.notices() + tuple(
            _silence_notice(device.name, problem)
            for device, problem in self._problems.items()
            if problem and device not in reports
        )
        sample.applied = self.commander.echo(reports)
        self.guard.observe(self._guarded(sample), taken_at)
        self.commander.follow()
        self._log_latch()
        sample.latch = self._announced = self.guard.latch
        self.sampled, self._sampled_at = True, now
        self._outlet.publish(self.config.id, sample, taken_at)

    def _lost(self, device: Device) -> bool:
        """Whether its last poll failed, or this one is taking too long to be merely slow."""
        waited_s = self._clock() - self._asked_at.get(device, math.inf)
        return device in self._problems or waited_s > self.config.lease_s / 2

    def _note_health(self, device: Device, report: Report) -> None:
        where = f"{self.config.id}, {device.name}"
        if report.problem is not None:
            if not self._problems.get(device):
                log.warning("%s: %s", where, report.problem)
            self._problems[device] = report.problem
        elif self._problems.pop(device, None) is not None and device.info:
            log.info("%s: reading %s on %s", where, device.info.model, device.config.port)

    def _log_latch(self) -> None:
        latch = self.guard.latch
        if latch is not None and latch != self._announced:
            state = "switched off" if latch.off_confirmed else "switching off"
            log.warning("%s: %s: %s", self.config.id, state, latch.message)


def _silence_notice(name: str, problem: str) -> Notice:
    message = f"{name}: {problem}"[:_MAX_NOTICE_LENGTH]
    return Notice(code=DEVICE_SILENT, message=message, device=name)
