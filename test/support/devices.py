"""The real drivers wired to the emulators in virtual time, so that minutes pass in a moment."""

import errno
import heapq
import math

import numpy as np

from cr_gp_estimator.configuration import from_parameters
from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.aurora.driver import AuroraDriver
from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.gyro import GyroEmulator
from cr_gp_estimator.devices.emulators.line import SerialLine
from cr_gp_estimator.devices.emulators.microcontroller import Microcontroller
from cr_gp_estimator.devices.gyro.channel import Needs
from cr_gp_estimator.devices.gyro.driver import GyroDriver
from cr_gp_estimator.devices.gyro.serial_driver import SerialImuDriver
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.serial_port import READ_SLICE_S
from cr_gp_estimator.devices.supervisor import Supervisor
from cr_gp_estimator.devices.timebase import Stopped, Timebase
from cr_gp_estimator.sensors.gyro import Gyro
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, SPECIFIC_FORCE

FIVE_AXES = ["x", "y", "z", "rx", "ry"]
SPEED_M_S = 0.01


class OwnImu(Gyro):
    """All that a driver needs to know of a user's type that reads a whole IMU."""

    observes = (SPECIFIC_FORCE, ANGULAR_RATE)
    axes = ("x", "y", "z", "rx", "ry", "rz")
    value_size = 6


OWN_IMU = f"{__name__}:OwnImu"


def device_config(sensors, port="/emulated/aurora", **tracker_device):
    """A robot with these sensors, each a dictionary of its `device` keys, and perhaps a few of its own."""
    parameters = {
        "robot.length_m": 0.4,
        "prior.acceleration_std": [2.0, 35.0],
        "prior.strain_gradient_std": [0.35, 12.0],
        "prior.strain_rate_std": [0.35, 39.0],
        "boundaries.base.pose_std": 1e-3,
        "trackers.aurora.device.port": str(port),
        **{f"trackers.aurora.device.{key}": value for key, value in tracker_device.items()},
    }
    for name, keys in sensors.items():
        block = (
            {"type": "gyro"} if {"bus", "serial_port"} & {*keys} else {"type": "pose", "tracker": "aurora"}
        )
        block |= {"arclength_m": 0.4, "noise_std": 0.002}
        block |= {
            key if key in ("axes", "type", "noise_std") else f"device.{key}": value
            for key, value in keys.items()
        }
        parameters |= {f"sensors.{name}.{key}": value for key, value in block.items()}
    return from_parameters(parameters)


def moving(y_m=0.0):
    """A pose source whose x tells when it was measured, and whose y tells which tool it is.

    Its time must start near zero. The host's clock counts from boot, which would put it far out of reach.
    """
    return lambda time_s: (SPEED_M_S * time_s, y_m, -0.2, 0.1, -0.5, 0.7, 0.5)


def still(_time_s):
    return moving()(0.0)


class VirtualTime(Timebase):
    def __init__(self):
        super().__init__()
        self.time_s = 0.0
        self.end_s = math.inf
        self._events = []

    def now(self):
        return self.time_s

    def at(self, time_s, action):
        heapq.heappush(self._events, (time_s, id(action), action))

    def advance(self, duration_s):
        self.time_s += max(duration_s, 0.0)
        while self._events and self._events[0][0] <= self.time_s:
            heapq.heappop(self._events)[2]()

    def sleep(self, duration_s):
        self.advance(duration_s)
        self.check()

    def check(self):
        if self.time_s >= self.end_s:
            raise Stopped


class Rig:
    """Runs a driver under its supervisor. `arrivals_s` says when each of `readings` was delivered."""

    def __init__(self):
        self.time = VirtualTime()
        self.plugged = True
        self.readings, self.arrivals_s, self.opened_s = [], [], []

    def supervise(self, driver):
        self.driver = driver
        self.supervisor = Supervisor(driver, self._deliver)

    def _deliver(self, readings):
        self.readings += readings
        self.arrivals_s += [self.time.now()] * len(readings)

    def _opening(self):
        self.opened_s.append(self.time.now())
        if not self.plugged:
            raise DeviceError("absent")
        return self

    def _connected(self):
        if not self.plugged:
            raise OSError(errno.EIO, "unplugged")

    def unplug(self):
        self.plugged = False

    def set_at(self, time_s, target, **values):
        self.time.at(time_s, lambda: vars(target).update(values))

    def health_at(self, time_s):
        """A dictionary that will hold the health of each part at that time."""
        found = {}
        self.time.at(
            time_s, lambda: found.update({health.name: health for health in self.supervisor.health()})
        )
        return found

    def run(self, end_s):
        """Return the health just before the end."""
        health = self.health_at(end_s)
        self.time.end_s = end_s
        self.supervisor.run()
        return health

    def of(self, sensor, start_s=0.0, end_s=math.inf):
        return [r for r in self.readings if r.sensor == sensor and start_s <= r.time_s < end_s]

    def first_arrival_after(self, time_s):
        return next(arrival_s for arrival_s in self.arrivals_s if arrival_s > time_s)

    def close(self):
        pass


