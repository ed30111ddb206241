"""Runs the integrations as their stored settings say."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from chargedeck.errors import NotFoundError, UnavailableError
from chargedeck.integrations.metrics import Metrics
from chargedeck.integrations.mqtt.link import MqttLink
from chargedeck.integrations.mqtt.settings import MqttSettings
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.mailbox import Mailbox
from chargedeck.integrations.notifications.notifier import Notifier
from chargedeck.integrations.notifications.unsent import Unsent
from chargedeck.stations.hub import Hub
from chargedeck.storage.store import Store

log = logging.getLogger(__name__)

Stored = TypeVar("Stored", bound=BaseModel)

_VERSION = 1
_MQTT_KEY = "mqtt"
# A key for each, so that two replicas never overwrite each other's list.
_DESTINATION_KEY = "notify:"
_FOLLOW_EVERY_S = 2.0


class Integrations:
    """Use it on the event loop only. In the demo nothing is loaded, so nothing is sent."""

    def __init__(self, hub: Hub, store: Store, is_replica: bool, is_demo: bool) -> None:
        self.metrics = Metrics(hub)
        self.mqtt = MqttLink(hub, store, is_replica)
        self.notifier = Notifier(hub.roster)
        hub.feed.listeners += [self.metrics.hear, self.mqtt.hear, self.notifier.hear]
        self._store = store
        self._unsent = Unsent(store.settings, self.notifier.mailboxes)
        self._is_replica = is_replica
        self._is_demo = is_demo
        self._documents: dict[str, Any] = {}
        self._loading = asyncio.Lock()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.load()
        loops = [self.mqtt.run, self.notifier.run]
        if self._is_replica:
            loops.append(self._follow)
        tasks = [asyncio.create_task(loop()) for loop in loops]
        try:
            async with self._unsent.kept():
                yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await self.notifier.configure(())

    async def load(self) -> None:
        """Take up what the store says now."""
        if self._is_demo:
            return
        async with self._loading:
            stored = await asyncio.to_thread(self._store.settings.all)
            documents = {
                key: value
                for key, value in stored.items()
                if key == _MQTT_KEY or key.startswith(_DESTINATION_KEY)
            }
            old, self._documents = self._documents, documents
            if documents.get(_MQTT_KEY) != old.get(_MQTT_KEY):
                settings = _read(MqttSettings, documents.get(_MQTT_KEY))
                self.mqtt.configure(settings or MqttSettings())
            if documents != old:
                found = (
                    _read(Destination, documents[key]) for key in documents.keys() - {_MQTT_KEY}
                )
                await self.notifier.configure(filter(None, found))
            await self._unsent.adopt(stored)

    async def save_mqtt(self, settings: MqttSettings) -> None:
        await self._save(_MQTT_KEY, settings)

    async def mailbox(self, destination_id: str) -> Mailbox:
        await self.load()
        if destination_id not in self.notifier.mailboxes:
            raise NotFoundError("there is no such destination; it may have been removed")
        return self.notifier.mailboxes[destination_id]

    async def save_destination(self, destination: Destination) -> None:
        await self._save(_DESTINATION_KEY + destination.id, destination)

    async def remove_destination(self, destination_id: str) -> None:
        await asyncio.to_thread(self._store.settings.delete, _DESTINATION_KEY + destination_id)
        await self.load()

    async def _save(self, key: str, settings: BaseModel) -> None:
        document = {"version": _VERSION, "settings": settings.model_dump(mode="json")}
        await asyncio.to_thread(self._store.settings.put, key, document)
        await self.load()

    async def _follow(self) -> None:
        """Another replica may have changed the settings, or left notifications behind."""
        while True:
            await asyncio.sleep(_FOLLOW_EVERY_S)
            with suppress(UnavailableError):
                await self.load()


def _read(model: type[Stored], document: Any) -> Stored | None:
    """Settings that cannot be read must not keep the server from supervising."""
    if document is None:
        return None
    with suppress(ValidationError, KeyError, TypeError):
        if document["version"] == _VERSION:
            return model.model_validate(document["settings"])
    log.warning(
        "stored settings (%s) cannot be read and are ignored; save them again", model.__name__
    )
    return None
