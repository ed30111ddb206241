"""`ignore_temperatures`, on a JK BMS, whose first probe is on its MOSFETs."""

from chargedeck_bridge.calibration import NO_SUCH_PROBE
from tests.bridge.rig import CHARGE, Rig


def charging(keys):
    """An offset stands in for the heat of one probe."""
    rig = Rig("riden", "jk", extra=keys).run(2)
    rig.send(CHARGE)
    return rig.run(5)


def test_an_ignored_probe_stops_no_charge_and_the_others_keep_their_numbers():
    rig = charging("ignore_temperatures = [1]\noffset = { temperature_1_c = 30 }")
    assert (rig.bench.supply.on, rig.last.latch, rig.last.alarms) == (True, None, ())
    plain = charging("")
    assert rig.last.temperatures_c == plain.last.temperatures_c[1:]
    assert rig.described.capabilities.temperature_count == len(plain.last.temperatures_c) - 1


def test_the_other_probes_are_still_judged():
    rig = charging("ignore_temperatures = [1]\noffset = { temperature_2_c = 30 }")
    assert not rig.bench.supply.on


def test_a_list_that_names_a_missing_probe_warns_and_hides_none():
    rig = charging("ignore_temperatures = [1, 6]\noffset = { temperature_1_c = 30 }")
    assert rig.last.alarms == (NO_SUCH_PROBE,)
    assert not rig.bench.supply.on
