"""The only code that knows SQL."""

from chargedeck.storage.store import Store, open_store

__all__ = ["Store", "open_store"]
