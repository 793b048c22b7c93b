from pathlib import Path

import pytest

from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.configuration.devices import driven_gyros, driven_tools, driven_trackers
from cr_gp_estimator.devices.emulators.configured import emulated_devices, gyro_servers, tracker_servers
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.errors import InputError
from support.devices import device_config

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
        ({f"{TIP}.device.rate_hz": 52}, "not for a pose sensor"),
        ({f"{TIP}.message_type": "nav_msgs/msg/Odometry"}, "publishes PoseStamped"),
        ({f"{TIP}.tracker": ""}, "needs a 'tracker'"),
        ({f"{TIP}.type": "position"}, "only 'pose' and 'gyro'"),
        ({f"{GYRO}.device.address": "0x6A"}, "name the same hardware"),
        ({f"{GYRO}.device.address": 68}, "must be 0x6A"),
        ({f"{GYRO}.device.bus": ""}, "bus' is missing"),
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
