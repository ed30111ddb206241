"""The `--cell CELL.json|ID` option of several commands."""

from pathlib import Path

from chargedeck.battery.cells.library import builtin_profiles
from chargedeck.battery.cells.profile import CellProfile, parse_profile
from chargedeck.errors import InvalidInputError


def load_cell(name: str) -> CellProfile:
    """A built-in profile by its id, or else the one in that file."""
    profiles = builtin_profiles()
    if name in profiles:
        return profiles[name]
    try:
        return parse_profile(Path(name).read_bytes())
    except OSError as error:
        raise InvalidInputError(
            f"--cell {name}: {error.strerror}; give a profile's file, or one of"
            f" {', '.join(profiles)}"
        ) from None
