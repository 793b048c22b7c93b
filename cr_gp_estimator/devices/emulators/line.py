"""The serial line to an emulated Aurora: baud rates, time on the wire, jitter and damage."""

import math
import random
from collections import deque

from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator, text_reply
from cr_gp_estimator.devices.emulators.faults import Faults

BITS_A_BYTE = 10
RESET_DELAY_S = 0.1
LONGEST_COMMAND = 1024


class Wire:
    """What a device has sent and the host has not yet read."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = random.Random(seed)
        self._on_the_way: deque[tuple[float, int, bytes]] = deque()

    @property
    def next_arrival_s(self) -> float:
        return self._on_the_way[0][0] if self._on_the_way else math.inf

    @property
    def idle_from_s(self) -> float:
        return self._on_the_way[-1][0] if self._on_the_way else -math.inf

    def clear(self) -> None:
        self._on_the_way.clear()

    def send(self, data: bytes, start_s: float, baud: int, faults: Faults) -> None:
        time_s = max(start_s + self._rng.uniform(0, faults.jitter_s), self.idle_from_s)
        for piece in faults.on_serial_line(data, self._rng):
            time_s += len(piece) * BITS_A_BYTE / baud
            self._on_the_way.append((time_s, baud, piece))

    def read(self, host_baud: int, now_s: float) -> bytes:
        """What has reached the host by now."""
        data = b""
        while self.next_arrival_s <= now_s:
            _, baud, piece = self._on_the_way.popleft()
            data += piece if baud == host_baud else self.garbled(piece)
        return data

    def garbled(self, data: bytes) -> bytes:
        return bytes(self._rng.randrange(0x80, 0x100) for _ in data)


class SerialLine:
    """An Aurora's end of the line. It owns no clock and no thread: every call says what time it is."""

    def __init__(self, aurora: AuroraEmulator, seed: int = 0) -> None:
        self.aurora = aurora
        self.command_s: dict[str, float] = {}  # How long each command takes, where that is not nothing.
        self.restart_s = RESET_DELAY_S  # How long it is deaf after a hard reset.
        self.wrong_rate_restarts = True  # The guide says that it may; otherwise the bytes are noise.
        self.early_commands = 0  # Those sent before the previous reply, which the guide forbids.
        self._wire = Wire(seed)
        self._heard = b""
        self._up_s = self._busy_until_s = -math.inf

    @property
    def next_arrival_s(self) -> float:
        return self._wire.next_arrival_s

    def restart(self, now_s: float) -> None:
        """What a serial break or a power-up does."""
        if self.aurora.faults.silent:
            return
        self._heard = b""
        self._wire.clear()
        self.aurora.reset(now_s)
        self._up_s, self._busy_until_s = now_s + self.restart_s, -math.inf
        self._wire.send(text_reply("RESET"), self._up_s, self.aurora.baud, self.aurora.faults)

    def write(self, data: bytes, host_baud: int, now_s: float) -> None:
        if self.aurora.faults.silent or now_s < self._up_s:
            return
        if host_baud != self.aurora.baud:
            if self.wrong_rate_restarts:
                self.restart(now_s)
                return
            data = self._wire.garbled(data)
        *commands, rest = (self._heard + data).split(b"\r")
        self._heard = rest[-LONGEST_COMMAND:]
        for command in commands:
            self._obey(command, now_s + len(data) * BITS_A_BYTE / host_baud)

    def read(self, host_baud: int, now_s: float) -> bytes:
        return self._wire.read(host_baud, now_s)

    def _obey(self, command: bytes, heard_s: float) -> None:
        if heard_s < self._busy_until_s:  # The guide promises "unpredictable behaviour": here it hangs.
            self.early_commands += 1
            self._wire.clear()
            return
        name = command.replace(b" ", b":").partition(b":")[0].decode("latin-1").upper()
        self._busy_until_s = done_s = heard_s + self.command_s.get(name, 0.0)
        baud = self.aurora.baud  # COMM is answered at the old rate, RESET later and at the new one.
        reply = self.aurora.execute(command, done_s)
        if name == "RESET" and not reply.startswith(b"ERROR"):
            done_s, baud = done_s + RESET_DELAY_S, self.aurora.baud
        self._wire.send(reply, done_s, baud, self.aurora.faults)
