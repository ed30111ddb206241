"""Setting up MQTT and notifications."""

import asyncio
import secrets
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Depends, Path

from chargedeck.api.access import Admin, Principal, trail
from chargedeck.api.context import Context
from chargedeck.api.deps import ContextDep
from chargedeck.api.schemas.integrations import (
    DestinationChange,
    DestinationView,
    MqttView,
    NewDestination,
)
from chargedeck.errors import ChargedeckError, ConflictError
from chargedeck.integrations.mqtt.link import MqttLink
from chargedeck.integrations.mqtt.settings import MqttSettings
from chargedeck.integrations.notifications import courier, messages
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.mailbox import Mailbox
from chargedeck.storage.records import Json

router = APIRouter(prefix="/integrations", tags=["integrations"])

MAX_DESTINATIONS = 20


async def _outside_demo(context: ContextDep, admin: Admin) -> Principal:
    """With no login, anyone could have the server call out, or plant a broker for later."""
    if context.settings.demo:
        raise ConflictError("The demo sends nothing to other systems. Use `chargedeck serve`.")
    return admin


Changer = Annotated[Principal, Depends(_outside_demo)]
DestinationId = Annotated[str, Path(max_length=32)]


@router.get("/mqtt")
async def get_mqtt(context: ContextDep, _: Admin) -> MqttView:
    await context.integrations.load()
    return _mqtt_view(context.integrations.mqtt)


@router.put("/mqtt")
async def set_mqtt(body: MqttSettings, context: ContextDep, admin: Changer) -> MqttView:
    """Applies at once. Ask again until `state` is `connected` or `failed`."""
    integrations = context.integrations
    await integrations.load()
    old = integrations.mqtt.settings
    new = body.replacing(old)
    await integrations.save_mqtt(new)
    before, after = old.options().model_dump(), new.options().model_dump()
    await _audit(context, admin, "change-mqtt", "mqtt", before, after, new.password != old.password)
    return _mqtt_view(integrations.mqtt)


@router.get("/notifications")
async def list_destinations(context: ContextDep, _: Admin) -> list[DestinationView]:
    await context.integrations.load()
    views = map(_destination_view, context.integrations.notifier.mailboxes.values())
    return sorted(views, key=lambda view: (view.name.casefold(), view.id))


@router.post("/notifications", status_code=201)
async def add_destination(
    body: NewDestination, context: ContextDep, admin: Changer
) -> DestinationView:
    """Checks the URL's form, and sends nothing."""
    integrations = context.integrations
    if len(integrations.notifier.mailboxes) >= MAX_DESTINATIONS:
        raise ConflictError(f"there are {MAX_DESTINATIONS} destinations; remove one first")
    service = await courier.service_of(body.url)
    new = Destination(id=secrets.token_hex(8), service=service, **body.model_dump())
    await integrations.save_destination(new)
    await _audit(context, admin, "add-destination", new.name, {}, _public(new))
    return _destination_view(await integrations.mailbox(new.id))


@router.patch("/notifications/{destination_id}")
async def change_destination(
    destination_id: DestinationId, body: DestinationChange, context: ContextDep, admin: Changer
) -> DestinationView:
    changes = body.model_dump(exclude_none=True)
    if body.url is not None:
        changes["service"] = await courier.service_of(body.url)
    mailbox = await context.integrations.mailbox(destination_id)
    old = mailbox.destination
    new = Destination.model_validate(old.model_dump() | changes)
    await context.integrations.save_destination(new)
    before, after = _public(old), _public(new)
    await _audit(context, admin, "change-destination", new.name, before, after, new.url != old.url)
    return _destination_view(mailbox)


@router.delete("/notifications/{destination_id}", status_code=204)
async def remove_destination(
    destination_id: DestinationId, context: ContextDep, admin: Changer
) -> None:
    old = (await context.integrations.mailbox(destination_id)).destination
    await context.integrations.remove_destination(destination_id)
    await _audit(context, admin, "remove-destination", old.name, _public(old), {})


@router.post("/notifications/{destination_id}/test")
async def send_test_notification(
    destination_id: DestinationId, context: ContextDep, _: Changer
) -> DestinationView:
    """Answers once the service has. `error` is null if it took the message."""
    mailbox = await context.integrations.mailbox(destination_id)
    with suppress(ChargedeckError):
        await mailbox.send(messages.TEST)
    return _destination_view(mailbox)


def _mqtt_view(link: MqttLink) -> MqttView:
    return MqttView(
        settings=link.settings.options(),
        has_password=bool(link.settings.password),
        state=link.state,
        error=link.error,
    )


def _public(destination: Destination) -> Json:
    return destination.model_dump(mode="json", include={"name", "service", "occasions"})


def _destination_view(mailbox: Mailbox) -> DestinationView:
    news = {"id": mailbox.destination.id, "sent_at": mailbox.sent_at, "error": mailbox.error}
    return DestinationView.model_validate(_public(mailbox.destination) | news)


async def _audit(
    context: Context,
    admin: Principal,
    action: str,
    target: str,
    before: Json,
    after: Json,
    has_new_secret: bool = False,
) -> None:
    """Records only what differs."""
    was = {key: value for key, value in before.items() if after.get(key) != value}
    now = {key: value for key, value in after.items() if before.get(key) != value}
    if has_new_secret:
        now["secret"] = "changed"
    if was or now:
        await asyncio.to_thread(
            trail.record, context.store, admin.name, action, target, before=was, after=now
        )
