"""Two real replicas on PostgreSQL and NATS, with a real bridge and a simulated pack."""

from contextlib import ExitStack

import pytest

from chargedeck.storage import open_store
from chargedeck_bridge import wire
from tests.stations.test_feed import live, next_station, watch
from tests.support import needs
from tests.support.bench_station import await_charging, bridge_process, simulated, start_charge
from tests.support.databases import postgres_url
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.server import Server
from tests.support.waiting import wait_for

STATION = "li-ion-4s"


@pytest.fixture
def replicas(tmp_path):
    needs.service("NATS", 4222)
    with ExitStack() as stack:
        url = stack.enter_context(postgres_url())
        options = ("--database-url", url, "--nats-url", "nats://127.0.0.1:4222")
        first = stack.enter_context(Server(tmp_path / "first", *options))
        second = stack.enter_context(Server(tmp_path / "second", *options, token=first.token))
        yield first, second, stack.enter_context(open_store(url))


def relayed(server, method, path, **body):
    """The status of a command, which is sent again while the replicas do not hear each other."""

    def answered():
        response = server.api.request(method, f"/stations/{STATION}/{path}", json=body or None)
        return response.status_code not in (503, 504) and response.status_code

    return wait_for(answered, f"an answer to {path}")


def test_the_other_replica_shows_commands_and_takes_over_a_charge(replicas, tmp_path):
    owner, other, store = replicas
    with (
        simulated(tmp_path, STATION) as (simulation, file),
        bridge_process(file, owner, other) as bridge,
    ):
        supply = simulation.stations[STATION].bench.supply
        session_id = start_charge(owner, STATION, current_a=0.5)
        with live(other) as socket:
            watch(socket, STATION)
            while not next_station(socket).rows:
                pass
        assert relayed(other, "PATCH", "setpoints", current_a=0.8) == 200
        wait_for(lambda: supply.current_a == pytest.approx(0.8, abs=0.05), "the new current")
        assert relayed(other, "PATCH", "setpoints", current_a=99) == 422

        owner.kill()
        last_seq = store.stations.get(STATION).seq
        wait_for(lambda: store.stations.get(STATION).seq > last_seq + 10, "the takeover")
        view = await_charging(other, STATION)
        assert (view["session_id"], view["setpoints"]["current_a"]) == (session_id, 0.8)
        assert relayed(other, "POST", "stop") in (200, 202)
        wait_for(lambda: not supply.on, "the output to go off")
        assert bridge.stop() == 0

    def stored():
        return sum(each["sample_count"] for each in other.call("GET", "/sessions"))

    # Samples are numbered from 1, so the last one's number is how many there were.
    wait_for(lambda: stored() == store.stations.get(STATION).seq, "every sample, once")
    events = other.call("GET", f"/sessions/{session_id}/events")
    assert [each["message"] for each in events if each["severity"] == "fault"] == []


def test_a_station_has_one_supervisor_wherever_its_bridge_connects(replicas):
    first, second, store = replicas
    info = station_info("shared")
    with ScriptedBridge(first, info) as old:
        old.run(3)

        def connect_elsewhere():
            with ScriptedBridge(second, info, seq=3) as moved:
                if moved.welcome.refused:
                    return False
                assert moved.welcome.committed == {"shared": 3}
                moved.run(2)
                return True

        with ScriptedBridge(second, station_info("shared", stream="another")) as twin:
            assert "shared" in twin.welcome.refused
        wait_for(connect_elsewhere, "the handover")
        while not isinstance(old.receive(), wire.Goodbye):
            pass
    assert store.stations.get("shared").seq == 5
    assert [each["sample_count"] for each in first.call("GET", "/sessions")] == [5]
