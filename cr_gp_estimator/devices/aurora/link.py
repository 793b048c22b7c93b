"""The serial conversation with an Aurora: one command at a time, each waited for as NDI's guide asks."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.protocol import RESET_BAUD, CorruptReply, Refusal
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.serial_port import PORT_ERRORS, unplug_noticed
from cr_gp_estimator.devices.timebase import Timebase

REPLY_TIMEOUT_S = 10.0  # The guide's limit for any command (p. 20).
# The silence that ends a damaged reply. Poses cannot wait for much more than a USB bridge's 16 ms.
TRACKING_GAP_S = 0.018
SETUP_GAP_S = 0.25
LONGEST_REPLY = 4096
ATTEMPTS = 5
GARBLED_COMMAND = (0x02, 0x03, 0x04)


class NoReply(Exception):
    """Not one byte came back in time."""


class Unanswered(DeviceError):
    """A command got no reply in all the time that it may take."""


class NoisyLine(DeviceError):
    """Replies keep arriving damaged."""


class Link:
    def __init__(self, path: str, timebase: Timebase, open_port: Callable[[str, int], Any]) -> None:
        self.path = path
        self.timebase = timebase
        self._open_port = open_port
        self._port: Any = None
        self.baud = RESET_BAUD
        self.corrupt_replies = 0
        self.last_command = ""
        self.in_flight = False  # A reply is still to come.
        self.answering = False  # The last wait for a reply did not time out.
        self.interruptible = True

    def open(self) -> None:
        self._port = self._open_port(self.path, RESET_BAUD)
        self.baud, self.in_flight, self.answering, self.interruptible = RESET_BAUD, False, False, True

    def close(self) -> None:
        if self._port is not None:
            with suppress(ValueError, *PORT_ERRORS):
                self._port.rtscts = False  # Closing would wait for a dead tracker to accept the last bytes.
            with suppress(*PORT_ERRORS):
                self._port.close()
            self._port = None

    def set_baud(self, baud: int, handshake: bool = False) -> bool:
        """Change the host's end. False if its adapter lacks this rate."""
        with unplug_noticed(self.path):
            try:
                self._port.baudrate = baud
                self._port.rtscts = handshake
            except ValueError:
                self._port.baudrate = self.baud
                return False
        self.baud = baud
        return True

    def send_break(self) -> None:
        """Restart the tracker from any state, if the adapter passes a break on."""
        self.set_baud(RESET_BAUD)
        with suppress(*PORT_ERRORS):
            self._port.send_break()

    def send(self, name: str, arguments: str = "") -> None:
        self.last_command, self.in_flight = f"{name} {arguments[:40]}".strip(), True
        with unplug_noticed(self.path):
            self._port.reset_input_buffer()
            self._port.write(protocol.encode_command(name, arguments))

    def receive(self, timeout_s: float, gap_s: float = SETUP_GAP_S) -> bytes:
        """One intact reply, however it is fragmented. A damaged one has passed whole when this raises."""
        received = self._read(timeout_s)
        self.answering = bool(received)
        if not received:
            self.in_flight = False
            raise NoReply
        ended = False
        try:
            while (size := protocol.reply_size(received)) is None or len(received) < size:
                chunk = self._read(gap_s)
                received, ended = received + chunk, not chunk
                if ended or len(received) > LONGEST_REPLY:
                    raise CorruptReply("the reply does not end")
            protocol.verify(received[:size])
        except CorruptReply:
            self.corrupt_replies += 1
            if not ended:
                self.drain(gap_s)  # The rest would be taken for the start of the next reply.
            self.in_flight = False
            raise
        self.in_flight = False
        return received[:size]

    def ask(self, name: str, arguments: str = "", timeout_s: float = REPLY_TIMEOUT_S) -> str:
        """Send once, and return the text of the reply."""
        self.send(name, arguments)
        return protocol.parse_text(self.receive(timeout_s))

    def command(self, name: str, arguments: str = "", *, done_if: tuple[int, ...] = ()) -> str:
        """Ask until an intact reply comes. `done_if` lists the errors that a needless repeat earns."""
        for _ in range(ATTEMPTS):
            try:
                return self.ask(name, arguments)
            except NoReply:
                raise Unanswered(
                    f"{self.path} is silent: the Aurora did not answer {name} within {REPLY_TIMEOUT_S:g} s. "
                    "If this lasts, switch its control unit off and on."
                ) from None
            except CorruptReply:
                pass
            except Refusal as refusal:
                if refusal.code in done_if:
                    return ""
                if refusal.code not in GARBLED_COMMAND:
                    raise
        raise self.noise()

    def drain(self, gap_s: float) -> None:
        """Let bytes pass until the line has been quiet for `gap_s`, or plainly never will be."""
        deadline_s = self.timebase.now() + 1.0
        while self._read(gap_s) and self.timebase.now() < deadline_s:
            pass

    def silence(self) -> DeviceError:
        return DeviceError(
            f"{self.path} is silent. Check that the Aurora's control unit is switched on, that its cable "
            "is in, and that this is its port."
        )

    def noise(self) -> DeviceError:
        return NoisyLine(f"{self.path} gives corrupt replies at {self.baud} baud. Check the cable.")

    def _read(self, timeout_s: float) -> bytes:
        deadline_s = self.timebase.now() + timeout_s
        while True:
            if self.interruptible:
                self.timebase.check()
            with unplug_noticed(self.path):
                chunk = bytes(self._port.read(max(self._port.in_waiting, 1)))
                # The port is asked again, as it may be this thread that was held up and not the bytes.
                if chunk or (self.timebase.now() >= deadline_s and not self._port.in_waiting):
                    return chunk
