"""One supervised station: each sample is estimated, judged and recorded here."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Phase
from chargedeck.battery.control.decision import Decision, State
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.battery.estimators.types import PackEstimate
from chargedeck.errors import ConflictError
from chargedeck.stations.activity import threshold_a
from chargedeck.stations.checkpoint import Checkpoint
from chargedeck.stations.condition import Condition
from chargedeck.stations.director import Director
from chargedeck.stations.evidence import lacks, reads_off, shows_off
from chargedeck.stations.recorder import Recorder
from chargedeck.stations.rows import Doing
from chargedeck.stations.settings import StationSettings
from chargedeck.storage.records import Battery, Event, Json
from chargedeck_bridge.model import ALL_OFF, Outputs, Sample, StationInfo

log = logging.getLogger(__name__)

NO_ESTIMATE = PackEstimate()
INTERNAL_ERROR = "The server failed on a sample and switched off; its log has the cause"
OFF_UNCONFIRMED = "No device has confirmed that it is off. Check the charger yourself."
_FAILURE_SHOWN_S = 600.0
_SESSION_STATES = {"running": "running", "paused": "paused", "fault": "paused"}


class Mounted(NamedTuple):
    """The battery on a station."""

    battery: Battery
    pack: PackSpec


class Station:
    """Lives on the event loop, and does no I/O. `on_event` hears of each event as it happens."""

    def __init__(
        self,
        info: StationInfo,
        settings: StationSettings,
        mounted: Mounted | None,
        saved: Checkpoint,
        on_event: Callable[["Station", Event], None],
    ) -> None:
        self.id = info.id
        self.info = info
        self.settings = settings
        self.mounted = mounted
        self.position = saved.position
        self.recorder = Recorder(info.id, self._session_fields, saved.recorder)
        self.director = Director(info.id)
        self.condition = Condition()
        self.estimate = NO_ESTIMATE
        self.doing = Doing()
        self.balance_currents_a: tuple[float, ...] | None = None
        self.last_change: Event | None = None
        self.catching_up = False
        # The last backlog sample that browsers have not been told to fetch.
        self.backlog_until_seq = 0
        self.is_silent = False
        # The battery's description changed while a program was running.
        self.has_stale_pack = False
        # Counts Stops and Pauses, so that a command waiting its turn can tell that one came.
        self.halts = 0
        # Stop was asked for, and no sample has shown the outputs off since.
        self.off_unconfirmed = saved.off_unconfirmed
        # Since when an off has been in doubt, and whether an event has said so.
        self.off_doubted_at: float | None = None
        self.off_doubt_reported = False
        # A BMS's own switches, while a person waits for them.
        self.switches: Outputs | None = None
        # The fencing token of this process's claim, and until when the claim surely holds.
        self.token: int | None = None
        self.owned_until = math.inf
        self.committed_seq = saved.position.seq
        self.needs_checkpoint = False
        self._on_event = on_event
        self._failed_at = -math.inf
        self._judged_time_s = saved.position.time_s
        self._doing_online = Doing()
        # No sample of this connection has shown yet whether the wanted outputs are still on.
        self._outputs_unseen = False
        self.estimator: PackEstimator | None = None
        self.supervisor: Supervisor | None = None
        same_battery = mounted is not None and mounted.battery.id == saved.battery_id
        self._build(*((saved.estimator, saved.supervisor) if same_battery else (None, None)))

    @property
    def state(self) -> State:
        return self.supervisor.state if self.supervisor else "idle"

    @property
    def has_failed(self) -> bool:
        return time.monotonic() < self._failed_at + _FAILURE_SHOWN_S

    @property
    def is_off_in_doubt(self) -> bool:
        """A person or the bridge's guard switched off, and no device has confirmed it."""
        latch = self.condition.sample.latch if self.condition.sample else None
        return self.off_unconfirmed or (latch is not None and not latch.off_confirmed)

    def require_idle(self, doing: str) -> None:
        if self.state != "idle":
            raise ConflictError(f"a program is running on {self.id}; stop it before {doing}")

    def checkpoint(self) -> Json:
        saved = Checkpoint(
            position=self.position,
            recorder=self.recorder.state(),
            battery_id=self.mounted.battery.id if self.mounted else None,
            estimator=self.estimator.snapshot() if self.estimator else None,
            supervisor=self.supervisor.snapshot() if self.supervisor else None,
            off_unconfirmed=self.off_unconfirmed,
        )
        document: Json = msgspec.to_builtins(saved)
        return document

    def rebuild(self, keep_state: bool = True) -> None:
        """Take up a changed `info`, `settings` or `mounted`."""
        if keep_state and self.estimator and self.supervisor:
            self._build(self.estimator.snapshot(), self.supervisor.snapshot())
        else:
            self._build(None, None)
        self.needs_checkpoint = True

    def judge(self, sample: Sample, now: float) -> Decision | None:
        """Supervise a fresh sample, and renew the lease on it."""
        if not self.director.has_judged:
            self._outputs_unseen = self.state == "running"
        self.director.observe(sample)
        for event in self.condition.take(sample, now):
            self.note(event)
        if self.off_unconfirmed and (self.state == "running" or self._is_off(sample)):
            self.off_unconfirmed, self.needs_checkpoint = False, True
        away_s = (sample.time_s - (self._judged_time_s or sample.time_s)) / self.info.speed
        self._judged_time_s = sample.time_s
        if self.supervisor is None:
            self.director.direct(self.switches or ALL_OFF)
            return None
        if sample.latch is not None and not self.director.is_releasing(sample.latch):
            self.interrupt(sample.latch.code, f"The bridge switched off: {sample.latch.message}")
        elif away_s > self.info.lease_s:
            self.interrupt("lease-lapsed", f"No sample was judged for {away_s:.0f} s")
        elif self._outputs_unseen:
            is_lacking = lacks(sample, self.supervisor.outputs, self.info.capabilities)
            self._outputs_unseen = is_lacking is None
            if is_lacking:
                # It may have been stopped by a server that then died before it could store that.
                self.interrupt("output-off", "The output was off when the bridge connected again")
        decision = self.supervisor.step(sample, self.estimate)
        self._follow(decision, confirm=False, now=now)
        # The targets change only with an event.
        if (
            decision.events
            or decision.phase != self.doing.phase
            or decision.step != self.doing.step
        ):
            self._note_doing(decision)
        self._doing_online = self.doing
        return decision

    def doing_at(self, sample: Sample) -> Doing:
        """What was going on at a backlog sample, which no one judged."""
        return self._doing_online if sample.latch is None else Doing(int(Phase.FAULT))

    def obey(self, decision: Decision, actor: str | None = None, confirm: bool = False) -> None:
        """Carry out a decision that no sample led to."""
        self._follow(decision, confirm, time.monotonic())
        self._note_doing(decision)
        self.conclude(decision, time.time(), actor)

    def conclude(self, decision: Decision, at: float, actor: str | None = None) -> None:
        """Record what a decision says, after the row that it was made on."""
        for each in decision.events:
            self.note(
                Event(
                    time=at,
                    kind=each.kind,
                    code=each.code,
                    message=each.message,
                    severity=each.severity,
                    actor=None if each.kind == "balancing" else actor,
                    data=dict(each.data),
                )
            )
        if decision.ended and self.supervisor:
            result = self.supervisor.result()
            document = result.model_dump(mode="json") if result else None
            self.recorder.end(decision.ended, decision.end_reason, at, document)
        elif decision.state in _SESSION_STATES:
            self.recorder.set_state(_SESSION_STATES[decision.state])
        self.needs_checkpoint = True

    def interrupt(self, code: str, message: str) -> None:
        """Switch a running program off until a person resumes it."""
        if self.supervisor is not None and self.supervisor.state == "running":
            self.director.release(None)
            self.obey(self.supervisor.interrupt(code, message))

    def fail(self) -> None:
        """After a bug: switch off, and start the estimator and the supervisor afresh."""
        if is_news := not self.has_failed:
            log.exception("station %s: a sample could not be processed", self.id)
        self._failed_at = time.monotonic()
        self.director.direct(ALL_OFF)
        if is_news or (self.recorder.current is not None and self.recorder.current.is_program):
            self.report("alarm", "internal-error", INTERNAL_ERROR, "fault")
        self.rebuild(keep_state=False)

    def report(self, kind: str, code: str, message: str, severity: str = "info") -> None:
        self.note(Event(time=time.time(), kind=kind, code=code, message=message, severity=severity))

    def note(self, event: Event) -> None:
        event = self.recorder.add_event(event)
        if event.actor is not None:
            self.last_change = event
        self._on_event(self, event)

    def _is_off(self, sample: Sample) -> bool:
        taken = self.director.is_applied(sample) and shows_off(sample, ALL_OFF)
        return taken or reads_off(sample, self.info.capabilities)

    def _follow(self, decision: Decision, confirm: bool, now: float) -> None:
        if decision.state != "running":
            self._outputs_unseen = False
        # Another replica may have taken over, and only one may keep an output on.
        may_be_live = now < self.owned_until and not self._outputs_unseen
        self.director.direct(self.switches or decision.outputs, confirm, may_be_live)
        self.balance_currents_a = decision.balance_currents_a

    def _note_doing(self, decision: Decision) -> None:
        assert self.supervisor is not None
        self.doing = Doing(int(decision.phase), decision.step, *self.supervisor.targets)

    def _build(self, estimator: dict[str, Any] | None, supervisor: dict[str, Any] | None) -> None:
        self.estimator = self.supervisor = None
        self.estimate, self.doing, self.balance_currents_a = NO_ESTIMATE, Doing(), None
        pack = self.mounted.pack if self.mounted else None
        self.recorder.threshold_a = threshold_a(pack.capacity_ah if pack else None)
        if pack is not None:
            self.estimator = PackEstimator(pack, self.settings.estimator, self.settings.beside)
            if estimator is not None and self.estimator.restore(estimator):
                self.estimate = self.estimator.estimate()
            self.supervisor = Supervisor(pack, self.info, self.settings, supervisor)
            self.doing = Doing(int(self.supervisor.phase), None, *self.supervisor.targets)
        self._doing_online = self.doing
        current = self.recorder.current
        if self.state == "idle" and current is not None and current.is_program:
            self.recorder.end("interrupted", "supervisor-lost", time.time())

    def _session_fields(self) -> Json:
        fields: Json = {"simulated": self.info.simulated}
        if self.mounted is not None:
            battery = self.mounted.battery
            names = ("cell", "series", "parallel", "capacity_ah")
            fields["battery_id"] = battery.id
            fields["details"] = {
                "battery": {name: getattr(battery, name) for name in names},
                "estimator": self.settings.estimator,
            }
        return fields
