"""This machine's serial ports, by the paths that survive a replug."""

import os
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

# By serial number, then by USB socket.
STABLE_FOLDERS = (Path("/dev/serial/by-id"), Path("/dev/serial/by-path"))


class ListedPort(NamedTuple):
    port: str
    device: str
    description: str


def list_ports() -> list[ListedPort]:
    """USB adapters first."""
    return [
        ListedPort(
            stable_path(info.device), info.device, info.description.replace("n/a", "").strip()
        )
        for info in sorted(comports(), key=lambda info: (info.vid is None, info.device))
    ]


def stable_path(port: str) -> str:
    """A path that will lead to the same adapter tomorrow, if the system has one."""
    path = Path(port)
    if "://" in port or not path.exists() or os.name == "nt":
        return port
    if not path.is_symlink():
        for folder in STABLE_FOLDERS:
            for link in sorted(folder.glob("*")):
                if link.resolve() == path.resolve():
                    return str(link)
    return os.path.abspath(path)  # noqa: PTH100 (resolving would undo a stable symlink)
