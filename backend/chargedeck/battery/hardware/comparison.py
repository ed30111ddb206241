"""All six balancer topologies on one pack, side by side."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import Part
from chargedeck.battery.hardware import sizing
from chargedeck.battery.hardware.balancers import (
    AdjacentInductor,
    Balancer,
    CellToCell,
    CellToPack,
    InductorBalancer,
    PackToCell,
    Passive,
    SwitchedCapacitor,
)
from chargedeck.battery.hardware.inductor import InductorStage
from chargedeck.battery.hardware.levelling import Levelling, Outcome, level, stored_energy_wh
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.model import MAX_CELLS

_CURVE_POINTS = 80
# A cell may start a little past its table's ends, as one does just after a charge.
_SOC_MARGIN = 0.1
_LFP_SPREAD_PERCENT = 1.0
_INDUCTOR_DESIGNS = (AdjacentInductor, CellToPack, PackToCell, CellToCell)


class ComparisonOptions(Part):
    """When a pack counts as level, and the parts that the designs are built from."""

    target_spread_v: float = Field(default=0.02, ge=0.0005, le=1)
    target_spread_percent: float | None = Field(
        default=None,
        ge=0.05,
        le=100,
        description="Of SOC, to be met too. For LFP it defaults to 1.",
    )
    time_limit_s: float = Field(default=7 * 86400.0, ge=1, le=1e8)
    bleed_resistance_ohm: float = Field(default=33.0, ge=0.1, le=1e5)
    capacitance_f: float = Field(default=1e-3, ge=1e-7, le=1)
    inductance_h: float = Field(default=6.4e-3, ge=1e-7, le=1)
    peak_current_a: float | None = Field(
        default=None, ge=0.001, le=100, description="Sizes each inductor, in place of inductance_h"
    )
    frequency_hz: float = Field(default=500.0, ge=10, le=2e6)
    loop_resistance_ohm: float = Field(default=0.6, ge=0.001, le=100, description="Cells included")
    dead_time_s: float = Field(default=20e-6, ge=1e-9, le=0.01)

    @model_validator(mode="after")
    def _leaves_time_to_conduct(self) -> Self:
        if self.dead_time_s * self.frequency_hz > 0.25:
            raise ValueError(
                f"at {self.frequency_hz:g} Hz dead_time_s is at most {0.25 / self.frequency_hz:g}"
            )
        return self


class InductorSizing(BaseModel):
    """At the cells' mean starting voltage."""

    inductor_count: int
    inductance_h: float
    duty: float
    on_time_s: float
    peak_current_a: float
    average_current_a: float = Field(description="Out of the source")
    snubber_capacitance_f: float


class BalancerResult(BaseModel):
    topology: str
    title: str
    outcome: Outcome
    duration_s: float
    energy_lost_wh: float = Field(description="The heat made in the balancer")
    energy_lost_percent: float = Field(description="Of the pack's nominal energy")
    stored_energy_change_wh: float = Field(description="From the cells' own curve, as a check")
    final_spread_v: float
    final_spread_percent: float
    final_cell_voltages_v: list[float]
    usable_charge_ah: float = Field(description="What the emptiest cell holds at the end")
    switch_count: int
    sizing: InductorSizing | None
    time_s: list[float]
    spread_v: list[float]
    cell_voltages_v: list[list[float]] = Field(description="A curve for each cell, over time_s")


class Comparison(BaseModel):
    simulated: Literal[True] = True
    cell_voltages_v: list[float] = Field(description="Rested, at the start")
    cell_soc_percent: list[float]
    usable_charge_ah: float
    options: ComparisonOptions
    results: list[BalancerResult]


def starting_soc(
    pack: PackSpec,
    cell_voltages_v: Sequence[float] | None = None,
    cell_soc_percent: Sequence[float] | None = None,
) -> list[float]:
    """Each cell's SOC as a fraction, from one of the two ways to give it."""
    if cell_soc_percent is not None and cell_voltages_v is None:
        if not all(0 <= percent <= 100 for percent in cell_soc_percent):
            raise InvalidInputError("a cell's state of charge must be from 0 to 100 %")
        return [percent / 100.0 for percent in cell_soc_percent]
    if cell_voltages_v is None or cell_soc_percent is not None:
        raise InvalidInputError("give either the cells' rested voltages or their states of charge")
    profile = pack.profile
    lowest_v = max(profile.limits.floor_voltage_v, profile.ocv_v(-_SOC_MARGIN))
    highest_v = min(profile.limits.max_voltage_v, profile.ocv_v(1.0 + _SOC_MARGIN))
    for number, voltage_v in enumerate(cell_voltages_v, 1):
        if not lowest_v <= voltage_v <= highest_v:
            raise InvalidInputError(
                f"cell {number} is at {voltage_v:g} V, but a {profile.id} cell rests between"
                f" {lowest_v:.4g} and {highest_v:.4g} V; check the voltage and the cell profile"
            )
    return [profile.soc_at(float(voltage_v)) for voltage_v in cell_voltages_v]


