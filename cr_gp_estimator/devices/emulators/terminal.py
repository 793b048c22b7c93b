"""Serves an emulated serial device on a pseudo-terminal."""

import os
import select
import termios
import time
import tty
from contextlib import suppress
from pathlib import Path

from cr_gp_estimator.devices.emulators.aurora import BAUD_RATES, AuroraEmulator
from cr_gp_estimator.devices.emulators.line import SerialLine
from cr_gp_estimator.devices.emulators.microcontroller import Microcontroller
from cr_gp_estimator.devices.emulators.server import Server

# 14400 has no constant, and is the only rate of the Aurora's that lacks one.
_BAUD_OF_SPEED = {getattr(termios, f"B{baud}"): baud for baud in BAUD_RATES.values() if baud != 14400}


class Terminal(Server):
    """`path` is a link to the terminal, as udev keeps one to a USB port. A break does not cross it."""

    def __init__(self, line: SerialLine | Microcontroller, path: Path) -> None:
        super().__init__(path)
        self._line = line

    def _create(self) -> None:
        self._device_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._device_end, False)
        self._line.restart(time.monotonic())
        self.path.symlink_to(os.ttyname(self._host_end))

    def _destroy(self) -> None:
        os.close(self._device_end)
        os.close(self._host_end)

    def _serve(self, timeout_s: float) -> None:
        wait_s = min(max(self._line.next_arrival_s - time.monotonic(), 0.0), timeout_s)
        readable, _, _ = select.select([self._device_end], [], [], wait_s)
        baud = _BAUD_OF_SPEED.get(termios.tcgetattr(self._host_end)[5], 14400)
        with suppress(BlockingIOError):  # A host that does not read loses data, as on a real line.
            if readable:
                self._line.write(os.read(self._device_end, 4096), baud, time.monotonic())
            if data := self._line.read(baud, time.monotonic()):
                os.write(self._device_end, data)


class AuroraTerminal(Terminal):
    def __init__(self, aurora: AuroraEmulator, path: Path) -> None:
        super().__init__(SerialLine(aurora), path)
