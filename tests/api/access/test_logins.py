import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck.errors import InvalidInputError, NotFoundError
from tests.api.access.clients import (
    PASSWORD,
    bearer,
    close_frame,
    cookie,
    log_in,
    new_token,
    new_user,
    visitor,
    websocket,
)
from tests.support.server import Server


def test_the_setup_link_works_once_and_no_other_secret_is_logged_or_stored(tmp_path):
    with Server(tmp_path) as server, visitor(server) as browser:
        secret = server.await_output(r"/setup#(\S+)\s")[1]
        assert browser.get("/auth/me").json() == {"user": None, "demo": False, "needs_setup": True}
        ada = {"secret": secret, "name": "Ada", "password": PASSWORD}
        assert browser.post("/auth/setup", json=ada | {"secret": secret[:-1]}).status_code == 403
        short = browser.post("/auth/setup", json=ada | {"password": "tiny-pw"})
        assert short.status_code == 422
        assert "tiny-pw" not in short.text

        assert browser.post("/auth/setup", json=ada).is_success
        assert browser.get("/auth/me").json()["user"] == {"name": "Ada", "role": "admin"}
        assert browser.post("/auth/setup", json=ada | {"name": "Eve"}).status_code == 409
        token = new_token(server, "viewer")
        with websocket(server, "/live", bearer(token)):
            assert log_in(browser, {"name": PASSWORD}, "in the wrong field").status_code == 401
        secrets = [PASSWORD, server.token, token["token"], *browser.cookies.values()]

    stored = b"".join(file.read_bytes() for file in server.data_dir.glob("chargedeck.db*"))
    assert b"$argon2id$" in stored
    assert [each for each in [*secrets, secret] if each.encode() in stored] == []
    assert [each for each in secrets if each in server.log] == []


def test_a_login_is_a_guarded_cookie_that_logging_out_ends(server, client):
    user = new_user(server)
    response = log_in(client, {"name": f" {user['name'].upper()} "})
    assert {"httponly", "samesite=strict"} <= set(
        response.headers["set-cookie"].lower().split("; ")
    )
    stolen = cookie(client)
    as_token = bearer({"token": client.cookies["chargedeck_login"]})
    assert client.get("/stations", headers=as_token).status_code == 401

    with websocket(server, "/live", stolen) as live:
        assert client.post("/auth/logout").status_code == 204
        assert close_frame(live).code == 1008
    assert not client.cookies
    assert client.get("/stations", headers=stolen).status_code == 401


def test_guessing_is_throttled_and_recorded_but_locks_out_nobody_else(server, client):
    user = new_user(server)
    unknown, wrong = log_in(client, {"name": "stranger"}), log_in(client, user, "wrong")
    assert (unknown.status_code, unknown.json()) == (401, wrong.json())

    failures = 1
    while (response := log_in(client, user, "wrong")).status_code == 401:
        failures += 1
        assert failures < 12
    assert (response.status_code, failures >= 5) == (429, True)
    assert 1 <= int(response.headers["retry-after"]) <= 60
    with visitor(server) as owner:
        assert log_in(owner, user).is_success
    trail = server.call("GET", "/audit", params={"target": user["name"], "action": "failed-login"})
    assert [entry["after"]["address"] for entry in trail] == [
        client.headers["x-forwarded-for"]
    ] * failures


def test_a_new_password_needs_the_old_one_and_logs_other_browsers_out(server, client):
    user = new_user(server)
    log_in(client, user)
    change = {"current_password": PASSWORD, "new_password": "caf\u00e9 au lait"}
    with visitor(server) as other:
        log_in(other, user)
        guess = change | {"current_password": "guess"}
        assert client.post("/auth/password", json=guess).status_code == 403
        assert client.post("/auth/password", json=change).status_code == 204
        assert [each.get("/stations").status_code for each in (client, other)] == [200, 401]
        assert log_in(other, user).status_code == 401
        assert log_in(other, user, "cafe\u0301 au lait").is_success


def test_changes_to_a_user_apply_at_once_and_are_recorded(server, client):
    new_user(server, "admin")
    user = new_user(server, "admin")
    log_in(client, user)
    assert all("password" not in str(each) for each in client.get("/users").json())
    server.call("PATCH", f"/users/{user['id']}", json={"role": "viewer"})
    assert client.get("/users").status_code == 403

    with websocket(server, "/live", cookie(client)) as live:
        server.call("DELETE", f"/users/{user['id']}")
        assert close_frame(live).code == 1008
    trail = server.call("GET", "/audit", params={"target": user["name"]})
    assert [(entry["action"], entry["before"], entry["after"]) for entry in trail[:2]] == [
        ("delete-user", {"role": "viewer"}, None),
        ("change-role", {"role": "admin"}, {"role": "viewer"}),
    ]
    assert trail[0]["actor"] == "token:CHARGEDECK_ADMIN_TOKEN"


@pytest.mark.parametrize("name", ["token:bench", " ", "<b>x</b>", "a\0b", "x" * 65])
def test_a_name_that_could_mislead_is_refused(server, name):
    body = {"name": name, "role": "viewer", "password": PASSWORD}
    assert server.api.post("/users", json=body).status_code == 422


def test_a_reset_from_the_command_line_reaches_the_running_server(server, client):
    def reset(name, typed):
        arguments = ["reset-password", name, "--data-dir", str(server.data_dir)]
        unset = {"CHARGEDECK_DATABASE_URL": None}
        return CliRunner().invoke(build_app(arguments), arguments, typed, unset, False)

    user = new_user(server)
    log_in(client, user)
    with pytest.raises(NotFoundError, match=user["name"]):
        reset("nobody", "long enough\n")
    with pytest.raises(InvalidInputError, match="8 to 256"):
        reset(user["name"], "short\n")

    with websocket(server, "/live", cookie(client)) as live:
        assert reset(user["name"], "a fresh password\r\n").exit_code == 0
        assert close_frame(live).code == 1008
    assert log_in(client, user).status_code == 401
    assert log_in(client, user, "a fresh password").is_success
