"""Seplos v2 BMS boards on RS-485, read-only."""

from chargedeck_bridge.drivers import rack
from chargedeck_bridge.drivers.framing import numbered_bits
from chargedeck_bridge.model import Reading


def _pairs(*alarms: str) -> tuple[str, ...]:
    return tuple(words for alarm in alarms for words in (f"{alarm} warning", alarm))


# By offset after the temperature codes.
_ALARM_BYTES = {
    3: (
        *("voltage sensor fault", "temperature sensor fault", "current sensor fault"),
        *("key switch fault", "cell dropout fault", "charge MOSFET fault"),
        *("discharge MOSFET fault", "current limiter fault"),
    ),
    4: _pairs("cell overvoltage", "cell undervoltage", "pack overvoltage", "pack undervoltage"),
    5: _pairs(
        "too hot to charge", "too cold to charge", "too hot to discharge", "too cold to discharge"
    ),
    6: (*_pairs("ambient too hot", "ambient too cold"), *reversed(_pairs("MOSFETs too hot"))),
    7: (
        *_pairs("charge overcurrent", "discharge overcurrent"),
        *("current surge", "short circuit", "current surge lockout", "short circuit lockout"),
    ),
    8: (
        *("charger overvoltage", None, *_pairs("low state of charge"), "too low to charge"),
        *("reversed connection", "output fault"),
    ),
}


class SeplosDriver(rack.RackDriver):
    name = "seplos"
    bauds = (9600, 19200)
    version = 0x20
    model = "Seplos BMS"
    default_address = 0

    @staticmethod
    def decode_values(info: bytes) -> Reading | None:
        lists = rack.split_values(info, min_rest=11)
        # Pylontech, which has the same version but other scales, lists at most four more items.
        if lists is None or lists.rest[6] <= 4:
            return None
        reading = rack.measurements(lists, zero_c=2731, per_amp=100, per_volt=100)
        reading.soc_percent = int.from_bytes(lists.rest[9:11]) / 10
        return reading

    @staticmethod
    def decode_alarms(info: bytes) -> Reading | None:
        lists = rack.split_codes(info, min_rest=15)
        if lists is None:
            return None
        rest, cell_count = lists.rest, len(lists.cells)
        broken = numbered_bits(int.from_bytes(rest[13:15], "little"), cell_count)
        return Reading(
            charge_enabled=bool(rest[9] & 0x02),
            discharge_enabled=bool(rest[9] & 0x01),
            balancing_cells=numbered_bits(int.from_bytes(rest[10:12], "little"), cell_count),
            alarms=rack.coded_alarms(lists, ("current", "pack voltage"))
            + rack.flags(rest, _ALARM_BYTES)
            + tuple(f"cell {cell} wire lost" for cell in broken),
        )

    def selectors(self) -> list[bytes]:
        # Some firmware counts the packs behind address 0 from 1.
        return [bytes([self.address]), *([] if self.address else [b"\x01"])]
