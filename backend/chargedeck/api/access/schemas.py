"""The bodies of the access routes."""

import re
import unicodedata
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from chargedeck.api.access.credentials import MAX_PASSWORD_LENGTH, MIN_PASSWORD_LENGTH
from chargedeck.storage.records import Role
from chargedeck_bridge.wire import MAX_STATIONS, STATION_ID_PATTERN

UserRole = Literal["viewer", "operator", "admin"]


def _tidied(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split()))


def _plain(name: str) -> str:
    if not re.fullmatch(r"\w[\w .@'-]*", name):
        raise ValueError("use letters, digits, spaces and . _ @ ' -, and start with a letter")
    return name


TypedName = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_tidied)]
Name = Annotated[TypedName, AfterValidator(_plain)]
TypedSecret = Annotated[str, Field(max_length=MAX_PASSWORD_LENGTH)]
Password = Annotated[TypedSecret, Field(min_length=MIN_PASSWORD_LENGTH)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)


class _Record(BaseModel):
    model_config = ConfigDict(from_attributes=True)


class Credentials(_Request):
    name: TypedName
    password: TypedSecret


class FirstAdministrator(_Request):
    secret: TypedSecret = Field(description="What follows the # in the link that `serve` prints.")
    name: Name
    password: Password


class PasswordChange(_Request):
    current_password: TypedSecret
    new_password: Password


class Caller(_Record):
    name: str
    role: Role


class Identity(BaseModel):
    user: Caller | None
    demo: bool
    needs_setup: bool = Field(description="Nobody is logged in, and there is no user yet.")


class NewUser(_Request):
    name: Name
    role: UserRole
    password: Password


class UserChange(_Request):
    role: UserRole | None = None
    password: Password | None = None


class UserView(_Record):
    id: int
    name: str
    role: UserRole
    created_at: datetime


class NewToken(_Request):
    name: Name
    role: Role
    stations: list[Annotated[str, Field(pattern=f"^{STATION_ID_PATTERN}$")]] = Field(
        default_factory=list, max_length=MAX_STATIONS, description="What a bridge token may feed."
    )
    expires_in_days: float | None = Field(None, gt=0, le=36500, allow_inf_nan=False)

    @model_validator(mode="after")
    def _stations_suit_role(self) -> Self:
        if self.role == "bridge" and not self.stations:
            raise ValueError("a bridge token needs the ids of its stations")
        if self.role != "bridge" and self.stations:
            raise ValueError("only a bridge token can be limited to stations")
        return self


class TokenView(_Record):
    id: int
    name: str
    role: Role
    stations: list[str]
    created_by: str
    created_at: datetime
    expires_at: datetime | None
    last_used_at: datetime | None


class IssuedToken(TokenView):
    token: str = Field(repr=False, description="Shown only this once.")


class AuditView(_Record):
    id: int
    time: datetime
    actor: str
    action: str
    target: str
    before: dict[str, Any] | None
    after: dict[str, Any] | None
