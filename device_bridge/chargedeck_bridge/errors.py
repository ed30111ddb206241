"""Everything that the bridge raises on purpose. Each message names the cause and the way out."""


class BridgeError(Exception):
    """The root of the tree."""


class ConfigError(BridgeError):
    """The bridge's file is wrong."""


class PortError(BridgeError):
    """A port is missing, busy or unplugged."""


class SpoolError(BridgeError):
    """The spool cannot be opened or written."""


class DeviceError(BridgeError):
    """A device did not do what was asked."""


class NoReplyError(DeviceError):
    """No valid answer came in time."""


class UnknownModelError(DeviceError):
    """Something answered that is not safe to write to."""


class UnsupportedError(DeviceError):
    """The device has no such control."""


class UplinkError(BridgeError):
    """The server cannot be used over this connection."""
