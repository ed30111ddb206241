"""Rate limits."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable

from starlette.exceptions import HTTPException

Clock = Callable[[], float]

_MAX_KEYS = 10_000


class Throttle:
    """A token bucket for each key: `burst` at once, and then `per_s` a second."""

    def __init__(self, burst: int, per_s: float, clock: Clock = time.monotonic) -> None:
        self._burst = burst
        self._interval_s = 1 / per_s
        self._clock = clock
        # When each key's bucket will be full again.
        self._full_at: OrderedDict[Hashable, float] = OrderedDict()

    def wait_s(self, key: Hashable) -> float:
        """0 if a turn is free now."""
        owed_s = self._full_at.get(key, -math.inf) - self._clock()
        return max(0.0, owed_s - (self._burst - 1) * self._interval_s)

    def spend(self, key: Hashable) -> None:
        now = self._clock()
        self._full_at[key] = max(now, self._full_at.pop(key, now)) + self._interval_s
        if len(self._full_at) > _MAX_KEYS:
            self._full_at.popitem(last=False)

    def refund(self, key: Hashable) -> None:
        if key in self._full_at:
            self._full_at[key] -= self._interval_s

    def admit(self, key: Hashable, what: str) -> None:
        refuse_for(self.wait_s(key), what)
        self.spend(key)


class LoginThrottle:
    """Limits wrong passwords by name and address together, and more loosely by each alone.

    A stranger who guesses from one address therefore cannot lock the owner out.
    """

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self._by_both = Throttle(5, 1 / 60, clock)
        self._by_address = Throttle(20, 1 / 15, clock)
        self._by_name = Throttle(30, 1 / 15, clock)

    def admit(self, name: str, address: str) -> None:
        """Counts the attempt before it is judged, so that many at once gain nothing."""
        limits = self._limits(name, address)
        refuse_for(max(limit.wait_s(key) for limit, key in limits), "failed logins")
        for limit, key in limits:
            limit.spend(key)

    def forgive(self, name: str, address: str) -> None:
        for limit, key in self._limits(name, address):
            limit.refund(key)

    def _limits(self, name: str, address: str) -> list[tuple[Throttle, Hashable]]:
        name = name.casefold()
        return [
            (self._by_both, (name, address)),
            (self._by_address, address),
            (self._by_name, name),
        ]


def refuse_for(wait_s: float, what: str) -> None:
    if wait_s > 0:
        seconds = str(math.ceil(wait_s))
        detail = f"Too many {what}. Try again in {seconds} s."
        raise HTTPException(429, detail, {"Retry-After": seconds})
