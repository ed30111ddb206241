"""Opening a websocket to the server, and saying in words why it would not open."""

import logging
import ssl
from http import HTTPStatus
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus

from chargedeck_bridge import wire
from chargedeck_bridge.config import BridgeConfig
from chargedeck_bridge.errors import ConfigError

# A ping and its timeout each take this share of the shortest lease, which leaves over half of it
# to reach another replica.
_PING_SHARE = 0.2
_MIN_PING_S = 0.25
_MAX_PING_S = 10.0
_LOOPBACK = ("127.0.0.1", "::1", "localhost")

# At debug level the library logs the handshake's headers, and with them the token.
_library_log = logging.Logger("websockets.client", logging.CRITICAL)


class Dialer:
    def __init__(self, config: BridgeConfig) -> None:
        lease_s = min(station.lease_s for station in config.stations)
        self.ping_s = min(max(lease_s * _PING_SHARE, _MIN_PING_S), _MAX_PING_S)
        self._headers = {"Authorization": f"Bearer {config.token}"} if config.token else {}
        self._tls = None
        if any(url.startswith("wss:") for url in config.servers):
            try:
                self._tls = ssl.create_default_context(cafile=config.ca_file)
            except OSError as error:
                raise ConfigError(
                    f"ca_file {config.ca_file} is not a readable PEM certificate: {error.strerror}"
                ) from error

    async def open(self, url: str, timeout_s: float) -> ClientConnection:
        return await connect(
            url,
            additional_headers=self._headers,
            ssl=self._tls if url.startswith("wss:") else None,
            proxy=None if urlsplit(url).hostname in _LOOPBACK else True,
            compression=None,
            open_timeout=timeout_s,
            ping_interval=self.ping_s,
            ping_timeout=self.ping_s,
            close_timeout=_MIN_PING_S,
            max_size=wire.MAX_MESSAGE_BYTES,
            logger=_library_log,
        )


def is_denial(error: BaseException) -> bool:
    denials = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.TOO_MANY_REQUESTS)
    return isinstance(error, InvalidStatus) and error.response.status_code in denials


def explain(error: BaseException) -> str:
    if isinstance(error, InvalidStatus):
        hint = "check the token" if is_denial(error) else "check the address, and any proxy"
        return f"it answered HTTP {error.response.status_code}; {hint}"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); see ca_file"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused; is `chargedeck serve` running there?"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if isinstance(error, ConnectionClosed):
        if error.rcvd is None and error.sent is not None and "ping" in error.sent.reason:
            return "it stopped answering"
        return (error.rcvd and error.rcvd.reason) or "the connection was closed"
    return str(error) or type(error).__name__
