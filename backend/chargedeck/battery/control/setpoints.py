"""Changing the current or the voltage of a running program."""

from chargedeck.battery.control.decision import ControlEvent
from chargedeck.battery.control.engine import Engine
from chargedeck.battery.control.envelope import Bound, Envelope, Range
from chargedeck.battery.control.run import Run
from chargedeck.battery.control.stages import Stage
from chargedeck.errors import ConflictError, InvalidInputError


def settable_stage(run: Run) -> Stage | None:
    """The running stage or, in a rest, the next that has setpoints."""
    first = run.stage.repeat[0] - 1 if run.stage.repeat else run.index
    upcoming = run.stages[run.index :] + run.stages[first : run.index]
    return next((stage for stage in upcoming if stage.drives), None)


def ranges(stage: Stage | None, envelope: Envelope) -> tuple[Range, Range]:
    """Of the current, and of the voltage."""
    if stage and not stage.charges:
        return envelope.discharge_current, envelope.end_voltage
    if stage and stage.taper_from_v:
        above = Bound(round(stage.taper_from_v + 0.02 * envelope.series, 6), "the taper's start")
        return envelope.current, envelope.voltage._replace(low=above)
    return envelope.current, envelope.voltage


def change_setpoints(engine: Engine, current_a: float | None, voltage_v: float | None) -> None:
    memory, envelope, run = engine.memory, engine.envelope, engine.memory.run
    stage = settable_stage(run) if run and memory.state != "idle" else None
    currents, voltages = ranges(stage, envelope)
    changes = {
        name: allowed.check(name, value)
        for name, value, allowed in (
            ("current_a", current_a, currents),
            ("voltage_v", voltage_v, voltages),
        )
        if value is not None
    }
    if not changes:
        raise InvalidInputError("give current_a, voltage_v or both", code="out-of-range")
    if run is None or memory.state != "running":
        way_out = "start one" if memory.state == "idle" else "resume it"
        raise ConflictError(f"no program is running: {way_out} first", code="not-running")
    if stage is None:
        raise ConflictError("no step that is left has setpoints", code="not-running")
    if current_a is not None and not stage.current_a:
        raise ConflictError("this station's load is only switched", code="unsuitable")
    _apply(engine, run, stage, changes)


def withdraw_setpoints(engine: Engine, current_a: float | None, voltage_v: float | None) -> None:
    run = engine.memory.run
    stage = settable_stage(run) if run and engine.memory.state != "idle" else None
    if run is None or stage is None:
        raise ConflictError("no program has setpoints to put back", code="not-running")
    earlier = {"current_a": current_a, "voltage_v": voltage_v}
    _apply(engine, run, stage, {name: v for name, v in earlier.items() if v is not None})


def _apply(engine: Engine, run: Run, stage: Stage, changes: dict[str, float]) -> None:
    """A change also carries over to the other steps that shared the old value."""
    memory, envelope = engine.memory, engine.envelope
    for name, value in changes.items():
        old, unit = getattr(stage, name), name[-1].upper()
        for other in run.stages:
            if other.drives and other.charges == stage.charges and getattr(other, name) == old:
                setattr(other, name, value)
        message = f"The {name[:-2]} was changed from {old:g} {unit} to {value:g} {unit}"
        data: dict[str, float | str | None] = {"name": name, "from": old, "to": value}
        engine.events.append(ControlEvent("setpoint", "info", "setpoint-changed", message, data))
    if stage is not run.stage or memory.protection.held or memory.state != "running":
        return
    regulator = memory.regulator
    run.disturb()
    if stage.charges:
        regulator.retarget(stage, envelope)
        regulator.set_outputs(envelope)
    elif "current_a" in changes:
        regulator.current.head_for(stage.current_a, envelope.can.current_step_a)
