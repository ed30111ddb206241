"""Where notifications go, and which."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Occasion = Literal["finished", "alarm", "silent"]


class Destination(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    id: str
    name: str
    # All of it is secret: services keep their keys in its host, path or query.
    url: str = Field(repr=False)
    service: str
    occasions: tuple[Occasion, ...]
