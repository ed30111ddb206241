"""The baseline for throughput: a websocket, validation by pydantic, and an SQLite insert.

It takes the bridge's own messages, stores a row a sample, and commits each message durably.
"""

import asyncio
import sqlite3
import sys

from pydantic import BaseModel
from websockets.asyncio.server import ServerConnection, serve


class Sample(BaseModel):
    seq: int
    time: float
    time_s: float
    voltage_v: float
    current_a: float
    cell_voltages_v: list[float]
    temperatures_c: list[float]


class Entry(BaseModel):
    station: str
    sample: Sample


class Samples(BaseModel):
    entries: list[Entry]


async def main(path: str) -> None:
    columns = [f"value_{number}" for number in range(6 + 16 + 4)]
    database = sqlite3.connect(path)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute(f"CREATE TABLE samples ({', '.join(columns)})")
    insert = f"INSERT INTO samples VALUES ({', '.join('?' * len(columns))})"

    async def take(socket: ServerConnection) -> None:
        async for text in socket:
            rows = []
            for entry in Samples.model_validate_json(text).entries:
                one = entry.sample
                scalars = (entry.station, one.seq, one.time, one.time_s, one.voltage_v)
                rows.append((*scalars, one.current_a, *one.cell_voltages_v, *one.temperatures_c))
            with database:
                database.executemany(insert, rows)
            await socket.send("committed")

    async with serve(take, "127.0.0.1", 0, compression=None) as server:
        print(next(iter(server.sockets)).getsockname()[1], flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
