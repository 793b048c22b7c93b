"""The drivers' only access to time, so that they can be interrupted and run in virtual time."""

import threading
import time


class Stopped(Exception):
    """Unwinds a driver that has been asked to stop."""


class Timebase:
    """Monotonic seconds: a step of the system clock must not look like device drift."""

    def __init__(self) -> None:
        self._stop = threading.Event()

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        if self._stop.wait(max(duration_s, 0.0)):
            raise Stopped

    def check(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def stop(self) -> None:
        self._stop.set()
