import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from chargedeck_bridge.drivers.registry import driver_names, load_driver
from chargedeck_bridge.errors import ConfigError
from tests.drivers.rigs import Wire

PLUGIN = """
from chargedeck_bridge.drivers.jbd import JbdDriver

class AcmeDriver(JbdDriver):
    name = "acme"
"""
ENTRY_POINTS = """
[chargedeck.drivers]
acme = acme_driver:AcmeDriver
jbd = acme_driver:AcmeDriver
broken = acme_driver:Missing
odd = os:sep
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "acme_driver.py").write_text(PLUGIN)
    metadata = tmp_path / "acme_driver-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme-driver\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("acme_driver", None)


def test_another_package_adds_a_driver_but_replaces_none(plugin):
    assert "acme" in driver_names()
    assert load_driver("acme").name == "acme"
    assert load_driver("jbd").name == "jbd"


@pytest.mark.parametrize(
    ("name", "message"),
    [("jdb", "choose from .*jbd"), ("broken", "failed to load"), ("odd", "not a subclass")],
)
def test_a_wrong_driver_is_a_clear_error(plugin, name, message):
    with pytest.raises(ConfigError, match=message):
        load_driver(name)


@pytest.mark.parametrize("address", [0, 256, "1", True, 1.0])
def test_a_wrong_address_names_the_key(address):
    with pytest.raises(ConfigError, match="address of a riden device"):
        load_driver("riden")(None, {"address": address})


def test_only_the_driver_asked_for_is_imported():
    code = (
        "import sys; from chargedeck_bridge.drivers.registry import load_driver;"
        "load_driver('jbd'); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "chargedeck_bridge.drivers.jbd" in modules
    assert "chargedeck_bridge.drivers.riden" not in modules


def test_the_manuals_example_driver_works(clock):
    manual = Path(__file__).parents[2] / "docs" / "adding-a-driver.md"
    example = {}
    exec(manual.read_text().split("```python")[1].split("```")[0], example)
    reply = b"$" + struct.pack(">Hh", 3700, -250)
    meter = SimpleNamespace(
        stream_interval_s=None, exchange=lambda request: reply + bytes([sum(reply) % 256])
    )
    reading = example["AcmeDriver"](Wire(clock, meter), {}).read()
    assert (reading.voltage_v, reading.current_a) == (3.7, -0.25)
