"""What is stored of a station's live state, so that another process can go on from it."""

from typing import Any, Literal

import msgspec

from chargedeck.stations.intake import Position
from chargedeck.stations.recorder import RecorderState


class Checkpoint(msgspec.Struct):
    """Written with the rows that led to it. Later rows are replayed on top when it is loaded."""

    version: Literal[1] = 1
    position: Position = msgspec.field(default_factory=Position)
    recorder: RecorderState = msgspec.field(default_factory=RecorderState)
    # The battery that the estimator and the supervisor were following.
    battery_id: int | None = None
    estimator: dict[str, Any] | None = None
    supervisor: dict[str, Any] | None = None
    off_unconfirmed: bool = False
