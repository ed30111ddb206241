"""What is queued for a destination, when it is tried again, and who keeps it."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from chargedeck.integrations.notifications import mailbox
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.mailbox import MAX_QUEUED_MESSAGES, Mailbox
from chargedeck.integrations.notifications.messages import TEST, Message, digest
from chargedeck.integrations.notifications.notifier import Notifier
from chargedeck.integrations.notifications.unsent import Unsent
from chargedeck.stations.checkpoint import Checkpoint
from chargedeck.stations.present import event_view
from chargedeck.stations.settings import StationSettings
from chargedeck.stations.station import Station
from chargedeck.stations.watchdog import check_silence
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck_bridge.model import Sample
from tests.support.peers import webhook
from tests.support.scripted_bridge import station_info
from tests.support.waiting import wait_for

NOWHERE = Destination(id="1", name="", url="", service="", occasions=("alarm", "silent"))
WARNING = Message("Warning on a", "cable", "warning")


class Lab:
    """A station and a notifier, on a clock that the test moves."""

    def __init__(self):
        self.now_s, self._began = 0, time.monotonic()
        info = station_info("a", lease_s=10)
        self.station = Station(info, StationSettings(), None, Checkpoint(), self._hear)
        self.notifier = Notifier(SimpleNamespace(stations={"a": self.station}), lambda: self.now_s)
        # With no task to send them, its messages stay.
        self.mailbox = self.notifier.mailboxes["1"] = Mailbox(NOWHERE, asyncio.Semaphore())

    def _hear(self, station, event):
        self.notifier.hear(station.id, event_view(event))

    def report(self, now_s, severity, code):
        self.now_s = now_s
        self.station.report("alarm", code, code, severity)

    def read(self, now_s, *alarms):
        self.now_s = now_s
        sample = Sample(seq=1, time=now_s, time_s=now_s, voltage_v=7.4, alarms=alarms)
        self.station.judge(sample, self._began + now_s)
        self.wait_until(now_s)

    def wait_until(self, now_s):
        """Gives how many messages there have been."""
        self.now_s = now_s
        check_silence(self.station, self._began + now_s)
        self.notifier.release_held()
        return len(self.mailbox.unsent)


def test_a_warning_is_repeated_only_after_a_while_but_a_fault_always():
    lab = Lab()
    for now_s in (0, 10, 599, 601, 700):
        lab.report(now_s, "warning", "cable")
    assert len(lab.mailbox.unsent) == 2
    for now_s in (700, 701):
        lab.report(now_s, "fault", "hot")
    assert len(lab.mailbox.unsent) == 4


def test_a_station_that_falls_silent_again_and_stays_so_is_told_after_all():
    lab = Lab()
    lab.read(1000)
    assert lab.wait_until(1020) == 1
    lab.read(1030)
    assert [lab.wait_until(now_s) for now_s in (1050, 1619, 1621, 5000)] == [1, 1, 2, 2]
    assert lab.mailbox.unsent[1].title == "a is silent"


@pytest.mark.parametrize(("at_the_end", "count"), [(("hot",), 2), ((), 1)])
def test_a_warning_that_was_held_back_is_sent_only_if_it_still_stands(at_the_end, count):
    lab = Lab()
    for now_s, alarms in enumerate([("hot",), (), ("hot",), at_the_end]):
        lab.read(now_s, *alarms)
    assert len(lab.mailbox.unsent) == 1
    lab.read(601, *at_the_end)
    assert len(lab.mailbox.unsent) == count


def test_a_flood_is_bounded_and_loses_no_fault_to_a_warning():
    lab = Lab()
    lab.report(0, "fault", "hot")
    for number in range(1000):
        lab.report(1, "warning", f"w{number}")
    assert len(lab.mailbox.unsent) == MAX_QUEUED_MESSAGES
    assert lab.mailbox.unsent[0].tone == "failure"


def test_many_messages_become_one_with_the_most_urgent_first():
    messages = [Message("b is silent", "b", "warning")] * 20 + [
        Message("Fault on a", "a", "failure")
    ]
    title, body, tone = digest(messages, dropped=5)
    assert (title, tone) == ("Fault on a, and 25 more", "failure")
    assert body.splitlines() == ["a", *"b" * 11, "And 14 more; the dashboard has them all."]


@pytest.mark.parametrize("news", ["url", "test", "fault"])
def test_the_pause_before_a_retry_ends_when_there_is_news(news, monkeypatch):
    monkeypatch.setattr(mailbox, "_FIRST_RETRY_S", 3600)
    monkeypatch.setattr(mailbox, "_GATHER_S", 0)
    monkeypatch.setenv("no_proxy", "*")

    async def run():
        box = Mailbox(NOWHERE.model_copy(update={"url": hook.url}), asyncio.Semaphore())
        sending = asyncio.create_task(box.run())
        box.post(WARNING)
        await asyncio.to_thread(wait_for, lambda: box.error, "the refusal", 120)
        hook.status = 200
        if news == "url":
            box.redirect(NOWHERE.model_copy(update={"url": f"{hook.url}&method=POST"}))
        elif news == "test":
            await box.send(TEST)
        else:
            box.post(Message("Fault on a", "hot", "failure"))
        await asyncio.to_thread(wait_for, lambda: not box.unsent, "the retry", 120)
        sending.cancel()

    with webhook() as hook:
        hook.status = 500
        asyncio.run(run())
    assert "cable" in hook.taken[-1]["message"]


def test_one_replica_takes_over_what_another_leaves_when_it_stops(tmp_path):
    async def run(settings):
        boxes = [Mailbox(NOWHERE, asyncio.Semaphore()) for _ in range(3)]
        leaver, *others = replicas = [Unsent(settings, {"1": box}) for box in boxes]

        async def follow():
            stored = settings.all()
            for replica in others:
                await replica.adopt(stored)
            return [box.unsent for box in boxes[1:]]

        settings.put("unsent:unreadable", {"messages": "?"})
        for replica in replicas:
            await replica.adopt(settings.all())
        boxes[0].post(WARNING)
        async with leaver.kept():
            await asyncio.to_thread(wait_for, settings.all, "the record")
            assert await follow() == [[], []]
        assert await follow() == [[WARNING], []]
        assert settings.all() == {}

    with open_store(database_url(tmp_path)) as store:
        asyncio.run(run(store.settings))
