"""What the Kalman filter assumes. Most are standard deviations; all chemistries share them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The start.
    guess_soc: float = 0.7
    # The current before it, for a cell found at rest and for one found under load.
    earlier_resting_c_rate: float = 0.15
    earlier_c_rate: float = 0.3

    # The current sensor.
    offset_c_rate: float = 0.014
    offset_lasts_s: float = 60 * 86400.0
    # After this long at a small, steady reading, that reading is mostly offset.
    idle_s: float = 120.0
    idle_c_rate: float = 0.0015
    idle_share: float = 0.35
    # What may flow while the current is unknown.
    blind_c_rate: float = 0.5

    # The cell against its profile, as shares.
    fitted_capacity: float = 0.012
    unfitted_capacity: float = 0.08
    fitted_resistance: float = 0.2
    unfitted_resistance: float = 0.5
    unknown_temperature_resistance: float = 1.5
    # Over a whole discharge.
    resistance_drift: float = 0.25

    # The chance that a fitted cell has worn since, and the share by which 1/capacity has then
    # grown. These widen the stated doubt, and never move the estimate.
    worn_chance: float = 0.15
    worn_gain: float = 0.25
    worn_gain_spread: float = 0.15

    # The model's lasting errors. The profile gives the size of the one at rest.
    bias_lasts_soc: float = 0.15
    slow_share: float = 0.2
    slow_lasts_soc: float = 0.3

    # Its passing errors.
    noise_v: float = 0.005
    noise_of_bias: float = 0.8
    noise_of_overpotential: float = 0.08
    # Under load, the curve's bends come this many seconds of current early or late.
    noise_lead_s: float = 90.0
    # Readings closer together than this count as one when hypotheses are compared.
    evidence_s: float = 80.0

    # A lasting error beyond this many deviations means that the cell is not as assumed.
    lost_beyond: float = 2.25
    lost_soc: float = 0.003
    lost_capacity: float = 0.3
    # A resting voltage that defies the model for this long is another battery's.
    swapped_after_s: float = 60.0

    # How exactly "full", and so any state of charge, is defined.
    full_soc: float = 0.004
    # Makers draw "empty" anywhere from 2.5 to 3.0 V, and a typical curve cannot know where.
    unfitted_empty_soc: float = 0.05
    # What may still be missing when a cell is first found full.
    tail_soc: float = 0.015
