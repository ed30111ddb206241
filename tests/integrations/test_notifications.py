"""A real server and Apprise, sending to a webhook that the test runs."""

import asyncio
from types import SimpleNamespace

import pytest

from chargedeck.integrations.notifications import courier
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.messages import Message, digest
from chargedeck.integrations.notifications.notifier import MAX_QUEUED_MESSAGES, Notifier
from chargedeck.stations.present import event_view
from chargedeck.storage.records import Event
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


def waiting_after(timed_events):
    """What a mailbox holds once it has heard these. The loop never turns, so none is sent."""

    async def run():
        station = SimpleNamespace(id="a", mounted=None, info=SimpleNamespace(simulated=False))
        notifier = Notifier(SimpleNamespace(stations={"a": station}), clock=lambda: now_s)
        nowhere = Destination(id="1", name="", url="", service="", occasions=("alarm",))
        await notifier.configure([nowhere])
        for now_s, severity, code in timed_events:
            event = Event(time=now_s, kind="alarm", severity=severity, code=code, message=code)
            notifier.hear("a", event_view(event))
        waiting = notifier.mailboxes["1"].waiting
        await notifier.configure([])
        return waiting

    return asyncio.run(run())


def test_a_warning_is_repeated_only_after_a_while_but_a_fault_always():
    warnings = [(now_s, "warning", "cable") for now_s in (0, 10, 599, 601, 700)]
    assert len(waiting_after(warnings)) == 2
    assert len(waiting_after([(0, "fault", "hot"), (1, "fault", "hot")])) == 2


def test_a_flood_is_bounded_and_loses_no_fault_to_a_warning():
    flood = [(0, "fault", "hot"), *((1, "warning", f"w{number}") for number in range(1000))]
    waiting = waiting_after(flood)
    assert len(waiting) == MAX_QUEUED_MESSAGES
    assert waiting[0].tone == "failure"


def test_many_messages_become_one_with_the_most_urgent_first():
    messages = [Message("b is silent", "b", "warning")] * 20 + [
        Message("Fault on a", "a", "failure")
    ]
    title, body, tone = digest(messages, dropped=5)
    assert (title, tone) == ("Fault on a, and 25 more", "failure")
    assert body.splitlines() == ["a", *"b" * 11, "And 14 more; the dashboard has them all."]


def test_a_service_that_hangs_is_given_up(monkeypatch):
    monkeypatch.setattr(courier, "TIMEOUT_S", 1.0)
    monkeypatch.setenv("no_proxy", "*")
    with webhook() as hook:
        hook.may_answer.clear()
        with pytest.raises(courier.UnavailableError, match="did not answer in 1 s"):
            asyncio.run(courier.send(hook.url, "title", "body", "info"))
