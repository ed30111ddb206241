"""What an administrator says about the broker."""

import re
from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from chargedeck.errors import InvalidInputError


def _host(text: str) -> str:
    text = text.strip()
    if text and not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", text, re.ASCII):
        try:
            return str(ip_address(text.strip("[]")))
        except ValueError:
            raise ValueError("give only a name or an address, without mqtt:// or a port") from None
    return text


def _topic(text: str) -> str:
    if not re.fullmatch(r"[\w.-]+(/[\w.-]+)*", text, re.ASCII):
        raise ValueError("use letters, digits and . _ -, with / between levels")
    return text


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it holds a character that cannot be typed")
    return text


Topic = Annotated[str, Field(max_length=100), AfterValidator(_topic)]
Word = Annotated[str, Field(max_length=256), AfterValidator(_printable)]


class MqttOptions(BaseModel):
    """All but the password."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    enabled: bool = False
    host: Annotated[str, Field(max_length=253), AfterValidator(_host)] = ""
    port: int = Field(default=1883, ge=1, le=65535)
    tls: bool = False
    username: Word = ""
    topic_prefix: Topic = "chargedeck"
    interval_s: float = Field(default=5.0, ge=0.2, le=3600, allow_inf_nan=False)
    discovery: bool = Field(default=True, description="Announce stations to Home Assistant.")
    discovery_prefix: Topic = "homeassistant"
    commands: bool = Field(default=False, description="Obey whoever may publish on the broker.")

    @model_validator(mode="after")
    def _has_broker(self) -> Self:
        if self.enabled and not self.host:
            raise ValueError("give the broker's host, or switch MQTT off")
        return self


class MqttSettings(MqttOptions):
    password: Word | None = Field(
        default=None, repr=False, description="Null keeps the stored one; empty removes it."
    )

    def replacing(self, old: "MqttSettings") -> "MqttSettings":
        """With the old password if none was given. It is never sent to another broker."""
        if self.password is not None or not self.username:
            if self.password and not self.username:
                raise InvalidInputError("a password needs a user name")
            return self
        if old.password and (self.host, self.port, self.tls) != (old.host, old.port, old.tls):
            raise InvalidInputError("the broker has changed, so enter its password again")
        return self.model_copy(update={"password": old.password})

    def options(self) -> MqttOptions:
        return MqttOptions.model_validate(self.model_dump(exclude={"password"}))
