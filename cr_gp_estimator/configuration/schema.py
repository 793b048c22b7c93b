"""Every setting of the parameter file. Six-vectors are in the body frame, translation first."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from cr_gp_estimator.configuration.devices import SensorDevice, TrackerDevice
from cr_gp_estimator.configuration.setting import block, pose, setting, std

FORMAT_VERSION = 1
MAX_NODES = 129
MAX_WINDOW_S = 10.0

Floats = tuple[float, ...]
_FRAME = {"pattern": r"([^\s/][^\s]*)?", "pattern_hint": "a TF name with no spaces and no leading slash"}
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = {
    "pattern": rf"(/?{_WORD}(/{_WORD})*)?",
    "pattern_hint": "a ROS topic name: words of letters, digits and _ joined by /, with no leading digit",
}


@dataclass(frozen=True)
class Robot:
    length_m: float = setting(
        "Length of the backbone; for an extensible robot, its nominal length.", at_least=1e-3, at_most=50.0
    )
    nodes: int = setting("Evenly spaced nodes from base to tip.", 17, at_least=2, at_most=MAX_NODES)
    backbone_axis: str = setting("Body axis along the backbone.", "z", choices=("x", "y", "z"))
    base_frame: str = setting("TF frame of the robot's base.", "base", **_FRAME)
    frame_prefix: str = setting("Put before every published frame, such as `left/`.", "", **_FRAME)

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
    acceleration_std: Floats = std("White noise on acceleration, the root of Q1 (m/s^1.5, rad/s^1.5).")
    strain_gradient_std: Floats = std(
        "White noise on strain along the rod, the root of Q2 (1/m^0.5, rad/m^1.5)."
    )
    strain_rate_std: Floats = std("White noise on strain over time, the root of Q3 (1/s^0.5, rad/m/s^0.5).")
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
        "How late a sample may be and still count; 0 is a filter.", 0.1, at_least=0.0, at_most=MAX_WINDOW_S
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
class Frame:
    arclength_m: float = setting("Where the frame sits.", at_least=0.0)
    mount: Floats = pose("Its pose in the backbone's frame there.")


@dataclass(frozen=True)
class Outputs:
    samples: int = setting("Backbone samples published, base to tip.", 33, at_least=2, at_most=1000)
    frames: dict[str, Frame] = block("Named frames, each with TF and odometry. `tip` always exists.", dict)


@dataclass(frozen=True)
class Tracker:
    """A frame in which sensors report poses or positions, such as a field generator's."""

    frame_id: str = setting("The `frame_id` of its messages; the tracker's name by default.", "", **_FRAME)
    pose: Floats = pose("Its pose in the base frame.")
    reference_sensor: str = setting(
        "A pose sensor on the base that locates the tracker, in place of `pose`.", ""
    )
    reference_window_s: float = setting(
        "The reference is averaged over this long; 0 if the base moves.", 1.0, at_least=0.0, at_most=60.0
    )
    device: TrackerDevice | None = setting("The Aurora behind it, if this package drives it.", None)


