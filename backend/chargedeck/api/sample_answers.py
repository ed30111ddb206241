"""Answers a request for samples, within bounds on the server's own memory."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import msgspec
from fastapi import Response

from chargedeck.api.context import Context
from chargedeck.api.streaming import WorkerResponse
from chargedeck.exchange.sample_arrays import Counts, Selection, encode, encode_from, most_values
from chargedeck.storage.store import Store

# Enough for a chart of any pack. A larger answer is worth starting a worker process for.
MAX_VALUES_IN_SERVER = 250_000
_JSON = "application/json"

# However many ask at once, only so many answers are being made.
_readers = ThreadPoolExecutor(2, thread_name_prefix="chargedeck-samples")


class _LargeAnswer(WorkerResponse):
    def begin(self, first_chunk: bytes) -> bytes:
        self.headers.update(_headers(first_chunk))
        return b""


async def answer_samples(context: Context, wanted: Selection) -> Response:
    loop = asyncio.get_running_loop()
    if small := await loop.run_in_executor(_readers, _small_answer, context.store, wanted):
        return small
    chunks = context.jobs.stream(encode_from, context.settings.database_url, wanted)
    return _LargeAnswer(chunks, _JSON)


def _small_answer(store: Store, wanted: Selection) -> Response | None:
    if most_values(store, wanted) > MAX_VALUES_IN_SERVER:
        return None
    counts, *body = encode(store, wanted)
    return Response(b"".join(body), headers=_headers(counts), media_type=_JSON)


def _headers(encoded_counts: bytes) -> dict[str, str]:
    counts = msgspec.json.decode(encoded_counts, type=Counts)
    return {"X-Sample-Count": str(counts.samples), "X-Thinned": str(counts.is_thinned).lower()}
