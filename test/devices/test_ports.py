"""The drivers through pyserial, smbus2 and the operating system, on terminals and files made here."""

import errno
import os
import select
import subprocess
import sys
import termios
import threading
import time
from contextlib import ExitStack

import pytest
import serial
import smbus2.smbus2

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.aurora import connection
from cr_gp_estimator.devices.aurora.driver import AuroraDriver
from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.bus import GyroBus
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.emulators.gyro import GyroEmulator
from cr_gp_estimator.devices.emulators.microcontroller import Microcontroller
from cr_gp_estimator.devices.emulators.terminal import AuroraTerminal, Terminal
from cr_gp_estimator.devices.gyro.bus import open_registers
from cr_gp_estimator.devices.gyro.channel import Needs
from cr_gp_estimator.devices.gyro.driver import GyroDriver
from cr_gp_estimator.devices.gyro.serial_driver import SerialImuDriver
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.serial_port import open_serial
from cr_gp_estimator.devices.supervisor import Supervisor
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.errors import InputError
from support.devices import VirtualTime, constant, device_config

POSES = [(0.11, -0.07, -0.25, 0.1, -0.5, 0.7, 0.5), (-0.03, 0.19, -0.31, -0.6, 0.0, 0.0, 0.8)]


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def aurora():
    return AuroraEmulator(
        [EmulatedTool(port, [lambda _, pose=pose: pose]) for port, pose in enumerate(POSES)]
    )


@pytest.fixture
def terminal(aurora, tmp_path, cleanup):
    server = AuroraTerminal(aurora, tmp_path / "aurora")
    server.plug()
    cleanup(server.unplug)
    return server


@pytest.fixture
def bus(tmp_path, cleanup):
    server = GyroBus({0x6B: GyroEmulator(constant(1, 2, 3))}, tmp_path / "i2c")
    server.plug()
    cleanup(server.unplug)
    return server


@pytest.fixture
def board(tmp_path, cleanup):
    server = Terminal(Microcontroller({0: constant(1, 2, 3)}), tmp_path / "board")
    server.plug()
    cleanup(server.unplug)
    return server


def serial_driver(path):
    return SerialImuDriver({"imu": (SensorDevice(serial_port=str(path), bias_s=0), Needs())}, Timebase())


def aurora_driver(path, **device):
    return AuroraDriver(
        device_config({"a": {"port": 0}, "b": {"port": 1}}, path, **device), "aurora", Timebase()
    )


def gyro_driver(path, address=0x6B, timebase=None):
    return GyroDriver("gyro", SensorDevice(bus=str(path), address=address, bias_s=0), timebase or Timebase())


def wait_until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def first_readings(driver):
    driver.open()
    while not (readings := driver.read()):
        pass
    return readings


def failure(driver):
    with pytest.raises(DeviceError) as caught:
        driver.open()
    driver.close()
    return str(caught.value)


def test_ndicapi_reads_the_same_poses_as_the_driver(aurora, terminal):
    ndi = pytest.importorskip("ndicapy", reason="needs NDI's ndicapi")
    device = ndi.ndiOpen(str(terminal.path))

    def command(text):
        ndi.ndiCommand(device, text)
        assert ndi.ndiGetError(device) == ndi.NDI_OKAY, text

    def handles(option):
        command(f"PHSR:{option}")
        return [ndi.ndiGetPHSRHandle(device, index) for index in range(ndi.ndiGetPHSRNumberOfHandles(device))]

    try:
        time.sleep(0.3)  # Past the greeting after power-up.
        command("INIT:")
        command("COMM:50000")
        for handle in handles("02"):
            command(f"PINIT:{handle:02X}")
        enabled = handles("03")
        for handle in enabled:
            command(f"PENA:{handle:02X}D")
        command("TSTART:")
        frames = set()
        while len(frames) < 3:
            command("BX:0801")
            frames.add(ndi.ndiGetBXFrame(device, bytes(enabled[:1])))
        assert "is busy" in failure(aurora_driver(terminal.path))
        theirs = [ndi.ndiGetBXTransform(device, bytes([handle])) for handle in enabled]
    finally:
        ndi.ndiClose(device)
    assert {frame % 8 for frame in frames} == {0}
    assert (aurora.tracking, aurora.baud) == (True, 115200)

    driver = aurora_driver(terminal.path, baud=921600)
    ours = [reading.xyz_quat for reading in first_readings(driver)]
    driver.close()
    for (w, x, y, z, *position_mm, _), our, true in zip(theirs, ours, POSES, strict=True):
        assert our == pytest.approx([*(mm / 1000 for mm in position_mm), x, y, z, w], abs=1e-7)
        assert our == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize("kind", ["aurora", "gyro", "microcontroller"])
def test_unplug_replug_and_stop(kind, aurora, terminal, bus, board, cleanup):
    aurora.faults = Faults(fragmented=True)
    server, make = {
        "aurora": (terminal, aurora_driver),
        "gyro": (bus, gyro_driver),
        "microcontroller": (board, serial_driver),
    }[kind]
    driver = make(server.path)
    readings = []
    supervisor = Supervisor(driver, readings.extend)
    thread = threading.Thread(target=supervisor.run)
    thread.start()
    cleanup(thread.join)
    cleanup(driver.timebase.stop)
    wait_until(lambda: readings)
    server.unplug()
    wait_until(lambda: "is absent" in supervisor.health()[0].message)
    readings.clear()
    server.plug()
    wait_until(lambda: readings)
    driver.timebase.stop()
    wait_until(lambda: not thread.is_alive())
    if kind == "aurora":
        wait_until(lambda: (aurora.tracking, aurora.baud) == (False, 9600))


