"""Reaches the stations that other replicas supervise, over NATS.

The database alone decides who supervises a station. NATS carries only what may be lost: live
messages, and requests that are answered or time out.
"""

import asyncio
import logging
import secrets
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, Any, Literal

import msgspec
from msgspec import Struct

from chargedeck import errors
from chargedeck.stations import commands
from chargedeck.stations.bridges import objection
from chargedeck.stations.hub import Hub, Outcome
from chargedeck.stations.present import view_of
from chargedeck.stations.setup import Setup, setup_of
from chargedeck.stations.station import Station
from chargedeck.stations.views import StationView
from chargedeck.storage.store import Store
from chargedeck_bridge.model import Sample, StationInfo

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg

log = logging.getLogger(__name__)

_ANSWER_S = 2.0
_COMMAND_S = 25.0
_ANNOUNCE_EVERY_S = 1.0
_FORGET_AFTER_S = 5.0
_BRIEFS_A_MESSAGE = 100
_MAX_OUTBOX = 2000
_STOP_ATTEMPTS = 5


class _Request(Struct):
    kind: Literal["view", "setup", "command", "handover"]
    station: str
    command: commands.Command | None = None
    newcomer: StationInfo | None = None
    # A command that was held up on the way must not run after its sender has given up.
    expires_at: float = 0.0


class _Answer(Struct):
    view: str = ""
    session_id: int | None = None
    sample: Sample | None = None
    cell_soc_percent: tuple[float, ...] | None = None
    error: tuple[str, str, dict[str, Any]] | None = None


@asynccontextmanager
async def connect(url: str, store: Store, hub: Hub) -> AsyncIterator["Replicas"]:
    if store.is_sqlite:
        raise errors.InvalidInputError("replicas share a PostgreSQL database: give --database-url")
    try:
        import nats
    except ImportError:
        raise errors.UnavailableError("replicas need: pip install '.[replicas]'") from None

    async def complain(error: Exception) -> None:
        log.warning("NATS: %s", type(error).__name__)

    # Installations that share a NATS server must not hear each other.
    with suppress(errors.ConflictError):
        await asyncio.to_thread(store.settings.add, "replicas", {"subject": secrets.token_hex(16)})
    stored = await asyncio.to_thread(store.settings.get, "replicas")
    assert stored is not None
    connecting = nats.connect(
        url, error_cb=complain, no_echo=True, max_reconnect_attempts=-1, reconnect_time_wait=1
    )
    try:
        client = await asyncio.wait_for(connecting, 15)
    except (OSError, ValueError, nats.errors.Error):
        raise errors.UnavailableError("cannot reach NATS; check --nats-url") from None
    try:
        replicas = Replicas(client, f"chargedeck.{stored['subject']}", hub)
        await replicas.listen()
        yield replicas
    finally:
        with suppress(OSError, nats.errors.Error):
            await client.close()


