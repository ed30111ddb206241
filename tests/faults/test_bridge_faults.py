import pytest

from tests.faults.matrix import BRIDGE_FAULTS, survive


@pytest.mark.parametrize("name", BRIDGE_FAULTS)
def test_a_charge_fails_safe_and_loses_nothing(name, tmp_path):
    survive(BRIDGE_FAULTS[name], tmp_path)
