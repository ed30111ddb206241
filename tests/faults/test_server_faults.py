import pytest

from tests.faults.matrix import SERVER_FAULTS, survive


@pytest.mark.parametrize("name", SERVER_FAULTS)
def test_a_charge_fails_safe_and_loses_nothing(name, tmp_path):
    survive(SERVER_FAULTS[name], tmp_path)
