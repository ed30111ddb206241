"""How long a CC-CV charge still takes, its slow constant-voltage tail included."""

import numpy as np

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import REFERENCE_TEMPERATURE_C
from chargedeck.battery.models.thevenin import model_of

# Points crowd towards the end, where the current is smallest and the time goes.
_SHARES = 1 - np.linspace(1.0, 0.0, 120) ** 2
# A charge above the curve's top voltage ends a little past 100 %.
_TOP_SOC = 1.03


def time_to_full_s(
    pack: PackSpec,
    soc_percent: float,
    current_a: float,
    voltage_v: float,
    cutoff_current_a: float,
    temperature_c: float | None = None,
    present_current_a: float | None = None,
    resistance_ohm: float | None = None,
) -> float | None:
    """Seconds until the current falls under the cut-off; None if no current is set.

    `soc_percent` is the highest cell's, and the setpoints are the pack's. In the CV phase give
    `present_current_a`: it tells how far the tail has come better than the state of charge does.
    `resistance_ohm` is a series group's learned R0.
    """
    if not current_a > 0:
        return None
    model = model_of(pack.profile)
    cutoff_a = max(cutoff_current_a, current_a / 1000)
    soc = soc_percent / 100
    temperature = np.array(REFERENCE_TEMPERATURE_C if temperature_c is None else temperature_c)
    start = soc if present_current_a is None else 0.0
    path = start + (_TOP_SOC - start) * _SHARES
    terms = model.terms(path, temperature, np.array([cutoff_a / pack.parallel]))
    r0_ohm = terms.r0_ohm / pack.parallel if resistance_ohm is None else resistance_ohm
    steady_ohm = r0_ohm + terms.pairs_ohm.sum(axis=-1) / pack.parallel
    headroom_v = voltage_v / pack.series - model.ocv_v(path) - terms.hysteresis_v
    held_a = np.minimum.accumulate(headroom_v / np.maximum(steady_ohm, 1e-6))

    def soc_where_held(amps: float) -> float:
        return float(np.interp(-amps, -held_a, path))

    if present_current_a is not None:
        start = soc_where_held(present_current_a)
    end = soc_where_held(cutoff_a)
    if end <= start:
        return 0.0
    rest = start + (end - start) * _SHARES
    flowing_a = np.clip(np.interp(rest, path, held_a), min(cutoff_a, current_a), current_a)
    return float(np.trapezoid(3600 * pack.capacity_ah / flowing_a, rest))
