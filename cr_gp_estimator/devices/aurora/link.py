"""The serial conversation with an Aurora: one command at a time, from whatever state it was left in."""

import termios
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial

from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.protocol import BAUD_CODES, RESET_BAUD, CorruptReply, Refusal
from cr_gp_estimator.devices.health import DeviceError, describe_open_failure
from cr_gp_estimator.devices.timebase import Timebase

READ_SLICE_S = 0.03  # The longest that a read blocks, and so delays a stop.
PROBE_TIMEOUT_S = 0.12
GAP_TIMEOUT_S = 0.25  # Between two bytes of one reply.
REPLY_TIMEOUT_S = 1.0
SLOW_REPLY_TIMEOUT_S = 10.0
SLOW_COMMANDS = ("INIT", "PINIT", "TSTART")
RESET_TIMEOUT_S = 12.0
ATTEMPTS = 5
GARBLED_COMMAND = 0x04


class NoReply(Exception):
    """Not one byte came back in time."""


def open_serial(path: str) -> Any:
    """Open the port for this process alone."""
    try:
        return serial.Serial(path, RESET_BAUD, timeout=READ_SLICE_S, write_timeout=1.0, exclusive=True)
    except (OSError, termios.error) as error:
        how_to_find = "`ls /dev/serial/by-id` lists the serial ports"
        code = getattr(error, "errno", None)
        raise DeviceError(
            describe_open_failure(path, code, group="dialout", how_to_find=how_to_find)
        ) from None


