"""How much further off the estimate may be, because the cell may hold less than its profile says.

The filter assumes the profile's capacity, and so is accurate while that holds. What it has learned
about the capacity also tells how well a worn cell would explain the same readings, and where that
cell would be now, so the two cases are weighed without running a second filter.
"""

from math import log

import numpy as np

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.tuning import Tuning


def wear_variance(
    tuning: Tuning, prior: Array, gain: Array, variance: Array, with_soc: Array
) -> Array:
    """What the chance of wear adds to the expected squared error of the state of charge.

    `gain` is the filter's estimate of the share by which 1/capacity exceeds the profile's. It has
    `variance`, which would be `prior` had no voltage been read, and the covariance `with_soc`.
    """
    usual, spread = tuning.worn_gain, tuning.worn_gain_spread
    # Merging hypotheses adds their differences to the variance.
    prior = np.maximum(prior, variance)
    # If the cell is worn: how exactly the wear is known, and how large it is.
    precision = (prior - variance) / prior**2 + spread**-2
    pull = gain / prior + usual / spread**2
    wear = pull / precision
    against = log(spread * (1 / tuning.worn_chance - 1)) + (usual / spread) ** 2 / 2
    chance = 1 / (1 + np.sqrt(precision) * np.exp(against - pull * wear / 2))
    added: Array = chance * (with_soc / prior) ** 2 * (wear**2 + 1 / precision)
    return added