class SerialRig(Rig):
    """Stands in for pyserial's port, in front of the emulated `line`."""

    def __init__(self, line):
        super().__init__()
        self.line = line
        self.baudrate, self.rtscts = 9600, False
        self.passes_breaks = True
        self.breaks = 0
        self.sent = []
        self._buffer = b""

    def open_port(self, _path, baud):
        self.baudrate, self.rtscts = baud, False
        self._opening().reset_input_buffer()
        return self

    def plug(self):
        self.plugged = True
        self.line.restart(self.time.now())

    @property
    def in_waiting(self):
        self._connected()
        self._buffer += self.line.read(self.baudrate, self.time.now())
        return len(self._buffer)

    def read(self, size):
        if not self.in_waiting:
            self.time.advance(min(self.line.next_arrival_s - self.time.now() + 1e-9, READ_SLICE_S))
        size = min(size, self.in_waiting)
        data, self._buffer = self._buffer[:size], self._buffer[size:]
        return data

    def write(self, data):
        self._connected()
        self.sent.append(data)
        self.line.write(data, self.baudrate, self.time.now())

    def reset_input_buffer(self):
        self._buffer = self._buffer[self.in_waiting :]

    def send_break(self):
        self.breaks += 1
        self.time.advance(0.25)
        if self.passes_breaks:
            self.line.restart(self.time.now())


class AuroraRig(SerialRig):
    def __init__(self, sensors=None, tools=None, faults=None, *, firmware=15, seed=0, **tracker_device):
        self.aurora = AuroraEmulator(tools or [EmulatedTool(0, [moving()])], faults, firmware)
        super().__init__(SerialLine(self.aurora, seed))
        self.config = device_config({"tip": {"port": 0}} if sensors is None else sensors, **tracker_device)
        self.supervise(self.make_driver())

    def make_driver(self, **options):
        return AuroraDriver(self.config, "aurora", self.time, open_port=self.open_port, **options)

    def stamp_errors_s(self, sensor="tip", start_s=0.0):
        return np.array([r.time_s - r.xyz_quat[0] / SPEED_M_S for r in self.of(sensor, start_s)])


def timed(index=0):
    """An IMU source whose first force tells when it was measured, and whose second which IMU it is."""
    return lambda times_s: np.outer(times_s, [1, 0, 0, 0, 0, 0]) + np.array([0, index, 9.81, 0.1, -0.2, 0.3])


class MicrocontrollerRig(SerialRig):
    """The sensor `imu<index>` for each index of `listen`, or of `sources`."""

    PORT = "/emulated/serial"

    def __init__(self, sources=None, faults=None, *, listen=None, needs=None, device=None, **board):
        sources = sources or {0: timed()}
        super().__init__(Microcontroller(sources, faults, **board))
        keys = {"serial_port": self.PORT, "bias_s": 0.0, **(device or {})}
        sensors = {f"imu{i}": (SensorDevice(index=i, **keys), needs or Needs()) for i in listen or sources}
        self.supervise(SerialImuDriver(sensors, self.time, open_port=self.open_port))

    def stamp_errors_s(self, sensor="imu0", start_s=0.0):
        return np.array([r.time_s - r.force_m_s2[0] for r in self.of(sensor, start_s)])


def constant(*values):
    return lambda times_s: np.tile(values, (len(times_s), 1))


class GyroRig(Rig):
    """Stands in for the I2C adapter, with its time on the wire."""

    def __init__(self, source, faults=None, *, bus_hz=400e3, trimmed=True, seed=0, needs=None, **device):
        super().__init__()
        self.sampled_s = []
        self.chip = GyroEmulator(
            lambda times_s: self._sample(source, times_s), faults, trimmed=trimmed, seed=seed
        )
        self.read_sizes, self.writes = set(), []
        self._byte_s = 9 / bus_hz
        device = SensorDevice(bus="/emulated/i2c", **{"bias_s": 0.0, **device})
        self.supervise(
            GyroDriver("gyro", device, self.time, needs=needs, open_chip=lambda *_: self._opening())
        )

    def _sample(self, source, times_s):
        self.sampled_s += list(times_s)
        return source(times_s)

    def plug(self):
        self.plugged = True
        self.chip.power_on(self.time.now())

    def read(self, register, size):
        self._connected()
        self.read_sizes.add(size)
        data = self.chip.read(register, size, self.time.now())
        self.time.advance((size + 3) * self._byte_s + self.chip.delay_s())
        return data

    def write(self, register, value):
        self._connected()
        self.writes.append((register, value))
        self.chip.write(register, value, self.time.now())
        self.time.advance(3 * self._byte_s + self.chip.delay_s())


def numbered_gyro(faults=None, **options):
    """A rig whose samples carry their own serial number, so that each one's true time can be looked up."""
    rad_s_per_count = math.radians(0.035)

    def source(times_s):
        numbers = len(rig.sampled_s) - len(times_s) + np.arange(len(times_s))
        return np.stack([numbers % 10_000, numbers // 10_000, 0 * numbers], axis=1) * rad_s_per_count

    def numbers(start_s=0.0):
        counts = np.array([reading.rate_rad_s for reading in rig.of("gyro", start_s)]) / rad_s_per_count
        return np.round(counts).astype(int) @ [1, 10_000, 0]

    def stamp_errors_s(start_s=0.0):
        return np.array([r.time_s for r in rig.of("gyro", start_s)]) - np.take(
            rig.sampled_s, numbers(start_s)
        )

    rig = GyroRig(source, faults, **options)
    rig.numbers, rig.stamp_errors_s = numbers, stamp_errors_s
    return rig
