"""Reading TOML tables so that every error names its key."""

import codecs
import difflib
import math
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NoReturn

from chargedeck_bridge.errors import ConfigError

_MAX_FILE_BYTES = 4_000_000


def read_text(path: Path, max_bytes: int = _MAX_FILE_BYTES) -> str:
    """A small file's text, as editors and PowerShell save it."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise ConfigError(f"{path} is over {max_bytes / 1e6:g} MB: is it the right file?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str) -> "Table":
    try:
        return Table(tomllib.loads(text), "")
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if "\\" in str(error) or "hex value" in str(error):
            hint = "; put Windows paths in 'single quotes'"
        raise ConfigError(f"not valid TOML: {error}{hint}") from error


class Table:
    """One table. `where` starts each of its messages."""

    def __init__(self, values: dict[str, Any], where: str) -> None:
        self.values = values
        self.where = where

    def fail(self, key: str, problem: str) -> NoReturn:
        raise ConfigError(f"{self.where}{key} {problem}")

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                close = difflib.get_close_matches(key.lower(), keys, n=1)
                hint = f"did you mean {close[0]}?" if close else f"use {', '.join(sorted(keys))}"
                self.fail(key, f"is not a known key; {hint}")

    def require(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self.values:
                self.fail(key, "is missing")

    def text(self, key: str) -> str | None:
        value = self.values.get(key)
        if value is None:
            return None
        # The value is not quoted back, because it may be the token.
        if not isinstance(value, str) or not value.strip() or not value.strip().isprintable():
            self.fail(key, "must be a line of text in quotes, and not empty")
        return value.strip()

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            self.fail(key, f"must be true or false without quotes, not {value!r}")
        return value

    def number(self, key: str, low: float, high: float) -> float | None:
        value = self.values.get(key)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"must be a number without quotes or unit, not {value!r}")
        if not (low <= value <= high and math.isfinite(value)):
            self.fail(key, f"must be between {low:g} and {high:g}, not {value}")
        return float(value)

    def integer(self, key: str, low: int, high: int) -> int | None:
        value = self.number(key, low, high)
        if value is not None and not value.is_integer():
            self.fail(key, f"must be a whole number, not {value:g}")
        return None if value is None else int(value)

    def table(self, key: str) -> "Table | None":
        value = self.values.get(key)
        if value is not None and not isinstance(value, dict):
            self.fail(key, "must be a table, with single brackets around its heading")
        return None if value is None else Table(value, f"{self.where}{key}.")

    def tables(self, key: str, heading: str) -> list[dict[str, Any]]:
        value = self.values.get(key)
        if not value:
            self.fail(key, f"is missing: add a [[{heading}]] table")
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            self.fail(key, f"needs double brackets: [[{heading}]]")
        return value
