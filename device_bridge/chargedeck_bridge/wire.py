"""The JSON messages of the `/api/v1/bridge` websocket.

The bridge sends its token as a bearer header and opens with `Hello`. Receivers ignore fields
that they do not know, so messages can grow within a version.
"""

from typing import Literal

import msgspec
from msgspec import Struct

from chargedeck_bridge.model import Outputs, Sample, StationInfo

VERSION = 1
PATH = "/api/v1/bridge"
MAX_MESSAGE_BYTES = 1 << 20
MAX_ENTRIES = 500
MAX_STATIONS = 1000
STATION_ID_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"


class Message(Struct, tag_field="type", omit_defaults=True):
    """Any message; `type` tells them apart."""


class Hello(Message, tag="hello"):
    """The bridge's first message."""

    version: int
    stations: list[StationInfo]


class Describe(Message, tag="describe"):
    """A station has changed, for instance because a device was identified late."""

    station: StationInfo


class Entry(Struct, omit_defaults=True, gc=False):
    """One sample on its way.

    `live` and `backlog` entries arrive in order of `seq` and are stored; only `live` ones are
    fresh enough for control. While a backlog drains, each new sample is also sent `ahead`, for
    control alone, and comes again in its turn.
    """

    station: str
    sample: Sample
    kind: Literal["live", "backlog", "ahead"] = "live"


class Samples(Message, tag="samples"):
    """Samples of any of the bridge's stations."""

    entries: list[Entry]


class Refusal(Message, tag="refusal"):
    """The guard or a device did not take a directive."""

    station: str
    directive: int
    code: Literal["limit", "read-only", "latched", "expired", "device"]
    message: str


class Welcome(Message, tag="welcome"):
    """The answer to `Hello`: each station's last committed `seq`, and the stations refused."""

    version: int
    committed: dict[str, int]
    refused: dict[str, str] = {}


class Committed(Message, tag="committed"):
    """The spool may drop each station's samples up to this `seq`."""

    seqs: dict[str, int]


class Directive(Struct, omit_defaults=True, gc=False):
    """The supervisor's verdict on sample `judged`: command and lease in one.

    The lease runs from the moment that sample was taken, and the directive expires with it.
    `id` rises whenever a station's outputs change, and samples echo it as `applied`.
    """

    station: str
    id: int
    judged: int
    outputs: Outputs
    # A person is waiting: poll right after applying it.
    confirm: bool = False
    # A person resumed: release the latch with this id.
    release: int | None = None


class Directives(Message, tag="directives"):
    """Directives for any of the bridge's stations."""

    items: list[Directive]


class Goodbye(Message, tag="goodbye"):
    """Why the server is about to close the connection."""

    message: str


FromBridge = Hello | Describe | Samples | Refusal
FromServer = Welcome | Committed | Directives | Goodbye

_encoder = msgspec.json.Encoder()
_from_bridge: msgspec.json.Decoder[FromBridge] = msgspec.json.Decoder(FromBridge)
_from_server: msgspec.json.Decoder[FromServer] = msgspec.json.Decoder(FromServer)


def encode(message: Message) -> str:
    return _encoder.encode(message).decode()


def decode_from_bridge(text: str | bytes) -> FromBridge:
    """Raises `msgspec.DecodeError`, which names the field."""
    return _from_bridge.decode(text)


def decode_from_server(text: str | bytes) -> FromServer:
    """Raises `msgspec.DecodeError`, which names the field."""
    return _from_server.decode(text)
