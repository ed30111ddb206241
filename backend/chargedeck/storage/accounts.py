"""Users, their logins, and the tokens of scripts and bridges."""

import time
from collections.abc import Iterable, Sequence
from typing import Literal

from sqlalchemy import Connection, select

from chargedeck.errors import ConflictError
from chargedeck.storage import tables
from chargedeck.storage.records import Role, Token, User
from chargedeck.storage.repository import AnySelect, Repository

_users = tables.users
_tokens = tables.tokens


class Users(Repository[User]):
    """Names are unique whatever their letter case, and one administrator always remains."""

    table = _users
    record = User
    noun = "user"

    def create(self, name: str, role: Role, password_hash: str, *, first: bool = False) -> User:
        """With `first`, only if there is no user yet."""
        values = {
            "name": name,
            "folded_name": name.casefold(),
            "role": role,
            "password_hash": password_hash,
            "created_at": time.time(),
        }
        namesake = select(_users.c.id).where(_users.c.folded_name == name.casefold())
        with self._database.write() as connection:
            self._lock(connection)
            if first and connection.scalar(select(_users.c.id).limit(1)) is not None:
                raise ConflictError("The first administrator exists already. Log in instead.")
            if connection.scalar(namesake) is not None:
                raise ConflictError(f"There is already a user named {name}. Choose another name.")
            return self._insert(connection, values)

    def all(self) -> list[User]:
        return self._list(self._select().order_by(_users.c.id))

    def find(self, name: str) -> User | None:
        found = self._list(self._select().where(_users.c.folded_name == name.casefold()))
        return found[0] if found else None

    def update(
        self, id: int, *, role: Role | None = None, password_hash: str | None = None
    ) -> User:
        """A new password ends the user's logins; a new role applies to them at once."""
        logins = _tokens.c.user_id == id
        with self._database.write() as connection:
            self._lock(connection)
            if role is not None:
                if role != "admin":
                    self._keep_an_admin(connection, id)
                self._update(connection, id, {"role": role})
                connection.execute(_tokens.update().where(logins).values(role=role))
            if password_hash is not None:
                self._update(connection, id, {"password_hash": password_hash})
                connection.execute(_tokens.delete().where(logins))
            return self._get(connection, id)

    def delete(self, id: int) -> User:
        with self._database.write() as connection:
            self._lock(connection)
            self._keep_an_admin(connection, id)
            return self._delete(connection, id)

    def _lock(self, connection: Connection) -> None:
        if not self._database.is_sqlite:
            connection.exec_driver_sql("LOCK TABLE users IN EXCLUSIVE MODE")

    def _keep_an_admin(self, connection: Connection, leaving: int) -> None:
        admins = connection.scalars(select(_users.c.id).where(_users.c.role == "admin")).all()
        if list(admins) == [leaving]:
            raise ConflictError("That is the only administrator. Appoint another one first.")


class Tokens(Repository[Token]):
    table = _tokens
    record = Token
    noun = "token"

    def create(
        self,
        digest: str,
        *,
        name: str,
        role: Role,
        created_by: str,
        stations: Sequence[str] = (),
        expires_at: float | None = None,
    ) -> Token:
        values = _new("token", digest, name, role, created_by, expires_at)
        with self._database.write() as connection:
            return self._insert(connection, {**values, "stations": list(stations)})

    def create_login(self, digest: str, user: User, expires_at: float) -> Token:
        """Refused if `user` has changed since it was read, so an old password opens nothing."""
        unchanged = select(_users.c.id).filter_by(
            id=user.id, role=user.role, password_hash=user.password_hash
        )
        expired = (_tokens.c.kind == "login") & (_tokens.c.expires_at < time.time())
        values = _new("login", digest, user.name, user.role, user.name, expires_at)
        with self._database.write() as connection:
            if connection.scalar(unchanged.with_for_update()) is None:
                raise ConflictError("The account has just been changed. Log in again.")
            connection.execute(_tokens.delete().where(expired))
            return self._insert(connection, {**values, "user_id": user.id})

    def all(self) -> list[Token]:
        """The tokens of scripts and bridges, expired ones too, but no logins."""
        return self._list(self._select().where(_tokens.c.kind == "token").order_by(_tokens.c.id))

    def find(self, digest: str) -> Token | None:
        """None if it is unknown, revoked or expired."""
        found = self._list(self._valid().where(_tokens.c.digest == digest))
        return found[0] if found else None

    def valid_among(self, ids: Iterable[int]) -> list[Token]:
        return self._list(self._valid().where(_tokens.c.id.in_(list(ids))))

    def mark_used(self, id: int) -> None:
        update = _tokens.update().where(_tokens.c.id == id).values(last_used_at=time.time())
        with self._database.write() as connection:
            connection.execute(update)

    def delete(self, id: int) -> Token:
        with self._database.write() as connection:
            return self._delete(connection, id)

    def _valid(self) -> AnySelect:
        expiry = _tokens.c.expires_at
        return self._select().where(expiry.is_(None) | (expiry > time.time()))


def _new(
    kind: Literal["token", "login"],
    digest: str,
    name: str,
    role: Role,
    created_by: str,
    expires_at: float | None,
) -> dict[str, object]:
    return {
        "kind": kind,
        "digest": digest,
        "name": name,
        "role": role,
        "stations": [],
        "created_by": created_by,
        "created_at": time.time(),
        "expires_at": expires_at,
    }
