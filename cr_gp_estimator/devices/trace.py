"""Records every byte that passes between the drivers and their devices.

A trace is JSON, one object a line. The first holds the configuration. Each later one is an event, with the
seconds since the start (`t`), the `device`, and one of:

    open             true
    sent, received   bytes on a serial port, in hexadecimal
    discarded        bytes that the driver flushed unread
    baudrate, rtscts a change of the port's settings
    break            true
    read, write      an I2C register, with the `data` in hexadecimal or the `errno` with which it failed
"""

import json
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TextIO

from cr_gp_estimator import __version__
from cr_gp_estimator.configuration import Config, to_parameters
from cr_gp_estimator.devices.gyro.bus import Registers, open_registers
from cr_gp_estimator.devices.serial_port import open_serial
from cr_gp_estimator.devices.timebase import Timebase

FORMAT = 1


class Trace:
    """Hand `open_port` and `open_chip` to the drivers, in whichever threads they run."""

    def __init__(self, file: TextIO, config: Config, timebase: Timebase) -> None:
        self._file = file
        self._timebase = timebase
        self._start_s = timebase.now()
        self._lock = threading.Lock()
        self.failure: OSError | None = None  # A full disk must not pass for an unplugged device.
        self._write({"cr_gp_trace": FORMAT, "version": __version__, "parameters": to_parameters(config)})

    def open_port(self, path: str, baud: int) -> Any:
        return _TracedPort(open_serial(path, baud), partial(self._note, path))

    def open_chip(self, bus: str, address: int) -> Registers:
        return _TracedChip(open_registers(bus, address), partial(self._note, f"{bus} 0x{address:02X}"))

    def _note(self, device: str, event: dict[str, Any]) -> None:
        self._write({"t": round(self._timebase.now() - self._start_s, 6), "device": device, **event})

    def _write(self, record: dict[str, Any]) -> None:
        with self._lock:
            try:
                self._file.write(json.dumps(record, default=str) + "\n")
            except OSError as error:
                self.failure = error


class _TracedPort:
    def __init__(self, port: Any, note: Callable[[dict[str, Any]], None]) -> None:
        vars(self).update(_port=port, _note=note)
        note({"open": True})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._port, name, value)
        self._note({name: value})

    def read(self, size: int) -> bytes:
        if data := bytes(self._port.read(size)):
            self._note({"received": data.hex()})
        return data

    def write(self, data: bytes) -> None:
        self._note({"sent": data.hex()})
        self._port.write(data)

    def reset_input_buffer(self) -> None:
        if waiting := self._port.in_waiting:
            self._note({"discarded": self._port.read(waiting).hex()})
        self._port.reset_input_buffer()

    def send_break(self) -> None:
        self._port.send_break()
        self._note({"break": True})


class _TracedChip:
    def __init__(self, chip: Registers, note: Callable[[dict[str, Any]], None]) -> None:
        self._chip = chip
        self._note = note
        note({"open": True})

    def read(self, register: int, size: int) -> bytes:
        try:
            data = self._chip.read(register, size)
        except OSError as error:
            self._note({"read": register, "errno": error.errno})
            raise
        self._note({"read": register, "data": data.hex()})
        return data

    def write(self, register: int, value: int) -> None:
        event = {"write": register, "data": f"{value:02x}"}
        try:
            self._chip.write(register, value)
        except OSError as error:
            self._note({**event, "errno": error.errno})
            raise
        self._note(event)

    def close(self) -> None:
        self._chip.close()
