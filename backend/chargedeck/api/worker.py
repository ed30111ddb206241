"""A process that runs one piece of heavy work, so that the live loop never waits for it.

It reads a pickled call from standard input and answers in frames on standard output.
"""

import os
import pickle
import signal
import struct
import sys
import traceback
from typing import BinaryIO, Literal

from chargedeck.errors import ChargedeckError

FrameKind = Literal["progress", "chunk", "result", "error"]
FRAME_LENGTH = struct.Struct("!I")
_NICENESS = 15
# A job may hold the database's write lock, and must not be starved while it does.
_JOB_NICENESS = 5


def _send(pipe: BinaryIO, kind: FrameKind, payload: object) -> None:
    frame = pickle.dumps((kind, payload))
    if kind in ("result", "error"):
        # Nothing is left to undo, and the server ends the process on reading this.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    pipe.write(FRAME_LENGTH.pack(len(frame)) + frame)
    pipe.flush()


def main() -> None:
    # Exiting by exception lets the work undo what it began.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr

    def progress(fraction: float, message: str = "") -> None:
        _send(pipe, "progress", (fraction, message))

    try:
        mode, function, arguments = pickle.load(sys.stdin.buffer)
        if hasattr(os, "nice"):
            os.nice(_JOB_NICENESS if mode == "job" else _NICENESS)
        if mode == "stream":
            for chunk in function(*arguments):
                _send(pipe, "chunk", chunk)
            _send(pipe, "result", None)
        elif mode == "job":
            _send(pipe, "result", function(*arguments, progress=progress))
        else:
            _send(pipe, "result", function(*arguments))
    except BrokenPipeError:
        os._exit(1)
    except ChargedeckError as error:
        _send(pipe, "error", error)
    except Exception:
        traceback.print_exc()
        _send(pipe, "error", ChargedeckError("the work failed; the server's log has the cause"))


if __name__ == "__main__":
    main()
