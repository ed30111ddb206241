import json

import pytest

from chargedeck.errors import InvalidInputError
from tests.cli.running import run
from tests.support.server import Server


def test_compare_balancers_prints_tables_or_json():
    pack = ("compare-balancers", "--cell", "btl24a360c", "--soc-percent", "90,95,90,90")
    assert "1.58 nF" in run(*pack).stdout
    printed = run(*pack, "--json", "--set", "bleed_resistance_ohm=3.3").stdout
    results = json.loads(printed)["results"]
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


def test_a_server_that_wants_a_token_leads_to_the_option(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Server(tmp_path) as server, pytest.raises(InvalidInputError, match="give --token"):
        run("compare-balancers", "--station", "a", "--server", server.url, "--token", "wrong")
