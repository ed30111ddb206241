"""Pylontech low-voltage modules on RS-485. They have no switches to command."""

from chargedeck_bridge.drivers import rack
from chargedeck_bridge.drivers.framing import named_bits, numbered_bits
from chargedeck_bridge.model import Reading

PERMISSIONS = 0x92
TRIPS = (
    *("pack overvoltage", "cell undervoltage", "charge overcurrent", None),
    *("discharge overcurrent", "too hot to discharge", "too hot to charge", "pack undervoltage"),
)


def decode_permissions(info: bytes) -> Reading | None:
    """What the battery asks of a charger and a load."""
    if not 10 <= len(info) <= 14:
        return None
    may_charge, may_discharge = bool(info[9] & 0x80), bool(info[9] & 0x40)
    wishes = {
        "battery forbids charging warning": not may_charge,
        "battery forbids discharging warning": not may_discharge,
        "battery needs charging now warning": info[9] & 0x30,
    }
    return Reading(
        charge_enabled=may_charge,
        discharge_enabled=may_discharge,
        alarms=tuple(wish for wish, holds in wishes.items() if holds),
    )


class PylontechDriver(rack.RackDriver):
    name = "pylontech"
    bauds = (115200, 9600)
    version = 0x20
    model = "Pylontech battery"
    default_address = 2

    @staticmethod
    def decode_values(info: bytes) -> Reading | None:
        lists = rack.split_values(info, min_rest=11)
        if lists is None:
            return None
        rest = lists.rest
        reading = rack.measurements(lists, zero_c=2731, per_amp=10, per_volt=1000)
        if rest[6] == 2:
            reading.soc_percent = rack.fill_percent(rest[4:6], rest[7:9])
        elif rest[6] == 4 and len(rest) >= 17:
            reading.soc_percent = rack.fill_percent(rest[11:14], rest[14:17])
        else:
            # Seplos, which has the same version but other scales.
            return None
        return reading

    @staticmethod
    def decode_alarms(info: bytes) -> Reading | None:
        lists = rack.split_codes(info, min_rest=6)
        if lists is None:
            return None
        rest = lists.rest
        failed = numbered_bits(int.from_bytes(rest[6:8], "little"), len(lists.cells))
        return Reading(
            charge_enabled=bool(rest[4] & 0x02),
            discharge_enabled=bool(rest[4] & 0x04),
            alarms=rack.coded_alarms(lists, rack.PACK_SUBJECTS)
            + named_bits(rest[3], TRIPS)
            + tuple(f"cell {cell} failed" for cell in failed),
        )

    def selectors(self) -> list[bytes]:
        own = bytes([self.address])
        leads_stack = self.address & 0x0F == self.default_address
        return [own, own * 2, *([rack.WHOLE_STACK] if leads_stack else [])]

    def poll_state(self) -> Reading:
        switches = super().poll_state()
        permissions = self.poll_alarms(PERMISSIONS, decode_permissions)
        state = permissions if switches.charge_enabled is None else switches
        state.alarms = switches.alarms + permissions.alarms
        return state
