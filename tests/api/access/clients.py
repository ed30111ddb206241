"""Ways to call a running server."""

import itertools
import json
import socket
from contextlib import contextmanager

import httpx
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

PASSWORD = "correct horse battery"
_numbers = itertools.count(1)


def visitor(server):
    """A client with an address of its own, so that no test spends another's rate limit."""
    high, low = divmod(next(_numbers), 256)
    return httpx.Client(
        base_url=f"{server.url}/api/v1",
        headers={"X-Forwarded-For": f"127.1.{high}.{low}"},
        timeout=90,
        trust_env=False,
        verify=False,
    )


def new_user(server, role="viewer"):
    body = {"name": f"user-{next(_numbers)}", "role": role, "password": PASSWORD}
    return server.call("POST", "/users", json=body)


def new_token(server, role, **more):
    stations = ["bench-1"] if role == "bridge" else []
    body = {"name": f"token-{next(_numbers)}", "role": role, "stations": stations, **more}
    return server.call("POST", "/tokens", json=body)


def log_in(client, user, password=PASSWORD):
    return client.post("/auth/login", json={"name": user["name"], "password": password})


def bearer(token):
    return {"Authorization": f"Bearer {token['token']}"}


def cookie(client):
    return {"Cookie": "; ".join(f"{name}={value}" for name, value in client.cookies.items())}


def websocket(server, path, headers):
    url = f"{server.ws_url}/api/v1{path}"
    return connect(url, additional_headers=headers, open_timeout=90, proxy=None, max_queue=None)


def handshake_status(server, path, headers):
    try:
        with websocket(server, path, headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def close_frame(connection):
    """Reads on until the server closes. Heartbeats come every few seconds, so the count ends it."""
    try:
        for _ in range(500):
            message = json.loads(connection.recv(90))
    except ConnectionClosed as closed:
        return closed.rcvd
    raise AssertionError(f"still open; the last message was {message}")


@contextmanager
def unfinished_post(server, path, headers):
    """Sends a request's head only. Gives the socket, and a function that reads the status."""
    lines = [f"POST /api/v1{path} HTTP/1.1", "Host: 127.0.0.1", *map(": ".join, headers.items())]
    with socket.create_connection(("127.0.0.1", server.port), timeout=90) as raw:
        raw.sendall("\r\n".join([*lines, "", ""]).encode())
        with raw.makefile("rb") as answer:
            yield raw, lambda: int(answer.readline().split()[1])
