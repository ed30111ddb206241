"""Keeps a station's samples in order, each once, on a clock that never runs backwards."""

import time

import msgspec

from chargedeck.stations.rows import AFTER_GAP, flags_of
from chargedeck_bridge.model import MAX_CELLS, MAX_TEMPERATURES, Sample, StationInfo

_MAX_SEQ = 2**53
_MAX_TIME_S = 1e11


def fault_in(sample: Sample) -> str | None:
    """Why no bridge could have made this sample."""
    if len(sample.cell_voltages_v or ()) > MAX_CELLS:
        return f"a sample may have at most {MAX_CELLS} cells"
    if len(sample.temperatures_c or ()) > MAX_TEMPERATURES:
        return f"a sample may have at most {MAX_TEMPERATURES} temperatures"
    cells = sample.balancing_cells
    if cells and not 1 <= min(cells) <= max(cells) <= MAX_CELLS:
        return f"cells are numbered from 1 to {MAX_CELLS}"
    balance = sample.balance
    if balance and not all(0 <= (end or 0) <= MAX_CELLS for end in (balance.source, balance.sink)):
        return f"cells are numbered from 1 to {MAX_CELLS}"
    if not (0 < sample.seq < _MAX_SEQ and 0 <= sample.time_s < _MAX_TIME_S):
        return "a sample's seq or time_s is out of range"
    if not 0 <= sample.time < _MAX_TIME_S:
        return "a sample's time must be in seconds since 1970"
    return None


class Position(msgspec.Struct):
    """How far a station's samples have been taken."""

    stream: str = ""
    seq: int = 0
    time: float | None = None
    time_s: float | None = None
    # Added to the bridge's clock, which starts again with a new spool.
    offset_s: float = 0.0

    def follow(self, info: StationInfo) -> None:
        """Go on with the stream that a connecting bridge names."""
        if info.stream == self.stream:
            return
        self.stream, self.seq = info.stream, 0
        if self.time is not None and self.time_s is not None:
            away_s = max(time.time() - self.time, info.interval_s)
            self.offset_s = round(self.time_s + away_s * info.speed, 3)

    def to_station_clock(self, sample: Sample) -> None:
        if self.offset_s:
            sample.time_s = round(sample.time_s + self.offset_s, 6)

    def advance(self, sample: Sample, info: StationInfo) -> int:
        """Take the next sample in order, and give its flags."""
        flags = flags_of(sample)
        if self.time is not None and self.time_s is not None:
            if sample.time_s <= self.time_s:
                shift_s = self.time_s + info.interval_s * info.speed - sample.time_s
                self.offset_s += shift_s
                sample.time_s = round(sample.time_s + shift_s, 6)
            # Both clocks must agree: the host's may step, and a replayed log's is uneven.
            away_s = min((sample.time_s - self.time_s) / info.speed, abs(sample.time - self.time))
            if sample.seq != self.seq + 1 or away_s > max(info.lease_s, 3 * info.interval_s):
                flags |= AFTER_GAP
        self.seq, self.time, self.time_s = sample.seq, sample.time, sample.time_s
        return flags
