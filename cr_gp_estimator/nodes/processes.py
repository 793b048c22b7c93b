"""Which processes each launch file starts. Free of ROS imports, so `cr-gp demo` needs no launch_ros."""

from __future__ import annotations

import atexit
import json
import re
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cr_gp_estimator.configuration import Config, load_config
from cr_gp_estimator.configuration.devices import driven_gyros, driven_trackers
from cr_gp_estimator.configuration.storage import find_config, split_node
from cr_gp_estimator.devices.emulators.configured import emulated_devices
from cr_gp_estimator.errors import InputError, suggest

PACKAGE = "cr_gp_estimator"
SOURCES = ("simulation", "drivers")

_COMMAND = "cr-gp"
_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/|$))*", re.ASCII)
# As on real parts, for the drivers to undo.
_DEVICE_FAULTS: dict[str, Any] = {"clock_error": 0.05, "jitter_s": 0.002}
_PLAYER_WAIT_S = 60  # The estimator starts beside the player, and may take long on a small computer.


@dataclass(frozen=True)
class Process:
    """One of the package's executables, as `ros2 run` names it."""

    executable: str
    namespace: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remaps: Mapping[str, str] = field(default_factory=dict)
    arguments: Sequence[str] = ()
    finishes: bool = False  # Whether it ends by itself, and so is never respawned.

    @property
    def node_name(self) -> str:
        default = "player" if self.executable == _COMMAND else self.executable.removesuffix("_node")
        return self.remaps.get("__node", default)

    def ros_arguments(self) -> list[str]:
        """All but the namespace."""
        # JSON is YAML that keeps text as text, whatever it looks like.
        pairs = [("-p", f"{k}:={json.dumps(v, ensure_ascii=False)}") for k, v in self.parameters.items()]
        pairs += [("-r", f"{old}:={new}") for old, new in self.remaps.items()]
        return [word for pair in pairs for word in pair]

    def command(self) -> list[str]:
        """The command line that starts it with this Python, without `ros2`."""
        node = self.executable.removesuffix("_node")
        module = PACKAGE if self.executable == _COMMAND else f"{PACKAGE}.nodes.{node}"
        namespace = ["-r", f"__ns:=/{self.namespace.strip('/')}"]
        return [
            sys.executable,
            "-m",
            module,
            *self.arguments,
            "--ros-args",
            *self.ros_arguments(),
            *namespace,
        ]


@dataclass(frozen=True)
class LaunchedRobot:
    """What all processes of one robot are told: a configuration, changes to its keys, and a namespace."""

    config_file: str | Path
    namespace: str = ""
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not _NAMESPACE.fullmatch(self.namespace):
            raise InputError(
                f"'{self.namespace}' is not a ROS namespace. "
                "Use words of letters, digits and _ joined by /, none starting with a digit."
            )

    @property
    def estimator_name(self) -> str:
        return "/".join(["", *filter(None, self.namespace.split("/")), "estimator"])

    @cached_property
    def config(self) -> Config:
        return load_config(self.config_file, self.overrides, self.estimator_name)

    @cached_property
    def config_path(self) -> str:
        """Checked here, so that a mistake in the file is told once and not by every process."""
        _ = self.config
        path, node = find_config(self.config_file).absolute(), split_node(self.config_file)[1]
        return f"{path}@{node}" if node else str(path)

    def node(self, kind: str, name: str = "", **own: Any) -> Process:
        parameters = {"config": self.config_path, **self.overrides, **own}
        return Process(f"{kind}_node", self.namespace, parameters, {"__node": name} if name else {})


def nested_namespace(pushed: str, given: str) -> str:
    """The namespace `given` inside the one that a parent launch file has pushed.

    A parent that pushes its own `namespace` argument hands that argument down to us as well. It counts once.
    """
    if not given.strip("/") or f"/{given.strip('/')}/" in f"{pushed}/":
        return given if given == "/" else pushed
    return given if given.startswith("/") else f"{pushed.rstrip('/')}/{given}"


def robot_processes(
    robot: LaunchedRobot,
    drivers: bool = True,
    aurora: bool = True,
    gyros: bool = True,
    estimator: bool = True,
) -> list[Process]:
    trackers = driven_trackers(robot.config) if drivers and aurora else {}
    processes = [
        robot.node("aurora", f"aurora_{name}" if len(trackers) > 1 else "", tracker=name) for name in trackers
    ]
    if drivers and gyros and driven_gyros(robot.config):
        processes.append(robot.node("gyro"))
    if estimator:
        processes.append(robot.node("estimator"))
    if not processes:
        raise InputError(
            "There is nothing to start: the estimator is switched off, and no driver is both switched on "
            f"and given a 'device' block in {robot.config_path}."
        )
    return processes


def demo_processes(robot: LaunchedRobot, source: str = "simulation") -> list[Process]:
    if source not in SOURCES:
        raise InputError(f"'{source}' is not a source of the demo. {suggest(source, SOURCES)}")
    if source == "simulation":
        return [robot.node("simulator"), robot.node("estimator")]
    folder = Path(tempfile.mkdtemp(prefix="cr_gp_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    robot = replace(robot, overrides={**robot.overrides, **emulated_devices(robot.config, folder)})
    return [
        robot.node("simulator", drivers=True),
        robot.node("emulator", **_DEVICE_FAULTS),
        *robot_processes(robot),
    ]


def replay_processes(
    robot: LaunchedRobot,
    bag: str,
    rate: str = "1",
    start: str = "",
    end: str = "",
    remap: str = "",
    loop: bool = False,
) -> list[Process]:
    """The numbers stay text, as launch gives them: `cr-gp play` checks them."""
    path, node = split_node(robot.config_path)
    config = f"{path}@{node or robot.estimator_name}"
    flags = [("config", config), ("rate", rate), ("start", start), ("end", end)]
    flags += [("remap", rule) for rule in remap.split()]
    flags += [("set", f"{key}={json.dumps(value)}") for key, value in robot.overrides.items()]
    arguments = ["play", str(Path(bag).expanduser().absolute()), f"--wait={_PLAYER_WAIT_S}"]
    arguments += [f"--{flag}={value}" for flag, value in flags if value] + ["--loop"] * loop
    return [
        robot.node("estimator", use_sim_time=True),
        Process(_COMMAND, robot.namespace, arguments=arguments, finishes=True),
    ]
