import json
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver
from chargedeck_bridge.link import SerialLink
from tests.support.server import Process


def run(*arguments):
    arguments = [str(argument) for argument in arguments]
    return CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False).stdout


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


def test_compare_balancers_prints_tables_or_json():
    pack = ("compare-balancers", "--cell", "btl24a360c", "--soc-percent", "90,95,90,90")
    assert "1.58 nF" in run(*pack)
    results = json.loads(run(*pack, "--json", "--set", "bleed_resistance_ohm=3.3"))["results"]
    assert results[0]["duration_s"] == pytest.approx(0.04 * 6 * 3600 / (3.34 / 3.3), rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "one of --voltages"),
        (("--voltages", "3,7;3,8"), "separated by commas"),
        (("--voltages", "3.7,3.8"), "capacity_ah"),
        (("--voltages", "3.7", "--capacity-ah", 2), "2 to 32 cells"),
        (("--voltages", "3.7,3.8", "--cell", "nothing"), "generic-li-ion"),
        (("--voltages", "3.7,3.8", "--set", "colour=red"), "choose from target_spread_v"),
        (("--voltages", "3.7,3.8", "--set", "frequency_hz=nan"), "frequency_hz"),
    ],
)
def test_compare_balancers_explains_bad_input(arguments, words):
    with pytest.raises(InvalidInputError, match=words):
        run("compare-balancers", *arguments)
