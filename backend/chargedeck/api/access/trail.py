"""Writing to the audit trail. Commands to a station are written by `stations.trail`."""

import time

from chargedeck.storage import Store
from chargedeck.storage.records import AuditEntry, Json


def record(
    store: Store,
    actor: str,
    action: str,
    target: str,
    *,
    before: Json | None = None,
    after: Json | None = None,
) -> None:
    entry = AuditEntry(
        time=time.time(), actor=actor, action=action, target=target, before=before, after=after
    )
    store.audit.add(entry)
