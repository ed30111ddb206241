"""A poll made of several requests, any of which a given firmware may leave unanswered."""

from collections.abc import Callable, Hashable
from typing import Self, TypeVar

from chargedeck_bridge.errors import NoReplyError

T = TypeVar("T")

_MAX_PAUSE_POLLS = 256
# After this many misses in a row, a request no longer counts as one that the device answers.
_PATIENCE = 3


class Poller:
    """Used as `with poller: value = poller.ask(...)`, which raises if nothing was answered.

    A request that the device ignores is asked ever more rarely, so it does not slow steady
    polling. Missing one that it used to answer ends the poll, so silence costs one timeout.
    """

    def __init__(self) -> None:
        self._poll = 0
        self._working: set[Hashable] = set()
        self._misses: dict[Hashable, int] = {}
        self._due: dict[Hashable, int] = {}
        self._missed: dict[Hashable, NoReplyError] = {}
        self._answered = False
        self._alarms: dict[Hashable, tuple[str, ...]] = {}

    def __enter__(self) -> Self:
        self._missed = {}
        self._answered = False
        return self

    def ask(self, key: Hashable, request: Callable[[], T]) -> T | None:
        """What `request` returns, or None if it got no reply or was left out this time."""
        if self._working & self._missed.keys():
            return None
        # One second chance a poll at most.
        if key in self._due and (self._poll < self._due[key] or self._missed):
            return None
        try:
            answer = request()
        except NoReplyError as error:
            self._missed[key] = error
            return None
        self._answered = True
        self.expect(key)
        return answer

    def standing(self, key: Hashable, alarms: tuple[str, ...] | None) -> tuple[str, ...]:
        """These alarms or, after a missed reply, the last ones: silence clears none."""
        if alarms is not None:
            self._alarms[key] = alarms
        return self._alarms.get(key, ())

    def expect(self, key: Hashable) -> None:
        """Note that the device answers this request."""
        self._working.add(key)
        self._misses.pop(key, None)
        self._due.pop(key, None)

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type:
            return
        if not self._answered:
            raise next(iter(self._missed.values()), NoReplyError("the device answers nothing"))
        self._poll += 1
        for key in self._missed:
            misses = self._misses[key] = min(self._misses.get(key, 0) + 1, 8)
            if key not in self._working or misses >= _PATIENCE:
                self._working.discard(key)
                self._due[key] = self._poll + min(4 ** (misses - 1), _MAX_PAUSE_POLLS)
