"""Predicting a program, by running the real supervisor on the battery's model."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace
from pydantic import Field

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.control import admission
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.presets import steps_of
from chargedeck.battery.control.programs import CustomProgram, Program
from chargedeck.battery.control.protection import hold_temperatures_c
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.settings import BalancingSettings, ControlSettings
from chargedeck.battery.control.stages import Stage, plan_stages
from chargedeck.battery.control.status import View
from chargedeck.battery.control.steps import Step
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.control.words import describe, duration
from chargedeck.battery.plant import Plant
from chargedeck_bridge.model import Sample, StationInfo

_MOST_STEPS = 6000
_MOST_POINTS = 400
_SHORTEST_STEP_S, _STEP_S, _SLOW_STEP_S = 1.0, 20.0, 120.0
_SLOW_C = 0.12
_UNKNOWN_SOC = 0.2
_ROOM_C = 23.0


class Preview(View):
    """A prediction from the battery's model, not a measurement."""

    duration_s: float
    charge_ah: float = Field(description="Net, positive into the battery")
    energy_wh: float
    end_reason: str | None
    complete: bool = Field(description="False if the program is too long to predict to its end")
    note: str | None = Field(description="What the prediction leaves out, or warns of")
    steps: list[Step] = Field(description='What the program comes to, to edit as kind "custom"')
    step_labels: list[str]
    time_s: list[float]
    voltage_v: list[float]
    current_a: list[float]
    soc_percent: list[float]
    temperature_c: list[float]


class _Truth(NamedTuple):
    soc_percent: float
    cell_soc_percent: None = None


def preview(
    program: Program,
    pack: PackSpec,
    station: StationInfo,
    settings: ControlSettings,
    sample: Sample | None = None,
    cell_soc_percent: Sequence[float] | None = None,
) -> Preview:
    """From the battery's present state where that is known. It refuses what a start would."""
    envelope, readings = Envelope(pack, station), Readings()
    admission.check_station(envelope)
    if sample:
        readings.take(sample, envelope, 0)
    known = cell_soc_percent is not None and len(cell_soc_percent) == pack.series
    socs = [percent / 100 for percent in cell_soc_percent or ()] if known else _UNKNOWN_SOC
    ambient_c = _ROOM_C if readings.coldest_c is None else min(readings.coldest_c, _ROOM_C + 7)
    plant = Plant(pack, socs, ambient_c=ambient_c)

    hold_c = hold_temperatures_c(envelope, settings.protection)[0]
    top_v = readings.top_v if readings.battery_v else max(plant.cell_voltages_v)
    steps = steps_of(program, envelope, hold_c, top_v, plant.soc_percent)
    stages = plan_stages(steps, envelope, hold_c)
    notes = [] if known else [f"It assumes a start from {_UNKNOWN_SOC:.0%}."]
    if envelope.balancing_mode != "none":
        notes.append("Time spent balancing comes on top.")
    if any(stage.period_s for stage in stages):
        notes.append("Pulses are drawn as their mean current.")
    if any(stage.drives and not stage.current_a for stage in stages):
        notes.append("It assumes a load that draws about 0.2 C.")

    plain = [_plain(step, stage, envelope) for step, stage in zip(steps, stages, strict=True)]
    rows, end_reason, problem = _simulate(plant, plain, stages, station, settings)
    if problem:
        notes.append(problem)
    stride = -(-len(rows) // _MOST_POINTS)
    time_s, voltage_v, current_a, soc_percent, temperature_c = (
        [round(value, 4) for value in column]
        for column in zip(*rows[:-1:stride], rows[-1], strict=True)
    )
    return Preview(
        duration_s=plant.time_s,
        charge_ah=plant.charged_ah - plant.discharged_ah,
        energy_wh=sum(
            (now[0] - before[0]) * now[1] * now[2] / 3600 for before, now in pairwise(rows)
        ),
        end_reason=end_reason,
        complete=end_reason is not None,
        note=" ".join(notes) or None,
        steps=steps,
        step_labels=[describe(stage) for stage in stages],
        time_s=time_s,
        voltage_v=voltage_v,
        current_a=current_a,
        soc_percent=soc_percent,
        temperature_c=temperature_c,
    )


def _plain(step: Step, stage: Stage, envelope: Envelope) -> Step:
    """The step without what long time steps, or a model with no balancer, cannot follow."""
    if stage.regulation == "balance":
        until = step.until.model_copy(update={"time_s": 1.0})
        return Step(regulation="rest", until=until, repeat=step.repeat)
    if not stage.period_s:
        return step
    mean_a = envelope.current.clamp(stage.current_a * stage.duty)
    unset = dict.fromkeys(("current_c", "period_s", "duty"))
    return step.model_copy(update={"regulation": "current", "current_a": mean_a} | unset)


def _simulate(
    plant: Plant,
    steps: list[Step],
    stages: list[Stage],
    station: StationInfo,
    settings: ControlSettings,
) -> tuple[list[tuple[float, ...]], str | None, str | None]:
    """The rows, the reason for the end, and what went wrong if anything did."""
    pack = plant.pack
    can = replace(station.capabilities, cell_count=pack.series, temperature_count=1)
    model = replace(station, capabilities=can, interval_s=_STEP_S, lease_s=2 * _STEP_S, speed=1.0)
    unbalanced = settings.model_copy(update={"balancing": BalancingSettings(enabled=False)})
    supervisor = Supervisor(pack, model, unbalanced)
    program = CustomProgram(kind="custom", steps=steps)
    decision = supervisor.start(program, plant.sample(), ("no-device-protection",))
    rows = [_row(plant)]
    step, entered_s = 1, 0.0
    while decision.state == "running" and len(rows) < _MOST_STEPS:
        if decision.step != step:
            step, entered_s = decision.step or 1, plant.time_s
        plant.apply(decision.outputs)
        plant.load.on = decision.outputs.load or bool(decision.outputs.discharge_switch)
        plant.step(_step_s(plant, stages[step - 1], plant.time_s - entered_s))
        rows.append(_row(plant))
        decision = supervisor.step(plant.sample(), _Truth(rows[-1][3]))
    faults = [alarm for alarm in supervisor.alarms() if alarm.severity == "fault"]
    if faults:
        return rows, faults[0].code, f"It is predicted to stop early: {faults[0].message}."
    if decision.ended is None:
        return rows, None, f"Only the first {duration(plant.time_s)} are predicted."
    return rows, decision.end_reason, None


def _step_s(plant: Plant, stage: Stage, in_stage_s: float) -> float:
    """Short during a soft start, long where little happens, and never past a timed end."""
    slow = abs(plant.current_a) < _SLOW_C * plant.pack.capacity_ah
    uneventful = not stage.drives or (slow and 3.0 < plant.soc_percent < 96.0)
    step_s = min(_SLOW_STEP_S if uneventful else _STEP_S, 2.0 + in_stage_s)
    if stage.time_s is not None and in_stage_s < stage.time_s:
        step_s = min(step_s, stage.time_s - in_stage_s)
    return max(step_s, _SHORTEST_STEP_S)


def _row(plant: Plant) -> tuple[float, ...]:
    return plant.time_s, plant.voltage_v, plant.current_a, plant.soc_percent, plant.temperature_c
