"""What a driver says about its device, in words that a user can act on."""

import errno
import os
from collections import deque


class DeviceError(Exception):
    """The device cannot be used for now. The message names the cause and the remedy."""


def describe_open_failure(path: str, code: int | None, *, group: str, how_to_find: str) -> str:
    """Words for the errno with which opening a device file failed; `group` usually owns such files."""
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.ECONNREFUSED):
        return f"{path} is absent. Plug the device in, or correct the path: {how_to_find}."
    if code in (errno.EACCES, errno.EPERM):
        return f"{path} is forbidden to this user. Run `sudo usermod -aG {group} $USER`, then log in again."
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is busy. Stop the other program that uses it; `sudo fuser -v {path}` names it."
    reason = "" if code in (None, errno.ENOTTY) else f" ({os.strerror(code or 0)})"
    return f"{path} is not that kind of device{reason}. Correct the path: {how_to_find}."


class RecentShare:
    """The share of events that went badly, over the last five seconds or so. Safe to read from any thread."""

    def __init__(self) -> None:
        self._seconds: deque[tuple[int, int, int]] = deque(maxlen=6)

    def count(self, now_s: float, bad: bool) -> None:
        if self._seconds and (last := self._seconds[-1])[0] == int(now_s):
            self._seconds[-1] = (last[0], last[1] + 1, last[2] + bad)
        else:
            self._seconds.append((int(now_s), 1, bad))

    def share(self, now_s: float) -> float:
        recent = [second for second in self._seconds.copy() if now_s - second[0] < 6]
        return sum(bad for _, _, bad in recent) / max(sum(events for _, events, _ in recent), 1)


class RateMeter:
    """Events a second, over the last two seconds or so."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque(maxlen=9)
        self.total = 0

    def count(self, now_s: float, events: int = 1) -> None:
        self.total += events
        if not self._marks or now_s - self._marks[-1][0] >= 0.25:
            self._marks.append((now_s, self.total))

    def rate_hz(self, now_s: float) -> float:
        marks = [mark for mark in self._marks.copy() if now_s - mark[0] < 2.5]
        if len(marks) < 2:
            return 0.0
        return round((marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0]), 1)
