"""Where things are on the broker."""

from typing import Literal, NamedTuple

Leaf = Literal["state", "availability", "event", "command", "result"]


class Topics(NamedTuple):
    prefix: str
    # Each replica has a status of its own, since each can die alone.
    server: str

    @property
    def status(self) -> str:
        return f"{self.prefix}/server/{self.server}/status"

    def of(self, station_id: str, leaf: Leaf) -> str:
        return f"{self.prefix}/station/{station_id}/{leaf}"


def station_in(topic: str) -> str:
    return topic.split("/")[-2]