@pytest.mark.parametrize("make", [aurora_driver, gyro_driver, serial_driver])
def test_absent_forbidden_and_wrong_paths(make, tmp_path, monkeypatch):
    path = tmp_path / "device"
    assert f"{path} is absent. Plug" in failure(make(path))
    path.write_text("notes")
    assert "is not that kind of device" in failure(make(path))
    assert path.read_text() == "notes"
    path.chmod(0)
    if os.geteuid() == 0:  # Permissions do not bind root.

        def refuse(*_):
            raise PermissionError(errno.EACCES, "Permission denied")

        monkeypatch.setattr(os, "open", refuse)
    assert "is forbidden to this user. Run `sudo usermod -aG" in failure(make(path))


HOLDER = """
import fcntl, sys
port = open(sys.argv[1], "r+b", buffering=0)
getattr(fcntl, sys.argv[2])(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
print(flush=True)
sys.stdin.read()
"""


def hold(path, lock):
    """Another program that locks the port: ndicapi does as `lockf`, and pyserial as `flock`."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", HOLDER, path, lock], stdin=pipe, stdout=pipe, stderr=pipe)


@pytest.mark.parametrize("lock", ["lockf", "flock"])
def test_a_port_that_another_program_has_locked_is_left_untouched(lock, tmp_path, cleanup):
    device_end, host_end = os.openpty()
    cleanup(os.close, device_end)
    cleanup(os.close, host_end)
    path = os.ttyname(host_end)
    with serial.Serial(path, 115200, timeout=10) as port, hold(path, lock) as holder:
        assert holder.stdout.readline() == b"\n"
        os.write(device_end, b"a reply")
        settings = termios.tcgetattr(host_end)
        assert "is busy" in failure(aurora_driver(path))
        assert termios.tcgetattr(host_end) == settings
        assert port.read(7) == b"a reply"
        assert select.select([device_end], [], [], 0)[0] == []


@pytest.mark.parametrize("lock", ["lockf", "flock"])
def test_other_programs_are_locked_out_until_the_port_is_closed(lock, terminal):
    port = open_serial(str(terminal.path), 9600)
    assert "is busy" in failure(aurora_driver(terminal.path))  # Nor does a second attempt drop the locks.
    with hold(terminal.path, lock) as holder:
        assert b"BlockingIOError" in holder.communicate()[1]
    port.close()
    with hold(terminal.path, lock) as holder:
        assert holder.communicate() == (b"\n", b"")


def test_silent_serial_port(aurora, terminal, monkeypatch):
    aurora.faults.silent = True
    time.sleep(0.3)
    monkeypatch.setattr(connection, "LISTEN_S", 0.1)
    monkeypatch.setattr(connection, "RESET_TIMEOUT_S", 0.1)
    assert "is silent. Check that the Aurora's control unit is switched on" in failure(
        aurora_driver(terminal.path)
    )


def test_busy_and_silent_gyro(bus, cleanup):
    first = gyro_driver(bus.path)
    cleanup(first.close)
    first.open()
    assert "0x6B is busy" in failure(gyro_driver(bus.path))
    assert "0x6A is silent" in failure(gyro_driver(bus.path, 0x6A))


def test_an_emulator_leaves_an_existing_file_alone(aurora, tmp_path):
    path = tmp_path / "notes"
    path.write_text("mine")
    for server in (AuroraTerminal(aurora, path), GyroBus({}, path)):
        with pytest.raises(InputError, match="does not exist yet"):
            server.plug()
        server.unplug()
    assert path.read_text() == "mine"


def test_both_addresses_through_smbus2(tmp_path, monkeypatch, cleanup):
    """The kernel's i2c-dev is emulated at its ioctl, over an ordinary file."""
    path, clock, addresses = tmp_path / "i2c-7", VirtualTime(), {}
    path.touch()
    chips = {0x6A: GyroEmulator(constant(1, 2, 3)), 0x6B: GyroEmulator(constant(-3, -2, -1))}

    def ioctl(descriptor, request, argument):
        if request == 0x0703:  # I2C_SLAVE
            addresses[descriptor] = argument
        elif request == 0x0720:  # I2C_SMBUS
            chip, data = chips[addresses[descriptor]], argument.data.contents
            assert (argument.read_write, argument.size) in (
                (1, 8),
                (0, 2),
            )  # A block read, or a byte written.
            if argument.read_write:
                data.block[1 : 1 + data.block[0]] = chip.read(argument.command, data.block[0], clock.now())
            else:
                chip.write(argument.command, data.byte, clock.now())

    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    for address, expected in ((0x6A, (1, 2, 3)), (0x6B, (-3, -2, -1))):
        driver = gyro_driver(path, address, clock)
        cleanup(driver.close)
        assert first_readings(driver)[0].rate_rad_s == pytest.approx(expected, abs=1e-3)
    with pytest.raises(DeviceError, match="is busy"):
        open_registers(str(path), 0x6A)
