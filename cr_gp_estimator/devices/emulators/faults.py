"""The imperfections that an emulated device can be given."""

import random
from dataclasses import dataclass


@dataclass
class Faults:
    """May be changed while the emulator runs."""

    clock_error: float = 0.0  # The fraction by which the device's clock runs fast.
    latency_s: float = 0.0  # From the moment measured until the reading exists.
    jitter_s: float = 0.0  # Each reply is delayed by up to this, uniformly.
    corruption: float = 0.0  # The share of replies with a flipped bit.
    byte_loss: float = 0.0  # The share of serial replies that lack a byte.
    fragmented: bool = False  # Serial replies arrive in pieces.
    silent: bool = False  # Nothing is heard or answered.

    def corrupt(self, reply: bytes, rng: random.Random) -> bytes:
        if not reply or rng.random() >= self.corruption:
            return reply
        damaged = bytearray(reply)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        return bytes(damaged)

    def on_serial_line(self, reply: bytes, rng: random.Random) -> list[bytes]:
        """The pieces in which a reply arrives."""
        reply = self.corrupt(reply, rng)
        if self.byte_loss and rng.random() < self.byte_loss:
            at = rng.randrange(len(reply))
            reply = reply[:at] + reply[at + 1 :]
        pieces = []
        while reply:
            size = rng.randint(1, 20) if self.fragmented else len(reply)
            pieces.append(reply[:size])
            reply = reply[size:]
        return pieces
