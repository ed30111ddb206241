"""Waiting on conditions."""

import time


def wait_for(condition, what, timeout_s=60):
    """The first truthy value of `condition()`. The timeout only ends a test that has failed."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s} s for {what}")
        time.sleep(0.03)
    return value
