"""Seeded mixes of commands and faults, against what must hold whatever their order."""

import random
from itertools import pairwise

import pytest
from msgspec.structs import replace

from chargedeck_bridge.limits import is_live
from chargedeck_bridge.model import ALL_OFF
from tests.bridge.rig import CHARGE, INTERVAL_S, LEASE_S, Rig

FAULTS = (("plugged", False), ("muted", True), ("stuck", True))


def mend(cable):
    cable.plugged, cable.muted, cable.stuck = True, False, False


def act(rig, rng):
    cable = rig.cables[rng.choice(("riden", "jbd"))]
    latch = rig.last.latch
    match rng.randrange(9):
        case 0 | 1 | 2:
            outputs = replace(CHARGE, current_a=rng.choice((0.5, 1.0, 1.5, 9.0)))
            rig.send(outputs, confirm=rng.random() < 0.5, release=latch and latch.id)
        case 3:
            rig.send(ALL_OFF, confirm=rng.random() < 0.5)
        case 4:
            rig.wanted = None
        case 5:
            setattr(cable, *rng.choice(FAULTS))
        case 6:
            rig.disk_works = rng.random() < 0.7
        case _:
            mend(cable)


@pytest.mark.parametrize("seed", range(8))
def test_the_output_is_on_only_while_the_guard_and_the_disk_allow_it(seed):
    rng, rig = random.Random(seed), Rig("riden", "jbd").run(1)
    supply, guard, charger = rig.bench.supply, rig.station.guard, rig.cables["riden"]
    for _ in range(80):
        act(rig, rng)
        if wait_s := rng.choice((0, 0, 0.5, 1, 3, 12)):
            rig.run(wait_s)
            if charger.plugged and not (charger.muted or charger.stuck):
                assert not supply.on or is_live(guard.outputs)
        if supply.on:
            assert rig.memories[-1].armed
            assert supply.current_a <= 2
            assert not (guard.latch and guard.latch.off_confirmed)
    for cable in rig.cables.values():
        mend(cable)
    rig.wanted, rig.disk_works = None, True
    assert not rig.run(LEASE_S + INTERVAL_S).bench.supply.on
    assert all(b.seq == a.seq + 1 and b.time_s > a.time_s for a, b in pairwise(rig.samples))
    assert all(b.applied >= a.applied for a, b in pairwise(rig.samples))
    latch = rig.last.latch
    assert rig.direct(CHARGE, release=latch and latch.id, confirm=True).run(1).last.output_on
