"""Nothing calls out unless an administrator of a real server has said so."""

import subprocess
import sys

import schemathesis
from starlette.testclient import TestClient

from chargedeck.api.app import create_app, openapi_schema
from chargedeck.api.context import Settings
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from tests.api.access.generated_requests import may_call_out

ROUTES = "http://127.0.0.1/api/v1/integrations"


def started(folder, stored, **settings):
    url = database_url(folder)
    with open_store(url) as store:
        for key, document in stored.items():
            store.settings.put(key, document)
    app = create_app(Settings(data_dir=folder, database_url=url, admin_token="t", **settings))
    return TestClient(app, headers={"Authorization": "Bearer t"}, client=("127.0.0.1", 1))


def test_the_demo_neither_uses_nor_changes_the_settings(tmp_path, broker):
    stored = {"mqtt": {"version": 1, "settings": broker.settings}}
    with started(tmp_path, stored, demo=True) as client:
        assert client.get(f"{ROUTES}/mqtt").json()["state"] == "off"
        assert client.put(f"{ROUTES}/mqtt", json={}).status_code == 409
        body = {"name": "Lab", "url": "nonsense"}
        assert client.post(f"{ROUTES}/notifications", json=body).status_code == 409


def test_settings_that_cannot_be_read_are_ignored(tmp_path, broker, caplog):
    stored = {"mqtt": {"version": 2, "settings": broker.settings}, "notify:1": ["?"]}
    with started(tmp_path, stored) as client:
        assert client.get(f"{ROUTES}/mqtt").json()["state"] == "off"
        assert client.get(f"{ROUTES}/notifications").json() == []
    assert "cannot be read" in caplog.text
    assert broker.password not in caplog.text


def test_generated_requests_never_reach_these_routes():
    schema = openapi_schema()
    operations = [each.ok() for each in schemathesis.openapi.from_dict(schema).get_all_operations()]
    ours = [each for each in operations if "integrations" in each.tags and each.method != "get"]
    assert ours
    assert all(may_call_out(each, schema) for each in ours)


def test_the_server_loads_none_of_their_libraries_until_it_must():
    code = (
        "import sys; from chargedeck.api.app import create_app; create_app(None);"
        "print(*{'apprise', 'paho', 'prometheus_client'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
