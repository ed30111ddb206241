"""Any sketch that prints its readings: separated values, `name:value` pairs or JSON lines."""

from chargedeck_bridge.drivers.channel import QUIET_S
from chargedeck_bridge.drivers.framing import LineBuffer
from chargedeck_bridge.drivers.line_formats import LineFormat, Slot, Values
from chargedeck_bridge.drivers.listener import Listener
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

RESTARTED = "board restarted warning"

_TICK = Slot("tick")
_TICK_PERIOD = 2**32
# A longer step is a tick that went backwards.
_LONGEST_STEP_MS = 3_600_000
_NOISE = bytes(byte for byte in range(256) if not 32 <= byte < 127 and byte != 9)


class TickClock:
    """Unwraps a 32-bit `millis()`, printed signed or unsigned, into time that only rises."""

    def __init__(self) -> None:
        self.elapsed_ms = 0
        self._tick: int | None = None

    def advance(self, tick: int) -> bool:
        """False if the board has restarted."""
        step_ms = 0 if self._tick is None else (tick - self._tick) % _TICK_PERIOD
        restarted = self._tick is not None and tick < self._tick and step_ms > _LONGEST_STEP_MS
        self.elapsed_ms += min(max(tick, 0), _LONGEST_STEP_MS) if restarted else step_ms
        self._tick = tick
        return not restarted


class LinesDriver(Listener):
    """A reading holds only the values printed since the last one, whatever their rates."""

    name = "lines"
    bauds = (115200, 9600, 57600)
    option_names = frozenset({"columns", "fields", "prefix"})
    advice = "check the baud rate, and the device's columns or fields in the bridge's file"

    def prepare(self) -> None:
        self._format = LineFormat(self.options)
        self._lines = LineBuffer()
        self._clock = TickClock()
        self._seen = set(self._format.slots)
        self._fresh: Values = {}
        self._last_line = b""
        self._restarted = False
        self._started = False

    def read(self) -> Reading:
        if not self._started:
            self._started = True
            # Without a checksum, the tail of a line could pass for a whole one.
            if data := self.link.read(QUIET_S):
                self.lose_track()
                self.absorb(data)
        return super().read()

    def absorb(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            values = self._format.values(line.strip(_NOISE).decode(errors="ignore"))
            if _TICK in values:
                if line == self._last_line:
                    continue
                self._last_line = line
                self._restarted |= not self._clock.advance(round(values[_TICK]))
            self._fresh |= values
            self._seen |= values.keys()

    def lose_track(self) -> None:
        self._lines.drop_line()

    def take(self) -> Reading | None:
        if not self._fresh.keys() - {_TICK}:
            return None
        values, self._fresh = self._fresh, {}
        restarted, self._restarted = self._restarted, False

        def series(quantity: str) -> tuple[float | None, ...] | None:
            slots = [Slot(quantity, number + 1) for number in range(self._count(quantity))]
            return tuple(map(values.get, slots)) if values.keys() & slots else None

        return Reading(
            voltage_v=values.get(Slot("voltage")),
            current_a=values.get(Slot("current")),
            cell_voltages_v=series("cell"),
            temperatures_c=series("temperature"),
            soc_percent=values.get(Slot("soc")),
            clock_s=self._clock.elapsed_ms / 1000 if _TICK in values else None,
            alarms=(RESTARTED,) if restarted else (),
        )

    def describe(self, reading: Reading) -> DeviceInfo:
        capabilities = Capabilities(
            cell_count=self._count("cell"), temperature_count=self._count("temperature")
        )
        return DeviceInfo(driver=self.name, model="Printed lines", capabilities=capabilities)

    def _count(self, quantity: str) -> int:
        return max((slot.number for slot in self._seen if slot.quantity == quantity), default=0)
