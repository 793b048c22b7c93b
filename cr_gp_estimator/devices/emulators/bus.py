"""Serves emulated gyros on a Unix socket, which the driver accepts in place of /dev/i2c-N.

A request is three bytes: the address with the read bit, as on the wire; the register; and the number of
bytes to read or the value to write. The reply is an errno, 0 for success, and then the bytes read.
"""

import errno
import select
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cr_gp_estimator.devices.emulators.gyro import GyroEmulator
from cr_gp_estimator.devices.emulators.server import Server


@dataclass
class _Client:
    address: int | None = None
    reply: bytes = b""
    due_s: float = 0.0


class GyroBus(Server):
    def __init__(self, chips: Mapping[int, GyroEmulator], path: Path) -> None:
        super().__init__(path)
        self._chips = chips
        self._clients: dict[socket.socket, _Client] = {}

    def _create(self) -> None:
        for chip in self._chips.values():
            chip.power_on(time.monotonic())
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(self.path))
        self._listener.listen()

    def _destroy(self) -> None:
        for connection in (self._listener, *self._clients):
            connection.close()
        self._clients.clear()

    def _serve(self, timeout_s: float) -> None:
        waits_s = [client.due_s - time.monotonic() for client in self._clients.values() if client.reply]
        wait_s = max(min([timeout_s, *waits_s]), 0.0)
        for connection in select.select([self._listener, *self._clients], [], [], wait_s)[0]:
            if connection is self._listener:
                self._clients[connection.accept()[0]] = _Client()
            else:
                self._receive(connection)
        for connection, client in self._clients.items():
            if client.reply and client.due_s <= time.monotonic():
                with suppress(OSError):
                    connection.send(client.reply)
                client.reply = b""

    def _receive(self, connection: socket.socket) -> None:
        request = b""
        with suppress(OSError):
            request = connection.recv(16)
        if len(request) != 3:
            del self._clients[connection]
            connection.close()
            return
        client = self._clients[connection]
        try:
            client.reply = b"\0" + self._transfer(client, *request)
        except OSError as error:
            client.reply = bytes([error.errno or errno.EIO])

    def _transfer(self, client: _Client, first_byte: int, register: int, value: int) -> bytes:
        address, reading = divmod(first_byte, 2)
        if address not in self._chips:
            raise OSError(errno.ENXIO, "no acknowledgement")
        if any(other.address == address for other in self._clients.values() if other is not client):
            raise OSError(errno.EBUSY, "in use")
        chip, now_s = self._chips[address], time.monotonic()
        client.address, client.due_s = address, now_s + chip.delay_s()
        if reading:
            return chip.read(register, value, now_s)
        chip.write(register, value, now_s)
        return b""
