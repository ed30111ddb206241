"""The seeded campaign on the supervisor and the guard."""

import pytest

from benchmarks.campaign import removed, run_charge

BATCH = 25


@pytest.mark.parametrize("first_seed", range(0, 200, BATCH))
def test_no_cell_passes_its_limits(first_seed):
    outcomes = [run_charge(seed) for seed in range(first_seed, first_seed + BATCH)]
    assert [outcome for outcome in outcomes if not outcome.safe] == []
    healthy = [outcome for outcome in outcomes if outcome.fault in ("none", "readings glitch")]
    assert [outcome for outcome in healthy if outcome.ending == "fault"] == []


def test_balancer_does_not_feed_a_cell_whose_reading_has_frozen():
    """Cell 4 stays at 4.106 V, so a pack-to-cell balancer takes it for the lowest."""
    outcome = run_charge(2708)
    assert (outcome.fault, outcome.safe) == ("highest reading freezes", True)


@pytest.mark.parametrize("seed", [20312, 20467])
def test_soft_start_does_not_outrun_a_reading_that_has_just_frozen(seed):
    assert run_charge(seed, fault="highest reading freezes").safe


def test_low_cell_that_still_fills_is_not_taken_for_leaking():
    """Five lead-acid cells climb the knee, so the gap stays at 200 mV for half an hour."""
    assert run_charge(307, fault="none").alarms == []


@pytest.mark.parametrize(
    ("protection", "fault"),
    [
        ("cell-voltage", "none"),
        ("temperature", "enclosure overheats"),
        ("cold", "frost"),
        ("guard", "server dies"),
    ],
)
def test_campaign_fails_without_a_protection(protection, fault):
    with removed(protection):
        unsafe = (seed for seed in range(100) if not run_charge(seed, protection, fault).safe)
        seed = next(unsafe, None)
    assert seed is not None
    assert run_charge(seed, fault=fault).safe
