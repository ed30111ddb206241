from pathlib import Path

import pytest

from chargedeck_bridge.config import load_config, parse_config
from chargedeck_bridge.errors import ConfigError
from chargedeck_bridge.model import Limits

FILE = """
server = "ws://127.0.0.1:8000"
token = "s3cret"
data_dir = "spool"

[[station]]
id = "bench-1"
interval_s = 1.0
lease_s = 10

[station.limits]  # 45 °C
max_voltage_v = 4.25
max_current_a = 1.5

[[station.device]]
driver = "korad"
port = "/dev/serial/by-id/usb-korad"
"""
SECOND = '[[station]]\nid = "{}"\n[[station.device]]\ndriver = "{}"\nport = "{}"\n{}\n'


def parse(text):
    return parse_config(text, Path("/lab"))


def test_a_file_is_read_with_paths_beside_it():
    config = parse(FILE)
    assert config.servers == ("ws://127.0.0.1:8000/api/v1/bridge",)
    assert (config.token, config.data_dir) == ("s3cret", Path("/lab/spool"))
    (station,) = config.stations
    assert station.limits == Limits(max_voltage_v=4.25, max_current_a=1.5)
    assert (station.devices[0].name, station.devices[0].baud) == ("korad", 9600)
    assert "s3cret" not in repr(config)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_voltage_v", "max_voltage", "limits.max_voltage is not .* did you mean max_voltage_v"),
        ("max_current_a = 1.5", "", 'station "bench-1": limits.max_current_a is missing'),
        ("1.5", '"1.5 A"', "max_current_a must be a number"),
        ("1.5", "true", "max_current_a must be a number"),
        ("1.5", "nan", "max_current_a must be between"),
        ("1.5", "-1", "max_current_a must be between"),
        ("1.5", "9" * 400, "max_current_a must be between"),
        ("1.5", "1,5", "line 13"),
        ("1.5", "1\nmin_temperature_c = 9\nmax_temperature_c = 5", "min_temperature_c .* below"),
        ("[station.limits]", "[limits]", "limits is not a known key"),
        ("[station.limits]", "[[station.limits]]", "limits must be a table"),
        ("[[station.device]]", "[station.device]", "device needs double brackets"),
        ("[[station]]", "[station]", "station needs double brackets"),
        ("lease_s = 10", "lease_s = 1.5", "lease_s .* twice interval_s"),
        ("lease_s = 10", 'clock = "gps"', "clock must be"),
        ("lease_s = 10", 'sources = { current_a = "jbd" }', 'sources.current_a names "jbd"'),
        ("lease_s = 10", 'battery = { cell = "x", series = 2.5 }', "series must be a whole"),
        ('"bench-1"', '"bench 1"', "id .* letters"),
        ('"korad"', '"korrad"', "device 1: driver: there is no driver 'korrad'"),
        ('"korad"', '"korad"\naddress = 2', "address is not a known key"),
        ('"korad"', '"riden"\naddress = 999', "device 1: address"),
        ('"korad"', '"korad"\ngain = { volts = 1 }', "gain.volts is not a channel"),
        ('"korad"', '"korad"\ngain = { voltage_v = 0 }', "gain.voltage_v must be between"),
        ('"korad"', '"korad"\ninvert_current = "yes"', "invert_current must be true or false"),
        ('"korad"', '"korad"\nignore_temperatures = 1', "ignore_temperatures must list probes"),
        ('"korad"', '"korad"\nignore_temperatures = [0]', "ignore_temperatures must list probes"),
        ("port =", "# port =", "port is missing"),
        ("ws://127.0.0.1:8000", "127.0.0.1:8000", "server must look like"),
        ("ws://127.0.0.1:8000", "ws://me:s3cret@localhost", "server must look like"),
        ('"spool"', r'"C:\Users\me"', "single quotes"),
        ('"s3cret"', '"s3cret too"', "token must hold one token"),
        ('"s3cret"', '["s3cret"]', "token must be a line of text"),
        ('token = "s3cret"', 'token_file = "absent"', "token_file: cannot read /lab/absent"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named_and_the_token_is_not(old, new, words):
    with pytest.raises(ConfigError, match=words) as caught:
        parse(FILE.replace(old, new))
    assert "s3cret" not in str(caught.value)


def test_a_recording_cannot_stand_in_for_the_bms_of_a_real_charger():
    with pytest.raises(ConfigError, match="mixes a recording with a real port"):
        parse(FILE + '[[station.device]]\ndriver = "jbd"\nport = "replay://traffic.jsonl"\n')


def test_identical_packs_need_their_own_ids():
    assert len(parse(FILE + SECOND.format("bench-2", "jbd", "b", "")).stations) == 2
    with pytest.raises(ConfigError, match='station 2: id "bench-1" is a duplicate'):
        parse(FILE + SECOND.format("bench-1", "jbd", "b", ""))


@pytest.mark.parametrize(
    ("driver", "keys", "words"),
    [
        ("jbd", "", "only drivers with an address"),
        ("riden", "address = 1", "its own address"),
        ("riden", "", "its own address"),
        ("riden", "address = 2\nbaud = 9600", "another baud"),
    ],
)
def test_a_port_is_shared_only_by_address_whatever_path_names_it(tmp_path, driver, keys, words):
    (tmp_path / "alias").symlink_to(tmp_path / "bus")
    first = SECOND.format("a", "riden", tmp_path / "bus", "address = 1")
    assert parse(first + SECOND.format("b", "riden", tmp_path / "alias", "address = 2"))
    with pytest.raises(ConfigError, match=words):
        parse(first + SECOND.format("b", driver, tmp_path / "alias", keys))


def test_servers_may_be_listed_as_the_browser_shows_them():
    listed = '["https://localhost/deck/", "ws://[::1]:9/api/v1/bridge"]'
    assert parse(FILE.replace('"ws://127.0.0.1:8000"', listed)).servers == (
        "wss://localhost/deck/api/v1/bridge",
        "ws://[::1]:9/api/v1/bridge",
    )


def test_arguments_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "token").write_text("from-file\n")
    text = FILE.replace('token = "s3cret"', 'token_file = "token"')
    assert parse_config(text, tmp_path).token == "from-file"
    monkeypatch.setenv("CHARGEDECK_TOKEN_FILE", str(tmp_path / "token"))
    monkeypatch.setenv("CHARGEDECK_SERVER", "ws://localhost:1, ws://localhost:2")
    assert (parse(FILE).token, len(parse(FILE).servers)) == ("from-file", 2)
    monkeypatch.setenv("CHARGEDECK_TOKEN", "from-env")
    assert parse(FILE).token == "from-env"
    given = parse_config(FILE, tmp_path, server="ws://localhost:3", token="given")
    assert (given.token, given.servers) == ("given", ("ws://localhost:3/api/v1/bridge",))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = tmp_path / "bridge.toml"
    path.write_text(FILE, encoding=encoding, newline="\r\n")
    assert load_config(path) == parse_config(FILE, tmp_path)


def test_an_unreadable_file_is_named(tmp_path):
    path = tmp_path / "bridge.toml"
    with pytest.raises(ConfigError, match=r"cannot read .*bridge.toml"):
        load_config(path)
    path.write_text(FILE, encoding="cp1252")
    with pytest.raises(ConfigError, match="line 11: not UTF-8"):
        load_config(path)
