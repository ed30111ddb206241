import tomllib
from pathlib import Path

import pytest

from chargedeck.errors import InvalidInputError
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver
from chargedeck_bridge.link import SerialLink
from tests.cli.running import run
from tests.support.server import Process


def test_simulate_prints_a_file_whose_port_answers_until_it_is_stopped(tmp_path):
    with Process(tmp_path / "log", "simulate", "single-18650", "--speed", 2) as simulate:
        printed = simulate.await_output(r"(?s)(.*)The virtual boards")[1]
        [station] = tomllib.loads(printed)["station"]
        port = station["device"][0]["port"]
        with SerialLink(port, 115200) as link:
            reading = ChargedeckDriver(link, {}, timeout_s=60).read()
        assert simulate.stop() == 0
    assert (station["speed"], station["simulated"]) == (2, True)
    assert 3.5 < reading.voltage_v < 4.0
    assert not Path(port).parent.exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "either a scenario"),
        (("demo", "--replay", "log.csv"), "either a scenario"),
        (("demo", "--speed", "nan"), "speed must be"),
        (("--replay", "no-such-log.csv"), "no-such-log.csv"),
        (("single-18650", "-o", "no-such-folder/sim.toml"), "cannot write"),
    ],
)
def test_simulate_explains_bad_input(arguments, words):
    with pytest.raises(InvalidInputError, match=words):
        run("simulate", *arguments)


def test_simulate_does_not_overwrite_a_real_bridge_file(tmp_path):
    file = tmp_path / "bridge.toml"
    file.write_text("[[station]]\n")
    with pytest.raises(InvalidInputError, match="choose another name"):
        run("simulate", "single-18650", "-o", file)
    assert file.read_text() == "[[station]]\n"
