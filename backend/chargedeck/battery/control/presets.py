"""Every preset, and the way from a request to its steps."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from chargedeck.battery.cells.parts import Chemistry
from chargedeck.battery.control import charge_presets as charge
from chargedeck.battery.control import measuring_presets as measuring
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.parameters import Form
from chargedeck.battery.control.programs import CustomProgram, Program
from chargedeck.battery.control.stages import unsuitable
from chargedeck.battery.control.steps import Step

Group = Literal["charge", "care", "test"]

_LITHIUM: tuple[Chemistry, ...] = ("li-ion", "lfp")
_WITH_CV: tuple[Chemistry, ...] = (*_LITHIUM, "lead-acid")
_ALL: tuple[Chemistry, ...] = (*_WITH_CV, "nimh")


class Preset(NamedTuple):
    name: str
    group: Group
    chemistries: tuple[Chemistry, ...]
    build: Callable[[Form], list[Step]]
    description: str


# fmt: off
PRESETS = {
    "cc-cv": Preset("CC-CV", "charge", _WITH_CV, charge.cc_cv,
        "Constant current, then constant voltage until the current has tapered off."),
    "nimh": Preset("NiMH", "charge", ("nimh",), charge.nimh,
        "Constant current until the voltage drops from its peak or the cells begin to warm."),
    "lead-acid": Preset("Lead-acid", "charge", ("lead-acid",), charge.lead_acid,
        "Bulk, absorption, then float."),
    "cc": Preset("Constant current", "charge", _ALL, charge.cc,
        "One current, up to a voltage, a time or a charge."),
    "cv": Preset("Constant voltage", "charge", _WITH_CV, charge.cv,
        "One voltage, with the current only limited."),
    "cp-cv": Preset("Constant power, then CV", "charge", _WITH_CV, charge.cp_cv,
        "Uses a supply of limited power in full."),
    "multi-stage": Preset("Multi-stage CC", "charge", _WITH_CV, charge.multi_stage,
        "Steps down to the next current at each voltage threshold."),
    "pulse": Preset("Pulse", "charge", _WITH_CV, charge.pulse,
        "Current on and off up to the voltage, then constant voltage."),
    "boost": Preset("Boost", "charge", _LITHIUM, charge.boost,
        "A high current for a few minutes, from a low state of charge only, then CC-CV."),
    "ct-cv": Preset("Constant temperature, then CV", "charge", _LITHIUM, charge.ct_cv,
        "As much current as keeps the cells at a set temperature."),
    "bezier-taper": Preset("Bézier taper", "charge", _LITHIUM, charge.bezier_taper,
        "The current falls smoothly as the cell nears full, with no hard voltage phase."),
    "long-life": Preset("Long life", "care", _LITHIUM, charge.long_life,
        "Stops short of full, where cells wear least."),
    "storage": Preset("Storage", "care", _LITHIUM, charge.storage,
        "Charges or discharges until the highest cell is at the storage voltage."),
    "discharge": Preset("Discharge", "care", _ALL, charge.discharge,
        "Discharges until the first cell is at the end voltage."),
    "balance": Preset("Balance only", "care", _ALL, charge.balance,
        "Levels the cells without charging."),
    "capacity-test": Preset("Capacity test", "test", _ALL, measuring.capacity_test,
        "Charges, rests and discharges, to measure the capacity."),
    "ocv-test": Preset("OCV curve", "test", _ALL, measuring.ocv_test,
        "A slow discharge and a slow charge, for fitting a profile. It takes about two days."),
    "resistance-test": Preset("Resistance test", "test", _ALL, measuring.resistance_test,
        "Interrupts a charge at intervals, to measure resistance against state of charge."),
    "pulse-test": Preset("Pulse train", "test", _ALL, measuring.pulse_test,
        "Discharge pulses and rests from full to empty, for fitting a profile."),
    "cycle": Preset("Cycling", "test", _ALL, measuring.cycle,
        "Cycles between the first full cell and the first empty one."),
}
# fmt: on


def build_steps(kind: str, form: Form) -> list[Step]:
    preset, envelope = PRESETS[kind], form.envelope
    chemistry = envelope.profile.chemistry
    if chemistry not in preset.chemistries:
        if chemistry == "nimh" and "li-ion" in preset.chemistries:
            raise unsuitable(
                f"{preset.name} ends on voltage, which cannot tell when NiMH is full: use the "
                "NiMH program"
            )
        suited = " and ".join(preset.chemistries)
        raise unsuitable(f"{preset.name} is for {suited}, and this battery is {chemistry}")
    return preset.build(form)


def steps_of(
    program: Program,
    envelope: Envelope,
    hold_c: float,
    top_v: float | None,
    soc_percent: float | None,
) -> list[Step]:
    if isinstance(program, CustomProgram):
        return program.steps
    given = program.model_dump(exclude={"kind"})
    return build_steps(program.kind, Form(envelope, given, hold_c, top_v, soc_percent))
