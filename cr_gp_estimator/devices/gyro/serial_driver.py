"""Streams the IMUs behind one microcontroller, stamped from its microsecond counter."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.clock import MAX_MISS_S, ArrivalClock, ticks_between
from cr_gp_estimator.devices.gyro.channel import GRAVITY_M_S2, ImuChannel, ImuReading, Needs
from cr_gp_estimator.devices.gyro.lines import FORMAT, LineDecoder, LineSample
from cr_gp_estimator.devices.health import DeviceError, RecentShare
from cr_gp_estimator.devices.serial_port import PORT_ERRORS, open_serial, unplug_noticed
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.health import Health, Level

TICK_S = 1e-6
BOOT_S = 5.0  # Opening the port restarts many boards.
GIVE_UP_S = 1.0  # Without a sample.
CLIPPED_SHARE = 0.995
LARGEST_CORRECTION_S = 0.02  # Of the clock. A sample from further back than the last has a damaged count.
MIN_STEP_S = 1e-5
MOST_BYTES_A_READ = 1 << 16


class SerialImuDriver:
    def __init__(
        self,
        sensors: Mapping[str, tuple[SensorDevice, Needs]],
        timebase: Timebase,
        *,
        open_port: Callable[[str, int], Any] = open_serial,
    ) -> None:
        """The `sensors` share one serial port, which is also the driver's name."""
        self.name, self._baud = next((device.serial_port, device.baud) for device, _ in sensors.values())
        self.timebase = timebase
        self._open_port = open_port
        self._port: Any = None
        self._by_index = {}
        for name, (device, needs) in sensors.items():
            full_rate, full_force = math.radians(device.range_dps), GRAVITY_M_S2 * device.range_g
            limits = (CLIPPED_SHARE * full_rate, CLIPPED_SHARE * full_force)
            self._by_index[device.index] = ImuChannel(name, device.bias_s, needs, limits)
        self.channels = list(self._by_index.values())
        self._clock = ArrivalClock(TICK_S)
        self._latest: dict[int, tuple[float, LineSample]] = {}  # Each IMU's last line, and when it came.
        self._losses = RecentShare()
        self._damaged_lines = 0
        self._started_s = timebase.now()

    def open(self) -> None:
        self._port = self._open_port(self.name, self._baud)
        self._decoder, self._clock, self._latest = LineDecoder(), ArrivalClock(TICK_S), {}
        deadline_s = self.timebase.now() + BOOT_S
        # What a board prints as it starts is not counted as damage.
        while not (samples := [sample for sample in self._receive() if sample]):
            if self.timebase.now() > deadline_s:
                raise self._failure()
        self._started_s = self._sample_s = self.timebase.now()
        self._mark, self._odd_seconds = (self._started_s, samples[-1].micros), 0

    def close(self) -> None:
        if self._port is not None:
            with suppress(*PORT_ERRORS):
                self._port.close()
            self._port = None

    def read(self) -> list[ImuReading]:
        asked_s = self.timebase.now()
        lines, now_s = self._receive(), self.timebase.now()
        if samples := [sample for sample in lines if sample]:
            self._sample_s, self._decoder.last_rejected = now_s, b""
            self._check_counter(samples[-1].micros, now_s)
            # Only the newest line has just arrived. The others have waited for this thread.
            self._clock.observe_arrival(samples[-1].micros, now_s)
        readings = [reading for line in lines for reading in self._take(line, now_s)]
        # A stall of this thread can leave half a line, so the port gets the time to complete it.
        if not samples and asked_s - self._sample_s > GIVE_UP_S:
            raise self._failure()
        return readings

    def health(self) -> list[Health]:
        now_s = self.timebase.now()
        values: dict[str, object] = {
            "baud": self._baud,
            "indices": sorted(self._latest.copy()),
            "clock_error_percent": round(100 * self._clock.rate_error, 3),
            "damaged_lines": self._damaged_lines,
        }
        level, message = Level.OK, f"receiving at {self._baud} baud"
        if share := self._losses.share(now_s):
            level = Level.WARN
            message = f"{100 * share:.1f} % of the lines are unusable. Check the cable and the line format"
        parts = [self._channel_health(index, channel, now_s) for index, channel in self._by_index.items()]
        return [Health(self.name, level, message, values), *parts]

    def _channel_health(self, index: int, channel: ImuChannel, now_s: float) -> Health:
        latest = self._latest.copy()
        own: dict[str, object] = {"bus": f"{self.name} index {index}"}
        heard_s, sample = latest.get(index, (self._started_s, None))
        if now_s - heard_s > GIVE_UP_S:
            heard = [str(other) for other, (at_s, _) in sorted(latest.items()) if now_s - at_s < GIVE_UP_S]
            message = (
                f"absent: no line has the index {index}. Check the IMU's wiring, or set device.index to one "
                f"that is being sent: {', '.join(heard) or 'none'}"
            )
            return Health(channel.name, Level.ERROR, message, own)
        if sample and channel.needs.force and not sample.force_m_s2:
            message = f"withheld: its lines have no acceleration. Send {FORMAT}, or make the sensor a gyro"
            return Health(channel.name, Level.ERROR, message, own)
        return channel.health(now_s, own, [], "Have the microcontroller send each line at once")

    def _receive(self) -> list[LineSample | None]:
        self.timebase.check()
        with unplug_noticed(self.name):
            data = bytes(self._port.read(1))
            while len(data) < MOST_BYTES_A_READ and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        return self._decoder.decode(data)

    def _take(self, sample: LineSample | None, now_s: float) -> list[ImuReading]:
        if sample is None:
            return self._reject(now_s)
        before, self._latest[sample.imu] = self._latest.get(sample.imu), (now_s, sample)
        channel = self._by_index.get(sample.imu)
        if channel is None or (channel.needs.force and not sample.force_m_s2):
            return []
        time_s = self._clock.host_time(sample.micros)
        repeated = before is not None and before[1].micros == sample.micros
        if repeated or not channel.last_stamp_s - LARGEST_CORRECTION_S < time_s < now_s + MAX_MISS_S:
            return self._reject(now_s)
        self._losses.count(now_s, False)
        return channel.take(time_s, sample.rate_rad_s, sample.force_m_s2, now_s, MIN_STEP_S)

    def _reject(self, now_s: float) -> list[ImuReading]:
        self._damaged_lines += 1
        self._losses.count(now_s, True)
        return []

    def _check_counter(self, micros: int, now_s: float) -> None:
        """A restart of the board or a stall of the host spoils one or two seconds, and a wrong unit all."""
        marked_s, marked = self._mark
        if now_s - marked_s < 1.0:
            return
        counts_per_s = ticks_between(marked, micros) / (now_s - marked_s)
        self._odd_seconds = 0 if 0.5 < counts_per_s * TICK_S < 2 else self._odd_seconds + 1
        self._mark = (now_s, micros)
        if self._odd_seconds >= 3:
            raise DeviceError(
                f"The counter on {self.name} advances by {counts_per_s:.0f} a second. "
                "Send microseconds in the second field, as micros() gives them."
            )

    def _failure(self) -> DeviceError:
        if rejected := self._decoder.last_rejected:
            return DeviceError(
                f"{self.name} sends {repr(rejected)[1:]}, which is not a sample. Check that the "
                f"microcontroller runs at {self._baud} baud, and that it prints lines of {FORMAT}."
            )
        return DeviceError(f"{self.name} is silent. Check that the microcontroller runs and prints samples.")
