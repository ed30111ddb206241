"""Drivers by name. A driver's module is imported only when it is asked for."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.errors import ConfigError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

ENTRY_POINT_GROUP = "chargedeck.drivers"

BUILT_IN = {
    "chargedeck": "chargedeck:ChargedeckDriver",
    "cheali": "cheali:ChealiDriver",
    "daly": "daly:DalyDriver",
    "dps": "dps:DpsDriver",
    "jbd": "jbd:JbdDriver",
    "jk": "jk:JkDriver",
    "jk-balancer": "jk_balancer:JkBalancerDriver",
    "korad": "korad:KoradDriver",
    "lines": "lines:LinesDriver",
    "pace": "pace:PaceDriver",
    "pylontech": "pylontech:PylontechDriver",
    "riden": "riden:RidenDriver",
    "scpi": "scpi:ScpiDriver",
    "seplos": "seplos:SeplosDriver",
    "vedirect": "vedirect:VeDirectDriver",
}


def driver_names() -> list[str]:
    """Every driver's name, those of other installed packages included."""
    return sorted(BUILT_IN.keys() | _entry_points().names)


def load_driver(name: str) -> type[Driver]:
    """The class behind a name. Another package cannot replace a built-in driver."""
    if name in BUILT_IN:
        built_in: type[Driver] = resolve_name(f"{__package__}.{BUILT_IN[name]}")
        return built_in
    entry_points = _entry_points()
    if name not in entry_points.names:
        raise ConfigError(f"there is no driver {name!r}; choose from {', '.join(driver_names())}")
    origin = f"driver {name!r} ({entry_points[name].value})"
    try:
        driver = entry_points[name].load()
    except Exception as error:
        raise ConfigError(f"{origin} failed to load: {error}; reinstall its package") from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ConfigError(f"{origin} is not a subclass of chargedeck_bridge.drivers.base.Driver")
    return driver


def _entry_points() -> "EntryPoints":
    # Slow to import, and most bridges use only built-in drivers.
    from importlib.metadata import entry_points

    return entry_points(group=ENTRY_POINT_GROUP)
