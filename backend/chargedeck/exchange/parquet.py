"""What reading and writing Parquet share. pyarrow is optional and large, so it loads on use."""

from typing import Any

from chargedeck.errors import UnavailableError

# The file's metadata holds the session and its events, as JSON, under this key.
ABOUT_KEY = b"chargedeck"
MISSING = "Parquet needs pyarrow: pip install 'chargedeck[parquet]'"


def require_pyarrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError as error:
        raise UnavailableError(MISSING) from error
    return pyarrow
