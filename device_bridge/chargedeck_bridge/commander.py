"""Turns the guard's decisions into orders for a station's devices, and tracks what they took."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from chargedeck_bridge.clock import Clock
from chargedeck_bridge.device import Device, Report
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.limits import is_live, sets_switches
from chargedeck_bridge.merging import Merger
from chargedeck_bridge.model import Outputs
from chargedeck_bridge.spool import Memory
from chargedeck_bridge.station_config import StationConfig
from chargedeck_bridge.wire import Directive, Refusal

log = logging.getLogger(__name__)

# How long a charger may fail to confirm off before the BMS is asked to open its charge MOSFET.
BACKSTOP_AFTER_S = 3.0
_MAX_PENDING = 32
_JOB_OUTPUTS = {
    "charger": ("charge", "voltage_v", "current_a", "trip_voltage_v", "trip_current_a"),
    "load": ("load", "load_current_a"),
    "balancer": ("balance",),
    "balancer_enabled": ("balancer_enabled",),
    "charge_switch": ("charge_switch",),
    "discharge_switch": ("discharge_switch",),
}


class Commander:
    """`remember` stores a `Memory`, and `remembered` is called once that is on disk: nothing is
    switched on before a later bridge would know to switch it off.
    """

    def __init__(
        self,
        config: StationConfig,
        devices: Sequence[Device],
        merger: Merger,
        guard: Guard,
        clock: Clock,
        memory: Memory,
        remember: Callable[[Memory], None],
    ) -> None:
        self.applied = 0
        # Why nothing may be switched on, such as a full disk.
        self.blocked: str | None = None
        self._config = config
        self._devices = devices
        self._merger = merger
        self._guard = guard
        self._clock = clock
        self._memory = memory
        self._remember = remember
        self._on_disk = True
        self._owes_off = memory.armed
        self._followed: Outputs | None = None
        self._forcing = False
        self._accepted: Directive | None = None
        self._tracked = self._complained = 0
        self._pending: deque[tuple[int, dict[Device, int]]] = deque(maxlen=_MAX_PENDING)
        self._reports: dict[Device, Report] = {}
        self._waiting_since: dict[Device, float] = {}
        self._mosfet: bool | None = None
        guard.latch = memory.latch
        for device in devices:
            if device.name == memory.mosfet_load:
                device.inherit_load()
        if memory.armed:
            guard.trip("restarted", "the bridge started again while an output may have been on")

    @property
    def armed(self) -> bool:
        return self._memory.armed

    @property
    def settled(self) -> bool:
        """Whether no device with an output has an order still to take."""
        return self._followed is self._guard.outputs and not self._waiting_since

    def submit(self, directive: Directive) -> Refusal | None:
        if problem := self._impossible(directive.outputs):
            return Refusal(directive.station, directive.id, "device", problem)
        refusal = self._guard.submit(directive)
        if refusal is None:
            self._accepted = directive
        if directive.confirm:
            self._forcing = False
        return refusal

    def forget_directives(self) -> None:
        """Ids mean nothing outside their connection."""
        self.applied = self._tracked = self._complained = 0
        self._accepted = None
        self._pending.clear()

    def remembered(self, memory: Memory) -> None:
        self._on_disk |= memory is self._memory

    def note(self, device: Device, report: Report) -> Refusal | None:
        """Take in a report; a failed write is told to the server once a directive."""
        self._reports[device] = report
        if report.outcome != "retrying" and device in self._waiting_since:
            if report.order == device.order.number:
                del self._waiting_since[device]
            elif is_live(device.order.outputs):
                self._waiting_since[device] = self._clock()
        if self._forcing and report.reading and device not in self._waiting_since:
            # Switched on again at the panel while another device has yet to confirm.
            self._forcing = not (report.reading.output_on or report.reading.load_on)
        if report.order_problem and self._pending:
            directive, needs = self._pending[-1]
            if needs.get(device) == report.order and directive != self._complained:
                self._complained = directive
                message = f"{device.name}: {report.order_problem}"
                return Refusal(self._config.id, directive, "device", message)
        return None

    def echo(self, reports: dict[Device, Report]) -> int:
        """The directive that a sample made of these reports may call applied."""
        done = 0
        for position, (directive, needs) in enumerate(self._pending, 1):
            for device, report in reports.items():
                if needs.get(device) == report.order and report.outcome == "taken":
                    del needs[device]
            if not needs:
                self.applied, done = directive, position
        for _ in range(done):
            self._pending.popleft()
        return self.applied

    def due_at(self) -> float:
        """When `follow` next has something to do by itself."""
        now = self._clock()
        waits_s = (self._config.lease_s, BACKSTOP_AFTER_S)
        moments = [since + wait_s for since in self._waiting_since.values() for wait_s in waits_s]
        return min([self._guard.expires_at, *(moment for moment in moments if moment > now)])

    def follow(self) -> None:
        """Bring the orders in line with the guard. Call it after anything that may change that."""
        guard = self._guard
        guard.tick()
        if self.blocked and is_live(guard.outputs):
            guard.trip("spool-failed", self.blocked)
        self._give_up_waiting()
        live = is_live(guard.outputs)
        if live:
            self._update_memory()
        if self._on_disk or not live:
            self._owes_off |= live
            self._issue()
            if not live and not self._waiting_since:
                self._owes_off = self._forcing = False
                if guard.forcing_off:
                    guard.confirm_off()
        if not live:
            self._update_memory()

    def _update_memory(self) -> None:
        guard, old = self._guard, self._memory
        latching = guard.forcing_off and guard.latch is not None
        armed = is_live(guard.outputs) or self._owes_off or latching
        mosfet_load = old.mosfet_load if armed else None
        if guard.outputs.load and "load" not in self._merger.jobs:
            mosfet_load = self._holder("load")
        if (armed, mosfet_load, guard.latch) != (old.armed, old.mosfet_load, old.latch):
            self._memory, self._on_disk = Memory(armed, mosfet_load, guard.latch), False
            self._remember(self._memory)

    def _holder(self, job: str) -> str | None:
        jobs = self._merger.jobs
        return jobs.get(job) or (jobs.get("discharge_switch") if job == "load" else None)

    def _impossible(self, wanted: Outputs) -> str | None:
        if self._config.limits is None:
            return None
        if self.blocked and is_live(wanted):
            return self.blocked
        for job, keys in _JOB_OUTPUTS.items():
            if self._holder(job) is None and getattr(wanted, keys[0]):
                return f"the station has no identified device for {keys[0]}"
        return None

    def _issue(self) -> None:
        guard = self._guard
        force = guard.forcing_off and not self._forcing
        self._forcing = guard.forcing_off
        mosfet = self._backstop()
        if force or guard.outputs != self._followed or mosfet != self._mosfet:
            self._mosfet = mosfet
            for device in self._devices:
                self._order(device, force and device.drives)
        self._followed = guard.outputs
        for device in self._devices:
            device.hold(guard.expires_at if is_live(guard.outputs) else -math.inf)
        if self._accepted is not None and self._accepted.id != self._tracked:
            self._tracked = self._accepted.id
            if is_live(self._accepted.outputs) == is_live(guard.outputs):
                self._pending.append((self._tracked, self._needs()))

    def _order(self, device: Device, force: bool) -> None:
        wanted = self._guard.outputs
        backstop = self._mosfet is not None and self._holder("charge_switch") == device.name
        if backstop:
            wanted = replace(wanted, charge_switch=self._mosfet)
        fields: dict[str, Any] = {
            key: getattr(wanted, key)
            for job, keys in _JOB_OUTPUTS.items()
            if self._holder(job) == device.name
            for key in keys
        }
        if fields.get("load") and "load" not in self._merger.jobs:
            fields["discharge_switch"] = None
        share, old = Outputs(**fields), device.order
        if not force and share == old.outputs:
            return
        unfinished = old.force and device in self._waiting_since and not is_live(share)
        if is_live(share):
            device.hold(self._guard.expires_at)
        device.command(share, force or unfinished, insist=backstop)
        if force or is_live(share) or is_live(old.outputs):
            self._waiting_since.setdefault(device, self._clock())

    def _needs(self) -> dict[Device, int]:
        needs = {}
        for device in self._devices:
            order = device.order
            switching = sets_switches(order.outputs) and not order.insist
            if not self._is_done(device) and (device in self._waiting_since or switching):
                needs[device] = order.number
        return needs

    def _is_done(self, device: Device) -> bool:
        report = self._reports.get(device)
        return bool(report and report.order == device.order.number and report.outcome != "retrying")

    def _give_up_waiting(self) -> None:
        guard, lease_s = self._guard, self._config.lease_s
        for device, since in list(self._waiting_since.items()):
            if guard.latch is not None or self._clock() < since + lease_s:
                continue
            if self._owes_off or guard.seen_on:
                report = self._reports.get(device)
                why = (report and report.order_problem) or "it does not answer"
                guard.trip("device", f"{device.name} took no command for {lease_s:g} s: {why}")
            else:
                # A Stop for a device that was never seen on expires like any other command.
                device.command(device.order.outputs)
                del self._waiting_since[device]
                self._pending.clear()

    def _backstop(self) -> bool | None:
        """False while the BMS must hold its charge MOSFET open, then True to close it again."""
        by_name = {device.name: device for device in self._devices}
        bms = by_name.get(self._merger.jobs.get("charge_switch", ""))
        if bms is None:
            return None
        charger = self._merger.jobs.get("charger")
        overdue = self._guard.latch is not None and any(
            device is not bms
            and charger in (None, device.name)
            and self._clock() >= since + BACKSTOP_AFTER_S
            for device, since in self._waiting_since.items()
        )
        if self._mosfet is False:
            return not overdue
        report = self._reports.get(bms)
        if overdue and (
            self._mosfet or (report and report.reading and report.reading.charge_enabled)
        ):
            log.warning("%s: opening the charge MOSFET of %s", self._config.id, bms.name)
            return False
        return None if self._is_done(bms) else self._mosfet
