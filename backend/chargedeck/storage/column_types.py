"""Column types that behave alike on both engines."""

import json
import re
from typing import Any

import msgspec
import numpy as np
from sqlalchemy import BigInteger, Dialect, Integer, Text, TypeDecorator

# SQLite numbers rows by itself only in a column of type INTEGER, which is 64 bits there.
Id = BigInteger().with_variant(Integer(), "sqlite")

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(text: str | None) -> str | None:
    """NUL and lone surrogates, which the engines refuse, become U+FFFD."""
    return text and _UNSTORABLE.sub("\ufffd", text)


class AnyText(TypeDecorator[str]):
    """Text from anywhere."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return storable(value)


class JsonText(TypeDecorator[Any]):
    """JSON kept as text, so that key order and infinite values survive."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else _encoder.encode(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return msgspec.to_builtins(value)


_encoder = json.JSONEncoder(separators=(",", ":"), default=_plain)
