"""The supervisor's state, put together for a page. None of this runs for each sample."""

from msgspec.structs import asdict

from chargedeck.battery.columns import Phase
from chargedeck.battery.control.balancing import floor_v, goal_of, thresholds
from chargedeck.battery.control.decision import Decision
from chargedeck.battery.control.engine import Engine
from chargedeck.battery.control.envelope import Range
from chargedeck.battery.control.levelling import is_withheld
from chargedeck.battery.control.memory import Memory
from chargedeck.battery.control.setpoints import ranges, settable_stage
from chargedeck.battery.control.status import (
    AlarmStatus,
    BalancingStatus,
    ControlStatus,
    ProtectionStatus,
    SetpointStatus,
)
from chargedeck.battery.control.words import describe, millivolts

_SETTLED_S = 1800.0


def targets(memory: Memory) -> tuple[float | None, float | None]:
    stage = settable_stage(memory.run) if memory.run and memory.state != "idle" else None
    return (stage.current_a or None, stage.voltage_v) if stage else (None, None)


def alarms(memory: Memory) -> list[AlarmStatus]:
    return [AlarmStatus(**asdict(alarm)) for alarm in memory.alarms.standing.values()]


def status(engine: Engine, decision: Decision) -> ControlStatus:
    memory, envelope, outputs = engine.memory, engine.envelope, decision.outputs
    run, regulator, readings = memory.run, memory.regulator, memory.readings
    open_run = run if memory.state != "idle" else None
    currents, voltages = ranges(settable_stage(open_run) if open_run else None, envelope)
    current_a, voltage_v = targets(memory)
    balancing = _balancing(engine)
    time_left_s = None
    if open_run and open_run.stage.time_s is not None:
        time_left_s = max(open_run.stage.time_s - open_run.now.elapsed_s, 0.0)
    elif decision.phase is Phase.BALANCE:
        time_left_s = balancing.time_left_s
    codes = [*memory.protection.excursions, *memory.alarms.standing]
    return ControlStatus(
        state=memory.state,
        phase=decision.phase.label,
        program=run.kind if run else None,
        step=decision.step,
        steps=[describe(stage) for stage in run.stages] if run else [],
        current_a=_setpoint(
            current_a,
            regulator.current.value,
            outputs.current_a or outputs.load_current_a,
            currents,
        ),
        voltage_v=_setpoint(voltage_v, regulator.voltage.value, outputs.voltage_v, voltages),
        limited_by=_limited_by(engine),
        elapsed_s=run.elapsed_s if run else None,
        time_left_s=time_left_s,
        end_reason=run.end_reason if run else None,
        end_message=run.end_message if run else None,
        alarms=alarms(memory),
        protection=ProtectionStatus(
            charging=readings.current_a > envelope.idle_current_a,
            discharging=readings.current_a < -envelope.idle_current_a,
            cell_trip_voltage_v=envelope.trip_cell_v,
            held_for_temperature=memory.protection.held,
            over_current=any(code.endswith("overcurrent") for code in codes),
        ),
        balancing=balancing,
    )


def _setpoint(
    target: float | None, ramped: float, output: float | None, allowed: Range
) -> SetpointStatus:
    return SetpointStatus(
        target=target,
        ramped=None if output is None else round(ramped, 4),
        output=output,
        minimum=allowed.low.value,
        maximum=allowed.high.value,
        limit=allowed.high.name,
    )


def _limited_by(engine: Engine) -> str | None:
    memory, run = engine.memory, engine.memory.run
    regulator, readings = memory.regulator, memory.readings
    if run is None or memory.state != "running":
        return None
    if memory.protection.held:
        return f"Held until the battery cools to {engine.resume_c:g} °C"
    if not run.stage.charges:
        return None
    if regulator.precharging:
        return "A cell is deeply discharged, so only a small current may flow"
    top = readings.cell_name(readings.top_v, engine.envelope.series).capitalize()
    if regulator.limiter.holding:
        return f"{top} is held at its voltage limit"
    if regulator.in_cv:
        near = regulator.unattended_v is not None
        return f"{top} is close to its limit" if near else "The battery is at its voltage"
    if regulator.shaped_a is not None and regulator.shaped_a < run.stage.current_a:
        return f"The step's {run.stage.regulation}"
    return None


def _balancing(engine: Engine) -> BalancingStatus:
    memory, envelope, settings = engine.memory, engine.envelope, engine.settings.balancing
    balancer, run = memory.balancer, memory.run
    spread, ledger = balancer.spread, balancer.ledger
    supervised = bool(
        run and memory.state == "running" and not memory.protection.held and engine.may_balance(run)
    )
    hindered = balancer.obstacle is not None or is_withheld(balancer.last_command, memory)
    working = supervised and balancer.stand == "working" and not hindered
    # The pauses for measuring are not shown.
    command = balancer.last_command if working else None
    transfer = command if command and not command.bleed else ledger.transfer
    bleeding = command.bleed if command else ledger.bleeding

    time_left_s = progress = None
    if supervised and balancer.busy:
        time_left_s = _time_left_s(engine)
        worked_s = (
            balancer.finishing_s if envelope.balancing_mode == "assist" else balancer.worked_s
        )
        if time_left_s is not None:
            progress = 100.0 * worked_s / (worked_s + time_left_s or 1.0)
    elif balancer.engaged and balancer.stand == "level":
        progress = 100.0
    return BalancingStatus(
        mode=envelope.balancing_mode,
        active=bool(transfer or bleeding) or (working and envelope.balancing_mode != "assist"),
        sentence=_sentence(engine, supervised),
        spread_v=spread.top_v - spread.low_v if spread.levels else None,
        spread_percent=spread.gap_percent,
        start_spread_v=settings.start_spread_v,
        stop_spread_v=settings.stop_spread_v,
        source=(transfer.source or 0) if transfer else None,
        sink=(transfer.sink or 0) if transfer else None,
        bleeding=list(bleeding),
        progress_percent=progress,
        time_left_s=time_left_s,
        moved_ah=ledger.moved_ah,
        energy_lost_wh=ledger.lost_wh if ledger.moved_ah else None,
    )


