"""One sample's way through protection, diagnosis, the program and the balancer."""

from chargedeck.battery.control.admission import check_voltages
from chargedeck.battery.control.alarms import Alarm, fault
from chargedeck.battery.control.decision import ControlEvent, Ending, Estimate
from chargedeck.battery.control.diagnosis import device_faults
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.levelling import balance, may_balance, owes_balancing
from chargedeck.battery.control.memory import Memory
from chargedeck.battery.control.protection import Activity, hold_temperatures_c, rules
from chargedeck.battery.control.results import TESTS
from chargedeck.battery.control.run import Run
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.control.stages import Stage
from chargedeck.battery.control.words import ENDINGS, capitalised, describe
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.model import Outputs, Sample

_AFTERMATH_SAMPLES = 6
_ACTIVITIES: tuple[Activity, ...] = ("charge", "discharge", "rest")
# Some supplies end a charge themselves, once the current is this small.
_OWN_CUTOFF_A = 0.12


class Engine:
    """Changes `memory` and collects `events`. The supervisor turns both into a decision."""

    def __init__(self, envelope: Envelope, settings: ControlSettings, memory: Memory) -> None:
        self.envelope, self.memory = envelope, memory
        self.events: list[ControlEvent] = []
        self.ended: Ending | None = None
        self.balance_currents_a: tuple[float, ...] | None = None
        self.configure(settings)

    def configure(self, settings: ControlSettings) -> None:
        self.settings = settings
        self._protection, self._balancing = settings.protection, settings.balancing
        envelope, protection = self.envelope, settings.protection
        self.hold_c, self.resume_c = hold_temperatures_c(envelope, protection)
        self._rules = {activity: rules(envelope, protection, activity) for activity in _ACTIVITIES}

    def step(self, sample: Sample, estimate: Estimate | None, asked: Outputs) -> None:
        """`asked` is what the devices were last told."""
        memory, run, readings = self.memory, self.memory.run, self.memory.readings
        probes = run.probes if run and memory.state != "idle" else 0
        if not readings.take(sample, self.envelope, probes):
            return
        if estimate is not None:
            memory.soc_percent = estimate.soc_percent
        measured = self._observe(sample, estimate, asked)
        self._protect(sample, asked)
        if run and memory.state == "running":
            self._drive(run, sample, asked, measured)

    def say(self, code: str, message: str, **data: float | str | None) -> None:
        self.events.append(ControlEvent("program", "info", code, message, data))

    def trip(self, alarm: Alarm) -> None:
        """Everything off, until a person resumes."""
        memory = self.memory
        memory.alarms.post(alarm, memory.readings.time, self.events)
        memory.aftermath = _AFTERMATH_SAMPLES
        if memory.state != "idle":
            memory.state = "fault"
            memory.balancer.halt()

    def end(self, run: Run, ending: Ending, reason: str, message: str) -> None:
        memory = self.memory
        memory.state, memory.ending, memory.protection.held = "idle", ending, False
        run.end_reason, run.end_message, self.ended = reason, message, ending
        memory.balancer.halt()
        self.say(ending if ending != "fault" else "failed", message, reason=reason)

    def switch_on(self, run: Run, from_off: bool = True) -> None:
        """Begin or go on with the present stage, with a soft start."""
        memory, stage, regulator = self.memory, run.stage, self.memory.regulator
        run.disturb()
        if stage.charges:
            regulator.enter(stage, self.envelope, from_off)
            if run.unverified:
                regulator.precharging = True
            elif from_off and not memory.readings.dark:
                nothing_read = Sample(seq=0, time=0.0, time_s=0.0)
                self._regulate(stage, nothing_read)
            regulator.set_outputs(self.envelope)
        elif from_off or stage.regulation != "discharge":
            regulator.current.jump(stage.current_a)
        else:
            regulator.current.head_for(stage.current_a, self.envelope.can.current_step_a)

    def may_balance(self, run: Run) -> bool:
        return may_balance(run, self.envelope, self.settings)

    def hold(self, held: bool) -> None:
        """Begin or end the temperature hold."""
        memory = self.memory
        memory.protection.held, hottest_c = held, memory.readings.hottest_c
        memory.balancer.halt()
        data: dict[str, float | str | None] = {"value": hottest_c}
        if held:
            message = (
                f"The battery is at {hottest_c:g} °C, above {self.hold_c:g} °C: held until it "
                f"cools to {self.resume_c:g} °C"
            )
            event = ControlEvent("protection", "warning", "temperature-hold", message, data)
        else:
            message = f"The battery has cooled to {hottest_c:g} °C: the step goes on"
            event = ControlEvent("protection", "info", "temperature-resumed", message, data)
        self.events.append(event)

    def _observe(self, sample: Sample, estimate: Estimate | None, asked: Outputs) -> bool:
        """True if the spread between the cells could be measured."""
        memory, envelope, settings = self.memory, self.envelope, self._balancing
        readings, balancer, ledger = memory.readings, memory.balancer, memory.balancer.ledger
        in_series = len(readings.cells_v) > 1
        was_upset = balancer.upsets
        commanded = envelope.balancing_mode == "command"
        balancer.upsets = commanded and not (asked.balance is None and sample.balance is None)
        if in_series:
            self.balance_currents_a = ledger.observe(
                sample, readings, envelope, asked.balance, settings.bleed_current_a
            )
        if not (readings.has_voltage and readings.has_current):
            return False
        tapering = asked.charge and memory.regulator.in_cv
        memory.resistances.observe(readings, envelope, tapering, was_upset or balancer.upsets)
        if balancer.upsets or not in_series:
            return False
        socs = estimate.cell_soc_percent if estimate else None
        by_soc = settings.criterion == "soc"
        own_v = ledger.polarisation_v
        balancer.spread.measure(readings, envelope, memory.resistances, own_v, socs, by_soc)
        return True

    def _activity(self) -> Activity:
        memory, run = self.memory, self.memory.run
        if run and memory.state != "idle" and (stage := run.stage).drives:
            return "charge" if stage.charges else "discharge"
        if abs(memory.readings.current_a) > 5 * self.envelope.idle_current_a:
            return "charge" if memory.readings.current_a > 0 else "discharge"
        return "rest"

    def _protect(self, sample: Sample, asked: Outputs) -> None:
        memory, envelope = self.memory, self.envelope
        readings, alarms = memory.readings, memory.alarms
        table = self._rules[self._activity()]
        passed, gone = memory.protection.judge(readings, table, envelope.series)
        for code in gone:
            alarms.clear(code)
        for rule, alarm in passed:
            if alarm.severity == "fault" and rule.stops and memory.state == "running":
                self.trip(alarm)
            elif not memory.aftermath or alarm.code in alarms.standing:
                alarms.post(alarm, readings.time, self.events)
        if memory.aftermath:
            memory.aftermath -= 1
        elif sample.alarms and memory.state == "idle" and (reason := device_faults(sample)):
            warning = Alarm("device-alarm", "warning", f"A device reports {reason}", active=True)
            if not alarms.has_fault:
                alarms.post(warning, readings.time, self.events)
        if alarms.standing and not sample.alarms:
            alarms.clear("device-alarm")
        driving = asked.charge or asked.load
        awaited = memory.diagnosis.awaiting_off and not driving
        if awaited and (stuck := memory.diagnosis.check_off(sample, readings, envelope)):
            self.trip(stuck)
        if memory.balancer.engaged and envelope.balancing_mode == "command":
            unasked = asked.balance is None and sample.balance is not None
            if stuck := memory.diagnosis.check_balancer(unasked, readings, envelope):
                self.trip(stuck)

    def _drive(self, run: Run, sample: Sample, asked: Outputs, measured: bool) -> None:
        memory, envelope = self.memory, self.envelope
        readings, regulator, stage = memory.readings, memory.regulator, run.stage
        if lost := memory.diagnosis.check_sensors(sample, readings, envelope, run.probes):
            return self.trip(lost)
        watched = readings.cells_v and readings.has_voltage
        if watched and (frozen := memory.frozen.find(readings, regulator.was_on and asked.charge)):
            return self.trip(frozen)
        if self._holds_for_temperature(run):
            return None
        if run.unverified and readings.has_voltage and not self._verify(run):
            return None
        run.account(readings, regulator.precharging and stage.charges)
        if run.kind in TESTS and readings.has_voltage and readings.has_current:
            on = asked.charge or asked.load
            memory.notes.observe(run, readings, envelope, on, memory.soc_percent)

        if asked.charge and sample.output_on is False and self._charger_ended_it(run, sample):
            return self._finish_stage(run, "cutoff-current")
        # A reference rises only on what was just seen.
        if readings.has_voltage:
            regulator.advance(readings.dt_s, self._protection.ramp_s)
            if stage.charges and run.now.pulse_on:
                self._regulate(stage, sample)
        if asked.charge or asked.load:
            floating = regulator.near_voltage or regulator.voltage.moving
            if alarm := memory.diagnosis.check_devices(sample, readings, envelope, asked, floating):
                return self.trip(alarm)

        cell_ohm = memory.resistances.working_ohm(envelope)
        levelling = balance(run, sample, memory, envelope, self.settings, measured, self.events)
        # Waiting at the top for level cells has a time limit of its own.
        counted_s = 0.0 if levelling and memory.balancer.confirmed else readings.dt_s
        if alarm := run.backstop(envelope, self._protection, cell_ohm, counted_s):
            return self._fail(run, alarm)
        slope = memory.protection.slope_c_per_min
        reason = run.ending(
            readings, envelope, regulator, memory.soc_percent, slope, cell_ohm, levelling
        )
        if stage.regulation == "balance" and not levelling:
            reason = "level"
        if reason:
            return self._finish_stage(run, reason)
        if stage.charges:
            if stage.period_s:
                run.follow_pulse(readings.dt_s)
            regulator.set_outputs(envelope)
        return None

    def _regulate(self, stage: Stage, sample: Sample) -> None:
        memory = self.memory
        readings, regulator = memory.readings, memory.regulator
        hidden_v = max(memory.balancer.hidden_top_v(readings), memory.frozen.hidden_top_v)
        was_precharging = regulator.precharging
        regulator.observe(stage, sample, readings, self.envelope, memory.resistances, hidden_v)
        if regulator.precharging and not was_precharging:
            name = readings.cell_name(readings.low_v, self.envelope.series)
            self.say("precharge", f"Precharging, because {name} is at {readings.low_v:.2f} V")

    def _verify(self, run: Run) -> bool:
        """Judge a battery that only became visible when the supply went on."""
        try:
            check_voltages(self.memory.readings, self.envelope, run.stage)
        except InvalidInputError as error:
            self._fail(run, fault(str(error.details["code"]), capitalised(str(error))))
            return False
        run.unverified = False
        # An open circuit also reads the set voltage, so a battery must first take some current.
        self.memory.regulator.collapsed = True
        return True

    def _charger_ended_it(self, run: Run, sample: Sample) -> bool:
        cutoff_a, tail_a = run.stage.cutoff_a, run.now.tail_a
        if sample.alarms or cutoff_a is None or tail_a is None:
            return False
        regulator = self.memory.regulator
        by_itself = regulator.was_on and regulator.at_voltage and not regulator.limiter.holding
        return by_itself and tail_a <= max(cutoff_a, _OWN_CUTOFF_A)

    def _holds_for_temperature(self, run: Run) -> bool:
        protection = self.memory.protection
        if not protection.hold_changes(self.memory.readings, self.hold_c, self.resume_c):
            return protection.held
        self.hold(not protection.held)
        if not protection.held:
            self.switch_on(run)
        return True

    def _fail(self, run: Run, alarm: Alarm) -> None:
        self.trip(alarm)
        run.record(alarm.code)
        self.end(run, "fault", alarm.code, alarm.message)

    def _finish_stage(self, run: Run, reason: str) -> None:
        before, balancer = run.stage, self.memory.balancer
        unlevel = balancer.stand == "gave-up"
        if unlevel and reason in ("cutoff-current", "level"):
            reason = "not-level"
        run.record(reason)
        if owes_balancing(run, reason, self.memory, self.envelope, self.settings):
            run.stages.append(Stage("balance", ""))
        if not run.move_on(reason):
            if before.regulation == "rest" and len(run.records) > 1:
                reason = run.records[-2].reason
            words = ENDINGS[reason]
            if reason == "cutoff-current" and balancer.engaged:
                words += ", and the cells are level"
            self.end(run, "finished", reason, f"Finished: {words}.")
            return
        stage = run.stage
        if unlevel and stage.regulation == "discharge":
            balancer.try_again()
        words = describe(stage)
        self.say("step", f"Step {run.index + 1}. {words}", step=run.index + 1, reason=reason)
        goes_on = before.drives and before.charges == stage.charges and not before.period_s
        self.memory.protection.rearm()
        self.switch_on(run, from_off=not goes_on)
