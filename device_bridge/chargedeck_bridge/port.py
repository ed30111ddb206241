"""One serial port and the thread that serves its devices, most urgent first."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import NoReturn

from chargedeck_bridge.clock import Clock
from chargedeck_bridge.device import RETRY_S, Device
from chargedeck_bridge.drivers.base import Link
from chargedeck_bridge.errors import NoReplyError, PortError
from chargedeck_bridge.limits import is_live
from chargedeck_bridge.link import PortLink

_MAX_REOPEN_DELAY_S = 2.0
# A network port can die without a word. Reopening resets an Arduino, so it is not done sooner.
_REOPEN_AFTER_SILENCE_S = 30.0
# On a shared bus, a silent device gets at most a sixth of the time.
_SILENT_PAUSE_FACTOR = 5


class Port:
    def __init__(
        self, devices: Sequence[Device], open_link: Callable[[], PortLink], clock: Clock
    ) -> None:
        self._devices = devices
        self._open_link = open_link
        self._clock = clock
        self._link: PortLink | None = None
        self._problem = ""
        self._reopen_at = -math.inf
        self._reopen_delay_s = RETRY_S
        self._heard_at = clock()
        self._paused_until: dict[Device, float] = {}
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="chargedeck-port", daemon=True)
        for device in devices:
            device.wake = self._woken.set

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._woken.set()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def step(self) -> bool:
        """Do the most urgent thing. False if nothing is due."""
        now = self._clock()
        if ordered := [device for device in self._devices if device.order_due_at() <= now]:
            self._serve(min(ordered, key=lambda d: (is_live(d.order.outputs), d.order_due_at())))
            return True
        kept_alive = [device.keep_alive() for device in self._devices]
        if asked := [device for device in self._devices if device.asked_at is not None]:
            device = min(asked, key=lambda d: d.asked_at or 0.0)
            if now < self._paused_until.get(device, -math.inf):
                device.serve(_still_silent)
            else:
                self._serve(device)
            return True
        return any(kept_alive)

    def _run(self) -> None:
        while not self._stopping:
            self._woken.clear()
            if not self.step() and not self._stopping:
                due_at = min(device.order_due_at() for device in self._devices)
                self._woken.wait(None if due_at == math.inf else max(due_at - self._clock(), 0))
        self._close()

    def _serve(self, device: Device) -> None:
        started_at = self._clock()
        try:
            device.serve(self._opened)
        except PortError as error:
            if self._link is not None:
                self._close()
                self._wait_to_reopen(error)
            return
        now = self._clock()
        if not device.misses:
            self._heard_at, self._reopen_delay_s = now, RETRY_S
            self._paused_until.pop(device, None)
        elif self._link and (self._link.moved() or now > self._heard_at + _REOPEN_AFTER_SILENCE_S):
            self._close()
        elif len(self._devices) > 1 and device.misses > 1:
            self._paused_until[device] = now + (now - started_at) * _SILENT_PAUSE_FACTOR

    def _opened(self) -> Link:
        if self._link is None:
            # An output may be on while an order waits, so that is no time to back off.
            urgent = any(device.order_due_at() < math.inf for device in self._devices)
            if self._clock() < self._reopen_at and not urgent:
                raise PortError(self._problem)
            try:
                self._link = self._open_link()
            except PortError as error:
                self._wait_to_reopen(error)
                raise
            self._heard_at = self._clock()
        return self._link

    def _wait_to_reopen(self, error: PortError) -> None:
        self._problem = str(error)
        self._reopen_at = self._clock() + self._reopen_delay_s
        self._reopen_delay_s = min(self._reopen_delay_s * 2, _MAX_REOPEN_DELAY_S)

    def _close(self) -> None:
        for device in self._devices:
            device.disconnect()
        if self._link is not None:
            self._link.close()
            self._link = None


def _still_silent() -> NoReturn:
    raise NoReplyError("no answer on the shared port; check its address and cable")
