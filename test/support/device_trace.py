"""Plays a trace from `cr-gp check --trace` back to the real drivers, in virtual time."""

import json
import math
import os
from collections import defaultdict, deque
from contextlib import suppress

from cr_gp_estimator.configuration import from_parameters
from cr_gp_estimator.devices.aurora.driver import AuroraDriver
from cr_gp_estimator.devices.gyro.configured import imu_drivers
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.serial_port import READ_SLICE_S
from cr_gp_estimator.devices.timebase import Stopped
from support.devices import VirtualTime


def replay(path):
    """Each sensor's readings. Fails if a driver sends anything but what the trace holds.

    A DeviceError ends a device's replay, as it ended the check. The configuration's ROM files must exist.
    """
    header, *events = map(json.loads, path.read_text().splitlines())
    config, time = from_parameters(header["parameters"]), VirtualTime()

    def of(device, *kinds):
        own = [event for event in events if event["device"] == device]
        if not own:
            raise DeviceError(f"{device} was not opened")
        time.time_s = own[0]["t"]
        return deque(event for event in own if event.keys() & {*kinds})

    def open_port(port, _baud):
        return _Port(of(port, "sent", "received", "break"), time)

    def open_chip(bus, address):
        return _Chip(of(f"{bus} 0x{address:02X}", "read", "write"), time)

    trackers = [name for name, tracker in config.trackers.items() if tracker.device]
    drivers = [AuroraDriver(config, name, time, open_port=open_port, every_tool=True) for name in trackers]
    readings = defaultdict(list)
    for driver in [*drivers, *imu_drivers(config, time, open_chip, open_port)]:
        with suppress(Stopped, DeviceError):
            driver.open()
            while True:
                for reading in driver.read():
                    readings[reading.sensor].append(reading)
    return readings


class _Port:
    def __init__(self, events, time):
        self._events, self._time = events, time

    def _arrival_s(self):
        return self._events[0]["t"] if self._events and "received" in self._events[0] else math.inf

    @property
    def in_waiting(self):
        return len(self._events[0]["received"]) // 2 if self._arrival_s() <= self._time.now() else 0

    def read(self, _size):
        if not self._events:
            raise Stopped
        # Bytes that the recorded driver got are waited for, since its thread may have been held up.
        if (arrival_s := self._arrival_s()) == math.inf:
            self._time.advance(READ_SLICE_S)
            return b""
        self._time.advance(arrival_s - self._time.now())
        return bytes.fromhex(self._events.popleft()["received"])

    def write(self, data):
        event = self._next()
        if data.startswith(b"BX") and event.get("sent", "").startswith(b"TSTOP".hex()):
            raise Stopped  # The check ended here.
        assert event.get("sent") == data.hex(), f"the driver sent {data}, and the trace has {event}"

    def send_break(self):
        assert "break" in self._next()

    def reset_input_buffer(self):
        pass

    def _next(self):
        if not self._events:
            raise Stopped
        self._time.time_s = self._events[0]["t"]
        return self._events.popleft()


class _Chip:
    def __init__(self, events, time):
        self._events, self._time = events, time

    def read(self, register, _size):
        return bytes.fromhex(self._transfer("read", register))

    def write(self, register, value):
        assert self._transfer("write", register) == f"{value:02x}"

    def _transfer(self, kind, register):
        # The check ended with the three writes that switch the chip off.
        if not self._events or (len(self._events) <= 3 and kind not in self._events[0]):
            raise Stopped
        event = self._events.popleft()
        assert event.get(kind) == register, f"the driver would {kind} {register}, and the trace has {event}"
        self._time.time_s = event["t"]
        if "errno" in event:
            raise OSError(event["errno"], os.strerror(event["errno"] or 0))
        return event["data"]
