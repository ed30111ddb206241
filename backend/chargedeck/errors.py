"""Everything that the backend raises on purpose. Each message names the cause and the way out.

Routes turn these into problem details, and commands into one line and an exit code.
"""

from collections.abc import Mapping
from typing import Any


class ChargedeckError(Exception):
    """The root of the tree. `details` become extra members of the problem details."""

    def __init__(self, message: str, **details: object) -> None:
        super().__init__(message)
        self.details = details


class InvalidInputError(ChargedeckError, ValueError):
    """A value, file or request cannot be used as it is."""


class NotFoundError(ChargedeckError):
    """There is no such thing."""


class ConflictError(ChargedeckError):
    """Not possible in the present state."""


class TooLargeError(ChargedeckError):
    """Past a stated size."""


class UnavailableError(ChargedeckError):
    """The database, a peer or an optional package cannot be used right now."""


class UnconfirmedError(ChargedeckError):
    """A device did not confirm a command in time."""


def describe_fault(fault: Mapping[str, Any], whole: str = "") -> str:
    """One of pydantic's `errors()`, without the value, which may be a password.

    `whole` names the document, for a fault that belongs to none of its fields.
    """
    place = ".".join(map(str, fault["loc"])) or whole
    reason: str = fault["msg"].removeprefix("Value error, ")
    return f"{place}: {reason}" if place else reason
