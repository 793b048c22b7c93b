"""The serial line to an emulated Aurora: baud rates, time on the wire, jitter and damage."""

import math
import random
from collections import deque

from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator, text_reply

BITS_A_BYTE = 10
RESET_DELAY_S = 0.1
LONGEST_COMMAND = 1024


class SerialLine:
    """Owns no clock and no thread: every call says what time it is."""

    def __init__(self, aurora: AuroraEmulator, seed: int = 0) -> None:
        self.aurora = aurora
        self._rng = random.Random(seed)
        self._heard = b""
        self._on_the_way: deque[tuple[float, int, bytes]] = deque()

    @property
    def next_arrival_s(self) -> float:
        return self._on_the_way[0][0] if self._on_the_way else math.inf

    def restart(self, now_s: float) -> None:
        """What a serial break or a power-up does."""
        self._heard = b""
        self._on_the_way.clear()
        if not self.aurora.faults.silent:
            self.aurora.reset(now_s)
            self._reply(text_reply("RESET"), now_s + RESET_DELAY_S, self.aurora.baud)

    def write(self, data: bytes, host_baud: int, now_s: float) -> None:
        if self.aurora.faults.silent:
            return
        if host_baud != self.aurora.baud:
            data = self._garbled(data)
        *commands, rest = (self._heard + data).split(b"\r")
        self._heard = rest[-LONGEST_COMMAND:]
        heard_s = now_s + len(data) * BITS_A_BYTE / host_baud
        for command in commands:
            baud = self.aurora.baud  # COMM is answered at the old rate, RESET later and at the new one.
            reply = self.aurora.execute(command, heard_s)
            if command.upper().startswith(b"RESET") and not reply.startswith(b"ERROR"):
                self._reply(reply, heard_s + RESET_DELAY_S, self.aurora.baud)
            else:
                self._reply(reply, heard_s, baud)

    def read(self, host_baud: int, now_s: float) -> bytes:
        """What has reached the host by now."""
        data = b""
        while self.next_arrival_s <= now_s:
            _, baud, piece = self._on_the_way.popleft()
            data += piece if baud == host_baud else self._garbled(piece)
        return data

    def _garbled(self, data: bytes) -> bytes:
        return bytes(self._rng.randrange(0x80, 0x100) for _ in data)

    def _reply(self, reply: bytes, start_s: float, baud: int) -> None:
        faults = self.aurora.faults
        reply = faults.corrupt(reply, self._rng)
        time_s = max(
            [start_s + self._rng.uniform(0, faults.jitter_s), *(due for due, _, _ in self._on_the_way)]
        )
        while reply:
            size = self._rng.randint(1, 20) if faults.fragmented else len(reply)
            piece, reply = reply[:size], reply[size:]
            time_s += len(piece) * BITS_A_BYTE / baud
            self._on_the_way.append((time_s, baud, piece))
