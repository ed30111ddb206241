"""Every route of the application, as each role and as nobody."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from chargedeck.api.access.roles import Requires
from chargedeck.api.app import create_app
from tests.api.access.clients import (
    bearer,
    cookie,
    handshake_status,
    log_in,
    new_token,
    new_user,
    visitor,
)

RANKS = ["viewer", "operator", "admin"]
# The policy, stated apart from the routes. A new route that departs from it must be named here.
OPEN = re.compile(r"/api/v1/(health|openapi\.json|auth/(me|login|logout|setup))")
FOR_ADMINS = re.compile(r"/api/v1/(users|tokens|audit|integrations)\b.*")
VIEWERS_MAY_POST = re.compile(r".*/(auth/password|balancer-comparison|(?<!imports/)preview)")


def roles_of(dependant):
    if isinstance(dependant.call, Requires):
        yield dependant.call.role
    for each in dependant.dependencies:
        yield from roles_of(each)


def every_route():
    for route in iter_route_contexts(create_app(None).routes):
        roles = set(roles_of(route.dependant)) if hasattr(route, "dependant") else set()
        role = max(roles, key=[*RANKS, "bridge"].index, default=None)
        for method in sorted(route.methods or ["WEBSOCKET"]):
            yield method, route.path, role


@pytest.fixture(scope="module")
def routes():
    found = list(every_route())
    assert {("POST", "/api/v1/stations/{station_id}/stop"), ("WEBSOCKET", "/api/v1/live")} <= {
        route[:2] for route in found
    }
    return found


def test_every_route_demands_the_role_that_the_policy_gives_it(routes):
    def is_too_weak(method, path, role):
        if OPEN.fullmatch(path):
            return False
        if FOR_ADMINS.fullmatch(path):
            return role != "admin"
        if path == "/api/v1/bridge":
            return role != "bridge"
        reads = method in ("GET", "HEAD", "WEBSOCKET") or VIEWERS_MAY_POST.fullmatch(path)
        return role not in (RANKS if reads else RANKS[1:])

    assert [route for route in routes if is_too_weak(*route)] == []


def refusal_for(needed, role, has_token):
    if needed is None:
        return None
    if role is None:
        return 401
    if needed == "bridge":
        return None if has_token and role in ("bridge", "admin") else 403
    return None if role in RANKS[RANKS.index(needed) :] else 403


def credentials(server, role, means):
    if means == "token":
        return bearer(new_token(server, role))
    if means == "cookie":
        with visitor(server) as browser:
            assert log_in(browser, new_user(server, role)).is_success
            return cookie(browser)
    return {"nothing": {}, "guess": bearer({"token": "cdk_guess"})}[means]


@pytest.mark.parametrize(
    ("role", "means"),
    [
        (None, "nothing"),
        (None, "guess"),
        ("bridge", "token"),
        *((role, means) for role in RANKS for means in ("token", "cookie")),
    ],
)
def test_every_route_answers_as_the_callers_role_deserves(server, client, routes, role, means):
    client.headers.update(credentials(server, role, means))
    socket_headers = {
        name: client.headers[name]
        for name in ("authorization", "cookie", "x-forwarded-for")
        if name in client.headers
    }
    wrong = []
    for method, path, needed in sorted(routes, key=lambda route: route[1].endswith("/logout")):
        # Nothing has this id and no body is sent, so a caller who gets in changes nothing.
        address = re.sub(r"\{.*?\}", "987654", path)
        if method == "WEBSOCKET":
            status = handshake_status(server, address.removeprefix("/api/v1"), socket_headers)
        else:
            status = client.request(method, server.url + address).status_code
        refusal = refusal_for(needed, role, means == "token")
        if status >= 500 or (status if status in (401, 403, 429) else None) != refusal:
            wrong.append((method, path, status))
    assert wrong == []


@pytest.mark.parametrize("path", ["/metrics", "/api/v1/not-yet-written", "/api/v1/health/x"])
def test_a_route_that_forgot_its_role_would_still_be_closed(server, client, path):
    response = client.get(server.url + path)
    assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert response.headers["content-type"] == "application/problem+json"
