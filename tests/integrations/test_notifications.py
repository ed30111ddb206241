"""A real server and Apprise, sending to a webhook that the test runs."""

import asyncio

import pytest
from apprise.plugins.ntfy import NotifyNtfy

from chargedeck.integrations.notifications import courier
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from tests.support.peers import webhook
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.waiting import wait_for

ROUTE = "/integrations/notifications"


@pytest.fixture
def hook(server):
    with webhook() as running:
        running.id = server.call("POST", ROUTE, json={"name": "Lab", "url": running.url})["id"]
        yield running
        server.api.delete(f"{ROUTE}/{running.id}")
        assert running.secret not in server.log


def await_message(messages, words):
    def found():
        return next((each for each in list(messages) if words in each["message"]), None)

    return wait_for(found, f"a notification with {words!r}", timeout_s=120)


def test_the_test_button_says_what_happened_and_the_url_stays_secret(server, hook):
    assert hook.taken == []
    sent = server.api.post(f"{ROUTE}/{hook.id}/test")
    assert (sent.json()["error"], bool(sent.json()["sent_at"])) == (None, True)
    assert [each["title"] for each in hook.taken] == ["Chargedeck: test"]
    hook.status = 403
    refused = server.api.post(f"{ROUTE}/{hook.id}/test")
    assert "status 403" in refused.json()["error"]

    unknown = server.api.patch(f"{ROUTE}/{hook.id}", json={"url": f"nonsense {hook.secret}"})
    assert (unknown.status_code, "json://" in unknown.text) == (422, True)
    renamed = server.api.patch(f"{ROUTE}/{hook.id}", json={"name": "Garage"})
    listed, audit = server.api.get(ROUTE), server.api.get("/audit")
    assert [(each["name"], each["service"]) for each in listed.json()] == [("Garage", "JSON")]
    assert audit.json()[0]["after"] == {"name": "Garage"}
    assert not any(hook.secret in each.text for each in (sent, refused, unknown, renamed, listed))
    assert hook.secret not in audit.text
    server.call("DELETE", f"{ROUTE}/{hook.id}")
    assert server.api.post(f"{ROUTE}/{hook.id}/test").status_code == 404


def test_a_finished_charge_is_told(hook, loaded, ask, station_id):
    started = ask("POST", "sessions", {"program": {"kind": "cc", "current_a": 1.0, "time_s": 8}})
    loaded.obey(loaded.next_command())
    assert started.result().status_code == 201
    loaded.run(12)
    message = await_message(hook.taken, "Finished")
    assert f"{station_id} (Pack on {station_id})" in message["message"]
    assert "Ah in" in message["message"]


def test_an_alarm_gets_through_in_the_end_and_holds_nothing_up(server, hook, charging, station_id):
    hook.status = 500
    hook.may_answer.clear()
    for _ in range(8):
        charging.store([charging.sample(temperatures_c=(80.0,))])
    await_message(hook.refused, "80")
    charging.run(3)
    assert not charging.outputs.charge
    hook.status = 200
    hook.may_answer.set()
    message = await_message(hook.taken, "80")
    assert message["type"] == "failure"
    assert message["title"].startswith(f"Fault on {station_id}")


def test_a_silent_station_is_told_to_those_who_want_it(server, hook, station_id):
    server.call("PATCH", f"{ROUTE}/{hook.id}", json={"occasions": ["silent"]})
    with ScriptedBridge(server, station_info(station_id, lease_s=2)) as bridge:
        bridge.store([bridge.sample(alarms=("hot",))])
    message = await_message(hook.taken, "No reading")
    assert (message["title"], message["type"]) == (f"{station_id} is silent", "warning")


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_what_waits_for_a_retry_outlives_a_restart(server, hook, bridge, end):
    def stored():
        with open_store(database_url(server.data_dir)) as store:
            return words in str(store.settings.all())

    hook.status, words = 500, f"hot before the {end}"
    bridge.store([bridge.sample(alarms=(words,))])
    await_message(hook.refused, words)
    wait_for(stored, "the message to be stored")
    try:
        getattr(server, end)()
        hook.status = 200
    finally:
        server.start()
    assert await_message(hook.taken, words)["message"].count(words) == 1
    wait_for(lambda: not stored(), "the message to be forgotten")


def test_a_message_too_long_for_its_service_goes_in_parts(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    lines = [f"Line {number}: {'x' * 990}" for number in range(12)]
    with webhook() as hook:
        url = f"ntfy://127.0.0.1:{hook.server_port}/lab?mode=private&rto=120&cto=120"
        asyncio.run(courier.send(url, "title", "\n".join(lines), "failure"))
    parts = [each["message"] for each in hook.taken]
    assert max(map(len, parts)) <= NotifyNtfy.body_maxlen
    assert [line for part in parts for line in part.split("\n") if line] == lines


def test_a_service_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(courier, "TIMEOUT_S", 1.0)
    monkeypatch.setenv("no_proxy", "*")
    with webhook() as hook:
        hook.may_answer.clear()
        with pytest.raises(courier.UnavailableError, match="did not answer in 1 s"):
            asyncio.run(courier.send(hook.url, "title", "body", "info"))
