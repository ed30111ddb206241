import ctypes
from ctypes import byref, c_float, c_uint32
from itertools import permutations

import pytest

from chargedeck.battery.hardware.buck import Buck, BuckState
from tests.firmware.host import Outputs

PERIOD_S = 0.002


def run_charger(library, converter, battery_v, set_a, seconds, set_v=4.2):
    """The C law against the converter's equations, with a period of delay and the example's
    configuration. Gives each period's battery current and voltage, and the last mode."""
    library.cd_buck_step.restype = c_float
    config = (c_float * 7)(converter.input_v, 700e-6, 0.25, PERIOD_S, 0.94, 2.0, 1.0)
    law = (ctypes.c_int32 * 3)()
    outputs = Outputs(charge=True, set_mv=round(1000 * set_v), set_ma=round(1000 * set_a))
    state, duty, currents_a, voltages_v = BuckState(0.0, battery_v), 0.0, [], []
    for _ in range(round(seconds / PERIOD_S)):
        terminal_v = max(state.capacitor_v, battery_v)
        measured = c_float(terminal_v), c_float(state.inductor_a)
        wanted = library.cd_buck_step(law, config, byref(outputs), *measured)
        for _ in range(10):
            state = converter.step(state, duty, battery_v, PERIOD_S / 10)
        duty = wanted
        currents_a.append((terminal_v - battery_v) / converter.battery_ohm)
        voltages_v.append(terminal_v)
    outputs.charge = False
    mode = law[0]
    assert library.cd_buck_step(law, config, byref(outputs), *measured) == 0.0
    return currents_a, voltages_v, mode


@pytest.mark.parametrize(
    ("input_v", "battery_ohm", "set_a"),
    [(10, 0.25, 0.5), (14, 0.125, 1.0), (10, 0.9, 0.4), (10, 0.05, 0.5)],
)
def test_the_current_starts_softly_and_is_trimmed_to_its_setpoint(
    library, input_v, battery_ohm, set_a
):
    converter = Buck(input_v=input_v, battery_ohm=battery_ohm, drop_v=0.8, drop_ohm=0.7)
    currents_a, _, mode = run_charger(library, converter, 3.5, set_a, seconds=4)
    assert max(currents_a) < 1.03 * set_a
    assert currents_a[-1] == pytest.approx(set_a, rel=0.01)
    assert mode == 1


@pytest.mark.parametrize("battery_ohm", [0.25, 0.9])
def test_the_voltage_is_held_without_overshoot(library, battery_ohm):
    converter = Buck(battery_ohm=battery_ohm, drop_v=0.8, drop_ohm=0.7)
    _, voltages_v, mode = run_charger(library, converter, 4.15, 0.5, seconds=5)
    assert max(voltages_v) < 4.22
    assert voltages_v[-1] == pytest.approx(4.2, abs=0.002)
    assert mode == 2


def test_the_soft_start_s_curve(library):
    library.cd_bezier.restype = c_float
    values = [library.cd_bezier(c_float(x)) for x in (0, 0.25, 0.5, 0.75, 1)]
    assert values == pytest.approx([0, 0.078127, 0.623047, 0.980272, 1], abs=2e-5)


class Phases(ctypes.Structure):
    _fields_ = tuple((name, c_uint32) for name in ("store_x", "store_y", "release_x", "release_y"))


def test_the_equalizer_s_twelve_cases_put_the_right_cell_across_the_inductor(library):
    library.cd_equalizer_select.restype = Phases
    cells_v = [3.1, 3.3, 3.7, 4.1]
    node_v = {1 << node: sum(cells_v[:node]) for node in range(5)}
    for source, sink in permutations(range(1, 5), 2):
        phases = library.cd_equalizer_select(4, source, sink)
        # A row with two switches closed, or none, is not among the keys.
        assert node_v[phases.store_x] - node_v[phases.store_y] == pytest.approx(cells_v[source - 1])
        assert node_v[phases.release_y] - node_v[phases.release_x] == pytest.approx(
            cells_v[sink - 1]
        )
    for source, sink in [(2, 2), (0, 1), (1, 0), (5, 1), (1, 255)]:
        assert not any(bytes(library.cd_equalizer_select(4, source, sink)))
