"""Each scenario's suggested program, under the supervisor and the guard, on a clock of our own."""

from dataclasses import dataclass, field

import pytest
from msgspec.structs import replace

from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.battery.estimators.types import Measurement
from chargedeck.errors import InvalidInputError
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.link import BoardLink
from chargedeck.simulator.scenarios import DEFAULT_SPEED, SCENARIOS, load_scenario
from chargedeck.simulator.simulation import Simulation
from chargedeck_bridge.config import parse_config
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.merging import Merger
from chargedeck_bridge.model import StationInfo
from chargedeck_bridge.wire import Directive

STEP_S = 8.0
NAMES = [name.replace("-N", "-2") for name in SCENARIOS]


@dataclass
class Run:
    bench: Bench
    end_reason: str | None = None
    phases: set = field(default_factory=set)
    complaints: list = field(default_factory=list)
    balanced_s: float = 0.0


def described(plan, bench):
    merger = Merger(list(plan.boards), {})
    for name, options in plan.boards.items():
        board = make_board(name, bench, **options)
        driver = load_driver(name)(BoardLink(board), board.driver_options())
        merger.learn(replace(driver.identify(), name=name), driver.read())
    return StationInfo(
        id=plan.id,
        stream="test",
        interval_s=STEP_S / DEFAULT_SPEED,
        speed=DEFAULT_SPEED,
        limits=plan.limits,
        capabilities=merger.capabilities(),
    )


def measured(bench):
    return replace(
        bench.plant.sample(),
        voltage_v=bench.voltage_v(),
        current_a=bench.current_a(),
        cell_voltages_v=tuple(bench.cell_voltages_v()),
        temperatures_c=tuple(bench.temperatures_c()),
    )


def run_to_its_end(plan):
    pack = plan.pack
    bench = Bench(plan.plant(pack), speed=0, temperature_count=plan.temperature_count)
    supervisor = Supervisor(pack, described(plan, bench))
    estimator, guard, run = PackEstimator(pack), Guard(plan.limits, 10, lambda: 0.0), Run(bench)
    decision = supervisor.start(parse_program(plan.program), measured(bench))
    while decision.state == "running" and bench.plant.time_s < 24 * 3600:
        bench.advance(STEP_S)
        sample = measured(bench)
        guard.observe(sample)
        estimate = estimator.step(
            Measurement(
                time_s=sample.time_s,
                current_a=sample.current_a,
                voltage_v=sample.voltage_v,
                cell_voltages_v=sample.cell_voltages_v,
                temperature_c=max(sample.temperatures_c),
                balance_currents_a=decision.balance_currents_a,
            )
        )
        decision = supervisor.step(sample, estimate)
        refusal = guard.submit(Directive(plan.id, sample.seq, sample.seq, decision.outputs))
        bench.plant.apply(guard.outputs)
        run.phases.add(decision.phase.label)
        run.balanced_s += STEP_S * bool(sample.balancing_cells)
        run.complaints += [event.message for event in decision.events if event.severity != "info"]
        run.complaints += [problem.message for problem in (refusal, guard.latch) if problem]
    run.end_reason = decision.end_reason
    return run


@pytest.mark.parametrize("plan", load_scenario("demo"), ids=lambda plan: plan.id)
def test_each_demo_station_shows_a_whole_charge_within_five_minutes(plan):
    run = run_to_its_end(plan)
    assert run.complaints == []
    assert run.bench.bms.history == []
    assert run.end_reason in ("cutoff-current", "level")
    assert run.phases >= {"cc", "cv", "done"}
    assert 120 < run.bench.plant.time_s / DEFAULT_SPEED < 300
    assert (run.balanced_s / DEFAULT_SPEED > 10) == (plan.battery.series > 1)
    assert run.bench.plant.soc_percent > 95


@pytest.mark.parametrize(
    "name", ["parallel-18650", "nimh-7s", "lead-acid-12v", "li-ion-32s", "bench-1"]
)
def test_the_other_scenarios_charge_to_full_without_an_alarm(name):
    run = run_to_its_end(*load_scenario(name))
    assert run.complaints == []
    assert "done" in run.phases
    assert run.bench.plant.soc_percent > 90


@pytest.mark.parametrize("name", NAMES)
def test_the_bridge_accepts_the_scenario_s_file(name, tmp_path):
    plans = load_scenario(name)
    with Simulation(plans, directory=tmp_path / 'a "folder" \\ é') as simulation:
        config = parse_config(simulation.bridge_file(token="secret"), tmp_path)
    assert [station.id for station in config.stations] == [plan.id for plan in plans]
    assert [station.limits for station in config.stations] == [plan.limits for plan in plans]
    assert all(station.simulated for station in config.stations)


@pytest.mark.parametrize("name", ["bench-0", "bench-1001", "bench-N", "", "lfp"])
def test_an_unknown_scenario_lists_the_known_ones(name):
    with pytest.raises(InvalidInputError, match="li-ion-4s"):
        load_scenario(name)
