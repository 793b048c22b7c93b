"""Every setting of the parameter file. Six-vectors are in the body frame, translation first."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

from cr_gp_estimator.configuration.mechanics import Mechanics
from cr_gp_estimator.configuration.nodes import CLOSEST_NODES, needed_nodes, node_arclengths_m
from cr_gp_estimator.configuration.outputs import Frame, Outputs
from cr_gp_estimator.configuration.sensors import Sensor, Tracker
from cr_gp_estimator.configuration.setting import FRAME_NAME, Floats, block, pose, setting, std
from cr_gp_estimator.configuration.sources import ReferenceMarker
from cr_gp_estimator.errors import InputError

FORMAT_VERSION = 1
MAX_NODES = 129
MAX_WINDOW_S = 10.0
# How far a clamp gives, in robot lengths and radians, and how fast, in those per second.
_CLAMP_STD, _CLAMP_RATE_STD = 1e-4, 1e-2


@dataclass(frozen=True)
class Robot:
    length_m: float = setting(
        "Length of the backbone; for an extensible robot, its nominal length.", at_least=1e-3, at_most=50.0
    )
    nodes: int = setting(
        "Evenly spaced nodes from base to tip: by default the few that the sensors need, or 17 with a "
        "`prior` "
        "that gives its strengths.",
        None,
        at_least=2,
        at_most=MAX_NODES,
    )
    backbone_axis: str = setting("Body axis along the backbone.", "z", choices=("x", "y", "z"))
    base_frame: str = setting("TF frame of the robot's base.", "base", **FRAME_NAME)
    frame_prefix: str = setting("Put before every published frame, such as `left/`.", "", **FRAME_NAME)
    base: str | None = setting(
        "How the base is held: `clamped`, `turning` about the backbone, or `free`. It is clamped unless the "
        "file has its own `prior` strengths or `boundaries`.",
        None,
        choices=("clamped", "turning", "free"),
    )
    extensible: bool = setting("Whether the robot changes its length by more than a few percent.", False)
    gravity_m_s2: Floats | None = setting(
        "Gravity in the base frame, or in the world's if the base moves. An `imu` and a mass need it.",
        None,
        sizes=(3,),
        at_least=-1e3,
        at_most=1e3,
    )
    node_arclengths_m: Floats | None = setting(
        "The nodes' own arclengths, rising from 0 to the length, in place of `nodes`.", None, at_least=0.0
    )
    base_acceleration_std: Floats | None = std(
        "If the base moves smoothly: how much its speed may change in a second (m/s, rad/s), such as "
        "`[0.5, 1.0]`. This steadies the rates; too low a value makes them lag.",
        None,
    )
    world_frame: str = setting(
        "If the base moves: a TF frame that is fixed in the world, in which TF gives the base's pose.",
        "",
        **FRAME_NAME,
    )
    urdf: str = setting("A URDF file in which sensors' `mount_frames` are looked up, in place of TF.", "")

    def __post_init__(self) -> None:
        places_m = self.node_arclengths_m
        if places_m is None:
            return
        apart = all(far - near >= CLOSEST_NODES * self.length_m for near, far in pairwise(places_m))
        if not (apart and len(places_m) <= MAX_NODES and places_m[0] == 0 and places_m[-1] == self.length_m):
            raise InputError(
                f"'robot.node_arclengths_m' must rise from 0 to {self.length_m:g} in steps of at least "
                f"{CLOSEST_NODES * self.length_m:g} m, with at most {MAX_NODES} values. "
                "Correct it, or use 'nodes'."
            )
        object.__setattr__(self, "nodes", len(places_m))

    @property
    def axis(self) -> int:
        """The index of `backbone_axis`."""
        return "xyz".index(self.backbone_axis)

    @property
    def base_frame_id(self) -> str:
        """The base's frame as it is published."""
        return self.frame_prefix + self.base_frame


@dataclass(frozen=True)
class Knot:
    """The rod's properties at one arclength. They vary linearly between knots, and not at all beyond."""

    arclength_m: float = setting("Where it applies.", at_least=0.0)
    rest_strain: Floats | None = setting("The unloaded rod's strain; straight by default.", None, sizes=(6,))
    compliance: Floats = std("How much the rod gives here, relative.", (1.0,), at_least=1e-3, at_most=1e3)


