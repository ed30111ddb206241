"""Keeps every station connected to a server that will have it."""

import asyncio
import logging
import random
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle

import msgspec
from msgspec.structs import replace
from websockets.asyncio.client import ClientConnection

from chargedeck_bridge import wire
from chargedeck_bridge.clock import Clock
from chargedeck_bridge.config import BridgeConfig
from chargedeck_bridge.dialer import Dialer, explain, is_denial
from chargedeck_bridge.errors import UplinkError
from chargedeck_bridge.feed import Feed
from chargedeck_bridge.spool import Record
from chargedeck_bridge.spooler import Spooler
from chargedeck_bridge.station import Station

log = logging.getLogger(__name__)

_FIRST_DELAY_S = 0.1
_MAX_DELAY_S = 2.0
_DENIED_DELAY_S = 5.0
_MAX_PATIENCE_S = 30.0
_NAMES_SHOWN = 3


class Uplink:
    """One connection usually carries every station. Those that a server refuses are offered
    again on a connection of their own, so that the others are not disturbed.
    """

    def __init__(
        self,
        config: BridgeConfig,
        stations: Mapping[str, Station],
        spooler: Spooler,
        clock: Clock,
        on_directive: Callable[[Station, wire.Directive], None],
    ) -> None:
        self._servers = config.servers
        self._dialer = Dialer(config)
        self._stations = stations
        self._spooler = spooler
        self._clock = clock
        self._on_directive = on_directive
        self._spooled = {name: station.seq for name, station in stations.items()}
        self._feeds: dict[str, Feed] = {}
        self._changed: set[str] = set()
        self._dropped = asyncio.Event()
        self._complaints: dict[str, str] = {}

    def delivered(self) -> bool:
        """Whether the servers that are connected have committed all that is spooled."""
        return all(
            feed.delivered()
            and all(self._stations[s].seq <= self._spooled[s] for s in feed.stations)
            for feed in set(self._feeds.values())
        )

    def tell(self, station: str, message: wire.Describe | wire.Refusal) -> None:
        if feed := self._feeds.get(station):
            feed.tell(message)
        elif isinstance(message, wire.Describe):
            self._changed.add(station)

    def offer(self, record: Record, spooled: bool) -> None:
        station, previous_seq = record.station, None
        if spooled:
            previous_seq, self._spooled[station] = self._spooled[station], record.seq
        if feed := self._feeds.get(station):
            fresh = self._clock() - record.taken_at < self._stations[station].config.lease_s
            feed.offer(record, previous_seq, fresh)

    async def run(self) -> None:
        delay_s, patience_s = _FIRST_DELAY_S, self._dialer.ping_s
        async with asyncio.TaskGroup() as connections:
            for url in cycle(self._servers):
                while len(self._feeds) == len(self._stations):
                    self._dropped.clear()
                    await self._dropped.wait()
                    delay_s, patience_s = _FIRST_DELAY_S, self._dialer.ping_s
                    await asyncio.sleep(random.uniform(0, _FIRST_DELAY_S))
                denied = False
                try:
                    if opened := await self._connect(url, patience_s):
                        connections.create_task(self._carry(url, *opened))
                        continue
                except Exception as error:  # whatever the network does, the bridge goes on
                    self._complain(url, f"cannot reach {url}: {explain(error)}")
                    denied = is_denial(error)
                    if isinstance(error, TimeoutError):
                        # A slow link gets more time, once every replica has had a quick try.
                        growth = 2 ** (1 / len(self._servers))
                        patience_s = min(patience_s * growth, _MAX_PATIENCE_S)
                pause_s = _DENIED_DELAY_S if denied else delay_s * random.uniform(0.5, 1)
                await asyncio.sleep(pause_s / len(self._servers))
                delay_s = min(delay_s * 1.5, _MAX_DELAY_S, self._dialer.ping_s / 2)

    async def _connect(self, url: str, patience_s: float) -> tuple[ClientConnection, Feed] | None:
        socket = await self._dialer.open(url, patience_s)
        try:
            names = [name for name in self._stations if name not in self._feeds]
            # Its pings find a dead server; a live one may take a while over many stations.
            async with asyncio.timeout(_MAX_PATIENCE_S):
                welcome = await self._greet(socket, names)
            self._report_refusals(url, welcome.refused)
            if accepted := [name for name in names if name not in welcome.refused]:
                return socket, self._attach(url, socket, accepted, welcome.committed)
        except BaseException:
            socket.transport.abort()
            raise
        await socket.close()
        return None

    async def _greet(self, socket: ClientConnection, names: Sequence[str]) -> wire.Welcome:
        infos = [self._stations[name].info() for name in names]
        self._changed.difference_update(names)
        hello = wire.encode(wire.Hello(wire.VERSION, infos))
        if len(hello.encode()) > wire.MAX_MESSAGE_BYTES:
            brief = [replace(info, devices=(), sources={}) for info in infos]
            hello = wire.encode(wire.Hello(wire.VERSION, brief))
            self._changed.update(names)
        await socket.send(hello)
        answer = wire.decode_from_server(await socket.recv())
        if isinstance(answer, wire.Goodbye):
            raise UplinkError(answer.message)
        if not isinstance(answer, wire.Welcome) or answer.version != wire.VERSION:
            raise UplinkError("it speaks another version; install the same Chargedeck on both")
        return answer

    def _attach(
        self, url: str, socket: ClientConnection, names: Sequence[str], committed: Mapping[str, int]
    ) -> Feed:
        cursors = {name: committed.get(name, 0) for name in names}
        feed = Feed(socket, cursors, self._spooled, self._spooler, self._clock)
        for name, seq in cursors.items():
            station = self._stations[name]
            if seq > station.seq:
                log.warning("%s: the server is ahead of the spool, which must be a copy", name)
                station.seq = seq
            self._feeds[name] = feed
            if name in self._changed:
                feed.tell(wire.Describe(station.info()))
        self._spooler.release(cursors)
        self._complaints.pop(url, None)
        log.info("connected to %s with %s", url, _listed(names))
        return feed

    async def _carry(self, url: str, socket: ClientConnection, feed: Feed) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for job in (feed.write(), feed.drain_backlog(), feed.watch()):
                    tasks.create_task(job)
                tasks.create_task(self._listen(socket, feed))
        except* Exception as errors:
            self._complain(url, f"lost {url}: {explain(errors.exceptions[0])}")
        finally:
            for name in feed.stations:
                del self._feeds[name]
                self._stations[name].commander.forget_directives()
            self._dropped.set()
            await socket.close()

    async def _listen(self, socket: ClientConnection, feed: Feed) -> None:
        while True:
            try:
                message = wire.decode_from_server(await socket.recv())
            except msgspec.DecodeError as error:
                raise UplinkError(f"it sent a message that cannot be read: {error}") from error
            if isinstance(message, wire.Directives):
                for directive in message.items:
                    if self._feeds.get(directive.station) is feed:
                        self._on_directive(self._stations[directive.station], directive)
            elif isinstance(message, wire.Committed):
                self._spooler.release(feed.on_committed(message.seqs))
            elif isinstance(message, wire.Goodbye):
                raise UplinkError(message.message)

    def _report_refusals(self, url: str, refused: Mapping[str, str]) -> None:
        if refused:
            reason = next(iter(refused.values()))
            self._complain(f"{url} refusal", f"{url} refused {_listed(list(refused))}: {reason}")
        else:
            self._complaints.pop(f"{url} refusal", None)

    def _complain(self, topic: str, message: str) -> None:
        """One line for a trouble, however often it is tried again."""
        if self._complaints.get(topic) != message:
            self._complaints[topic] = message
            log.warning("%s (trying again)", message)


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
