"""Fetches the latest frame despite a line that damages some replies, and slows a line that damages many."""

from collections import deque
from typing import NamedTuple

from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.connection import Connection
from cr_gp_estimator.devices.aurora.link import ATTEMPTS, GARBLED_COMMAND, TRACKING_GAP_S, Link, NoReply
from cr_gp_estimator.devices.aurora.protocol import CorruptReply, Entry, Refusal
from cr_gp_estimator.devices.health import DeviceError, RecentShare

# The one command that is repeated before the guide's ten seconds are up. It only reads out a finished
# frame, so ten frames of silence mean that the request was lost.
BX_TIMEOUT_S = 0.25
GIVE_UP_S = 1.0  # Without a reply, or without a new frame.
JUDGED_REPLIES, MOST_DAMAGED = 100, 30


class Poll(NamedTuple):
    entries: list[Entry]
    system_status: int
    asked_s: float
    arrival_s: float  # Of the reply's first byte.


class Poller:
    def __init__(self, link: Link, connection: Connection) -> None:
        self._link = link
        self._connection = connection
        self._damaged: deque[bool] = deque(maxlen=JUDGED_REPLIES)
        self.losses = RecentShare()

    def poll(self) -> Poll:
        link, now = self._link, self._link.timebase.now
        deadline_s, failures = now() + GIVE_UP_S, 0
        while True:
            asked_s = now()
            try:
                # Option 0800 adds poses outside the volume. They are withheld, but their indicator is shown.
                link.send("BX", "0801")
                reply = link.receive(BX_TIMEOUT_S, TRACKING_GAP_S + protocol.line_time_s(20, link.baud))
                arrival_s = now() - protocol.line_time_s(len(reply), link.baud)
                entries, system_status = protocol.parse_bx(reply)
            except NoReply:
                damaged = False
            except (CorruptReply, Refusal) as error:
                if isinstance(error, Refusal) and error.code not in GARBLED_COMMAND:
                    raise
                damaged = True
            else:
                self.losses.count(asked_s, False)
                self._damaged.append(False)
                return Poll(entries, system_status, asked_s, arrival_s)
            self.losses.count(asked_s, True)
            self._damaged.append(damaged)
            failures += 1
            if sum(self._damaged) >= MOST_DAMAGED:
                self._damaged.clear()
                self._connection.slow_down()
            elif failures >= ATTEMPTS and now() > deadline_s:
                # A tracker that has restarted sounds like noise too, so this alone lowers no rate.
                raise DeviceError(str(link.noise())) if damaged else link.silence()
