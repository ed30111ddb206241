"""Keeps what waits in the mailboxes in the store, so that a restart loses none of it."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

import msgspec

from chargedeck.errors import UnavailableError
from chargedeck.integrations.notifications.mailbox import Mailbox
from chargedeck.integrations.notifications.messages import Message
from chargedeck.storage.documents import Documents

log = logging.getLogger(__name__)

_KEY = "unsent:"
_SAVE_EVERY_S = 1.0


class _Record(msgspec.Struct):
    # By destination.
    messages: dict[str, list[Message]] = {}
    # Its server has stopped, so another replica may send them.
    left: bool = False


class Unsent:
    """Each server process has a record of its own, for as long as anything waits."""

    def __init__(self, settings: Documents, mailboxes: Mapping[str, Mailbox]) -> None:
        self._settings = settings
        self._mailboxes = mailboxes
        self._key = _KEY + secrets.token_hex(6)
        self._saved = _Record()
        self._has_started = False

    async def adopt(self, stored: Mapping[str, Any]) -> None:
        """At the start it takes every record, since a server that was killed marks none as left."""
        is_starting, self._has_started = not self._has_started, True
        for key, document in stored.items():
            if not key.startswith(_KEY) or key == self._key:
                continue
            record = _read(document)
            # Of several replicas, only one can delete it.
            if (is_starting or record.left) and await asyncio.to_thread(self._settings.delete, key):
                for destination_id in record.messages.keys() & self._mailboxes.keys():
                    for message in record.messages[destination_id]:
                        self._mailboxes[destination_id].post(message)

    @asynccontextmanager
    async def kept(self) -> AsyncIterator[None]:
        # Not cancelled: a write that is under way in its thread could land after the last one.
        leaving = asyncio.Event()

        async def keep() -> None:
            while not leaving.is_set():
                await self._save(left=False)
                with suppress(TimeoutError):
                    await asyncio.wait_for(leaving.wait(), _SAVE_EVERY_S)
            await self._save(left=True)

        task = asyncio.create_task(keep())
        try:
            yield
        finally:
            leaving.set()
            await task

    async def _save(self, left: bool) -> None:
        messages = {key: box.unsent for key, box in self._mailboxes.items() if box.unsent}
        record = _Record(messages, left) if messages else _Record()
        if record == self._saved:
            return
        with suppress(UnavailableError):
            if messages:
                await asyncio.to_thread(self._settings.put, self._key, msgspec.to_builtins(record))
            else:
                await asyncio.to_thread(self._settings.delete, self._key)
            self._saved = record


def _read(document: Any) -> _Record:
    try:
        return msgspec.convert(document, _Record)
    except msgspec.ValidationError:
        log.warning("stored notifications cannot be read, and are dropped")
        return _Record(left=True)
