"""What the supervisor's state means for the devices, and what its phase is called."""

from chargedeck.battery.columns import Phase
from chargedeck.battery.control.engine import Engine
from chargedeck.battery.control.memory import Memory
from chargedeck.battery.control.regulator import quantised
from chargedeck.battery.control.steps import Regulation
from chargedeck_bridge.model import ALL_OFF, Outputs, Sample

_PHASES: dict[Regulation, Phase] = {
    "current": Phase.CC,
    "power": Phase.POWER,
    "temperature": Phase.TEMPERATURE,
    "pulse": Phase.PULSE,
    "rest": Phase.REST,
    "discharge": Phase.DISCHARGE,
    "balance": Phase.BALANCE,
}
_ENDED = {None: Phase.IDLE, "finished": Phase.DONE, "stopped": Phase.IDLE, "fault": Phase.FAULT}


def outputs_of(engine: Engine, last: Outputs) -> Outputs:
    """`last` itself while nothing changes."""
    memory, envelope, run = engine.memory, engine.envelope, engine.memory.run
    if run is None or memory.state != "running" or memory.protection.held:
        if not (memory.owns_balancer_switch or memory.owns_discharge_switch):
            return ALL_OFF
        wanted = Outputs(
            balancer_enabled=False if memory.owns_balancer_switch else None,
            discharge_switch=False if memory.owns_discharge_switch else None,
        )
        return last if wanted == last else wanted

    stage, regulator, balancer, can = run.stage, memory.regulator, memory.balancer, envelope.can
    charge = stage.charges and run.now.pulse_on and regulator.output_a > 0.0
    discharge = stage.regulation == "discharge"
    load_a = None
    if discharge and stage.current_a:
        highest_a = envelope.discharge_current.high.value
        load_a = quantised(regulator.current.value, can.current_step_a, highest_a)
    if can.discharge_switch and not can.load_switch and not memory.owns_discharge_switch:
        # The user's load is behind this switch, so it stays open through the other steps.
        memory.owns_discharge_switch = any(s.regulation == "discharge" for s in run.stages)
    enabled = None
    if envelope.balancing_mode == "enable" and (balancer.engaged or memory.owns_balancer_switch):
        memory.owns_balancer_switch = True
        blocked = balancer.obstacle == "floor" or not engine.may_balance(run)
        enabled = balancer.stand == "working" and not blocked
    wanted = Outputs(
        charge=charge,
        voltage_v=regulator.output_v if charge else None,
        current_a=regulator.output_a if charge else None,
        trip_voltage_v=envelope.trip_voltage_v if charge else None,
        trip_current_a=envelope.trip_current_a if charge else None,
        load=discharge,
        load_current_a=load_a,
        balance=balancer.command,
        balancer_enabled=enabled,
        discharge_switch=discharge if memory.owns_discharge_switch else None,
    )
    return last if wanted == last else wanted


def release_switches(memory: Memory, sample: Sample) -> None:
    """After a program, leave a switch to its user again once it is seen to be off."""
    if memory.state == "idle":
        if sample.balancer_enabled is False:
            memory.owns_balancer_switch = False
        if sample.discharge_enabled is False:
            memory.owns_discharge_switch = False


def phase_of(memory: Memory) -> Phase:
    run, regulator = memory.run, memory.regulator
    if run is None or memory.state == "idle":
        return _ENDED[memory.ending]
    if memory.state != "running":
        return Phase.PAUSED if memory.state == "paused" else Phase.FAULT
    if memory.protection.held:
        return Phase.HOLD
    stage = run.stage
    if regulator.precharging and stage.charges:
        return Phase.PRECHARGE
    if stage.regulation == "taper":
        return Phase.CC if regulator.shaped_a is None and not regulator.in_cv else Phase.TAPER
    if stage.regulation != "voltage":
        return _PHASES[stage.regulation]
    if stage.cutoff_a is None:
        return Phase.FLOAT
    if not regulator.in_cv:
        return Phase.CC
    return Phase.BALANCE if run.now.tapered and memory.balancer.busy else Phase.CV
