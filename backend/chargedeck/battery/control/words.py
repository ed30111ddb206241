"""Stages, durations and endings, in words."""

from chargedeck.battery.control.stages import Stage

ENDINGS = {
    "cutoff-current": "the current stayed under the cut-off",
    "voltage": "the end voltage was reached",
    "time": "the set time was reached",
    "charge": "the set charge was moved",
    "soc": "the target state of charge was reached",
    "temperature": "the end temperature was reached",
    "voltage-drop": "the voltage fell from its peak",
    "temperature-slope": "the temperature began to rise",
    "level": "the cells are level",
    "not-level": "the cells are not level",
}


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves names and units as they are."""
    return text[:1].upper() + text[1:]


def millivolts(volts: float) -> str:
    return f"{volts * 1000:.0f} mV"


def describe(stage: Stage) -> str:
    amps, volts = f"{stage.current_a:.3g} A", f"{stage.voltage_v:.4g} V"
    action = {
        "current": f"Charge at {amps}",
        "voltage": f"Charge at {amps} to {volts}",
        "power": f"Charge at {stage.power_w:.3g} W",
        "temperature": f"Charge at {stage.temperature_c:g} °C, with at most {amps},",
        "pulse": f"Pulse {amps} for {stage.duty:.0%} of every {duration(stage.period_s)}",
        "taper": f"Charge at {amps}, tapering from {stage.taper_from_v:.4g} V to {volts},",
        "discharge": f"Discharge at {amps}" if stage.current_a else "Discharge",
        "rest": "Rest",
        "balance": "Balance",
    }[stage.regulation]
    ends = ["level"] if stage.regulation == "balance" else []
    if stage.time_s is not None:
        ends.append(duration(stage.time_s))
    for value, template in (
        (stage.taper_to_a or stage.cutoff_a, "{:.3g} A"),
        (stage.highest_cell_v, "the highest cell is at {:.3g} V"),
        (stage.charge_ah, "{:.3g} Ah"),
        (stage.soc_percent, "{:g} %"),
        (stage.end_temperature_c, "{:g} °C"),
        (stage.voltage_drop_v, "a drop of {:.3g} V"),
        (stage.slope_c_per_min, "{:g} °C/min"),
    ):
        if value is not None:
            ends.append(template.format(value))
    if stage.ends_at_voltage:
        ends.append(volts)
    text = f"{action} {'until' if stage.time_s is None else 'for'} {ends[0]}"
    if ends[1:]:
        text += (" or " if stage.time_s is None else " or until ") + " or ".join(ends[1:])
    if stage.repeat:
        first, times, until_voltage = stage.repeat
        how_often = "until the end voltage" if until_voltage else f"{times} times in all"
        text += f"; repeat from step {first}, {how_often}"
    return f"{stage.label}: {text[0].lower()}{text[1:]}" if stage.label else text