class Link:
    def __init__(self, path: str, timebase: Timebase, open_port: Callable[[str], Any] = open_serial) -> None:
        self._path = path
        self._timebase = timebase
        self._open_port = open_port
        self._port: Any = None
        self.baud = RESET_BAUD
        self.corrupt_replies = 0

    def open(self, baud: int, handshake: bool) -> None:
        """Reset the tracker and agree on `baud`, or on the fastest rate below it that works."""
        self._port = self._open_port(self._path)
        with suppress(AttributeError, OSError, ValueError):
            self._port.set_low_latency_mode(True)  # Otherwise an FTDI bridge holds bytes back for 16 ms.
        self._reset(baud)
        usable = [rate for rate in BAUD_CODES if rate <= baud and rate != 19200]  # NDI's USB bridge lacks it.
        for rate in sorted({baud, *usable}, reverse=True):
            if self._change_baud(rate, handshake):
                return
        raise DeviceError(f"{self._path} accepts no baud rate. Check the cable, or set handshake: false.")

    def close(self) -> None:
        if self._port is not None:
            with suppress(OSError, ValueError, termios.error):
                self._port.rtscts = False  # Closing would wait for a dead tracker to accept the last bytes.
            with suppress(OSError, termios.error):
                self._port.close()
            self._port = None

    def send(self, name: str, arguments: str = "") -> None:
        with self._unplug_noticed():
            self._port.reset_input_buffer()
            self._port.write(protocol.encode_command(name, arguments))

    def exchange(self, name: str, arguments: str, timeout_s: float) -> bytes:
        """Send once and return the raw reply, however it is fragmented."""
        self.send(name, arguments)
        return self._receive(timeout_s)

    def command(self, name: str, arguments: str = "", *, done_if: tuple[int, ...] = ()) -> str:
        """Send until an intact reply comes. `done_if` lists the errors that a needless repeat earns."""
        timeout_s = SLOW_REPLY_TIMEOUT_S if name in SLOW_COMMANDS else REPLY_TIMEOUT_S
        for attempt in range(ATTEMPTS):
            try:
                return protocol.parse_text(self.exchange(name, arguments, timeout_s))
            except NoReply:
                if attempt:
                    raise self.silence() from None
            except CorruptReply:
                self.discard_corrupt_reply()
            except Refusal as refusal:
                if refusal.code in done_if:
                    return ""
                if refusal.code != GARBLED_COMMAND:
                    raise
        raise self.noise()

    def discard_corrupt_reply(self) -> None:
        """Let the rest of it pass, or it would be taken for the start of the next."""
        self.corrupt_replies += 1
        self._drain()

    def silence(self) -> DeviceError:
        return DeviceError(
            f"{self._path} is silent. Check that the Aurora's control unit is switched on, that its cable "
            "is in, and that this is its port."
        )

    def noise(self) -> DeviceError:
        return DeviceError(f"{self._path} gives corrupt replies. Check the cable, or lower baud.")

    def _receive(self, timeout_s: float) -> bytes:
        received = b""
        deadline_s = self._timebase.now() + timeout_s
        while (size := protocol.reply_size(received)) is None or len(received) < size:
            if chunk := self._read():
                received += chunk
                deadline_s = self._timebase.now() + GAP_TIMEOUT_S
                if len(received) > 4096:
                    raise CorruptReply("the reply does not end")
            elif self._timebase.now() > deadline_s:
                raise CorruptReply("the reply broke off") if received else NoReply
        return received[:size]

    def _read(self) -> bytes:
        self._timebase.check()
        with self._unplug_noticed():
            return bytes(self._port.read(max(self._port.in_waiting, 1)))

    def _drain(self) -> None:
        deadline_s = self._timebase.now() + GAP_TIMEOUT_S
        while self._read() and self._timebase.now() < deadline_s:
            pass

    @contextmanager
    def _unplug_noticed(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error):
            raise DeviceError(f"{self._path} was unplugged. Plug it in again.") from None

    def _set_baud(self, baud: int, handshake: bool = False) -> bool:
        """False if the host's adapter lacks this rate."""
        with self._unplug_noticed():
            try:
                self._port.baudrate = baud
                self._port.rtscts = handshake
            except ValueError:
                return False
        self.baud = baud
        return True

    def _answers(self) -> bool:
        """Any intact reply will do: earlier noise in the tracker's buffer earns an error."""
        try:
            protocol.parse_text(self.exchange("APIREV", "", PROBE_TIMEOUT_S))
        except Refusal:
            pass
        except (NoReply, CorruptReply):
            return False
        self._drain()
        return True

    def _find(self, likely_baud: int) -> None:
        """Set the host to the rate at which the tracker answers."""
        rates = (RESET_BAUD, likely_baud, *sorted(BAUD_CODES, reverse=True))
        # A break works from any state, but not every adapter passes it on and the restart takes seconds.
        if self._answers_at_any(rates):
            return
        with suppress(OSError, termios.error):
            self._port.send_break()
        deadline_s = self._timebase.now() + RESET_TIMEOUT_S
        while not self._answers_at_any(rates):
            if self._timebase.now() > deadline_s:
                raise self.silence()

    def _answers_at_any(self, rates: tuple[int, ...]) -> bool:
        return any(self._set_baud(baud) and self._answers() for baud in rates)

    def _reset(self, likely_baud: int) -> None:
        self._find(likely_baud)
        self.send("RESET", "0")
        self._timebase.sleep(0.04)  # The command must leave at the old rate; the reply comes at 9600.
        self._set_baud(RESET_BAUD)
        with suppress(NoReply, CorruptReply):
            self._receive(REPLY_TIMEOUT_S)
        self._find(likely_baud)

    def _change_baud(self, baud: int, handshake: bool) -> bool:
        present = self.baud
        host_can = self._set_baud(baud)
        self._set_baud(present)
        if not host_can:
            return False
        for _ in range(2):
            try:
                protocol.parse_text(
                    self.exchange("COMM", f"{BAUD_CODES[baud]}000{handshake:d}", REPLY_TIMEOUT_S)
                )
            except Refusal as refusal:
                if refusal.code != GARBLED_COMMAND:
                    return False
            except (NoReply, CorruptReply):
                pass  # It may have been obeyed all the same, which the probe will show.
            self._timebase.sleep(0.1)
            self._set_baud(baud, handshake)
            if any(self._answers() for _ in range(3)):
                return True
            self._find(baud)
        return False
