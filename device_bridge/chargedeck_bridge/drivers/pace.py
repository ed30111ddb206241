"""PACE BMS boards, protocol version 0x25."""

from chargedeck_bridge.drivers import rack
from chargedeck_bridge.drivers.framing import numbered_bits
from chargedeck_bridge.model import Reading

SET_CHARGE = 0x9A
SET_DISCHARGE = 0x9B

_ELECTRICAL = (
    *("cell overvoltage", "cell undervoltage", "pack overvoltage", "pack undervoltage"),
    *("charge overcurrent", "discharge overcurrent"),
)
_THERMAL = (
    "too hot to charge",
    "too hot to discharge",
    "too cold to charge",
    "too cold to discharge",
)
_AMBIENT = ("ambient too hot", "ambient too cold")
_OTHER_WARNINGS = (*_THERMAL, *_AMBIENT, "MOSFETs too hot", "low state of charge")
# By offset after the temperature codes.
_ALARM_BYTES = {
    3: (*_ELECTRICAL, "short circuit"),
    4: (*_THERMAL, "MOSFETs too hot", *_AMBIENT),
    7: (
        *("charge MOSFET fault", "discharge MOSFET fault", "temperature sensor fault", None),
        *("cell fault", "measuring chip fault"),
    ),
    10: tuple(f"{alarm} warning" for alarm in _ELECTRICAL),
    11: tuple(f"{alarm} warning" for alarm in _OTHER_WARNINGS),
}


class PaceDriver(rack.RackDriver):
    name = "pace"
    bauds = (9600, 19200)
    version = 0x25
    model = "PACE BMS"
    default_address = 1
    switchable = True

    @staticmethod
    def decode_values(info: bytes) -> Reading | None:
        lists = rack.split_values(info, min_rest=9)
        if lists is None or not lists.rest[6]:
            return None
        reading = rack.measurements(lists, zero_c=2730, per_amp=100, per_volt=1000)
        reading.soc_percent = rack.fill_percent(lists.rest[4:6], lists.rest[7:9])
        return reading

    @staticmethod
    def decode_alarms(info: bytes) -> Reading | None:
        lists = rack.split_codes(info, min_rest=12)
        if lists is None:
            return None
        rest = lists.rest
        return Reading(
            charge_enabled=bool(rest[5] & 0x02),
            discharge_enabled=bool(rest[5] & 0x04),
            balancing_cells=numbered_bits(int.from_bytes(rest[8:10], "little"), len(lists.cells)),
            alarms=rack.coded_alarms(lists, rack.PACK_SUBJECTS) + rack.flags(rest, _ALARM_BYTES),
        )

    def selectors(self) -> list[bytes]:
        # On RS-232, and on a stack's first pack, the request names a place in the stack.
        first = [b"\x01", rack.WHOLE_STACK] if self.address <= 1 else []
        return list(dict.fromkeys([bytes([self.address]), *first]))

    def set_charge_switch(self, on: bool) -> None:
        self._switch(SET_CHARGE, on)

    def set_discharge_switch(self, on: bool) -> None:
        self._switch(SET_DISCHARGE, on)

    def _switch(self, command: int, on: bool) -> None:
        self.exchange(command, bytes([not on]), lambda info: True if len(info) <= 2 else None)
