"""`chargedeck reset-password`."""

import sys
from typing import Annotated

import typer

from chargedeck.cli.options import DatabaseUrl, DataDir, existing_database_url
from chargedeck.errors import InvalidInputError, NotFoundError


def command(
    name: Annotated[str, typer.Argument(help="The user's name.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
) -> None:
    """Set a user's password and end their logins.

    It asks for the new password, or reads one line from standard input if that is no terminal.
    The server may keep running.

    \b
    Example:
      chargedeck reset-password admin
    """
    from chargedeck.api.access import credentials, trail
    from chargedeck.storage import open_store

    url = existing_database_url(data_dir, database_url)
    with open_store(url, create=False, patient=True) as store:
        user = store.users.find(name)
        if user is None:
            names = ", ".join(user.name for user in store.users.all())
            hint = f"The users are: {names}." if names else "`chargedeck serve` sets up the first."
            raise NotFoundError(f"There is no user named {name}. {hint}")
        password = _ask_password()
        shortest, longest = credentials.MIN_PASSWORD_LENGTH, credentials.MAX_PASSWORD_LENGTH
        if not shortest <= len(password) <= longest:
            raise InvalidInputError(f"A password needs {shortest} to {longest} characters.")
        store.users.update(user.id, password_hash=credentials.hash_password(password))
        trail.record(store, "cli:reset-password", "change-password", user.name)
    typer.echo(f"{user.name} has the new password and is logged out everywhere.")


def _ask_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    try:
        return str(typer.prompt("New password", hide_input=True, confirmation_prompt=True))
    except typer.Abort:
        raise KeyboardInterrupt from None
