import asyncio
import json

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from chargedeck.api.schemas.stations import OverviewMessage, StationMessage
from chargedeck.stations.feed import MAX_QUEUED_MESSAGES, Subscriber


def live(server, **options):
    url = f"{server.ws_url}/api/v1/live"
    return connect(url, additional_headers=server.headers, proxy=None, **options)


def watch(socket, station_id):
    socket.send(json.dumps({"type": "subscribe", "stations": [station_id]}))
    return next_station(socket)


def next_station(socket):
    while json.loads(text := socket.recv(60))["type"] != "station":
        pass
    return StationMessage.model_validate_json(text)


def test_a_viewer_gets_the_overview_and_then_every_row(server, charging, station_id):
    with live(server) as socket:
        overview = OverviewMessage.model_validate_json(socket.recv(60))
        assert [each.phase for each in overview.stations if each.id == station_id] == ["cc"]
        assert watch(socket, station_id).station.session_id == charging.session_id
        charging.store([charging.sample(voltage_v=7.4 + n / 1000) for n in range(5)])
        voltages_v = []
        while len(voltages_v) < 5:
            voltages_v += (next_station(socket).rows or {}).get("voltage_v", [])
    assert voltages_v == [7.4 + n / 1000 for n in range(5)]


def test_a_viewer_is_told_to_fetch_a_backlog(server, loaded, station_id):
    with live(server) as socket:
        watch(socket, station_id)
        loaded.store([loaded.sample() for _ in range(50)], "backlog")
        loaded.run(1)
        while not (message := next_station(socket)).skipped:
            assert len((message.rows or {}).get("time_s", [])) <= 1


def test_a_viewer_that_reads_nothing_holds_up_no_sample(server, loaded, station_id):
    with live(server, max_queue=1, close_timeout=0) as socket:
        watch(socket, station_id)
        # Each message repeats this, so together they are more than the sockets' buffers hold.
        for _ in range(30):
            loaded.store([loaded.sample(suspect=("x" * 800_000,))])
        assert server.call("GET", f"/stations/{station_id}")["sample"]["time_s"] == loaded.seq


def test_a_slow_viewer_keeps_a_bounded_queue_and_learns_what_it_missed():
    async def read_after_a_flood():
        subscriber = Subscriber()
        for number in range(10_000):
            subscriber.offer_station("a", f'{{"n":{number},"skipped":false}}')
            subscriber.offer_briefs({"a": f'{{"n":{number}}}'})
        return [json.loads(await subscriber.next()) for _ in range(MAX_QUEUED_MESSAGES + 1)]

    overview, first, *rest = asyncio.run(read_after_a_flood())
    assert overview["stations"] == [{"n": 9999}]
    assert first == {"n": 10_000 - MAX_QUEUED_MESSAGES, "skipped": True}
    assert rest[-1] == {"n": 9999, "skipped": False}


def test_a_wrong_subscription_is_closed_with_the_reason(server):
    with live(server) as socket:
        socket.send('{"type": "subscribe", "stations": "all"}')
        with pytest.raises(ConnectionClosed, match="stations"):
            next_station(socket)
