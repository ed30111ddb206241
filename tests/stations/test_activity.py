import random

from chargedeck.stations.activity import ActivityWatch


def activities(currents_a, watch=None):
    """Each new activity, with the second at which it began."""
    watch = watch or ActivityWatch()
    return [
        (second, watch.activity)
        for second, current_a in enumerate(currents_a)
        if watch.changes(second, current_a, 0.02)
    ]


def test_noise_at_rest_begins_nothing():
    noise = random.Random(1)
    assert activities(noise.gauss(0, 0.01) for _ in range(20_000)) == []


def test_a_small_steady_current_is_noticed():
    assert activities([0.03] * 10) == [(4, "charging")]


def test_a_tail_current_stays_in_its_charge():
    assert activities([1.0] * 10 + [0.008] * 1000 + [0.0] * 200) == [
        (0, "charging"),
        (1130, "resting"),
    ]


def test_regeneration_stays_in_its_discharge():
    assert activities(([-5.0] * 40 + [2.0] * 20) * 10) == [(0, "discharging")]


def test_the_last_current_of_a_stopped_program_is_no_new_charge():
    assert activities([1.0, 1.0, 0.0, 0.0, 1.0], ActivityWatch(settling=True)) == [(4, "charging")]
