from pathlib import Path

import pytest

from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.processes import (
    LaunchedRobot,
    demo_processes,
    nested_namespace,
    replay_processes,
    robot_processes,
)


def executables(processes):
    return [process.executable.removesuffix("_node") for process in processes]


@pytest.mark.parametrize(
    ("switches", "expected"),
    [
        ({}, ["aurora", "gyro", "estimator"]),
        ({"drivers": False}, ["estimator"]),
        ({"estimator": False}, ["aurora", "gyro"]),
        ({"estimator": False, "aurora": False}, ["gyro"]),
        ({"gyros": False}, ["aurora", "estimator"]),
    ],
)
def test_each_part_of_a_robot_can_be_left_to_another_host(switches, expected):
    assert executables(robot_processes(LaunchedRobot("robot"), **switches)) == expected


def test_sensors_without_a_device_get_no_driver():
    assert executables(robot_processes(LaunchedRobot("tdcr"))) == ["estimator"]
    with pytest.raises(InputError, match="nothing to start"):
        robot_processes(LaunchedRobot("tdcr"), estimator=False)


def test_two_trackers_get_two_nodes_of_different_names(tmp_path):
    second = {
        "trackers.far.device.port": "/second",
        "sensors.extra": {
            "type": "pose",
            "tracker": "far",
            "arclength_m": 0.1,
            "noise_std": 1,
            "device.port": 0,
        },
    }
    save_config(updated(load_config("robot"), second), tmp_path / "two.yaml")
    drivers = robot_processes(LaunchedRobot(tmp_path / "two.yaml"), gyros=False, estimator=False)
    assert {p.remaps["__node"]: p.parameters["tracker"] for p in drivers} == {
        "aurora_aurora": "aurora",
        "aurora_far": "far",
    }


def test_the_demo_never_opens_a_real_robots_devices():
    processes = demo_processes(LaunchedRobot("robot"), "drivers")
    assert executables(processes) == ["simulator", "emulator", "aurora", "gyro", "estimator"]
    for process in processes:
        overrides = {key: value for key, value in process.parameters.items() if "." in key}
        config = load_config(process.parameters["config"], overrides)
        paths = [tracker.device.port for tracker in config.trackers.values()]
        paths += [sensor.device.bus for sensor in config.sensors.values() if sensor.type == "gyro"]
        assert len(paths) == 3
        assert all(Path(path).parent.name.startswith("cr_gp_") for path in paths)


def test_a_replay_runs_on_the_bags_clock():
    estimator, player = replay_processes(
        LaunchedRobot("tdcr", "left"), "-bag", start="-1", remap="a:=/b c:=/d", loop=True
    )
    assert estimator.parameters["use_sim_time"] is True
    assert player.namespace == estimator.namespace == "left"
    assert {str(Path.cwd() / "-bag"), "--start=-1", "--remap=a:=/b", "--remap=c:=/d", "--loop"} <= {
        *player.arguments
    }


@pytest.mark.parametrize("namespace", ["2nd", "left arm", "a//b", "bräu", "a\n"])
def test_a_bad_namespace_is_refused(namespace):
    with pytest.raises(InputError, match="not a ROS namespace"):
        LaunchedRobot("tdcr", namespace)


def test_a_mistake_in_the_file_is_told_before_anything_starts():
    with pytest.raises(InputError, match="Did you mean 'nodes'"):
        demo_processes(LaunchedRobot("demo", overrides={"robot.node": 5}))


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("", "", ""),
        ("", "left", "/left"),
        ("/left", "", "/left"),
        ("/left", "left", "/left"),
        ("/left/arm", "/left", "/left/arm"),
        ("/cell", "left", "/cell/left"),
        ("/left_arm", "left", "/left_arm/left"),
        ("/cell", "/left", "/left"),
        ("/left", "/left/left", "/left/left"),
    ],
)
def test_a_namespace_that_a_parent_has_pushed_counts_once(pushed, given, expected):
    assert nested_namespace(pushed, given) == expected
