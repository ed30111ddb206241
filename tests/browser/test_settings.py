"""The Settings pages, on a real server with a real broker and webhook."""

import re
import tomllib

import httpx
import pytest
from playwright.sync_api import expect

from tests.browser.harness import (
    assert_accessible,
    expect_refusal,
    hold_request,
    open_page,
    overflow_px,
)
from tests.browser.parts import button, field, log_in
from tests.support.peers import Mosquitto, webhook
from tests.support.server import Server

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("settings"), env={"no_proxy": "*"}) as running:
        running.call("POST", "/users", json={"name": "ada", "role": "admin", "password": PASSWORD})
        yield running


@pytest.fixture
def page(browser, server):
    """An administrator's phone, at Settings."""
    with open_page(browser, server.url, width=375) as opened:
        opened.goto("/settings")
        log_in(opened, "ada", PASSWORD)
        yield opened


def log_in_live(page, name):
    """Gives the websocket once it is open: a login that ended sooner would have it refused."""
    with page.expect_websocket() as opening:
        log_in(page, name, PASSWORD)
    opening.value.wait_for_event("framereceived")
    return opening.value


def open_section(page, name):
    page.get_by_role("navigation", name="Settings").get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", name=name, exact=True)).to_be_visible()


def confirm(page, name):
    button(page.get_by_role("dialog"), name).click()


def assert_usable(page):
    assert_accessible(page)
    assert overflow_px(page) <= 0


def test_a_user_is_added_changes_their_password_and_is_audited(page):
    open_section(page, "Users")
    button(page, "Add a user").click()
    field(page, "Name").fill("grace")
    field(page, "Password").fill(PASSWORD)
    assert_usable(page)
    confirm(page, "Add")
    button(page, "Change grace").click()
    page.get_by_label("Role").select_option(label="Viewer")
    confirm(page, "Save")
    expect(page.get_by_role("row").filter(has_text="grace")).to_contain_text("Viewer")
    expect_refusal(page, 409, 403)
    button(page, "Delete ada").click()
    confirm(page, "Delete")
    expect(page.get_by_role("alert")).to_contain_text("administrator")
    confirm(page, "Cancel")

    open_section(page, "Audit trail")
    page.get_by_role("searchbox", name="Action").fill("change-role")
    expect(page.get_by_text("1 entry", exact=True)).to_be_visible()
    expect(page.get_by_role("table")).to_contain_text("role: operator → viewer")
    assert_usable(page)

    button(page, "Log out").click()
    log_in_live(page, "grace")
    expect(page.get_by_role("heading", name="Not permitted")).to_be_visible()
    page.get_by_role("link", name="Settings").click()
    field(page, "Current password").fill(PASSWORD)
    field(page, "New password").fill("battery staple")
    field(page, "New password again").fill("battery stable")
    button(page, "Change password").click()
    expect(page.get_by_role("alert")).to_contain_text("differ")
    field(page, "New password again").fill("battery staple")
    button(page, "Change password").click()
    expect(page.get_by_text("Changed.")).to_be_visible()
    expect(page.get_by_role("link", name="Users")).to_have_count(0)
    assert_usable(page)


def test_a_password_change_on_a_slow_link_keeps_the_tab_logged_in(browser, server):
    server.call("POST", "/users", json={"name": "sol", "role": "viewer", "password": PASSWORD})
    with open_page(browser, server.url) as page:
        page.goto("/settings")
        socket = log_in_live(page, "sol")
        await_request = hold_request(page, "**/auth/password")
        field(page, "Current password").fill(PASSWORD)
        for name in "New password", "New password again":
            field(page, name).fill("battery staple")
        button(page, "Change password").click()
        held = await_request()
        request = held.request

        # Sent from here, so that the browser lacks the new cookie until it is handed over.
        with socket.expect_event("close"):
            answer = httpx.post(
                request.url,
                content=request.post_data,
                headers=request.all_headers(),
                timeout=90,
                trust_env=False,
            )
        # Timers fire in order, so the page's first attempt to reconnect comes before this one.
        page.evaluate("new Promise(done => setTimeout(done, 500))")
        held.fulfill(status=answer.status_code, headers=dict(answer.headers))
        expect(page.get_by_text("Changed.")).to_be_visible()
        expect(page.get_by_text("Reconnecting to the server")).to_be_hidden()
        expect(button(page, "Log out")).to_be_visible()


