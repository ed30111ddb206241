"""What one running server knows about access, besides what is in the database."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar
from weakref import WeakKeyDictionary

from starlette.requests import HTTPConnection

from chargedeck.api.access.credentials import digest_of, new_secret
from chargedeck.api.access.principal import Principal
from chargedeck.api.access.throttle import LoginThrottle
from chargedeck.api.context import Context
from chargedeck.errors import UnavailableError
from chargedeck.storage.records import Token

Result = TypeVar("Result")

COOKIE = "chargedeck_login"
# How soon a revocation on another replica or from the command line ends a websocket.
REVOCATION_POLL_S = 2.0
_LAST_USED_RESOLUTION_S = 300
_STOP_PATIENCE_S = 1.0
_MAX_REMEMBERED = 2000
_DEMO_VISITOR = Principal(name="demo", role="admin")
_ADMIN_TOKEN = Principal(name="token:CHARGEDECK_ADMIN_TOKEN", role="admin", has_token=True)


class Keeper:
    def __init__(self, context: Context) -> None:
        self._tokens = context.store.tokens
        self._demo = context.settings.demo
        self._unstored: dict[str, Principal] = {}
        if admin_token := (context.settings.admin_token or "").strip():
            self._unstored[digest_of(admin_token)] = _ADMIN_TOKEN
        self._last_found: dict[str, Token] = {}
        self._marked_at: dict[int, float] = {}
        self._watchers: dict[asyncio.Event, int] = {}
        self._poller: asyncio.Task[None] | None = None
        self._hashing = asyncio.Semaphore(1)
        self.logins = LoginThrottle()

    async def identify(self, connection: HTTPConnection, *, to_stop: bool) -> Principal | None:
        """By the bearer token if there is one, or else by the cookie; never by the URL."""
        scheme, _, bearer = connection.headers.get("authorization", "").partition(" ")
        has_bearer = scheme.lower() == "bearer"
        secret = bearer.strip() if has_bearer else connection.cookies.get(COOKIE, "")
        digest = digest_of(secret)
        if has_bearer and digest in self._unstored:
            return self._unstored[digest]
        if self._demo:
            return _DEMO_VISITOR
        token = await self._find(digest, to_stop) if secret else None
        if token is None or token.kind != ("token" if has_bearer else "login"):
            return None
        if has_bearer:
            self._note_use(token.id)
        return Principal.of(token)

    async def _find(self, digest: str, to_stop: bool) -> Token | None:
        """If the database gives no answer, whoever it last vouched for may still switch off."""
        fallback = self._last_found.get(digest) if to_stop else None
        try:
            async with asyncio.timeout(_STOP_PATIENCE_S if fallback else None):
                token = await asyncio.to_thread(self._tokens.find, digest)
        except (UnavailableError, TimeoutError):
            if fallback is None:
                raise
            return fallback
        self._last_found.pop(digest, None)
        if token is not None:
            self._last_found[digest] = token
            if len(self._last_found) > _MAX_REMEMBERED:
                del self._last_found[next(iter(self._last_found))]
        return token

    def add_unstored(self, principal: Principal) -> str:
        """A token that ends with this process."""
        secret = new_secret()
        self._unstored[digest_of(secret)] = principal
        return secret

    async def with_hashing(self, work: Callable[[], Result]) -> Result:
        """One password at a time, which bounds the memory and CPU that strangers can claim."""
        async with self._hashing:
            return await asyncio.to_thread(work)

    async def until_revoked(self, principal: Principal) -> None:
        ended = asyncio.Event()
        if principal.token_id is not None:
            self._watchers[ended] = principal.token_id
            self._poller = self._poller or asyncio.create_task(self._poll())
        try:
            await ended.wait()
        finally:
            self._watchers.pop(ended, None)
            if self._poller and not self._watchers:
                self._poller.cancel()
                self._poller = None

    async def end_revoked(self) -> None:
        """Ends the websockets whose login or token is no longer valid."""
        if not (watchers := dict(self._watchers)):
            return
        # While the database is away, those who are connected must still hear why charges stop.
        with suppress(UnavailableError):
            valid = await asyncio.to_thread(self._tokens.valid_among, set(watchers.values()))
            valid_ids = {token.id for token in valid}
            for ended, token_id in watchers.items():
                if token_id not in valid_ids:
                    ended.set()

    async def _poll(self) -> None:
        while True:
            await asyncio.sleep(REVOCATION_POLL_S)
            await self.end_revoked()

    def _note_use(self, token_id: int) -> None:
        """In the background: a Stop must not wait for a locked database."""

        def mark() -> None:
            with suppress(UnavailableError):
                self._tokens.mark_used(token_id)

        now = time.monotonic()
        if now - self._marked_at.get(token_id, -math.inf) > _LAST_USED_RESOLUTION_S:
            self._marked_at[token_id] = now
            asyncio.get_running_loop().run_in_executor(None, mark)


_keepers: WeakKeyDictionary[Context, Keeper] = WeakKeyDictionary()


def keeper_of(context: Context) -> Keeper:
    if context not in _keepers:
        _keepers[context] = Keeper(context)
    return _keepers[context]


async def until_revoked(principal: Principal, context: Context) -> None:
    """Returns once the login or token behind `principal` has ended."""
    await keeper_of(context).until_revoked(principal)


def issue_local_bridge_token(context: Context, station_ids: Iterable[str]) -> str:
    """For a bridge that the server starts itself."""
    stations = frozenset(station_ids)
    bridge = Principal(name="token:local bridge", role="bridge", stations=stations, has_token=True)
    return keeper_of(context).add_unstored(bridge)
