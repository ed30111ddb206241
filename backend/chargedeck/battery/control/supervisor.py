"""The third layer of safety. It has no clock and does no I/O: samples are its only time."""

from collections.abc import Collection
from typing import Any

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Phase
from chargedeck.battery.control import admission, report
from chargedeck.battery.control.alarms import fault
from chargedeck.battery.control.decision import ControlEvent, Decision, Estimate, State
from chargedeck.battery.control.diagnosis import Diagnosis
from chargedeck.battery.control.engine import Engine
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.frozen import FrozenCells
from chargedeck.battery.control.memory import recall
from chargedeck.battery.control.outputs import outputs_of, phase_of, release_switches
from chargedeck.battery.control.presets import PRESETS, steps_of
from chargedeck.battery.control.programs import Program
from chargedeck.battery.control.regulator import Regulator
from chargedeck.battery.control.results import Notes, result_of
from chargedeck.battery.control.run import Run
from chargedeck.battery.control.setpoints import change_setpoints, withdraw_setpoints
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.control.stages import plan_stages, unsuitable
from chargedeck.battery.control.status import AlarmStatus, ControlStatus, ProgramResult
from chargedeck.battery.control.words import capitalised, describe
from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError
from chargedeck_bridge.model import ALL_OFF, Outputs, Sample, StationInfo


