"""A sum of Gaussians over one cell's state, for when the curve cannot tell places apart.

A state is (..., hypotheses, n + 2, n): the covariance, then the mean, then a row of notes whose
first entry is the logarithm of the weight. The mean's first entry is the state of charge.
"""

import numpy as np

from chargedeck.battery.columns import Array

COUNT = 9
# A long string has fewer for each cell, to bound its memory and time.
LONG_STRING_COUNT = 5
_LONG_STRING_CELLS = 8
MEAN, NOTES = -2, -1
LOG_WEIGHT = 0
# No hypothesis is ever ruled out for good: the model may have been wrong for a while.
_LEAST_LOG_WEIGHT = -30.0
GRID = np.linspace(0.0, 1.0, 401)


def weights(state: Array) -> Array:
    weight = np.exp(state[..., NOTES, LOG_WEIGHT])
    result: Array = weight / weight.sum(axis=-1, keepdims=True)
    return result


def reweigh(state: Array, log_likelihood: Array) -> None:
    log_weight = state[..., NOTES, LOG_WEIGHT] + log_likelihood
    log_weight -= log_weight.max(axis=-1, keepdims=True)
    state[..., NOTES, LOG_WEIGHT] = np.maximum(log_weight, _LEAST_LOG_WEIGHT)


def merge(state: Array) -> Array:
    """One Gaussian with the sum's mean and covariance."""
    weight = weights(state)[..., None, None]
    merged: Array = (weight * state).sum(axis=-3, keepdims=True)
    apart = state[..., MEAN, :] - merged[..., MEAN, :]
    between = weight * apart[..., :, None] * apart[..., None, :]
    merged[..., :MEAN, :] += between.sum(axis=-3, keepdims=True)
    merged[..., NOTES, LOG_WEIGHT] = 0.0
    return merged


def split(state: Array, log_likelihood: Array | float = 0.0) -> Array:
    """Spread each cell's one Gaussian over equally likely hypotheses between empty and full.

    `state` is (cells, 1, n + 2, n). `log_likelihood`, over GRID, is any further knowledge.
    """
    soc, variance = state[:, :, MEAN, 0], state[:, :, 0, 0]
    log_density = log_likelihood - (GRID - soc) ** 2 / (2 * variance)
    density = np.exp(log_density - log_density.max(axis=-1, keepdims=True)) + 1e-12
    below = (np.cumsum(density, axis=-1) - density / 2) / density.sum(axis=-1, keepdims=True)
    count = COUNT if len(state) < _LONG_STRING_CELLS else LONG_STRING_COUNT
    quantiles = (np.arange(count) + 0.5) / count
    centres = np.array([np.interp(quantiles, cell, GRID) for cell in below])
    widths = np.maximum(0.6 * np.gradient(centres, axis=-1), GRID[1])

    # The other states follow the state of charge as far as they are correlated with it.
    follow = state[:, :, 0, :] / variance[..., None]
    spread = np.repeat(state, count, axis=1)
    spread[..., MEAN, :] += follow * (centres - soc)[..., None]
    narrowing = (widths**2 - variance)[..., None, None]
    spread[..., :MEAN, :] += narrowing * follow[..., :, None] * follow[..., None, :]
    return spread
