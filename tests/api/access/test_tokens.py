import json

import pytest
from starlette.testclient import TestClient

from chargedeck.api.access.credentials import digest_of
from chargedeck.api.app import create_app
from chargedeck.api.context import Settings
from chargedeck.storage.location import database_url
from chargedeck_bridge import wire
from chargedeck_bridge.model import StationInfo
from tests.api.access.clients import bearer, close_frame, handshake_status, new_token, websocket
from tests.storage.making import sql
from tests.support.waiting import wait_for


def test_a_token_is_shown_once_and_works_only_in_the_header(server, client):
    token = new_token(server, "viewer")
    assert client.get("/stations", headers=bearer(token)).status_code == 200
    assert client.get("/stations", params={"token": token["token"]}).status_code == 401
    as_cookie = {"Cookie": f"chargedeck_login={token['token']}"}
    assert client.get("/stations", headers=as_cookie).status_code == 401

    def listed():
        return next(each for each in server.call("GET", "/tokens") if each["id"] == token["id"])

    wait_for(lambda: listed()["last_used_at"], "the use to be noted")
    assert token["token"] not in json.dumps([listed(), server.call("GET", "/audit")])


def test_an_expired_token_is_refused(server, client):
    token = new_token(server, "admin", expires_in_days=1e-9)
    assert client.get("/stations", headers=bearer(token)).status_code == 401


def test_a_bridge_token_feeds_only_its_own_stations_until_it_is_revoked(server):
    token = new_token(server, "bridge", stations=["mine"])
    stations = [StationInfo(id=id, stream="spool") for id in ("mine", "theirs")]
    with websocket(server, "/bridge", bearer(token)) as link:
        link.send(wire.encode(wire.Hello(wire.VERSION, stations)))
        assert list(wire.decode_from_server(link.recv(90)).refused) == ["theirs"]
        assert server.api.get("/stations/mine").status_code == 200
        assert server.api.get("/stations/theirs").status_code == 404

        server.call("DELETE", f"/tokens/{token['id']}")
        assert "revoked" in close_frame(link).reason
    assert handshake_status(server, "/bridge", bearer(token)) == 401
    (entry, _) = server.call("GET", "/audit", params={"target": token["name"]})
    assert (entry["action"], entry["before"]["stations"]) == ("revoke-token", ["mine"])


def test_revoking_one_token_leaves_other_websockets_open(server):
    kept, revoked = new_token(server, "viewer"), new_token(server, "viewer")
    with (
        websocket(server, "/live", bearer(kept)) as stays,
        websocket(server, "/live", bearer(revoked)) as goes,
    ):
        server.call("DELETE", f"/tokens/{revoked['id']}")
        assert close_frame(goes).code == 1008
        assert stays.ping().wait(90)
        assert stays.close_code is None


def test_without_the_database_a_known_operator_can_stop_and_do_nothing_else(tmp_path):
    url = database_url(tmp_path)
    app = create_app(Settings(data_dir=tmp_path, database_url=url))
    with TestClient(app, "http://127.0.0.1/api/v1") as client:
        tokens = app.state.context.store.tokens
        tokens.create(digest_of("known"), name="known", role="operator", created_by="test")
        known, unknown = bearer({"token": "known"}), bearer({"token": "unknown"})
        assert client.get("/stations", headers=known).status_code == 200

        sql(url, "ALTER TABLE tokens RENAME TO lost")
        assert client.post("/stations/absent/stop", headers=known).status_code == 404
        assert client.post("/stations/absent/stop", headers=unknown).status_code == 503
        refused = client.post("/stations/absent/resume", headers=known)
        assert refused.status_code == 503
        assert str(tmp_path) not in refused.text


@pytest.mark.parametrize(("role", "stations"), [("bridge", []), ("operator", ["bench-1"])])
def test_stations_go_with_bridge_tokens_only(server, role, stations):
    body = {"name": "mine", "role": role, "stations": stations}
    assert server.api.post("/tokens", json=body).status_code == 422
