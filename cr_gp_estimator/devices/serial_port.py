"""Opens a serial port for this process alone."""

import fcntl
import os
import struct
import termios
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import serial

from cr_gp_estimator.devices.health import DeviceError, describe_open_failure

READ_SLICE_S = 0.005  # The longest that a read blocks, and so how finely a silence is timed.
PORT_ERRORS = (OSError, termios.error)


def lock_bytes(descriptor: int, start: int = 0, size: int = 0) -> None:
    """Take the lock that F_SETLK respects, on the whole file by default, or raise OSError."""
    # Unlike F_SETLK's own, this one is not lost when the process closes another descriptor of the file.
    request = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, start, size, 0)
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)


class _LockedPort(serial.Serial):  # type: ignore[misc]
    """Linux has two kinds of lock that ignore each other: ndicapi takes one and pyserial the other."""

    def __init__(self, path: str, baud: int) -> None:
        self._locks = ExitStack()
        with ExitStack() as locks:
            # On a descriptor of their own, since pyserial sets the rate and empties the buffer as it opens.
            descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            locks.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            lock_bytes(descriptor)
            super().__init__(path, baud, timeout=READ_SLICE_S, write_timeout=1.0)
            self._locks = locks.pop_all()

    def close(self) -> None:
        with self._locks:
            if getattr(self, "is_open", False):  # pyserial also closes a port that failed to open.
                super().close()


def open_serial(path: str, baud: int) -> Any:
    try:
        port = _LockedPort(path, baud)
    except ValueError:
        raise DeviceError(f"{path} cannot run at {baud} baud. Choose a rate that its adapter has.") from None
    except PORT_ERRORS as error:
        how_to_find = "`ls /dev/serial/by-id` lists the serial ports"
        code = getattr(error, "errno", None)
        raise DeviceError(
            describe_open_failure(path, code, group="dialout", how_to_find=how_to_find)
        ) from None
    with suppress(OSError, ValueError):
        port.set_low_latency_mode(True)  # Otherwise an FTDI bridge holds bytes back for 16 ms.
    return port


@contextmanager
def unplug_noticed(path: str) -> Iterator[None]:
    try:
        yield
    except PORT_ERRORS:
        raise DeviceError(f"{path} was unplugged. Plug it in again.") from None
