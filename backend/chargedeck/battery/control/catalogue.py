"""The presets as they stand for one battery on one station, for a form to be drawn from."""

from pydantic import Field

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.control import admission
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.parameters import Form
from chargedeck.battery.control.presets import PRESETS, Group, build_steps
from chargedeck.battery.control.protection import hold_temperatures_c
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.control.stages import plan_stages
from chargedeck.battery.control.status import Acknowledgement, View
from chargedeck.errors import ChargedeckError
from chargedeck_bridge.model import Sample, StationInfo


class PresetParameter(View):
    name: str
    label: str
    unit: str
    default: float | None = Field(description="Null for an end condition that is off by default")
    minimum: float
    maximum: float
    limit: str = Field(description="What sets the maximum")
    integer: bool
    c_rate_name: str | None = Field(description="The key that takes this current as a C-rate")


class PresetOffer(View):
    kind: str
    name: str
    description: str
    group: Group
    refusal: str | None = Field(description="Why it cannot run here now")
    parameters: list[PresetParameter]


class Catalogue(View):
    presets: list[PresetOffer]
    capacity_ah: float = Field(description="1 C, in amps")
    acknowledgements: list[Acknowledgement] = Field(description="What a start will ask for")


def catalogue(
    pack: PackSpec,
    station: StationInfo,
    settings: ControlSettings,
    sample: Sample | None,
    soc_percent: float | None,
) -> Catalogue:
    envelope, readings = Envelope(pack, station), Readings()
    if sample:
        readings.take(sample, envelope, 0)
    top_v = readings.top_v if readings.battery_v else None
    hold_c = hold_temperatures_c(envelope, settings.protection)[0]
    has_temperature = bool(readings.probes if sample else envelope.can.temperature_count)
    return Catalogue(
        presets=[_offer(kind, Form(envelope, {}, hold_c, top_v, soc_percent)) for kind in PRESETS],
        capacity_ah=envelope.c_rate(1.0),
        acknowledgements=admission.needed_acknowledgements(envelope, has_temperature),
    )


def _offer(kind: str, form: Form) -> PresetOffer:
    refusal = None
    try:
        admission.check_station(form.envelope)
        plan_stages(build_steps(kind, form), form.envelope, form.hold_c)
    except ChargedeckError as error:
        refusal = str(error).removeprefix(f"step {error.details.get('step')}: ")
    preset = PRESETS[kind]
    return PresetOffer(
        kind=kind,
        name=preset.name,
        description=preset.description,
        group=preset.group,
        refusal=refusal,
        parameters=[
            PresetParameter(
                name=parameter.name,
                label=parameter.label,
                unit=parameter.allowed.unit,
                default=parameter.default,
                minimum=parameter.allowed.low.value,
                maximum=parameter.allowed.high.value,
                limit=parameter.allowed.high.name,
                integer=parameter.integer,
                c_rate_name=parameter.c_rate_name,
            )
            for parameter in form.parameters
        ],
    )
