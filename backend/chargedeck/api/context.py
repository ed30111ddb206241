"""How a server is set up, and the parts that its routes share."""

from dataclasses import dataclass, field
from pathlib import Path

from chargedeck.api.jobs import Jobs
from chargedeck.integrations.manager import Integrations
from chargedeck.stations.hub import Hub
from chargedeck.storage import Store


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: Path
    database_url: str = field(repr=False)
    # No login, and loopback only.
    demo: bool = False
    admin_token: str | None = field(default=None, repr=False)
    # Names under which the server may be reached, besides its addresses.
    allowed_hosts: tuple[str, ...] = ()
    nats_url: str | None = field(default=None, repr=False)
    retention_days: float | None = None


@dataclass(frozen=True)
class Context:
    settings: Settings
    store: Store
    hub: Hub
    jobs: Jobs
    integrations: Integrations
