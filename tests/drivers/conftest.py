import threading
import time

import pytest

from chargedeck_bridge.drivers import channel, listener
from tests.drivers.rigs import Clock


@pytest.fixture
def clock(monkeypatch):
    """The drivers' time on this thread, which passes only while a `Wire` is waited on."""
    clock, thread = Clock(), threading.current_thread()

    def monotonic():
        return clock.now if threading.current_thread() is thread else time.monotonic()

    for module in (channel, listener):
        monkeypatch.setattr(module, "monotonic", monotonic)
    return clock