@dataclass(frozen=True)
class Sensor:
    type: str = setting(
        "`pose`, `tf`, `position`, `gyro`, `linear_velocity`, `strain`, or `package.module:Class`."
    )
    arclength_m: float = setting("Where it sits, on or between nodes.", at_least=0.0)
    noise_std: Floats = std(
        "Noise in SI units: one value, linear and angular, or one per axis of its type.", sizes=()
    )
    enabled: bool = setting("Whether it is used.", True)
    topic: str = setting(
        "Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.", "", **_TOPIC
    )
    message_type: str = setting("Which of its type's messages it takes; the first by default.", "")
    frame_id: str = setting("The `frame_id` expected; its tracker's by default, else any.", "", **_FRAME)
    child_frame_id: str = setting("For `tf`: the frame looked up in `frame_id`.", "", **_FRAME)
    tracker: str = setting("The tracker whose frame it reports in; the base frame if empty.", "")
    mount: Floats = pose("Its pose in the backbone's frame at its arclength.")
    axes: tuple[str, ...] | None = setting(
        "The axes it measures, such as `[x, y, z, rx, ry]`; all by default.", None
    )
    use_message_covariance: bool = setting(
        "Use a message's own covariance, where it has one, for `noise_std`.", False
    )
    time_offset_s: float = setting("Added to its stamps; minus its latency.", 0.0, at_least=-1.0, at_most=1.0)
    drop_repeats: bool = setting("Drop a sample whose value equals the one before.", False)
    sample_period_s: float = setting(
        "Its own clock's period, onto which jittery stamps are put back; 0 is off.",
        0.0,
        at_least=0.0,
        at_most=1.0,
    )
    clip: float = setting(
        "For `gyro`: an axis that reads this much (rad/s) is not believed; 0 is off.", 0.0, at_least=0.0
    )
    bias: Floats | None = setting("For `gyro`: subtracted from every reading (rad/s).", None, sizes=(3,))
    bias_std: float = setting(
        "For `gyro`: uncertainty of `bias`, which is estimated if this is not 0 (rad/s).",
        0.0,
        at_least=0.0,
        at_most=10.0,
    )
    bias_walk_std: float = setting(
        "For `gyro`: how fast the bias drifts (rad/s^1.5).", 1e-4, at_least=1e-6, at_most=10.0
    )
    gate_sigma: float = setting(
        "Reject a sample this many sigmas from its prediction; 0 is off.", 0.0, at_least=0.0
    )
    robust_sigma: float = setting(
        "Residuals beyond this many sigmas count linearly (Huber); 0 is off.", 0.0, at_least=0.0
    )
    options: dict[str, Any] = block("Free settings for a sensor type of your own.", dict)
    device: SensorDevice | None = setting("The hardware behind it, if this package drives it.", None)


@dataclass(frozen=True)
class Config:
    robot: Robot = field(metadata={"doc": "Size and frames."})
    prior: Prior = field(metadata={"doc": "How freely the rod moves and bends."})
    format_version: int = setting("Version of this file format.", FORMAT_VERSION, at_least=1)
    boundaries: dict[str, Boundary] = block("What is known at all times, such as a clamped base.", dict)
    window: Window = block("The sliding window.", Window)
    solver: Solver = block("Effort per live step.", Solver)
    outputs: Outputs = block("What is published.", Outputs)
    trackers: dict[str, Tracker] = block("Frames in which sensors report.", dict)
    sensors: dict[str, Sensor] = block("The sensors, by name.", dict)

    @property
    def enabled_sensors(self) -> dict[str, Sensor]:
        return {name: sensor for name, sensor in self.sensors.items() if sensor.enabled}

    @property
    def frames(self) -> dict[str, Frame]:
        """The named output frames, `tip` included."""
        return {"tip": Frame(arclength_m=self.robot.length_m), **self.outputs.frames}

    def topic(self, name: str) -> str:
        """The topic of a sensor, as configured or by default."""
        sensor = self.sensors[name]
        defaults = {"pose": f"aurora/{name}/pose", "gyro": f"gyro/{name}/imu", "tf": "/tf"}
        kind = "sensor" if ":" in sensor.type else sensor.type
        return sensor.topic or defaults.get(sensor.type, f"{kind}/{name}")

    def tracker_frame(self, name: str) -> str:
        return self.trackers[name].frame_id or name

    def expected_frame(self, name: str) -> str:
        """The `frame_id` that a sensor's messages should carry, or "" for any."""
        sensor = self.sensors[name]
        return sensor.frame_id or (self.tracker_frame(sensor.tracker) if sensor.tracker else "")

    def accepted_frames(self, name: str) -> tuple[str, ...]:
        """Every `frame_id` that a sensor's messages may carry, the expected one first; empty for any."""
        expected = self.expected_frame(name)
        return (expected, self.robot.frame_prefix + expected, "") if expected else ()