def compare_balancers(
    pack: PackSpec, soc: Sequence[float], options: ComparisonOptions | None = None
) -> Comparison:
    """`soc` has a fraction for each cell in series. The pack rests: no charger and no load."""
    if not 2 <= pack.series <= MAX_CELLS:
        raise InvalidInputError(f"balancing needs 2 to {MAX_CELLS} cells in series")
    if len(soc) != pack.series:
        raise InvalidInputError(f"the pack has {pack.series} cells in series, not {len(soc)}")
    options = options or ComparisonOptions()
    if options.target_spread_percent is None and pack.profile.chemistry == "lfp":
        # On the plateau, cells a third of their charge apart are within 20 mV.
        options = options.model_copy(update={"target_spread_percent": _LFP_SPREAD_PERCENT})
    voltages_v = [pack.profile.ocv_v(x) for x in soc]
    mean_v = sum(voltages_v) / pack.series
    results = []
    for balancer, sized in _designs(options, mean_v, pack.series):
        run = level(
            pack,
            soc,
            balancer,
            spread_v=options.target_spread_v,
            spread_soc=(options.target_spread_percent or 200.0) / 100.0,
            time_limit_s=options.time_limit_s,
        )
        results.append(_result(pack, balancer, sized, run))
    return Comparison(
        cell_voltages_v=voltages_v,
        cell_soc_percent=[100.0 * x for x in soc],
        usable_charge_ah=_usable_ah(pack, soc),
        options=options,
        results=results,
    )


def _designs(
    options: ComparisonOptions, cell_v: float, count: int
) -> list[tuple[Balancer, InductorSizing | None]]:
    frequency_hz, loop_ohm = options.frequency_hz, options.loop_resistance_ohm
    return [
        (Passive(options.bleed_resistance_ohm), None),
        (SwitchedCapacitor(options.capacitance_f, frequency_hz, loop_ohm), None),
        *(_sized(design, options, cell_v, count) for design in _INDUCTOR_DESIGNS),
    ]


def _sized(
    design: type[InductorBalancer], options: ComparisonOptions, cell_v: float, count: int
) -> tuple[Balancer, InductorSizing]:
    source_v = cell_v * count if design is PackToCell else cell_v
    sink_v = cell_v * count if design is CellToPack else cell_v
    stage = InductorStage(
        options.inductance_h, options.frequency_hz, options.loop_resistance_ohm, options.dead_time_s
    )
    duty = stage.balanced_duty(source_v, sink_v)
    on_time_s = duty / stage.frequency_hz
    if options.peak_current_a:
        henries = sizing.inductance_h(source_v, on_time_s, options.peak_current_a)
        stage = replace(stage, inductance_h=henries)
    moved = stage.transfer(source_v, sink_v, duty)
    return design(stage), InductorSizing(
        inductor_count=count if design is AdjacentInductor else 1,
        inductance_h=stage.inductance_h,
        duty=duty,
        on_time_s=on_time_s,
        peak_current_a=moved.peak_a,
        average_current_a=moved.source_a,
        snubber_capacitance_f=sizing.snubber_capacitance_f(stage.inductance_h, stage.dead_time_s),
    )


def _usable_ah(pack: PackSpec, soc: Sequence[float]) -> float:
    return max(min(x * ah for x, ah in zip(soc, pack.capacities_ah, strict=True)), 0.0)


def _result(
    pack: PackSpec, balancer: Balancer, sized: InductorSizing | None, run: Levelling
) -> BalancerResult:
    duration_s, final_soc = run.time_s[-1], run.soc[-1]
    moments_s = (duration_s * point / _CURVE_POINTS for point in range(_CURVE_POINTS))
    steps = sorted({bisect_left(run.time_s, t) for t in moments_s} | {len(run.time_s) - 1})
    rows_v = [[round(pack.profile.ocv_v(x), 6) for x in run.soc[step]] for step in steps]
    spreads_v = [round(max(row) - min(row), 6) for row in rows_v]
    nominal_wh = pack.profile.nominal_voltage_v * sum(pack.capacities_ah)
    change_wh = stored_energy_wh(pack, final_soc) - stored_energy_wh(pack, run.soc[0])
    return BalancerResult(
        topology=balancer.name,
        title=balancer.title,
        outcome=run.outcome,
        duration_s=duration_s,
        energy_lost_wh=run.loss_wh,
        energy_lost_percent=100.0 * run.loss_wh / nominal_wh,
        stored_energy_change_wh=change_wh,
        final_spread_v=spreads_v[-1],
        final_spread_percent=100.0 * (max(final_soc) - min(final_soc)),
        final_cell_voltages_v=rows_v[-1],
        usable_charge_ah=_usable_ah(pack, final_soc),
        switch_count=balancer.switch_count(pack.series),
        sizing=sized,
        time_s=[run.time_s[step] for step in steps],
        spread_v=spreads_v,
        cell_voltages_v=[list(curve) for curve in zip(*rows_v, strict=True)],
    )
