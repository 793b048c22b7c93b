"""Register access to one chip: on a Linux I2C adapter, or on the emulator's socket."""

import errno
import os
import socket
from pathlib import Path
from typing import Protocol

from smbus2 import SMBus

from cr_gp_estimator.devices.health import DeviceError, describe_open_failure
from cr_gp_estimator.devices.serial_port import lock_bytes

MAX_READ_SIZE = 21  # Three FIFO words. The common CH341A USB bridge fails above 26 bytes.


class Registers(Protocol):
    """`read` and `write` raise OSError when the chip does not acknowledge."""

    def read(self, register: int, size: int) -> bytes: ...

    def write(self, register: int, value: int) -> None: ...

    def close(self) -> None: ...


class I2cRegisters:
    def __init__(self, path: str, address: int) -> None:
        self._address = address
        self._bus = SMBus()
        try:
            self._bus.open(path)
            # Two readers would share out one FIFO. Locking a byte for each address keeps the bus shared.
            lock_bytes(self._bus.fd, address, 1)
        except OSError:
            self._bus.close()
            raise

    def read(self, register: int, size: int) -> bytes:
        return bytes(self._bus.read_i2c_block_data(self._address, register, size))

    def write(self, register: int, value: int) -> None:
        self._bus.write_byte_data(self._address, register, value)

    def close(self) -> None:
        self._bus.close()


class SocketRegisters:
    """One packet a transfer, in the format that `emulators.bus` describes."""

    def __init__(self, path: str, address: int) -> None:
        self._address = address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(1.0)
        try:
            self._socket.connect(path)
        except OSError:
            self._socket.close()
            raise

    def read(self, register: int, size: int) -> bytes:
        return self._transfer(self._address << 1 | 1, register, size)

    def write(self, register: int, value: int) -> None:
        self._transfer(self._address << 1, register, value)

    def close(self) -> None:
        self._socket.close()

    def _transfer(self, *request: int) -> bytes:
        self._socket.send(bytes(request))
        reply = self._socket.recv(256)
        if code := reply[0] if reply else errno.ENODEV:
            raise OSError(code, os.strerror(code))
        return reply[1:]


def open_registers(path: str, address: int) -> Registers:
    try:
        return SocketRegisters(path, address) if Path(path).is_socket() else I2cRegisters(path, address)
    except OSError as error:
        how_to_find = "`sudo modprobe i2c-dev && i2cdetect -l` lists the I2C buses"
        raise DeviceError(
            describe_open_failure(path, error.errno, group="i2c", how_to_find=how_to_find)
        ) from None
