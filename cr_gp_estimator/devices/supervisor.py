"""Keeps a driver running: connects, reads, and reconnects with back-off."""

from collections.abc import Callable
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.timebase import Stopped, Timebase
from cr_gp_estimator.health import Health, Level

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 0.8
PATIENCE_S = 5.0  # An ordinary start deserves no warning.

Reading = TypeVar("Reading")


class Driver(Protocol[Reading]):
    """`open` and `read` raise DeviceError; `close` never raises, and may follow a failed `open`."""

    name: str
    timebase: Timebase

    def open(self) -> None: ...

    def read(self) -> list[Reading]:
        """Wait for the next poll and return what is new."""

    def close(self) -> None: ...

    def health(self) -> list[Health]:
        """The device's own entry first. Called from another thread."""


class Supervisor(Generic[Reading]):
    def __init__(self, driver: Driver[Reading], deliver: Callable[[list[Reading]], None]) -> None:
        self.driver = driver
        self._deliver = deliver
        self._problem: tuple[Level, str] | None = (Level.OK, "connecting")
        self._started_s = driver.timebase.now()
        self._disconnections = 0

    def run(self) -> None:
        """Return once the driver's timebase is stopped."""
        retry_s = FIRST_RETRY_S
        with suppress(Stopped):
            while True:
                try:
                    self.driver.open()
                    while True:
                        readings = self.driver.read()
                        self._problem = None
                        if readings:
                            retry_s = FIRST_RETRY_S
                            self._deliver(readings)
                except DeviceError as error:
                    self._disconnections += self._problem is None
                    self._problem = (Level.ERROR, str(error))
                finally:
                    self.driver.close()
                self.driver.timebase.sleep(retry_s)
                retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def health(self) -> list[Health]:
        problem = self._problem
        device, *parts = self.driver.health()
        values = {**device.values, "disconnections": self._disconnections}
        if problem is None:
            return [Health(device.name, device.level, device.message, values), *parts]
        level, message = problem
        if self.driver.timebase.now() - self._started_s > PATIENCE_S:
            level = max(level, Level.WARN)
        waiting = [Health(part.name, min(level, Level.WARN), f"waiting for {device.name}") for part in parts]
        return [Health(device.name, level, message, values), *waiting]
