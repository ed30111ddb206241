"""The Korad KA3005P family (also Tenma, RND, Velleman, Stamos): ASCII without terminators."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from chargedeck_bridge.drivers.channel import Channel
from chargedeck_bridge.drivers.framing import printable
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.drivers.supply import Rating, Supply
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.model import DeviceInfo, Reading

T = TypeVar("T")

CV_BIT = 0x01
OUTPUT_BIT = 0x40

_MODELS = {
    **dict.fromkeys(("KA3005P", "KD3005P", "72-2540", "72-2710", "PS3005D", "S-LS-31"), (30, 5)),
    **dict.fromkeys(("72-2535", "72-2705"), (30, 3)),
    **dict.fromkeys(("72-2550", "KA6003P"), (60, 3)),
    **dict.fromkeys(("KD6005P", "72-2940"), (60, 5)),
    **{"72-2545": (60, 2), "72-2930": (30, 10)},
}
# Only a version or a serial number may follow: a KA3005PS or a LABPS3005DN is another dialect.
_IDENTITY = re.compile(
    rf"({'|'.join(_MODELS)})(?:V([0-9]+\.[0-9]+)|V[0-9]|(?=SN:)|$)(?:.*SN:([0-9A-Z]+))?"
)
_LOOKS_LIKE_IDENTITY = re.compile(r"KORAD|TENMA|RND|VELLEMAN|STAMOS|V[0-9]\.[0-9]")
_GAP_S = 0.1
_VELLEMAN_PAUSE_S = 0.53


class Identity(NamedTuple):
    rating: Rating
    firmware: str | None
    serial: str | None


def decode_identity(reply: bytes) -> Identity | None:
    match = _IDENTITY.search(printable(reply).replace(" ", "").upper())
    if match is None:
        return None
    return Identity(Rating(match[1], *_MODELS[match[1]], 100, 1000), match[2], match[3])


def decode_volts(reply: bytes) -> float | None:
    match = re.search(rb"(\d\d\.\d\d)[^\d.]?\Z", reply)
    return float(match[1]) if match else None


def decode_amps(reply: bytes) -> float | None:
    """A sixth byte, which can be a digit, is a leftover of the identity."""
    match = re.search(rb"(?<![\d.])(\d\.\d{3}|10\.\d\d).?\Z", reply, re.DOTALL)
    return float(match[1]) if match else None


def decode_status(reply: bytes) -> int | None:
    """Any byte is a valid status, so one in company cannot be trusted."""
    return reply[0] if len(reply) == 1 else None


class KoradDriver(Supply[Rating]):
    name = "korad"

    def prepare(self) -> None:
        self._channel = Channel(self, gap_s=_GAP_S)
        self._poller = Poller()
        self._in_step = True

    def recognise(self) -> tuple[Rating, DeviceInfo]:
        reply = self._identity()
        identity = decode_identity(reply)
        if identity is None:
            raise self.unknown_model(printable(reply)[:80])
        return identity.rating, DeviceInfo(
            driver=self.name,
            model=identity.rating.name,
            serial=identity.serial,
            firmware=identity.firmware,
            capabilities=identity.rating.capabilities(trips=False),
        )

    def read(self) -> Reading:
        def poll(query: str, decode: Callable[[bytes], T | None]) -> T | None:
            return self._poller.ask(query, partial(self._query, query, decode))

        with self._poller:
            reading = Reading(
                voltage_v=poll("VOUT1?", decode_volts), current_a=poll("IOUT1?", decode_amps)
            )
            status = poll("STATUS?", decode_status)
            reading.set_voltage_v = poll("VSET1?", decode_volts)
            reading.set_current_a = poll("ISET1?", decode_amps)
        if status is not None:
            reading.output_on = bool(status & OUTPUT_BIT)
            # The mode bit is stale while the output is off.
            if reading.output_on:
                reading.regulation = "cv" if status & CV_BIT else "cc"
        return reading

    def set_setpoints(self, voltage_v: float, current_a: float) -> None:
        wanted = volts, amps = self.rating().setpoint_counts(voltage_v, current_a)
        # A setting can be lost without a trace, so each gets a second chance.
        for _ in range(2):
            self._set(f"VSET1:{volts / 100:05.2f}")
            self._set(f"ISET1:{amps / 1000:.3f}")
            found = (
                round(self._query("VSET1?", decode_volts) * 100),
                round(self._query("ISET1?", decode_amps) * 1000),
            )
            if found == wanted:
                break
        self.confirm("setpoints", wanted, found)

    def set_output(self, on: bool) -> None:
        for _ in range(2):
            if on:
                # With OCP on, the supply switches off where it should enter CC.
                self._set("OCP0")
            self._set(f"OUT{on:d}")
            if bool(self._query("STATUS?", decode_status) & OUTPUT_BIT) == on:
                return
        raise DeviceError(f"the {self.rating().name} did not switch {'on' if on else 'off'}")

    def _set(self, command: str) -> None:
        self.rating()
        self._send(command)

    def _send(self, command: str) -> None:
        self._channel.send(command.encode())
        slow = self._rating is not None and self._rating.name == "PS3005D"
        if slow and (command == "STATUS?" or not command.endswith("?")):
            self._channel.hold(_VELLEMAN_PAUSE_S)

    def _identity(self) -> bytes:
        def decode(reply: bytes) -> bytes | None:
            known = decode_identity(reply) or _LOOKS_LIKE_IDENTITY.search(printable(reply))
            return reply if known else None

        return self._exchange("*IDN?", decode)

    def _query(self, query: str, decode: Callable[[bytes], T | None]) -> T:
        # Replies come in order and all look alike, so after a miss the identity marks the point
        # behind which no late one can follow.
        if not self._in_step:
            self._identity()
        return self._exchange(query, decode)

    def _exchange(self, query: str, decode: Callable[[bytes], T | None]) -> T:
        self._in_step = False
        self._send(query)
        reply = b""
        for data in self._channel.receive():
            # Only silence ends a reply.
            reply = (reply + data + self._channel.drain())[-256:]
            if (value := decode(reply)) is not None:
                self._in_step = True
                return value
        raise self._channel.silence()
