"""The bridge's clocks."""

import time
from collections.abc import Callable
from functools import partial

Clock = Callable[[], float]

# Linux stops `time.monotonic` while a laptop sleeps, and a lease must not outlast a closed lid.
steady: Clock = (
    partial(time.clock_gettime, time.CLOCK_BOOTTIME)
    if hasattr(time, "CLOCK_BOOTTIME")
    else time.monotonic
)


class SampleClock:
    """Stamps one station's samples with `time` and a strictly rising `time_s`.

    `last` is the stamp of the last sample before a restart. The wall clock only sizes the pause
    since then, so stepping it never moves `time_s` backwards.
    """

    def __init__(
        self,
        speed: float,
        last: tuple[float, float] | None = None,
        clock: Clock = steady,
        wall: Clock = time.time,
    ) -> None:
        self._speed = speed
        self._clock = clock
        self._wall = wall
        self._started_at = clock()
        self._start_s = 0.0
        self._last_ms = -1
        self._board_s: float | None = None
        if last is not None:
            last_time, last_time_s = last
            self._start_s = last_time_s + max(wall() - last_time, 0.0) * speed
            self._last_ms = round(last_time_s * 1000)

    def stamp(self, taken_at: float) -> tuple[float, float]:
        """`time` and `time_s` for a moment on the steady clock."""
        return self._rounded(taken_at, self._start_s + (taken_at - self._started_at) * self._speed)

    def stamp_by_board(self, taken_at: float, board_s: float | None) -> tuple[float, float]:
        """The same, but `time_s` follows a board's own clock, and rests while that is unknown."""
        if board_s is not None:
            if self._board_s is not None:
                self._start_s += max(board_s - self._board_s, 0.0)
            self._board_s = board_s
        return self._rounded(taken_at, self._start_s)

    def _rounded(self, taken_at: float, time_s: float) -> tuple[float, float]:
        self._last_ms = max(round(time_s * 1000), self._last_ms + 1)
        return round(self._wall() - (self._clock() - taken_at), 3), self._last_ms / 1000
