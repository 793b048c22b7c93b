"""Brings an Aurora from whatever state it was left in to a fast line that works, and back again."""

from contextlib import suppress

from cr_gp_estimator.configuration.devices import TrackerDevice
from cr_gp_estimator.devices.aurora.link import (
    GARBLED_COMMAND,
    TRACKING_GAP_S,
    Link,
    NoisyLine,
    NoReply,
    Unanswered,
)
from cr_gp_estimator.devices.aurora.protocol import BAUD_CODES, RESET_BAUD, CorruptReply, Refusal
from cr_gp_estimator.devices.health import DeviceError

PROBE_TIMEOUT_S = 0.15
LISTEN_S = 1.2  # Between two probes of a tracker that may be restarting.
RESET_TIMEOUT_S = 12.0
FAREWELL_TIMEOUT_S = 1.0  # For each command on the way out; a launch gives a node five seconds to end.
USB_BAUD = 921600
LOWEST_FALLBACK_BAUD = 57600  # A line that fails even here has a fault that no rate will mend.


class Connection:
    def __init__(self, link: Link, device: TrackerDevice) -> None:
        self._link = link
        self._device = device
        self._highest_baud = device.baud
        self._found = False
        self.handshake = False

    def open(self) -> None:
        """Reset the tracker and agree on the configured rate, or on the fastest below it that works."""
        try:
            self._link.open()
        except DeviceError:
            self._highest_baud = self._device.baud  # It may come back on a better cable.
            raise
        self._reset()
        for baud in self._rates():
            if self._change_baud(baud):
                return
            if self._link.baud != RESET_BAUD:
                self._reset()
        raise DeviceError(f"{self._link.path} works at no baud rate. Check its cable and device.handshake.")

    def distrust_rate(self) -> bool:
        """Use a lower rate from now on. False if there is none worth trying."""
        if self._link.baud <= LOWEST_FALLBACK_BAUD:
            return False
        self._highest_baud = self._link.baud - 1
        return True

    def slow_down(self) -> None:
        """Go on at the next lower rate, if there is one, without stopping the tracking."""
        if self.distrust_rate() and not self._change_baud(self._rates()[0]):
            raise DeviceError(f"{self._link.path} gives corrupt replies. Reconnecting at a lower baud rate.")

    def close(self, tracking: bool) -> None:
        """Leave the field off and the rate at 9600, where the next program will look for the tracker."""
        link, found, self._found = self._link, self._found, False
        link.interruptible = False
        with suppress(DeviceError):
            if found and not self._takes_leave(tracking):
                link.send_break()
        link.close()

    def _takes_leave(self, tracking: bool) -> bool:
        link = self._link
        try:
            if link.in_flight:
                with suppress(CorruptReply):
                    link.receive(FAREWELL_TIMEOUT_S)
            if not link.answering:
                return False
            if tracking:
                link.ask("TSTOP", "", FAREWELL_TIMEOUT_S)
            link.ask("COMM", "00000", FAREWELL_TIMEOUT_S)
        except (NoReply, CorruptReply, Refusal):
            return False
        return True

    def _rates(self) -> list[int]:
        # NDI's USB bridge lacks 19200, so that is tried only when asked for.
        rates = (baud for baud in BAUD_CODES if baud != 19200 or baud == self._device.baud)
        return sorted((baud for baud in rates if baud <= self._highest_baud), reverse=True)

    def _reset(self) -> None:
        link = self._link
        link.set_baud(RESET_BAUD)
        reply = self._probe()
        if reply is None:
            # Bytes at the wrong rate may restart the tracker again and again (p. 30), so other rates are
            # the last resort, for an adapter that passes no break on.
            link.send_break()
            reply = self._wait_for_restart() or self._search_other_rates()
        if reply is None:
            raise link.silence()
        self._found = True
        if reply.startswith(b"RESET"):
            return
        link.send("RESET", "0")
        link.timebase.sleep(0.04)  # The command must leave at the old rate; the reply comes at 9600.
        link.set_baud(RESET_BAUD)
        if self._hear(RESET_TIMEOUT_S) is None and self._wait_for_restart() is None:
            raise link.silence()

    def _hear(self, timeout_s: float) -> bytes | None:
        """Any intact reply will do: earlier noise in the tracker's buffer earns an error."""
        try:
            reply = self._link.receive(timeout_s, PROBE_TIMEOUT_S)
        except (NoReply, CorruptReply):
            return None
        self._link.drain(2 * TRACKING_GAP_S)  # A greeting may be followed by the answer to a probe.
        return reply

    def _probe(self) -> bytes | None:
        self._link.send("APIREV")
        return self._hear(PROBE_TIMEOUT_S)

    def _wait_for_restart(self) -> bytes | None:
        """It greets when it is up. The probes are for one whose cable is plugged in meanwhile."""
        deadline_s = self._link.timebase.now() + RESET_TIMEOUT_S
        while self._link.timebase.now() < deadline_s:
            if reply := self._hear(LISTEN_S) or self._probe():
                return reply
        return None

    def _search_other_rates(self) -> bytes | None:
        # Fastest first: it is bytes that are too slow that look like a break.
        for baud in sorted(BAUD_CODES, reverse=True):
            if self._link.set_baud(baud) and (reply := self._probe()):
                return reply
        return None

    def _change_baud(self, baud: int) -> bool:
        """On failure the host is at its former rate if the tracker surely is too, and otherwise at `baud`."""
        link, present = self._link, self._link.baud
        # The lines for the handshake are sure to exist only over USB, which is where NDI urges it.
        handshake = baud == USB_BAUD if self._device.handshake is None else self._device.handshake
        if not link.set_baud(baud):
            return False
        link.set_baud(present, self.handshake and present != RESET_BAUD)
        for _ in range(3):
            try:
                link.ask("COMM", f"{BAUD_CODES[baud]}000{handshake:d}")
            except Refusal as refusal:
                if refusal.code in GARBLED_COMMAND:
                    continue
                return False
            except (NoReply, CorruptReply):
                pass  # It may have been obeyed all the same, which the next command will show.
            link.timebase.sleep(0.1)
            link.set_baud(baud, handshake)
            self.handshake = handshake
            return self._works()
        return False

    def _works(self) -> bool:
        try:
            self._link.command("APIREV")
        except Refusal:
            pass  # Firmware that lacks the command has still understood it.
        except (NoisyLine, Unanswered):
            return False
        return True
