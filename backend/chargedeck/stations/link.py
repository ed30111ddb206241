"""The server's end of one bridge connection, without the socket."""

import asyncio
from collections.abc import Iterator

from chargedeck_bridge import wire
from chargedeck_bridge.limits import is_live


class BridgeLink:
    """Holds only the newest word for each station, so a slow bridge cannot grow it.

    An off is the exception, and goes out before the on that overtook it: without the off, the
    bridge leaves an output that tripped by itself switched off.
    """

    def __init__(self) -> None:
        self.station_ids: set[str] = set()
        self.closed_because: str | None = None
        # The store is so far behind that this bridge's samples are left in its spool.
        self.overflowed = False
        self._directives: dict[str, wire.Directive] = {}
        self._overtaken_offs: dict[str, wire.Directive] = {}
        self._committed: dict[str, int] = {}
        self._has_news = asyncio.Event()

    def direct(self, directive: wire.Directive) -> None:
        unsent = self._directives.get(directive.station)
        if unsent is not None:
            directive.confirm |= unsent.confirm
            if is_live(directive.outputs) and not is_live(unsent.outputs):
                self._overtaken_offs[directive.station] = unsent
        self._directives[directive.station] = directive
        self._has_news.set()

    def report_committed(self, station_id: str, seq: int) -> None:
        self._committed[station_id] = seq
        self._has_news.set()

    def close(self, reason: str) -> None:
        if self.closed_because is None:
            self.closed_because = reason
            self._has_news.set()

    async def news(self) -> Iterator[wire.Message]:
        """Wait for something to send. Commands go before acknowledgements."""
        await self._has_news.wait()
        self._has_news.clear()
        return self._take()

    def _take(self) -> Iterator[wire.Message]:
        if self._directives:
            directives = [*self._overtaken_offs.values(), *self._directives.values()]
            self._overtaken_offs, self._directives = {}, {}
            yield wire.Directives(directives)
        if self._committed:
            committed, self._committed = self._committed, {}
            yield wire.Committed(committed)