def _time_left_s(engine: Engine) -> float | None:
    envelope, settings, memory = engine.envelope, engine.settings.balancing, engine.memory
    balancer, topology = memory.balancer, envelope.can.balancer_topology
    current_a = balancer.ledger.current_a or envelope.can.balancer_current_a
    if envelope.balancing_mode == "assist":
        current_a = current_a or settings.bleed_current_a
        # While the highest cell is held, the pack takes just what the BMS bleeds from it.
        if balancer.finishing_s > _SETTLED_S:
            current_a = max(memory.readings.mean_current_a, envelope.idle_current_a)
    stop = goal_of(thresholds(settings, balancer.spread.by_soc)[1], envelope)
    if envelope.balancing_mode == "enable" and not balancer.ledger.moved_ah:
        # Nothing says what this balancer moves.
        return balancer.trend.time_left_s(balancer.worked_s, balancer.spread.gap, stop)
    if not current_a:
        return None
    bleeds = topology == "passive" or envelope.balancing_mode == "assist"
    excess_ah = balancer.spread.excess_ah(envelope, stop, "bleed" if bleeds else topology or "")
    return 3600.0 * excess_ah / current_a


def _sentence(engine: Engine, supervised: bool) -> str:
    memory, envelope, settings = engine.memory, engine.envelope, engine.settings.balancing
    balancer, spread = memory.balancer, memory.balancer.spread
    if envelope.series == 1:
        return "A single cell needs no balancing."
    if not spread.levels:
        return "Not balancing, because this station does not read each cell."
    apart = f"the cells are {balancer.gap_words()} apart"
    if not supervised:
        if balancer.ledger.bleeding or balancer.ledger.transfer:
            return f"The board is balancing by itself; {apart}."
        return f"Not balancing, because {_why_unsupervised(engine)}; {apart}."
    if balancer.stand == "gave-up":
        return f"Balancing gave up, because {balancer.why_given_up}; {apart}."
    if balancer.stand == "settling":
        return f"Letting the cells settle, to see whether they stay level; {apart}."
    start, stop = (
        f"{value:g} %" if spread.by_soc else millivolts(value)
        for value in thresholds(settings, spread.by_soc)
    )
    if balancer.stand == "working":
        return f"{_doing(engine)}; {apart}, and it stops at {stop}."
    if not spread.telling:
        return "Not balancing yet, because LFP cells show their differences only near the top."
    if spread.gap > thresholds(settings, spread.by_soc)[0]:
        return f"Not balancing yet: {apart}, but the current alone could explain that."
    return f"Not balancing, because {apart}, under the {start} at which it starts."


def _why_unsupervised(engine: Engine) -> str:
    memory = engine.memory
    if engine.envelope.balancing_mode == "none":
        return "this station has no balancer"
    if not engine.settings.balancing.enabled:
        return "balancing is switched off in the settings"
    if memory.state != "running":
        return "no program is running"
    return "the battery is too warm" if memory.protection.held else "this step leaves cells alone"


def _doing(engine: Engine) -> str:
    envelope, balancer = engine.envelope, engine.memory.balancer
    high, low = balancer.spread.highest + 1, balancer.spread.lowest + 1
    if balancer.obstacle:
        floor = floor_v(engine.settings.balancing, envelope)
        return {
            "current": "Waiting for a lower current, which shows the cells as they are",
            "floor": f"Waiting, because cell {low} is under the floor of {floor:.2f} V",
            "room": "Waiting until the cells have room for the balancer's current",
            "discharge": "Waiting, because bleeding during a discharge only wastes charge",
        }[balancer.obstacle]
    if envelope.balancing_mode == "assist":
        if engine.memory.regulator.in_cv:
            return f"Holding cell {high} at its limit while the BMS bleeds it"
        return f"Cell {high} is ahead, and will be held at its limit while the BMS bleeds it"
    command = balancer.last_command
    if command is None:
        return "The balancer is on"
    if is_withheld(command, engine.memory):
        return "Waiting, because a cell's reading stands still and may be stuck"
    if command.bleed:
        cells = ", ".join(map(str, command.bleed))
        return f"Bleeding cell{'s' * (len(command.bleed) > 1)} {cells}"
    source, sink = (f"cell {n}" if n else "the pack" for n in (command.source, command.sink))
    return f"Moving charge from {source} to {sink}"
