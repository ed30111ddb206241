"""Runs Apprise in a short-lived process.

The server thus never holds Apprise's plugins in memory, a service that hangs can be killed, and
Apprise's log, which may quote a URL, goes nowhere.
"""

import asyncio
import json
import logging
import re
import sys
from contextlib import suppress
from typing import Any

from chargedeck.errors import InvalidInputError, UnavailableError

TIMEOUT_S = 60.0
_UNKNOWN_URL = (
    "Apprise cannot use this URL. Write it like ntfys://ntfy.sh/topic, or like "
    "json://host/path for a webhook"
)


async def service_of(url: str) -> str:
    """The name of the service behind a URL. Nothing is sent."""
    return await _ask({"url": url})


async def send(url: str, title: str, body: str, tone: str) -> None:
    await _ask({"url": url, "message": {"title": title, "body": body, "notify_type": tone}})


async def _ask(request: dict[str, Any]) -> str:
    try:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.DEVNULL,
        )
    except OSError as error:
        raise UnavailableError(f"Apprise cannot be started: {error.strerror}") from None
    try:
        async with asyncio.timeout(TIMEOUT_S):
            output, _ = await process.communicate(json.dumps(request).encode())
        outcome, text = json.loads(output)
    except TimeoutError:
        raise UnavailableError(f"the service did not answer in {TIMEOUT_S:g} s") from None
    except ValueError:
        raise UnavailableError("Apprise failed on this URL; check its options") from None
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if outcome != "done":
        raise (InvalidInputError if outcome == "invalid" else UnavailableError)(text)
    return str(text)


def _cause(log: str) -> str:
    """In our own words, so that no part of the URL gets out."""
    if status := re.search(r"error=([1-5]\d\d)\b", log):
        return f"the service answered with status {status[1]}; check the URL and its keys"
    if re.search(r"connection error|socket|timed out", log, re.IGNORECASE):
        return "the service could not be reached; check its address and certificate"
    return "the service did not take the message; check the URL and its keys"


def _work(url: str, message: dict[str, Any] | None = None) -> tuple[str, str]:
    try:
        import apprise
    except ImportError:
        return "failed", "notifications need: pip install '.[notify]'"
    asset = apprise.AppriseAsset(app_id="Chargedeck", app_desc="Chargedeck")
    if (service := apprise.Apprise.instantiate(url, asset)) is None:
        return "invalid", _UNKNOWN_URL
    if not service.enabled:
        return "invalid", f"{service.service_name} needs a package that the server does not have"
    if message is not None:
        # A service would refuse a message that is too long at every retry, and all later ones too.
        if "overflow=" not in url:
            service.overflow_mode = apprise.OverflowMode.SPLIT
        with apprise.LogCapture(level=logging.WARNING) as log:  # type: ignore[no-untyped-call]
            sender = apprise.Apprise(service, asset)
            if not sender.notify(**message, body_format=apprise.NotifyFormat.TEXT):
                return "failed", _cause(log.getvalue())
    return "done", str(service.service_name)


if __name__ == "__main__":
    pipe, sys.stdout = sys.stdout, sys.stderr
    json.dump(_work(**json.load(sys.stdin)), pipe)
