"""The live loop in this process, where a test can break its parts."""

import asyncio
import time
from contextlib import asynccontextmanager

import pytest

from chargedeck.api.jobs import Jobs
from chargedeck.errors import ConflictError
from chargedeck.stations import commands
from chargedeck.stations.hub import Hub
from chargedeck.stations.link import BridgeLink
from chargedeck.storage import open_store
from chargedeck_bridge import wire
from chargedeck_bridge.limits import is_live
from tests.support.scripted_bridge import BATTERY, ScriptedBridge, station_info

START = commands.Start({"kind": "cc-cv", "current_a": 1.0}, actor="test")


@pytest.fixture
def store(tmp_path):
    with open_store(f"sqlite:///{tmp_path}/test.db") as opened:
        yield opened


async def until(condition):
    async with asyncio.timeout(60):
        for _ in iter(lambda: bool(condition()), True):
            await asyncio.sleep(0.005)


class Rig:
    """Stations `a` and `b` on one link, whose directives take effect at once."""

    def __init__(self, hub):
        self.hub, self.link, self.sent = hub, BridgeLink(), []
        self.link.direct = self._take
        self.devices = {name: ScriptedBridge(None, station_info(name)) for name in "ab"}

    def _take(self, directive):
        device = self.devices[directive.station]
        device.outputs, device.applied = directive.outputs, directive.id
        self.sent.append(directive)

    async def feed(self, **values):
        entries = [wire.Entry(name, each.sample(**values)) for name, each in self.devices.items()]
        await self.hub.bridges.receive(self.link, wire.Samples(entries))
        await until(lambda: self.hub.roster.stations["b"].committed_seq == self.devices["b"].seq)

    async def execute(self, command):
        task = asyncio.create_task(self.hub.execute("a", command))
        while not task.done():
            await self.feed()
        return task.result()


@asynccontextmanager
async def rigged(store):
    hub = Hub(store)
    async with hub.running():
        rig = Rig(hub)
        hello = wire.Hello(wire.VERSION, [each.info for each in rig.devices.values()])
        await hub.bridges.welcome(rig.link, hello, lambda _: True)
        battery = store.batteries.create(name="Pack", parallel=1, **BATTERY)
        await rig.execute(commands.PutBattery(battery.id, actor="test"))
        await rig.feed()
        yield rig, hub.roster.stations["a"]


def broken(*_):
    raise ZeroDivisionError


@pytest.mark.parametrize("part", ["recorder", "checkpoint"])
def test_a_bug_on_one_station_switches_it_off_and_costs_the_other_nothing(store, part):
    async def scenario():
        async with rigged(store) as (rig, station):
            await rig.execute(START)
            if part == "recorder":
                station.recorder.add_sample = broken
            else:
                station.supervisor.snapshot, station.needs_checkpoint = broken, True
            for _ in range(3):
                await rig.feed()
            assert not is_live(rig.devices["a"].outputs)
            assert [alarm.code for alarm in (await rig.hub.view("a")).alarms] == ["internal-error"]
            return rig.devices["b"].seq

    count = asyncio.run(scenario())
    sessions = store.sessions.search().items
    assert sum(each.sample_count for each in sessions if each.station_id == "b") == count


def test_a_bug_on_a_watched_station_is_one_event(store):
    async def scenario():
        async with rigged(store) as (rig, station):
            station.recorder.add_sample = broken
            for _ in range(3):
                await rig.feed()

    asyncio.run(scenario())
    assert [each.code for each in store.events.search(station_id="a")].count("internal-error") == 1


def test_a_replica_unsure_of_its_claim_confirms_nothing_but_still_switches_off(store):
    async def scenario():
        async with rigged(store) as (rig, station):
            await rig.execute(START)
            station.owned_until = time.monotonic()
            rig.sent.clear()
            change = commands.ChangeSetpoints(current_a=0.5, actor="test")
            answer = asyncio.create_task(rig.hub.execute("a", change))
            for _ in range(2):
                await rig.feed()
            assert (answer.done(), rig.sent) == (False, [])
            answer.cancel()
            for _ in range(5):
                await rig.feed(temperatures_c=(41.0,))
            assert (await rig.hub.view("a")).phase == "hold"
            assert [is_live(each.outputs) for each in rig.sent] == [False]

    asyncio.run(scenario())


def test_stop_voids_a_start_that_is_still_reading_its_battery(store):
    async def scenario():
        async with rigged(store) as (rig, station):
            station.has_stale_pack = True
            started = asyncio.create_task(rig.hub.execute("a", START))
            await rig.execute(commands.Stop(actor="test"))
            with pytest.raises(ConflictError, match="stopped or paused"):
                await started
            assert not any(is_live(each.outputs) for each in rig.sent)

    asyncio.run(scenario())


def test_an_unconfirmed_stop_is_still_shown_after_a_restart(store):
    async def scenario():
        async with rigged(store) as (rig, _):
            await rig.execute(START)
            rig.hub.bridges.disconnect(rig.link)
            await rig.hub.execute("a", commands.Stop(actor="test"))
        hub = Hub(store)
        async with hub.running():
            return [alarm.code for alarm in (await hub.view("a")).alarms]

    assert asyncio.run(scenario()) == ["off-unconfirmed"]


def test_a_job_that_cannot_be_handed_over_fails():
    async def scenario():
        job = Jobs().start("test", lambda progress: None)
        await until(lambda: job.state == "failed")

    asyncio.run(scenario())
