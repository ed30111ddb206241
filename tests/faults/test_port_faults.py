import pytest

from tests.faults.matrix import PORT_FAULTS, survive


@pytest.mark.parametrize("name", PORT_FAULTS)
def test_a_charge_fails_safe_and_loses_nothing(name, tmp_path):
    survive(PORT_FAULTS[name], tmp_path)
