import asyncio
import sqlite3
from contextlib import closing

import pytest

from chargedeck_bridge.errors import SpoolError
from chargedeck_bridge.model import Latch, Sample
from chargedeck_bridge.spool import FILE_NAME, Memory, Record, Spool
from chargedeck_bridge.spooler import Spooler


def test_a_spool_keeps_what_is_not_committed_and_where_each_station_left_off(tmp_path):
    memory = Memory(armed=True, latch=Latch(id=4, code="limit", message="too hot"))
    with closing(Spool(tmp_path)) as spool:
        name = spool.streams(["a", "b"])["a"].name
        records = [Record(s, n, 100.0 + n, n / 2, 0, b"%d" % n) for n in (1, 2, 3) for s in "ab"]
        spool.write(records, {"a": memory}, {})
        spool.write([], {}, {"a": 3, "b": 1})
    with closing(Spool(tmp_path)) as spool:
        assert spool.streams(["a"])["a"] == (name, 3, (103.0, 1.5), memory)
        assert spool.read("a", 0, 9, 9) == []
        assert spool.read("b", 0, 9, 9) == [(2, b"2"), (3, b"3")]


def test_a_spool_that_cannot_be_used_says_why(tmp_path):
    with closing(Spool(tmp_path)), pytest.raises(SpoolError, match="used by another bridge"):
        Spool(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version=2")
    with pytest.raises(SpoolError, match="newer Chargedeck"):
        Spool(tmp_path)
    (tmp_path / FILE_NAME).write_text("something else" * 100)
    with pytest.raises(SpoolError, match="damaged"):
        Spool(tmp_path)
    with pytest.raises(SpoolError, match="set data_dir"):
        Spool(tmp_path / FILE_NAME / "below")


class Writer:
    """Feeds a spooler and hears what it says."""

    def __init__(self, spool, max_bytes):
        spool.streams(["a"])
        self.spooler = Spooler(spool, max_bytes, self)
        self.seq, self.spooled, self.unspooled, self.failures = 0, [], [], []
        self.heard = asyncio.Event()

    def on_spooled(self, records, memories):
        self.spooled += [record.seq for record in records]
        self.heard.set()

    def on_unspooled(self, record):
        self.unspooled.append(record.seq)

    def on_spool_failure(self, reason):
        self.failures.append(reason)
        self.heard.set()

    def add(self, count):
        for _ in range(count):
            self.seq += 1
            sample = Sample(seq=self.seq, time=0, time_s=self.seq, cell_voltages_v=(3.333,) * 32)
            self.spooler.add("a", sample, 0)

    async def write(self, count):
        self.heard.clear()
        self.add(count)
        await self.heard.wait()
        return [notice.code for notice in self.spooler.notices]

    def run(self, scenario):
        async def main():
            task = asyncio.create_task(self.spooler.run())
            try:
                await scenario()
            finally:
                self.spooler.finish()
                await task

        with closing(self.spooler):
            asyncio.run(main())


def test_the_cap_is_announced_before_the_oldest_are_dropped(tmp_path):
    spool = Spool(tmp_path)
    writer = Writer(spool, 200_000)

    async def scenario():
        while not (codes := await writer.write(20)):
            pass
        assert codes == ["spool-filling"]
        assert len(spool.read("a", 0, writer.seq, 9999)) == writer.seq
        for _ in range(30):
            codes = await writer.write(20)
        assert codes == ["spool-filling", "spool-dropped"]
        kept = [seq for seq, _ in spool.read("a", 0, writer.seq, 9999)]
        assert kept == list(range(kept[0], writer.seq + 1))
        assert f" {kept[0] - 1} samples" in writer.spooler.notices[1].message
        assert spool.used_bytes() < 210_000
        writer.spooler.release({"a": writer.seq})
        assert await writer.write(1) == []

    writer.run(scenario)


def test_a_full_disk_is_reported_and_loses_nothing_if_room_returns(tmp_path):
    spool = Spool(tmp_path)
    writer = Writer(spool, 10**9)
    write = spool.write
    pages = [1]

    def write_to_a_small_disk(*batch):
        spool._db.execute(f"PRAGMA max_page_count={pages[0]}")
        write(*batch)

    spool.write = write_to_a_small_disk

    async def scenario():
        assert await writer.write(100) == ["spool-failed"]
        assert "disk is full" in writer.failures[0]
        pages[0] = 10_000
        assert await writer.write(2) == []
        assert (writer.unspooled, writer.failures[1:]) == ([101, 102], [None])

    writer.run(scenario)
    assert writer.spooled == list(range(1, 103))
