"""Puts a bridge together: a thread for each port, one for the spool, and the rest on one loop."""

import asyncio
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from chargedeck_bridge.clock import SampleClock, steady
from chargedeck_bridge.config import BridgeConfig
from chargedeck_bridge.device import Device, Report
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.link import PortLink
from chargedeck_bridge.model import Notice, Sample
from chargedeck_bridge.open_files import allow_open_files
from chargedeck_bridge.port import Port
from chargedeck_bridge.recording import Recorder, open_port
from chargedeck_bridge.spool import Memory, Record, Spool, Stream
from chargedeck_bridge.spooler import Spooler
from chargedeck_bridge.station import FIRST_ROUND_S, Station
from chargedeck_bridge.uplink import Uplink
from chargedeck_bridge.wire import Describe, Directive, Refusal

log = logging.getLogger(__name__)

_SWITCH_OFF_TIMEOUT_S = 15.0
_DELIVERY_TIMEOUT_S = 1.5
_PORT_CLOSE_TIMEOUT_S = 5.0
# pyserial holds two pipes beside each port.
_FILES_PER_PORT = 5


class Bridge:
    """Runs once. The guard acts on the event loop, so nothing else may block that loop.

    With `record_dir`, each port's raw traffic is written to a file there.
    """

    def __init__(self, config: BridgeConfig, record_dir: Path | None = None) -> None:
        self._config = config
        self._record_dir = record_dir
        self._stations: dict[str, Station] = {}
        self._ports: list[Port] = []
        self._recorders: list[Recorder] = []
        self._timers: dict[Station, tuple[float, asyncio.TimerHandle]] = {}
        self._failure: Exception | None = None
        self._running = True

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set. Raises `DeviceError` if an output was then not confirmed off."""
        self._loop = asyncio.get_running_loop()
        self._quit = asyncio.Event()
        spool = Spool(self._config.data_dir)
        self._spooler = Spooler(spool, self._config.spool_max_bytes, self)
        try:
            self._assemble(spool.streams([station.id for station in self._config.stations]))
            await self._serve(stop)
        finally:
            self._running = False
            for _, timer in self._timers.values():
                timer.cancel()
            await asyncio.to_thread(self._close)
        if self._failure:
            raise self._failure
        if armed := [name for name, station in self._stations.items() if station.commander.armed]:
            raise DeviceError(
                f"{', '.join(armed)}: no device confirmed that the output is off; "
                "switch it off by hand"
            )

    def publish(self, station: str, sample: Sample, taken_at: float) -> None:
        self._spooler.add(station, sample, taken_at)

    def remember(self, station: str, memory: Memory) -> None:
        self._spooler.remember(station, memory)

    def tell(self, station: str, message: Describe | Refusal) -> None:
        self._uplink.tell(station, message)

    def notices(self) -> tuple[Notice, ...]:
        return self._spooler.notices

    def on_spooled(self, records: Sequence[Record], memories: Mapping[str, Memory]) -> None:
        for record in records:
            self._uplink.offer(record, spooled=True)
        for name, memory in memories.items():
            station = self._stations[name]
            self._call(station, partial(station.on_remembered, memory))

    def on_unspooled(self, record: Record) -> None:
        self._uplink.offer(record, spooled=False)

    def on_spool_failure(self, reason: str | None) -> None:
        for station in self._stations.values():
            self._call(station, partial(station.block, reason))

    def _assemble(self, streams: dict[str, Stream]) -> None:
        by_port: dict[str, list[Device]] = {}
        for number, config in enumerate(self._config.stations, 1):
            devices = [Device(device, steady) for device in config.devices]
            stream = streams.pop(config.id)
            sample_clock = SampleClock(config.speed, stream.stamp)
            phase = number / len(self._config.stations)
            station = Station(config, devices, stream, self, steady, sample_clock, phase)
            self._stations[config.id] = station
            for device in devices:
                device.deliver = partial(self._deliver, station, device)
                by_port.setdefault(device.config.port_key, []).append(device)
        for name in (name for name, stream in streams.items() if stream.memory.armed):
            log.warning("%s is not in the file, and its output may still be on: check it", name)
        allow_open_files(len(by_port) * _FILES_PER_PORT + 256)
        self._ports = [Port(devices, self._opener(devices), steady) for devices in by_port.values()]
        self._uplink = Uplink(self._config, self._stations, self._spooler, steady, self._direct)

    def _opener(self, devices: Sequence[Device]) -> Callable[[], PortLink]:
        first = devices[0].config
        if self._record_dir is None:
            return partial(open_port, first.port, first.baud)
        recorder = Recorder.in_folder(self._record_dir, first.port, first.driver.name)
        self._recorders.append(recorder)
        return lambda: recorder.wrap(open_port(first.port, first.baud))

    async def _serve(self, stop: asyncio.Event) -> None:
        stations = self._stations.values()
        for port in self._ports:
            port.start()
        for station in stations:
            self._call(station, station.tick)
        spooling = asyncio.create_task(self._spooler.run())
        uplink = asyncio.create_task(self._connect())
        waits = [asyncio.create_task(event.wait()) for event in (stop, self._quit)]
        try:
            await asyncio.wait([spooling, uplink, *waits], return_when=asyncio.FIRST_COMPLETED)
        finally:
            for station in stations:
                self._call(station, station.shut_down)
            await _until(
                lambda: not any(s.commander.armed for s in stations), _SWITCH_OFF_TIMEOUT_S
            )
            for station in stations:
                self._call(station, station.announce_latch)
            self._running = False
            await _until(self._uplink.delivered, _DELIVERY_TIMEOUT_S)
            self._spooler.finish()
            for task in (uplink, *waits):
                task.cancel()
            for result in await asyncio.gather(spooling, uplink, *waits, return_exceptions=True):
                if isinstance(result, Exception):
                    self._failure = self._failure or result

    async def _connect(self) -> None:
        # The server then meets stations whose devices are known.
        await _until(lambda: all(s.sampled for s in self._stations.values()), FIRST_ROUND_S)
        await self._uplink.run()

    def _direct(self, station: Station, directive: Directive) -> None:
        self._call(station, partial(station.on_directive, directive))

    def _deliver(self, station: Station, device: Device, report: Report) -> None:
        action = partial(station.on_report, device, report)
        with suppress(RuntimeError):  # the loop has closed while a driver was waiting
            self._loop.call_soon_threadsafe(self._call, station, action)

    def _call(self, station: Station, action: Callable[[], None]) -> None:
        """Every call into a station comes through here, which keeps its timer right."""
        if not self._running:
            return
        try:
            action()
        except Exception as error:  # a guard that cannot be trusted switches everything off
            self._failure = self._failure or error
            self._quit.set()
        due_at = station.due_at()
        set_for, timer = self._timers.get(station, (math.inf, None))
        if due_at < set_for:
            if timer:
                timer.cancel()
            timer = self._loop.call_later(max(due_at - steady(), 0.001), self._ring, station)
            self._timers[station] = (due_at, timer)

    def _ring(self, station: Station) -> None:
        del self._timers[station]
        self._call(station, station.tick)

    def _close(self) -> None:
        for port in self._ports:
            port.stop()
        deadline = steady() + _PORT_CLOSE_TIMEOUT_S
        for port in self._ports:
            port.join(max(deadline - steady(), 0))
        for recorder in self._recorders:
            recorder.close()
        self._spooler.close()


async def _until(condition: Callable[[], bool], timeout_s: float) -> None:
    deadline = steady() + timeout_s
    while not condition() and steady() < deadline:  # noqa: ASYNC110 (only at start and end)
        await asyncio.sleep(0.02)
