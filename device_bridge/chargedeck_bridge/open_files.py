"""The limit on open files, which a few hundred ports pass."""

import sys
from contextlib import suppress


def allow_open_files(count: int) -> None:
    """Raise this process's limit to `count`, or as near as the system lets it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = min(count, hard) if hard > 0 else count
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
