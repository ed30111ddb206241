"""Writing a bridge's file, or adding a device to one, without touching what it already says."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from chargedeck_bridge.config import parse_config
from chargedeck_bridge.errors import ConfigError


def toml_table(heading: str, values: Mapping[str, object]) -> str:
    """Flat values only, which JSON spells as TOML does. None is left out."""
    pairs = [
        f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in values.items() if v is not None
    ]
    return "".join(f"{line}\n" for line in ([f"\n{heading}"] if heading else []) + pairs)


def save(path: Path, text: str) -> None:
    """Check the text, and put it in place in one step. A new file is private: it holds a token."""
    try:
        parse_config(text, path.parent)
    except ConfigError as error:
        raise ConfigError(f"{path} was left as it is: {error}") from error
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.touch(target.stat().st_mode & 0o777 if target.exists() else 0o600, exist_ok=False)
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise ConfigError(f"cannot write {path}: {error.strerror}") from error
