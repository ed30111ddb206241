"""Rigol and Owon bench supplies, which speak two dialects of SCPI."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from chargedeck_bridge.drivers.channel import Channel, first_answered
from chargedeck_bridge.drivers.framing import LineBuffer
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.drivers.scpi_dialects import (
    TRIP_WORDS,
    Dialect,
    Identity,
    ScpiRating,
    Setting,
    channels_of,
    decode_flag,
    decode_identity,
    decode_measurements,
    decode_mode,
    decode_number,
)
from chargedeck_bridge.drivers.supply import Supply
from chargedeck_bridge.errors import ConfigError, DeviceError
from chargedeck_bridge.model import DeviceInfo, Reading

T = TypeVar("T")

_ENDINGS = ("\r\n", "\n", "\r")
_COMMAND_PAUSE_S = 0.1
# A supply that does not tell its mode is taken to be in CC from this share of its setpoint.
_CC_SHARE = 0.97


class ScpiDriver(Supply[ScpiRating]):
    name = "scpi"
    bauds = (115200, 9600, 19200, 38400, 57600)
    option_names = frozenset({"channel"})

    def prepare(self) -> None:
        self._output = self.whole_option("channel", 1, 1, 3)
        self._channel = Channel(self, gap_s=0.01)
        self._poller = Poller()
        self._ending = _ENDINGS[0]
        self._in_step = True

    def recognise(self) -> tuple[ScpiRating, DeviceInfo]:
        # Ends whatever an earlier program left unfinished in the supply's input.
        self._channel.send(b"\r\n")
        self._channel.hold(_COMMAND_PAUSE_S)
        _, identity = first_answered(_ENDINGS, self._identity)
        channels = channels_of(identity)
        if not channels:
            raise self.unknown_model(f"{identity.vendor} {identity.model}"[:80])
        if self._output > len(channels):
            raise ConfigError(
                f"channel of a {identity.model} must be at most {len(channels)}, not {self._output}"
            )
        rating = channels[self._output - 1]
        return rating, DeviceInfo(
            driver=self.name,
            model=identity.model,
            serial=identity.serial or None,
            firmware=identity.firmware or None,
            capabilities=rating.capabilities(trips=True),
        )

    def read(self) -> Reading:
        if self._rating is None:
            self.identify()
        dialect = self.rating().dialect
        with self._poller:
            output_on = self._poll(dialect.output.query, decode_flag)
            reading = self._measure(dialect)
            reading.output_on = output_on
            reading.set_voltage_v = self._poll(dialect.voltage.query, decode_number)
            reading.set_current_a = self._poll(dialect.current.query, decode_number)
            if output_on:
                self._find_regulation(reading, dialect)
            elif output_on is False:
                reading.regulation = None
                for words, query in zip(TRIP_WORDS, dialect.tripped, strict=False):
                    reading.alarms += (words,) if self._poll(query, decode_flag) else ()
        return reading

    def set_setpoints(self, voltage_v: float, current_a: float) -> None:
        rating = self.rating()
        counts = rating.setpoint_counts(voltage_v, current_a)
        self._set_pair("setpoints", rating.dialect.voltage, rating.dialect.current, counts)

    def set_trips(self, voltage_v: float, current_a: float) -> None:
        rating = self.rating()
        counts = rating.trip_counts(voltage_v, current_a)
        self._set_pair("trips", rating.dialect.trip_voltage, rating.dialect.trip_current, counts)
        for setting in rating.dialect.arm_trips:
            self._set_flag(setting, True)

    def set_output(self, on: bool) -> None:
        dialect = self.rating().dialect
        for command in dialect.clear_trips if on else ():
            self._command(command)
        self._set_flag(dialect.output, on)

    def _measure(self, dialect: Dialect) -> Reading:
        if reading := self._poll(dialect.measure_all, decode_measurements):
            return reading
        reading = Reading(
            voltage_v=self._poll(dialect.measure_voltage, decode_number),
            current_a=self._poll(dialect.measure_current, decode_number),
        )
        if reading.voltage_v is None and reading.current_a is None:
            return self._poll(dialect.measure_pair, decode_measurements) or reading
        return reading

    def _find_regulation(self, reading: Reading, dialect: Dialect) -> None:
        if mode := self._poll(dialect.mode, decode_mode):
            reading.regulation = "cc" if mode == "CC" else "cv" if mode == "CV" else None
        elif not reading.regulation and reading.current_a is not None and reading.set_current_a:
            limited = reading.current_a >= _CC_SHARE * reading.set_current_a
            reading.regulation = "cc" if limited else "cv"

    def _set_pair(self, what: str, volts: Setting, amps: Setting, wanted: tuple[int, int]) -> None:
        rating = self.rating()
        # Commands are not acknowledged and can be lost, so each gets a second chance.
        for _ in range(2):
            self._command(f"{volts.command}{wanted[0] / rating.per_volt:.3f}")
            self._command(f"{amps.command}{wanted[1] / rating.per_amp:.3f}")
            found = (
                round(self._query(volts.query, decode_number) * rating.per_volt),
                round(self._query(amps.query, decode_number) * rating.per_amp),
            )
            if found == wanted:
                break
        self.confirm(what, wanted, found)

    def _set_flag(self, setting: Setting, on: bool) -> None:
        command = setting.command + ("ON" if on else "OFF")
        for _ in range(2):
            self._command(command)
            if self._query(setting.query, decode_flag) == on:
                return
        raise DeviceError(f"the {self.rating().name} did not carry out {command!r}")

    def _command(self, command: str) -> None:
        self._channel.send((command + self._ending).encode())
        self._channel.hold(_COMMAND_PAUSE_S)

    def _identity(self, ending: str) -> Identity:
        self._ending = ending
        return self._exchange("*IDN?", decode_identity)

    def _poll(self, query: str | None, decode: Callable[[str], T | None]) -> T | None:
        return self._poller.ask(query, partial(self._query, query, decode)) if query else None

    def _query(self, query: str, decode: Callable[[str], T | None]) -> T:
        # A late number would pass for the next one, but cannot come after the identity does.
        if not self._in_step:
            self._identity(self._ending)
        return self._exchange(query, decode)

    def _exchange(self, query: str, decode: Callable[[str], T | None]) -> T:
        self._in_step = False
        self._channel.send((query + self._ending).encode())
        lines = LineBuffer()
        for data in self._channel.receive():
            for line in lines.feed(data):
                text = re.sub(rb"^[^!-~]+", b"", line).decode("latin-1").strip()
                if (value := decode(text)) is not None:
                    self._in_step = True
                    return value
        raise self._channel.silence()