@dataclass(frozen=True)
class Prior:
    """Without the first three strengths, all follow from the robot's length, its sensors and its motion."""

    acceleration_std: Floats | None = std(
        "White noise on acceleration, the root of Q1 (m/s^1.5, rad/s^1.5).", None
    )
    strain_gradient_std: Floats | None = std(
        "White noise on strain along the rod, the root of Q2 (1/m^0.5, rad/m^1.5).", None
    )
    strain_rate_std: Floats | None = std(
        "White noise on strain over time, the root of Q3 (1/s^0.5, rad/m/s^0.5).", None
    )
    twist_gradient_std: Floats | None = std(
        "White noise on twist along the rod (m^0.5/s, rad/s/m^0.5); `strain_rate_std` by default.", None
    )
    midpoint_coupling: bool = setting("Carry twist along the rod by the midpoint rule, not Euler's.", False)
    reference_spacing_m: float = setting(
        "The node spacing that the time noises are meant for, so that they suit any `nodes`; 0 is off.",
        0.0,
        at_least=0.0,
    )
    interpolation_noise: bool = setting(
        "Add the prior's uncertainty between time slices to each sample's noise.", False
    )
    profile: dict[str, Knot] = block("Rest shape and compliance along the rod, as named knots.", dict)
    scale: float = setting(
        "Multiplies every standard deviation of a derived prior.", 1.0, at_least=1e-3, at_most=1e3
    )

    def __post_init__(self) -> None:
        needed = ("acceleration_std", "strain_gradient_std", "strain_rate_std")
        own = (
            *needed,
            "twist_gradient_std",
            "midpoint_coupling",
            "reference_spacing_m",
            "interpolation_noise",
        )
        given, missing = (
            [key for key in own if getattr(self, key)],
            [key for key in needed if not getattr(self, key)],
        )
        if given and missing:
            raise InputError(
                f"'prior.{missing[0]}' is missing. Add it, or remove 'prior.{given[0]}' and the other "
                "strengths "
                "to have them all derived."
            )
        if given and self.scale != 1:
            raise InputError(
                "'prior.scale' is for a derived prior, and this one gives its strengths. Remove it."
            )

    @property
    def is_derived(self) -> bool:
        return self.acceleration_std is None


@dataclass(frozen=True)
class Boundary:
    """What is known at one arclength at all times. Parts without a `_std`, and `.inf` axes, are free."""

    arclength_m: float = setting("Where it holds.", 0.0, at_least=0.0)
    pose: Floats = pose("The pose there, in the base frame.")
    pose_std: Floats | None = std("How firmly the pose is held (m, rad).", None, infinite=True)
    strain: Floats | None = setting("The strain there; the rest strain by default.", None, sizes=(6,))
    strain_std: Floats | None = std("How firmly the strain is held (1, rad/m).", None, infinite=True)
    twist: Floats = setting("The twist there.", (0.0,) * 6, sizes=(6,))
    twist_std: Floats | None = std("How firmly the twist is held (m/s, rad/s).", None, infinite=True)


@dataclass(frozen=True)
class Window:
    rate_hz: float = setting("Time slices, and live outputs, per second.", 30.0, at_least=1.0, at_most=1000.0)
    length_s: float = setting(
        "How long after its stamp a sample may arrive and still count; 0 is a filter.",
        0.1,
        at_least=0.0,
        at_most=MAX_WINDOW_S,
    )
    lag_s: float = setting(
        "Output this far behind, smoothed; the window grows to cover it.",
        0.0,
        at_least=0.0,
        at_most=MAX_WINDOW_S,
    )
    stale_after_s: float = setting(
        "The output is stale once no sample has been used for this long.", 0.5, above=0.0
    )


@dataclass(frozen=True)
class Solver:
    max_iterations: int = setting("Most Gauss-Newton iterations in a live step.", 4, at_least=1, at_most=1000)
    tolerance: float = setting(
        "Iterate while any node is further than this from where it was linearised (rad, or robot lengths).",
        0.25,
        at_least=0.0,
    )