class Supervisor:
    """Judges one battery on one station, and runs its programs and its balancer.

    `step` and every command answer with a decision. A command that raises has changed nothing.
    """

    def __init__(
        self,
        pack: PackSpec,
        station: StationInfo,
        settings: ControlSettings | None = None,
        snapshot: dict[str, Any] | None = None,
    ) -> None:
        self._envelope = Envelope(pack, station)
        self._memory = recall(snapshot, f"{pack.profile.id} {pack.series}s{pack.parallel}p")
        self._engine = Engine(self._envelope, settings or ControlSettings(), self._memory)
        self._last = Decision(ALL_OFF, Phase.IDLE, "idle")
        self._decide()

    @property
    def state(self) -> State:
        return self._last.state

    @property
    def phase(self) -> Phase:
        return self._last.phase

    @property
    def outputs(self) -> Outputs:
        return self._last.outputs

    @property
    def settings(self) -> ControlSettings:
        return self._engine.settings

    @property
    def targets(self) -> tuple[float | None, float | None]:
        """The current and the voltage that were asked for."""
        return report.targets(self._memory)

    def step(self, sample: Sample, estimate: Estimate | None = None) -> Decision:
        self._engine.step(sample, estimate, self._last.outputs)
        release_switches(self._memory, sample)
        return self._decide()

    def start(
        self,
        program: Program,
        sample: Sample,
        acknowledgements: Collection[str] = (),
        estimate: Estimate | None = None,
    ) -> Decision:
        memory, envelope, engine = self._memory, self._envelope, self._engine
        if memory.state != "idle":
            raise ConflictError("a program is running: stop it first", code="busy")
        admission.check_station(envelope)
        engine.step(sample, estimate, self._last.outputs)
        readings = memory.readings
        top_v = readings.top_v if readings.battery_v and not readings.dark else None
        soc_percent = estimate.soc_percent if estimate else memory.soc_percent
        steps = steps_of(program, envelope, engine.hold_c, top_v, soc_percent)
        stages = plan_stages(steps, envelope, engine.hold_c)
        probes = admission.working_probes(readings, envelope)
        admission.check_readings(readings, envelope, stages[0], probes)
        if not probes and any(stage.regulation == "temperature" for stage in stages):
            raise unsuitable("no temperature probe gives a reading")
        needed = admission.needed_acknowledgements(envelope, bool(probes))
        admission.check_acknowledged(needed, acknowledgements)

        run = memory.run = Run(program.kind, stages, probes, unverified=readings.dark)
        memory.ending, memory.notes, memory.regulator = None, Notes(), Regulator()
        memory.frozen = FrozenCells()
        memory.balancer.restart()
        name = PRESETS[program.kind].name if program.kind in PRESETS else "A custom program"
        engine.say("started", f"{name} started. {describe(stages[0])}")
        for item in needed:
            engine.say("risk-acknowledged", f"Acknowledged: {item.message}", risk=item.code)
        self._go(run)
        if engine.may_balance(run) and memory.balancer.wants_start(self.settings.balancing, False):
            memory.balancer.begin(engine.events)
        return self._decide()

    def set_setpoints(
        self, current_a: float | None = None, voltage_v: float | None = None
    ) -> Decision:
        change_setpoints(self._engine, current_a, voltage_v)
        return self._decide()

    def withdraw_setpoints(
        self, current_a: float | None = None, voltage_v: float | None = None
    ) -> Decision:
        """Put back the earlier `targets` after a change that failed, in a pause or a fault too."""
        withdraw_setpoints(self._engine, current_a, voltage_v)
        return self._decide()

    def pause(self) -> Decision:
        if self._memory.state != "running":
            raise ConflictError("no program is running", code="not-running")
        self._memory.state = "paused"
        self._memory.balancer.halt()
        self._engine.say("paused", "Paused")
        return self._decide()

    def resume(self) -> Decision:
        memory, run = self._memory, self._memory.run
        if run is None or memory.state not in ("paused", "fault"):
            raise ConflictError("no program is paused", code="not-paused")
        try:
            admission.check_station(self._envelope)
            admission.check_readings(memory.readings, self._envelope, run.stage, run.probes)
        except InvalidInputError as error:
            raise ConflictError(f"cannot resume: {error}", code="alarm") from None
        self._engine.say("resumed", "Resumed")
        self._go(run)
        return self._decide()

    def stop(self) -> Decision:
        run = self._memory.run
        if run and self._memory.state != "idle":
            run.record("stopped")
            self._engine.end(run, "stopped", "stopped", "Stopped.")
        return self._decide()

    def interrupt(self, code: str, message: str) -> Decision:
        """Something outside has failed, such as the lease. The first cause is kept."""
        if self._memory.state in ("running", "paused"):
            self._engine.trip(fault(code, capitalised(message)))
        return self._decide()

    def acknowledge(self, code: str | None = None) -> Decision:
        """One alarm, or all. One whose cause is still there stays listed until it has gone."""
        alarms = self._memory.alarms
        if code is not None and code not in alarms.standing:
            raise NotFoundError(f"there is no alarm {code!r}")
        alarms.acknowledge(code, self._engine.events)
        return self._decide()

    def update_settings(self, settings: ControlSettings) -> Decision:
        hold_c, highest_c = settings.protection.hold_temperature_c, self._envelope.hottest_c
        if hold_c > highest_c and hold_c != self.settings.protection.hold_temperature_c:
            raise InvalidInputError(
                f"hold_temperature_c must be at most {highest_c:g} °C, the limit of the battery "
                "and the bridge",
                code="out-of-range",
            )
        balancer = self._memory.balancer
        if settings.balancing != self.settings.balancing:
            balancer.halt()
            if balancer.stand == "gave-up":
                balancer.stand = "working"
        self._engine.configure(settings)
        return self._decide()

    def alarms(self) -> list[AlarmStatus]:
        return report.alarms(self._memory)

    def status(self) -> ControlStatus:
        return report.status(self._engine, self._last)

    def result(self) -> ProgramResult | None:
        """Of the last program, once it has ended."""
        memory = self._memory
        if memory.run is None or memory.ending is None:
            return None
        return result_of(memory.run, memory.notes, self._envelope, memory.ending == "finished")

    def snapshot(self) -> dict[str, Any]:
        return self._memory.dump()

    def _go(self, run: Run) -> None:
        memory, engine = self._memory, self._engine
        memory.alarms.acknowledge_past(engine.events)
        memory.protection.rearm()
        memory.state, memory.aftermath, memory.diagnosis = "running", 0, Diagnosis()
        hottest_c = memory.readings.hottest_c
        if run.probes and hottest_c is not None and hottest_c > engine.hold_c:
            engine.hold(True)
        engine.switch_on(run)

    def _decide(self) -> Decision:
        engine, memory, last = self._engine, self._memory, self._last
        outputs = outputs_of(engine, last.outputs)
        phase, run = phase_of(memory), memory.run
        step = run.index + 1 if run and memory.state != "idle" else None
        events: tuple[ControlEvent, ...] = ()
        if engine.events:
            events = tuple(engine.events)
            engine.events.clear()
        ended, engine.ended = engine.ended, None
        reason = run.end_reason if run and ended else None
        self._last = Decision(
            outputs, phase, memory.state, step, events, ended, reason, engine.balance_currents_a
        )
        return self._last
