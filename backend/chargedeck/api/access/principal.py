"""Who is asking."""

from dataclasses import dataclass
from typing import Self

from chargedeck.storage.records import Role, Token

_RANKS: dict[Role, int] = {"bridge": 0, "viewer": 1, "operator": 2, "admin": 3}


@dataclass(frozen=True, kw_only=True)
class Principal:
    # For the audit trail. A token's starts with "token:", which no user's can.
    name: str
    role: Role
    # What a bridge may feed.
    stations: frozenset[str] = frozenset()
    # Came with a bearer token, and not with a cookie or as the demo's visitor.
    has_token: bool = False
    # The stored login or token, which can be revoked.
    token_id: int | None = None
    user_id: int | None = None

    @classmethod
    def of(cls, token: Token) -> Self:
        has_token = token.kind == "token"
        return cls(
            name=f"token:{token.name}" if has_token else token.name,
            role=token.role,
            stations=frozenset(token.stations),
            has_token=has_token,
            token_id=token.id,
            user_id=token.user_id,
        )

    def is_at_least(self, role: Role) -> bool:
        return _RANKS[self.role] >= _RANKS[role]

    @property
    def may_be_bridge(self) -> bool:
        return self.has_token and self.role in ("bridge", "admin")

    def may_feed(self, station_id: str) -> bool:
        return self.may_be_bridge and (self.role == "admin" or station_id in self.stations)
