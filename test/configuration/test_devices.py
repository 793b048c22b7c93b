from pathlib import Path

import pytest

from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.configuration.devices import driven_gyros, driven_tools, driven_trackers
from cr_gp_estimator.devices.emulators.configured import emulated_devices, gyro_servers, tracker_servers
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.gyro.configured import imu_drivers
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.sensors import sensor_model
from support.devices import OWN_IMU, device_config

TIP, GYRO = "sensors.tip_coil", "sensors.gyro_tip"


def test_the_shipped_robot_has_a_tracker_and_two_gyros():
    robot = load_config("robot.yaml")
    assert list(driven_trackers(robot)) == ["aurora"]
    assert [tool.port for tool in driven_tools(robot, "aurora").values()] == [0, 1]
    assert [(gyro.address, gyro.range_dps) for gyro in driven_gyros(robot).values()] == [
        (106, 1000),
        (107, 1000),
    ]


def test_switched_off_sensors_need_no_driver():
    off = {f"sensors.{name}.enabled": False for name in ("base_coil", "tip_coil", "gyro_mid")}
    config = load_config("robot.yaml", off)
    assert (driven_trackers(config), list(driven_gyros(config))) == ({}, ["gyro_tip"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({f"{TIP}.device.port": 0}, "name the same hardware"),
        ({f"{TIP}.device.port": -1}, "either 'port' or 'serial_number'"),
        ({f"{TIP}.device.serial_number": "3C5A0001"}, "either 'port' or 'serial_number'"),
        ({f"{TIP}.device.serial_number": 342391}, "eight hexadecimal digits in quotes"),
        ({f"{TIP}.device": {"port": -1, "serial_number": "3C5A0001", "rom": "/a.rom"}}, "Use 'port'"),
        ({f"{TIP}.device.rom": "coil.rom"}, "a full path"),
        ({f"{TIP}.device.rate_hz": 52}, "not for an Aurora tool"),
        ({f"{TIP}.tracker": ""}, "needs a 'tracker'"),
        ({f"{GYRO}.device.address": "0x6A"}, "name the same hardware"),
        ({f"{GYRO}.device.address": 68}, "must be 0x6A"),
        ({f"{GYRO}.device.bus": ""}, "needs its I2C 'bus'"),
        ({f"{GYRO}.device.serial_port": "/a"}, "serial_port' is not for an IMU on I2C"),
        ({f"{GYRO}.device.range_g": 3}, "range_g' cannot be 3"),
        ({"trackers.aurora.device.volume": "sphere"}, "cube, dome, or"),
        ({f"{GYRO}.device.bus": 1}, "a full path"),
        ({f"{GYRO}.device.rate_hz": 100}, "rate_hz' cannot be 100"),
        ({f"{GYRO}.device.range_dps": 245}, "range_dps' cannot be 245"),
        ({"trackers.aurora.device.port": ""}, "port' is empty"),
        ({"trackers.aurora.device": None}, "needs a 'tracker' with a 'device.port'"),
    ],
)
def test_mistakes_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        load_config("robot.yaml", changes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"serial_port": "/board"}, "name the same hardware"),
        ({"serial_port": "/emulated/aurora"}, "name the same hardware"),
        ({"serial_port": "/board", "index": 1, "baud": 9600}, "Give both the same"),
        ({"serial_port": "/board", "index": 1, "rate_hz": 52}, "not for an IMU on a serial port"),
    ],
)
def test_mistakes_in_sharing_a_serial_port(keys, words):
    with pytest.raises(InputError, match=words):
        device_config({"tip": {"port": 0}, "first": {"serial_port": "/board"}, "second": keys})


@pytest.mark.parametrize(
    ("keys", "changes", "words"),
    [
        ({"port": 0}, {"message_type": "nav_msgs/msg/Odometry"}, "publishes PoseStamped"),
        ({"port": 0}, {"type": "position"}, "describes an Aurora tool.* 'position' does not read"),
        ({"port": 0}, {"type": "gyro"}, "describes an Aurora tool"),
        ({"bus": "/i2c"}, {"type": "pose"}, "describes an IMU"),
        ({"serial_port": "/board"}, {"type": "strain"}, "describes an IMU"),
    ],
)
def test_a_device_must_give_what_the_type_reads(keys, changes, words):
    config = updated(device_config({"a": keys}), {"sensors": {"a": changes}})
    with pytest.raises(InputError, match=words):
        sensor_model(config, "a")


def test_a_type_of_ones_own_can_have_a_device_and_be_emulated(tmp_path):
    own = {"type": OWN_IMU}
    config = device_config({"a": {"bus": "/i2c", **own}, "b": {"serial_port": "/board", "index": 4, **own}})
    config = updated(config, emulated_devices(config, tmp_path))
    assert [driver.name for driver in imu_drivers(config, Timebase())] == ["a", str(tmp_path / "serial-0")]
    assert [server.path.name for server in gyro_servers(config, lambda _: None, Faults())] == [
        "i2c-0",
        "serial-0",
    ]


def test_the_age_that_an_imu_may_reach_follows_the_window():
    changes = {"window.length_s": 0.05, "window.lag_s": 0.2, "sensors.a.time_offset_s": -0.03}
    (driver,) = imu_drivers(updated(device_config({"a": {"bus": "/i2c"}}), changes), Timebase())
    assert driver.channels[0].needs.max_age_s == pytest.approx(0.17)


def test_nine_tools_are_too_many():
    with pytest.raises(InputError, match="over 8 tools"):
        device_config({f"s{port}": {"port": port} for port in range(9)})


@pytest.mark.parametrize("name", ["robot.yaml", "tdcr.yaml"])
def test_emulation_moves_every_device_into_its_folder(name, tmp_path):
    config = load_config(name)
    config = updated(config, emulated_devices(config, tmp_path))
    paths = [device.port for device in driven_trackers(config).values()]
    paths += [device.bus for device in driven_gyros(config).values()]
    assert [Path(path).parent for path in paths] == [tmp_path] * 3
    assert len(driven_tools(config, "aurora")) == 2


@pytest.mark.parametrize("servers", [tracker_servers, gyro_servers])
def test_emulators_refuse_the_paths_of_real_hardware(servers):
    with pytest.raises(InputError, match="is for real hardware"):
        servers(load_config("robot.yaml"), lambda _: None, Faults())  # Builds them, but opens nothing.