class Replicas:
    def __init__(self, client: "Client", prefix: str, hub: Hub) -> None:
        self._client = client
        self._prefix = prefix
        self._hub = hub
        self._outbox: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue(_MAX_OUTBOX)
        self._briefs: dict[str, tuple[str, float]] = {}
        self._watched_until: dict[str, float] = {}
        self._answering: set[asyncio.Task[None]] = set()
        hub.bridges.ask_handover = self._ask_handover
        hub.publisher.relay = lambda station, text: self._send("live", (station, text))
        hub.publisher.relay_briefs = self._send_briefs

    async def listen(self) -> None:
        for topic, handler in (
            ("ask", self._on_request),
            ("live", self._on_live),
            ("briefs", self._on_briefs),
            ("watched", self._on_watched),
        ):
            await self._client.subscribe(f"{self._prefix}.{topic}", cb=handler)
        await self._client.flush()

    async def run(self) -> None:
        from nats.errors import Error

        announced_at = 0.0
        while True:
            if (now := time.monotonic()) > announced_at + _ANNOUNCE_EVERY_S:
                announced_at = now
                self.announce_watched()
                self._watched_until = {
                    key: at for key, at in self._watched_until.items() if at > now
                }
                self._hub.feed.watched_elsewhere = set(self._watched_until)
            with suppress(TimeoutError, Error):
                topic, data = await asyncio.wait_for(self._outbox.get(), _ANNOUNCE_EVERY_S)
                if self._client.is_connected:
                    await self._client.publish(f"{self._prefix}.{topic}", data)

    def announce_watched(self) -> None:
        if self._hub.feed.watchers:
            self._send("watched", list(self._hub.feed.watchers))

    def briefs(self) -> dict[str, str | None]:
        since = time.monotonic() - _FORGET_AFTER_S
        return {key: brief for key, (brief, at) in self._briefs.items() if at > since}

    async def view(self, station_id: str) -> StationView | None:
        answer = await self._ask(_Request("view", station_id))
        return StationView.model_validate_json(answer.view) if answer else None

    async def setup(self, stored: Setup) -> Setup:
        if (answer := await self._ask(_Request("setup", stored.info.id))) is None:
            return stored
        return stored._replace(sample=answer.sample, cell_soc_percent=answer.cell_soc_percent)

    async def execute(self, station_id: str, command: commands.Command) -> Outcome:
        """Stop is tried until some replica has taken the station over."""
        for _ in range(_STOP_ATTEMPTS if isinstance(command, commands.Stop) else 1):
            asked_at = time.monotonic()
            if (station := self._hub.roster.stations.get(station_id)) is not None:
                return await self._hub.execute_here(station, command)
            # The short question first: a command takes long to time out.
            if await self._ask(_Request("view", station_id)) is not None:
                request = _Request("command", station_id, command, None, time.time() + _COMMAND_S)
                if (answer := await self._ask(request, _COMMAND_S)) is not None:
                    return Outcome(StationView.model_validate_json(answer.view), answer.session_id)
            await asyncio.sleep(max(asked_at + _ANSWER_S - time.monotonic(), 0))
        raise errors.UnavailableError(f"the replica that holds {station_id} does not answer")

    async def _ask_handover(self, newcomer: StationInfo) -> str | None:
        try:
            answer = await self._ask(_Request("handover", newcomer.id, newcomer=newcomer), 1.0)
        except errors.ChargedeckError as error:
            return str(error)
        return None if answer else "another replica still holds it"

    async def _ask(self, request: _Request, timeout_s: float = _ANSWER_S) -> _Answer | None:
        """Every replica hears it, and the one that holds the station answers."""
        from nats.errors import Error

        if not self._client.is_connected:
            return None
        try:
            data = msgspec.msgpack.encode(request)
            reply = await self._client.request(f"{self._prefix}.ask", data, timeout_s)
        except (TimeoutError, Error):
            return None
        answer = msgspec.msgpack.decode(reply.data, type=_Answer)
        if answer.error is not None:
            kind, message, details = answer.error
            raise getattr(errors, kind, errors.ChargedeckError)(message, **details)
        return answer

    def _send(self, topic: str, payload: object) -> None:
        with suppress(asyncio.QueueFull):
            self._outbox.put_nowait((topic, msgspec.msgpack.encode(payload)))

    def _send_briefs(self, briefs: Mapping[str, str | None]) -> None:
        items = list(briefs.items())
        for start in range(0, len(items), _BRIEFS_A_MESSAGE):
            self._send("briefs", dict(items[start : start + _BRIEFS_A_MESSAGE]))

    async def _on_live(self, message: "Msg") -> None:
        self._hub.feed.deliver(*msgspec.msgpack.decode(message.data, type=tuple[str, str]))

    async def _on_briefs(self, message: "Msg") -> None:
        briefs = msgspec.msgpack.decode(message.data, type=dict[str, str | None])
        for station_id, brief in briefs.items():
            if brief is None:
                self._briefs.pop(station_id, None)
            else:
                self._briefs[station_id] = (brief, time.monotonic())
        self._hub.feed.deliver_briefs(briefs)

    async def _on_watched(self, message: "Msg") -> None:
        for station_id in msgspec.msgpack.decode(message.data, type=list[str]):
            self._watched_until[station_id] = time.monotonic() + _FORGET_AFTER_S
            self._hub.feed.watched_elsewhere.add(station_id)

    async def _on_request(self, message: "Msg") -> None:
        request = msgspec.msgpack.decode(message.data, type=_Request)
        if (station := self._hub.roster.stations.get(request.station)) is not None:
            # A task of its own, so that Stop never queues behind a slow command.
            task = asyncio.create_task(self._respond(message, station, request))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    async def _respond(self, message: "Msg", station: Station, request: _Request) -> None:
        try:
            answer = await self._answer(station, request)
        except errors.ChargedeckError as error:
            answer = _Answer(error=(type(error).__name__, str(error), error.details))
        await message.respond(msgspec.msgpack.encode(answer, enc_hook=str))

    async def _answer(self, station: Station, request: _Request) -> _Answer:
        if request.command is not None:
            if time.time() > request.expires_at and not isinstance(request.command, commands.Stop):
                raise errors.UnavailableError("the command expired; check the replicas' clocks")
            view, session_id = await self._hub.execute_here(station, request.command)
            return _Answer(view.model_dump_json(), session_id)
        if request.newcomer is not None:
            if reason := objection(station, request.newcomer):
                raise errors.ConflictError(reason)
            await self._hub.roster.save([station])
            self._hub.roster.drop(station, "its bridge has connected to another replica")
            return _Answer()
        if request.kind == "setup":
            setup = setup_of(station)
            return _Answer(sample=setup.sample, cell_soc_percent=setup.cell_soc_percent)
        return _Answer(view_of(station).model_dump_json())
