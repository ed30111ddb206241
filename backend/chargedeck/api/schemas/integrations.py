"""The bodies of the integrations' routes. No answer holds a password or a destination's URL."""

from datetime import datetime
from typing import Annotated, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from chargedeck.integrations.mqtt.link import LinkState
from chargedeck.integrations.mqtt.settings import MqttOptions, Word
from chargedeck.integrations.notifications.destinations import Occasion

Name = Annotated[Word, StringConstraints(strip_whitespace=True, min_length=1, max_length=64)]
Url = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=2000),
    Field(description="An Apprise URL."),
]
Occasions = Annotated[
    list[Occasion], Field(max_length=10), AfterValidator(lambda given: list(dict.fromkeys(given)))
]


class MqttView(BaseModel):
    settings: MqttOptions
    has_password: bool
    state: LinkState = Field(description="Of the replica that answers.")
    error: str | None


class NewDestination(BaseModel):
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

    name: Name
    url: Url
    occasions: Occasions = list(get_args(Occasion))


class DestinationChange(BaseModel):
    """What is left out stays as it is."""

    model_config = NewDestination.model_config

    name: Name | None = None
    url: Url | None = None
    occasions: Occasions | None = None


class DestinationView(BaseModel):
    id: str
    name: str
    service: str
    occasions: list[Occasion]
    sent_at: datetime | None = Field(description="The last message since this server started.")
    error: str | None = Field(description="Why the last attempt failed.")
