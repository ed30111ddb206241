"""Where balancing fits into a program: when it may work, and when a stage waits for it."""

from chargedeck.battery.control.balancing import Situation
from chargedeck.battery.control.decision import ControlEvent
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.memory import Memory
from chargedeck.battery.control.results import TESTS
from chargedeck.battery.control.run import Run
from chargedeck.battery.control.settings import ControlSettings
from chargedeck_bridge.model import BalanceCommand, Sample

# Further under the charge voltage than this, a BMS does not bleed.
_BLEED_WINDOW_V = 0.16
_UNDISTURBED_SAMPLES = 5


def may_balance(run: Run, envelope: Envelope, settings: ControlSettings) -> bool:
    mode, stage = envelope.balancing_mode, run.stage
    if mode == "none":
        return False
    if stage.regulation == "balance":
        return True
    if not settings.balancing.enabled:
        return False
    if mode == "assist":
        lowest_v = (envelope.cell.charge_voltage_v - _BLEED_WINDOW_V) * envelope.series
        return stage.cutoff_a is not None and stage.voltage_v >= lowest_v
    # A test's discharge is left alone, so that it measures each cell as it is.
    return stage.cutoff_a is not None or run.kind not in TESTS


def is_withheld(command: BalanceCommand | None, memory: Memory) -> bool:
    """A frozen reading falls behind the others, and its cell would be fed as the lowest."""
    return memory.frozen.in_doubt and command is not None and not command.bleed


def balance(
    run: Run,
    sample: Sample,
    memory: Memory,
    envelope: Envelope,
    settings: ControlSettings,
    measured: bool,
    events: list[ControlEvent],
) -> bool:
    """Run the balancer for one sample. True while the stage must wait for level cells."""
    stage, balancer, readings = run.stage, memory.balancer, memory.readings
    if not may_balance(run, envelope, settings):
        balancer.halt()
        return False
    # The soft start is where each cell's resistance is measured.
    undisturbed_s = settings.protection.ramp_s + _UNDISTURBED_SAMPLES * readings.pace_s
    if stage.drives and run.now.steady_s < undisturbed_s:
        balancer.command = None
        return True
    alone = finishing = stage.regulation == "balance"
    if stage.cutoff_a is not None and run.now.tail_a is not None and memory.regulator.in_cv:
        # A held cell passes on the balancer's current, which may well exceed the cut-off.
        passed_on_a = balancer.ledger.current_a or settings.balancing.bleed_current_a
        finishing = run.now.tapered or run.now.tail_a <= stage.cutoff_a + 1.5 * passed_on_a
    cell_ohm = memory.resistances.working_ohm(envelope)
    situation = Situation(stage.regulation == "discharge", finishing, alone, cell_ohm)
    if alarm := balancer.step(
        sample, readings, envelope, settings.balancing, situation, measured, events
    ):
        memory.alarms.post(alarm, readings.time, events)
    if is_withheld(balancer.command, memory):
        balancer.command = None
    if balancer.stand == "level" and finishing:
        unchecked = balancer.engaged and not balancer.confirmed
        apart = balancer.wants_start(settings.balancing, alone or balancer.engaged)
        return unchecked or apart or not measured
    return balancer.busy


def owes_balancing(
    run: Run, reason: str, memory: Memory, envelope: Envelope, settings: ControlSettings
) -> bool:
    """A program that ran its course ends level, where that needs no charger."""
    balancer, stage = memory.balancer, run.stage
    return (
        run.index == len(run.stages) - 1
        and stage.drives
        and stage.repeat is None
        and reason in ("voltage", "soc")
        and envelope.balancing_mode != "assist"
        and may_balance(run, envelope, settings)
        and balancer.engaged
        and balancer.stand != "gave-up"
    )