@dataclass(frozen=True)
class Config:
    robot: Robot = field(metadata={"doc": "Size and frames."})
    prior: Prior = block(
        "How freely the rod moves and bends. It is derived unless its strengths are given.", Prior
    )
    format_version: int = setting("Version of this file format.", FORMAT_VERSION, at_least=1)
    boundaries: dict[str, Boundary] = block("What is known at all times, such as a clamped base.", dict)
    mechanics: Mechanics | None = setting(
        "Stiffness, mass and tendons, which give the shape between the sensors and the contact force.", None
    )
    window: Window = block("The sliding window.", Window)
    solver: Solver = block("Effort per live step.", Solver)
    outputs: Outputs = block("What is published.", Outputs)
    trackers: dict[str, Tracker] = block("Frames in which sensors report.", dict)
    sensors: dict[str, Sensor] = block("The sensors, by name.", dict)
    references: dict[str, ReferenceMarker] = block("Ground truth in recordings, by name.", dict)

    def __post_init__(self) -> None:
        if self.robot.nodes is None:
            object.__setattr__(self, "robot", replace(self.robot, nodes=needed_nodes(self)))

    @property
    def enabled_sensors(self) -> dict[str, Sensor]:
        return {name: sensor for name, sensor in self.sensors.items() if sensor.enabled}

    @property
    def frames(self) -> dict[str, Frame]:
        """The named output frames, `tip` included."""
        return {"tip": Frame(arclength_m=self.robot.length_m), **self.outputs.frames}

    @property
    def node_arclengths_m(self) -> Floats:
        return node_arclengths_m(self)

    @property
    def all_boundaries(self) -> dict[str, Boundary]:
        """The file's own boundaries, and the one that `robot.base` stands for."""
        robot = self.robot
        base = robot.base or ("clamped" if self.prior.is_derived and not self.boundaries else "free")
        if base == "free":
            return self.boundaries
        unit = (robot.length_m,) * 3 + tuple(
            math.inf if base == "turning" and i == robot.axis else 1.0 for i in range(3)
        )
        pose_std, twist_std = (tuple(std * scale for scale in unit) for std in (_CLAMP_STD, _CLAMP_RATE_STD))
        return {"robot.base": Boundary(pose_std=pose_std, twist_std=twist_std), **self.boundaries}

    def with_nodes(self, most: int) -> Config:
        """The same robot on no more than that many nodes. With mechanics it keeps those that bear loads."""
        if self.robot.nodes <= most or self.mechanics:
            return self
        return replace(self, robot=replace(self.robot, nodes=most, node_arclengths_m=None))

    @property
    def reach_s(self) -> float:
        """How far back in time a sample may belong when it arrives, once its stamp has been corrected."""
        corrections_s = (s.sample_period_s - s.time_offset_s for s in self.enabled_sensors.values())
        return self.window.length_s + max([0.0, *corrections_s])

    @property
    def world_tracker(self) -> str:
        """The tracker that is fixed in the world while the base moves; "" if the base keeps still."""
        moving = (
            name
            for name, tracker in self.trackers.items()
            if tracker.reference_sensor in self.enabled_sensors and not tracker.reference_window_s
        )
        return next(moving, "")

    def tracker_frame(self, name: str) -> str:
        return self.trackers[name].frame_id or name

    def is_reference(self, name: str) -> bool:
        """Whether a sensor is the one on the base that locates its tracker."""
        return any(tracker.reference_sensor == name for tracker in self.trackers.values())

    def expected_frame(self, name: str) -> str:
        """The `frame_id` that a sensor's messages should carry, or "" for any."""
        sensor = self.sensors[name]
        return sensor.frame_id or (self.tracker_frame(sensor.tracker) if sensor.tracker else "")

    def accepted_frames(self, name: str) -> tuple[str, ...]:
        """Every `frame_id` that a sensor's messages may carry, the expected one first; empty for any."""
        expected = self.expected_frame(name)
        return (expected, self.robot.frame_prefix + expected, "") if expected else ()
