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
    fragmented: bool = False  # Serial replies arrive in pieces.
    silent: bool = False  # Nothing is heard or answered.

    def corrupt(self, reply: bytes, rng: random.Random) -> bytes:
        if not reply or rng.random() >= self.corruption:
            return reply
        damaged = bytearray(reply)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        return bytes(damaged)
