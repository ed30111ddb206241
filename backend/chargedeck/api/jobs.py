"""Runs heavy work in processes of its own, and remembers the progress of long jobs."""

import asyncio
import logging
import os
import pickle
import secrets
import sys
from collections.abc import AsyncGenerator, Callable, Iterable
from contextlib import aclosing, suppress
from typing import Any, Literal, TypeVar, cast

from pydantic import BaseModel

from chargedeck.api.worker import FRAME_LENGTH, FrameKind
from chargedeck.errors import ChargedeckError, ConflictError, NotFoundError

log = logging.getLogger(__name__)

Result = TypeVar("Result")

JOBS_AT_ONCE = 2
# Downloads last as long as their reader takes, so they have slots of their own.
STREAMS_AT_ONCE = 6
CALLS_AT_ONCE = 3
JOBS_REMEMBERED = 50
_EXIT_GRACE_S = 10


class Job(BaseModel):
    """Long work in the background. Ask again until `state` is `done` or `failed`."""

    id: str
    kind: str
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    progress: float = 0.0
    message: str = ""
    result: Any = None
    error: str | None = None


async def _frames(
    mode: str, function: Callable[..., object], arguments: tuple[object, ...]
) -> AsyncGenerator[tuple[FrameKind, Any]]:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "chargedeck.api.worker"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        process.stdin.write(pickle.dumps((mode, function, arguments)))
        await process.stdin.drain()
        process.stdin.close()
        kind = "progress"
        while kind != "result":
            (length,) = FRAME_LENGTH.unpack(await process.stdout.readexactly(FRAME_LENGTH.size))
            kind, payload = pickle.loads(await process.stdout.readexactly(length))
            if kind == "error":
                raise payload
            yield cast(FrameKind, kind), payload
    except (asyncio.IncompleteReadError, ConnectionError):
        raise ChargedeckError("the worker process died; is the machine out of memory?") from None
    finally:
        with suppress(ProcessLookupError):
            process.terminate()
        try:
            await asyncio.wait_for(process.communicate(), _EXIT_GRACE_S)
        except TimeoutError:
            process.kill()


class Jobs:
    """Functions must be importable by name; their arguments and results are pickled."""

    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._job_slots = asyncio.Semaphore(JOBS_AT_ONCE)
        self._stream_slots = asyncio.Semaphore(STREAMS_AT_ONCE)
        self._call_slots = asyncio.Semaphore(CALLS_AT_ONCE)

    async def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """The result of `function(*arguments)`."""
        async with self._call_slots:
            frames = [payload async for _, payload in _frames("call", function, arguments)]
        return cast(Result, frames[-1])

    async def stream(
        self, function: Callable[..., Iterable[bytes]], *arguments: object
    ) -> AsyncGenerator[bytes]:
        """The chunks of `function(*arguments)`, made no faster than they are taken."""
        async with self._stream_slots, aclosing(_frames("stream", function, arguments)) as frames:
            async for kind, chunk in frames:
                if kind == "chunk":
                    yield chunk

    def start(
        self,
        kind: str,
        function: Callable[..., object],
        *arguments: object,
        cleanup: Callable[[], None] | None = None,
    ) -> Job:
        """Run `function(*arguments, progress=...)` in the background. Call it on the loop."""
        try:
            self._make_room()
        except ConflictError:
            if cleanup:
                cleanup()
            raise
        job = Job(id=secrets.token_hex(12), kind=kind)
        self._jobs[job.id] = job
        task = asyncio.create_task(self._run(job, function, arguments))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if cleanup:
            task.add_done_callback(lambda _: cleanup())
        return job

    def get(self, job_id: str) -> Job:
        if job_id not in self._jobs:
            raise NotFoundError("no such job: it is too old, or the server was restarted")
        return self._jobs[job_id]

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _make_room(self) -> None:
        if len(self._jobs) < JOBS_REMEMBERED:
            return
        ended = next((job for job in self._jobs.values() if job.state in ("done", "failed")), None)
        if ended is None:
            raise ConflictError(f"{JOBS_REMEMBERED} jobs are waiting; try again when one has ended")
        del self._jobs[ended.id]

    async def _run(
        self, job: Job, function: Callable[..., object], arguments: tuple[object, ...]
    ) -> None:
        try:
            async with self._job_slots, aclosing(_frames("job", function, arguments)) as frames:
                job.state = "running"
                async for kind, payload in frames:
                    if kind == "progress":
                        job.progress, job.message = payload
                    else:
                        job.result, job.progress, job.state = payload, 1.0, "done"
        except (ChargedeckError, OSError) as error:
            job.error, job.state = str(error), "failed"
        except Exception:
            log.exception("a job could not be run")
            job.error, job.state = "the work failed; the server's log has the cause", "failed"
