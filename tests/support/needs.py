"""Things a test needs from the machine. A missing one skips the test, except in CI."""

import os
import shutil
import socket
from pathlib import Path

import pytest


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(what, pytrace=False)
    pytest.skip(what)


def reference(*parts):
    """A path in the reference data. Call it inside a test or fixture."""
    root = os.environ.get("CHARGEDECK_REFERENCE_DATA")
    if not root or not Path(root).is_dir():
        missing("set CHARGEDECK_REFERENCE_DATA to the folder of reference data")
    return Path(root).resolve().joinpath(*parts)


def program(*names):
    for name in names:
        if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
            return path
    return missing(f"{names[0]} is not installed")


def service(name, port):
    try:
        socket.create_connection(("127.0.0.1", port), timeout=5).close()
    except OSError:
        missing(f"{name} is not listening on 127.0.0.1:{port}")
