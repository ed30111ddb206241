"""What a browser would send on behalf of another site. All of it goes to our own server."""

import pytest
from starlette.testclient import TestClient, WebSocketDenialResponse

from chargedeck.api.app import create_app
from chargedeck.api.context import Settings
from chargedeck.storage.location import database_url
from tests.api.access.clients import PASSWORD, cookie, handshake_status, log_in, new_user

FOREIGN_ORIGINS = [
    "https://elsewhere.example",
    "null",
    "http://127.0.0.1:1",
    "http://127.0.0.1.elsewhere.example",
    "https://one.bench.example.org",
    "https://lab.example.org:8443",
]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost:1", "[::1]:8000", "192.0.2.7", "pi", "Pi.local")),
        *((host, 200) for host in ("LAB.example.org:8443", "one.bench.example.org")),
        *((host, 403) for host in ("elsewhere.example", "lab.example.org.elsewhere.example")),
        *((host, 400) for host in ("a@localhost", "localhost; script-src *", "localhost:x")),
    ],
)
def test_only_known_hosts_are_answered(server, client, host, status):
    assert client.get("/health", headers={"Host": host}).status_code == status
    if status == 403:
        page = client.get(server.url, headers={"Host": host})
        assert f"--allowed-host {host}" in page.json()["detail"]


def test_another_site_cannot_use_a_visitors_login(server, client):
    user = new_user(server, "operator")
    log_in(client, user)

    def statuses(headers):
        stop = client.post("/stations/absent/stop", headers=headers)
        return stop.status_code, handshake_status(server, "/live", headers | cookie(client))

    for origin in (server.url, "https://lab.example.org"):
        assert statuses({"Origin": origin}) == (404, 101)
    for origin in FOREIGN_ORIGINS:
        assert statuses({"Origin": origin}) == (403, 403), origin
    embedded = {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "no-cors"}
    assert client.get("/stations", headers=embedded).status_code == 403
    assert client.get("/stations", headers=embedded | {"Sec-Fetch-Mode": "navigate"}).is_success

    client.headers["Origin"] = FOREIGN_ORIGINS[0]
    assert log_in(client, user).status_code == 403


@pytest.mark.parametrize("path", ["/", "/docs", "/api/v1/health", "/api/v1/stations"])
def test_every_answer_carries_the_strict_policy(server, client, path):
    headers = client.get(server.url + path).headers
    policy = headers["content-security-policy"]
    assert {"default-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert "unsafe" not in policy
    assert "*" not in policy
    assert headers["x-content-type-options"] == "nosniff"


def test_the_demo_needs_no_login_and_keeps_everyone_else_out(tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=database_url(tmp_path), demo=True)
    with TestClient(create_app(settings), "http://127.0.0.1/api/v1") as demo:
        assert demo.get("/auth/me").json()["demo"]
        assert demo.get("/stations").status_code == 200
        for headers in (
            {"Host": "elsewhere.example"},
            {"Host": "192.0.2.7"},
            {"Origin": "http://127.0.0.1:3000"},
        ):
            assert demo.get("/stations", headers=headers).status_code == 403
        remote = TestClient(demo.app, "http://127.0.0.1", client=("192.0.2.7", 1))
        assert remote.get("/api/v1/stations").status_code == 403

        for path, headers in (("live", {"Origin": FOREIGN_ORIGINS[0]}), ("bridge", {})):
            with (
                pytest.raises(WebSocketDenialResponse) as refused,
                demo.websocket_connect(f"ws://127.0.0.1/api/v1/{path}", headers=headers),
            ):
                pass
            assert refused.value.status_code == 403
        user = {"name": "Eve", "role": "admin", "password": PASSWORD}
        assert demo.post("/users", json=user).status_code == 409
        assert demo.post("/tokens", json={"name": "Eve", "role": "admin"}).status_code == 409
