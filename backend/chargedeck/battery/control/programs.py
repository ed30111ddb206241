"""What a user asks for: a preset with optional parameters, or steps of their own.

Every parameter defaults from the battery. A current is given in amps (`_a`) or as a C-rate
(`_c`), never both. Volts are the whole pack's.
"""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from chargedeck.battery.control.steps import MAX_STEPS, Count, Number, Request, Step


class _Current(Request):
    current_a: Number | None = None
    current_c: Number | None = None


class _ToVoltage(_Current):
    voltage_v: Number | None = None


class _ToFull(_ToVoltage):
    cutoff_current_a: Number | None = None
    cutoff_current_c: Number | None = None


class _Discharging(Request):
    discharge_current_a: Number | None = None
    discharge_current_c: Number | None = None
    end_voltage_v: Number | None = None


class _FromFull(_ToFull, _Discharging):
    rest_s: Number | None = None


class CcCvProgram(_ToFull):
    kind: Literal["cc-cv"]


class CcProgram(_ToVoltage):
    kind: Literal["cc"]
    time_s: Number | None = None
    charge_ah: Number | None = None


class CvProgram(_ToFull):
    kind: Literal["cv"]
    time_s: Number | None = None


class CpCvProgram(_ToFull):
    kind: Literal["cp-cv"]
    power_w: Number | None = None


class MultiStageProgram(_ToVoltage):
    kind: Literal["multi-stage"]
    stages: Count | None = None
    first_voltage_v: Number | None = None
    last_current_a: Number | None = None
    last_current_c: Number | None = None


class PulseProgram(_ToFull):
    kind: Literal["pulse"]
    period_s: Number | None = None
    duty: Number | None = None


class BoostProgram(_ToFull):
    kind: Literal["boost"]
    boost_current_a: Number | None = None
    boost_current_c: Number | None = None
    boost_time_s: Number | None = None


class CtCvProgram(_ToFull):
    kind: Literal["ct-cv"]
    temperature_c: Number | None = None


class TaperProgram(_ToVoltage):
    kind: Literal["bezier-taper"]
    taper_from_v: Number | None = None
    last_current_a: Number | None = None
    last_current_c: Number | None = None


class LongLifeProgram(_ToFull):
    kind: Literal["long-life"]
    soc_percent: Number | None = None


class StorageProgram(_ToVoltage):
    kind: Literal["storage"]
    discharge_current_a: Number | None = None
    discharge_current_c: Number | None = None


class NimhProgram(_Current):
    kind: Literal["nimh"]
    voltage_drop_v: Number | None = None
    temperature_slope_c_per_min: Number | None = None
    time_s: Number | None = None


class LeadAcidProgram(_ToFull):
    kind: Literal["lead-acid"]
    absorption_time_s: Number | None = None
    float_voltage_v: Number | None = None
    float_time_s: Number | None = None


class DischargeProgram(_Discharging):
    kind: Literal["discharge"]
    time_s: Number | None = None


class BalanceProgram(Request):
    kind: Literal["balance"]


class CapacityTestProgram(_FromFull):
    kind: Literal["capacity-test"]


class OcvTestProgram(_FromFull):
    kind: Literal["ocv-test"]


class ResistanceTestProgram(_ToVoltage):
    kind: Literal["resistance-test"]
    period_s: Number | None = None
    interruption_s: Number | None = None
    time_s: Number | None = None


class PulseTestProgram(_FromFull):
    kind: Literal["pulse-test"]
    pulse_s: Number | None = None
    soc_step_percent: Number | None = None


class CycleProgram(_FromFull):
    kind: Literal["cycle"]
    cycles: Count | None = None


class CustomProgram(Request):
    kind: Literal["custom"]
    steps: list[Step] = Field(min_length=1, max_length=MAX_STEPS)


Program = Annotated[
    CcCvProgram
    | CcProgram
    | CvProgram
    | CpCvProgram
    | MultiStageProgram
    | PulseProgram
    | BoostProgram
    | CtCvProgram
    | TaperProgram
    | LongLifeProgram
    | StorageProgram
    | NimhProgram
    | LeadAcidProgram
    | DischargeProgram
    | BalanceProgram
    | CapacityTestProgram
    | OcvTestProgram
    | ResistanceTestProgram
    | PulseTestProgram
    | CycleProgram
    | CustomProgram,
    Field(discriminator="kind"),
]

_PROGRAM: TypeAdapter[Program] = TypeAdapter(Program)


def parse_program(data: object) -> Program:
    """Raises pydantic's `ValidationError`, which names the key."""
    return _PROGRAM.validate_python(data)