def test_a_bridge_token_comes_as_lines_for_its_file(page, server):
    open_section(page, "Tokens")
    button(page, "New token").click()
    field(page, "Name").fill("garage")
    field(page, "Stations").fill("bench-1, bench-2")
    confirm(page, "Make the token")
    expect(button(page, "Copy")).to_be_focused()
    confirm(page, "Copy")
    expect(page.get_by_text("Copied.")).to_be_visible()
    lines = tomllib.loads(page.locator("pre").inner_text())
    assert lines["server"] == server.ws_url
    assert_usable(page)
    confirm(page, "Done")
    expect(page.get_by_role("table")).to_contain_text("bench-1, bench-2")
    assert lines["token"] not in page.content()

    def holder():
        headers = {"Authorization": f"Bearer {lines['token']}"}
        url = f"{server.url}/api/v1/auth/me"
        return httpx.get(url, headers=headers, timeout=90, trust_env=False).json()["user"]

    assert holder() == {"name": "token:garage", "role": "bridge"}
    button(page, "Revoke garage").click()
    expect(page.get_by_role("dialog")).to_contain_text("switches off bench-1, bench-2")
    confirm(page, "Revoke")
    expect(page.get_by_text("No tokens yet")).to_be_visible()
    assert holder() is None


def test_mqtt_says_why_it_is_not_connected_and_keeps_what_is_typed(page, server, tmp_path):
    with Mosquitto(tmp_path) as broker:
        open_section(page, "MQTT")
        page.get_by_label("Publish to a broker").check()
        field(page, "Host").fill(broker.host)
        field(page, "Port").fill(str(broker.port))
        field(page, "User name").fill(broker.username)
        field(page, "Password").fill("not this one")
        button(page, "Save").click()
        expect(page.get_by_role("alert")).to_contain_text("Not authorized")

        field(page, "Password").fill(broker.password)
        field(page, "Publish every").fill("2,5")
        page.get_by_label("Accept commands").check()
        expect(page.get_by_text("can start a charge")).to_be_visible()
        for _ in range(2):
            page.wait_for_event("response", lambda answer: answer.url.endswith("/mqtt"))
        assert_usable(page)
        button(page, "Save").click()
        expect(page.get_by_text("Connected", exact=True)).to_be_visible()
        expect(field(page, "Password")).to_have_value("")
        settings = server.call("GET", "/integrations/mqtt")["settings"]
        assert (settings["interval_s"], settings["commands"]) == (2.5, True)

        page.get_by_label("Publish to a broker").uncheck()
        button(page, "Save").click()
        expect(page.get_by_text("Off", exact=True)).to_be_visible()


def test_a_destination_is_added_tested_and_removed(page):
    with webhook() as hook:
        open_section(page, "Notifications")
        button(page, "Add a destination").click()
        field(page, "Name").fill("<b>Lab</b>")
        field(page, "Apprise URL").fill(hook.url)
        page.get_by_label("A program has finished").uncheck()
        assert_usable(page)
        confirm(page, "Add")
        row = page.get_by_role("listitem").filter(has_text="<b>Lab</b>")
        expect(row).to_contain_text(re.compile("test\\s*An alarm is raised · A station falls"))
        button(page, "Send a test to <b>Lab</b>").click()
        expect(row).to_contain_text("Last sent")
        assert len(hook.taken) == 1
        hook.status = 404
        button(page, "Send a test to <b>Lab</b>").click()
        expect(row.get_by_role("alert")).to_contain_text("status 404")
        assert_usable(page)
        assert hook.secret not in page.content()
    button(page, "Remove <b>Lab</b>").click()
    confirm(page, "Remove")
    expect(page.get_by_text("Nobody is notified yet")).to_be_visible()
