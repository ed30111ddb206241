"""The few numbers that the Thevenin model's voltage is not linear in."""

from dataclasses import dataclass

import numpy as np

from chargedeck.battery.cells.parts import REFERENCE_TEMPERATURE_C
from chargedeck.battery.columns import Array
from chargedeck.battery.models.thevenin import USUAL_TAUS_S

_USUAL_LAGS_S = (20.0, 60.0, 150.0)
_TEMPERATURE_SPREAD_C = 12.0
_SINGLE_NUMBERS = 5


@dataclass(frozen=True)
class Shape:
    taus_s: tuple[float, ...]
    lags_s: tuple[float, ...]
    activation_k: float
    pair_activation_k: float
    depth_activation_k: float
    hysteresis_soc: float
    saturation_c_rate: float
    # Of the logs whose temperature has to be inferred.
    temperatures_c: tuple[float, ...]


def usual_scores(pairs: int, inferred_temperatures: int) -> Array:
    return np.zeros(2 * pairs + _SINGLE_NUMBERS + inferred_temperatures)


def shape_of(scores: Array, pairs: int) -> Shape:
    """`scores` count standard deviations from what is usual for a cell."""
    taus, lags, single, temperatures = np.split(
        scores, [pairs, 2 * pairs, 2 * pairs + _SINGLE_NUMBERS]
    )
    activation, pair_activation, depth, hysteresis, saturation = single

    def around(usual: float, spread: float, score: float) -> float:
        return usual * float(np.exp(spread * score))

    return Shape(
        taus_s=tuple(around(USUAL_TAUS_S[k], 0.3, score) for k, score in enumerate(taus)),
        lags_s=tuple(around(_USUAL_LAGS_S[k], 0.8, score) for k, score in enumerate(lags)),
        activation_k=around(2500, 0.3, activation),
        pair_activation_k=around(3000, 0.3, pair_activation),
        depth_activation_k=around(400, 0.6, depth),
        hysteresis_soc=around(0.1, 0.5, hysteresis),
        saturation_c_rate=around(2.0, 0.7, saturation),
        temperatures_c=tuple(
            (REFERENCE_TEMPERATURE_C + _TEMPERATURE_SPREAD_C * temperatures).tolist()
        ),
    )
