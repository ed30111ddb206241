import asyncio
import json

import pytest
from starlette.exceptions import HTTPException
from starlette.testclient import TestClient

from chargedeck.api.access import limits
from chargedeck.api.access.throttle import LoginThrottle, Throttle
from chargedeck.api.app import create_app
from chargedeck.api.context import Settings
from chargedeck.storage.location import database_url
from tests.api.access.clients import bearer, close_frame, new_token, unfinished_post, websocket

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("role", "path", "size", "status"),
    [
        (None, "/auth/login", limits.MAX_ANONYMOUS_BODY_BYTES + 1, 413),
        (None, "/imports", 1000, 401),
        ("viewer", "/imports", limits.MAX_BODY_BYTES + 1, 413),
        ("operator", "/batteries", limits.MAX_BODY_BYTES + 1, 413),
        ("operator", "/imports", limits.MAX_UPLOAD_BYTES + 1, 413),
    ],
)
def test_a_refusal_does_not_wait_for_the_body(server, role, path, size, status):
    headers = {"Content-Length": str(size)} | (bearer(new_token(server, role)) if role else {})
    with unfinished_post(server, path, headers | JSON) as (_, read_status):
        assert read_status() == status


def test_a_body_of_undeclared_length_is_cut_off(server):
    size = limits.MAX_ANONYMOUS_BODY_BYTES + 1
    headers = {"Transfer-Encoding": "chunked"} | JSON
    with unfinished_post(server, "/auth/login", headers) as (raw, read_status):
        raw.sendall(b"%x\r\n%s\r\n" % (size, b" " * size))
        assert read_status() == 413


def test_an_operators_upload_may_pass_the_ordinary_limit(server):
    files = {"file": ("log.csv", b"x" * 2 * limits.MAX_BODY_BYTES)}
    response = server.api.post("/imports", files=files, data={"series": "0"})
    assert response.status_code == 422
    assert "series" in response.json()["detail"]


def test_a_huge_message_closes_a_viewers_websocket(server):
    with websocket(server, "/live", server.headers) as live:
        live.send(json.dumps({"type": "subscribe"}) + " " * limits.MAX_LIVE_MESSAGE_BYTES)
        assert close_frame(live).code == 1009


def test_a_flood_closes_a_viewers_websocket(monkeypatch):
    monkeypatch.setattr(limits, "LIVE_MESSAGES", (3, 1e-6))
    sent = []

    async def receive():
        return {"type": "websocket.receive", "text": "{}"}

    async def send(message):
        sent.append(message)

    async def flood():
        socket = limits.LimitedSocket(receive, send)
        kinds = [(await socket.receive())["type"] for _ in range(4)]
        await socket.send({"type": "websocket.send", "text": "too late"})
        return kinds

    assert asyncio.run(flood()) == ["websocket.receive"] * 3 + ["websocket.disconnect"]
    assert [message["code"] for message in sent] == [1008]


def test_too_many_requests_are_refused_but_never_a_stop(tmp_path, monkeypatch):
    for name in ("REQUESTS", "ANONYMOUS_REQUESTS"):
        monkeypatch.setattr(limits, name, (2, 1e-6))
    settings = Settings(data_dir=tmp_path, database_url=database_url(tmp_path), admin_token="t")
    with TestClient(create_app(settings), "http://127.0.0.1/api/v1") as client:
        assert [client.get("/stations").status_code for _ in range(3)] == [401, 401, 429]
        assert client.get("/health").status_code == 200
        client.headers["Authorization"] = "Bearer t"
        assert [client.get("/stations").status_code for _ in range(3)] == [200, 200, 429]
        assert client.post("/stations/absent/stop").status_code == 404


def test_a_throttle_gives_a_burst_and_then_its_rate():
    now = 0.0
    throttle = Throttle(3, 0.5, lambda: now)
    for _ in range(3):
        throttle.admit("a", "tries")
    assert (throttle.wait_s("a"), throttle.wait_s("b")) == (2, 0)
    now = 2.0
    throttle.admit("a", "tries")
    now = 1000.0
    for _ in range(3):
        throttle.admit("a", "tries")
    with pytest.raises(HTTPException, match="Try again in 2 s"):
        throttle.admit("a", "tries")


@pytest.mark.parametrize(
    ("attempt", "allowed"),
    [
        (lambda n: ("Ada" if n % 2 else "ADA", "here"), 5),
        (lambda n: (f"name {n}", "here"), 20),
        (lambda n: ("Ada", f"address {n}"), 30),
    ],
)
def test_wrong_passwords_are_limited_however_they_are_spread(attempt, allowed):
    throttle = LoginThrottle(lambda: 0.0)
    for number in range(100):
        throttle.admit(*attempt(number))
        throttle.forgive(*attempt(number))
    for number in range(allowed):
        throttle.admit(*attempt(number))
    with pytest.raises(HTTPException, match="failed logins"):
        throttle.admit(*attempt(allowed))
