"""Simulated samples of a 16-cell station, as the live loop stores them: 55 columns at 1 Hz.

The pack cycles for ever. Cells are read to 1 mV with 2 mV of noise, the current to 1 mA with
20 mA, temperatures to 0.1 °C with 0.1 °C, and both clocks jitter by 3 ms.
"""

from collections.abc import Iterator

import numpy as np

from chargedeck.battery.columns import Array, Columns, Phase

CELLS = 16
START_TIME = 1_750_000_000
_CYCLE_S = 14_400


def noisy_samples(count: int, chunk_rows: int = 10_000) -> Iterator[Columns]:
    random = np.random.default_rng(16)
    for first in range(0, count, chunk_rows):
        yield _chunk(np.arange(first, min(count, first + chunk_rows), dtype=float), random)


def _chunk(seconds: Array, random: np.random.Generator) -> Columns:
    def read(true: Array | float, noise: float, decimals: int) -> Array:
        return np.round(true + random.normal(0, noise, len(seconds)), decimals)

    position = seconds % _CYCLE_S / _CYCLE_S
    charging = position < 0.5
    soc = 0.95 - 1.8 * np.abs(position - 0.5)
    current_a = np.where(charging, 10.0, -10.0)
    cell_v = 3.2 + 0.15 * soc + 0.25 * soc**12 + 0.003 * current_a
    time_s = read(seconds + 0.1, 0.003, 3)
    probes = {
        f"temperature_{number}_c": read(24 + number + 4 * soc, 0.1, 1) for number in range(1, 5)
    }
    return {
        "time_s": time_s,
        "time": np.round(START_TIME + time_s, 3),
        "voltage_v": read(CELLS * cell_v, 0.01, 3),
        "current_a": read(current_a, 0.02, 3),
        "phase": np.where(charging, Phase.CC, Phase.DISCHARGE).astype(float),
        "flags": np.zeros(len(seconds)),
        "temperature_c": np.max(list(probes.values()), axis=0),
        "soc_percent": read(100 * soc, 0.01, 2),
        "soc_std_percent": read(1.5 - soc, 0.003, 2),
        "soc_coulomb_percent": np.round(100 * soc + 0.7, 2),
        "bms_soc_percent": np.round(100 * soc),
        "step": np.where(charging, 1.0, 2.0),
        "set_current_a": np.abs(current_a),
        "set_voltage_v": np.full(len(seconds), 57.6),
        "readback_current_a": np.abs(current_a),
        "readback_voltage_v": np.full(len(seconds), 57.6),
        "charger_voltage_v": read(CELLS * cell_v + 0.1, 0.01, 2),
        "charger_current_a": read(np.maximum(current_a, 0), 0.01, 2),
        "balancing_cells": np.where(soc > 0.9, 2 ** (seconds // 30 % CELLS), 0),
        **{f"cell_{n}_v": read(cell_v + 0.001 * n, 0.002, 3) for n in range(1, CELLS + 1)},
        **probes,
        **{f"cell_{n}_soc_percent": read(100 * soc + n / 9, 0.01, 2) for n in range(1, CELLS + 1)},
    }
