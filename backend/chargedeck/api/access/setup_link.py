"""The one-time link that creates the first administrator."""

import time

from chargedeck.api.access.credentials import digest_of, new_secret
from chargedeck.api.context import Context
from chargedeck.storage import Store

VALID_S = 24 * 3600
# Followed by a link's digest. It is in the database so that any replica honours the link.
_KEY_PREFIX = "setup-link:"


def setup_link_path(context: Context) -> str | None:
    """None once there is a user. The secret is a fragment, which browsers send to no log."""
    store = context.store
    if context.settings.demo or store.users.all():
        return None
    forget_links(store, expiring_before=time.time())
    secret = new_secret()
    store.settings.put(_KEY_PREFIX + digest_of(secret), time.time() + VALID_S)
    return f"/setup#{secret}"


def is_valid_link(store: Store, secret: str) -> bool:
    expires_at: float | None = store.settings.get(_KEY_PREFIX + digest_of(secret))
    return expires_at is not None and expires_at > time.time()


def forget_links(store: Store, expiring_before: float = float("inf")) -> None:
    for key, expires_at in store.settings.all().items():
        if key.startswith(_KEY_PREFIX) and expires_at < expiring_before:
            store.settings.delete(key)
