"""The settings of sensors, and of the trackers in whose frames they report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cr_gp_estimator.configuration.devices import SensorDevice, TrackerDevice
from cr_gp_estimator.configuration.setting import FRAME_NAME, TOPIC_NAME, Floats, block, pose, setting, std
from cr_gp_estimator.configuration.sources import Source


@dataclass(frozen=True)
class Tracker:
    """A frame in which sensors report poses or positions, such as a field generator's."""

    frame_id: str = setting(
        "The `frame_id` of its messages; the tracker's name by default.", "", **FRAME_NAME
    )
    pose: Floats = pose("Its pose in the base frame.")
    reference_sensor: str = setting(
        "A pose sensor on the base that locates the tracker, in place of `pose`.", ""
    )
    reference_window_s: float = setting(
        "The reference is averaged over this long; 0 if the base moves.", 1.0, at_least=0.0, at_most=60.0
    )
    publish_tf: bool = setting("Broadcast its frame, unless another node already places it.", True)
    device: TrackerDevice | None = setting("The Aurora behind it, if this package drives it.", None)


@dataclass(frozen=True)
class Sensor:
    type: str = setting(
        "`pose`, `tf`, `position`, `gyro`, `imu`, `linear_velocity`, `strain`, `tendon_tension`, "
        "`tendon_length`, `wrench`, or `package.module:Class`."
    )
    arclength_m: float = setting(
        "Where it sits, on or between nodes. A sensor of tendons needs none.",
        at_least=0.0,
        zero_with="tendons",
    )
    noise_std: Floats = std(
        "Noise in SI units: one value, linear and angular, or one per axis of its type.", sizes=()
    )
    enabled: bool = setting("Whether it is used.", True)
    topic: str = setting(
        "Its topic; `aurora/<name>/pose`, `gyro/<name>/imu` or `<type>/<name>` by default.", "", **TOPIC_NAME
    )
    message_type: str = setting("Which of its type's messages it takes; the first by default.", "")
    frame_id: str = setting("The `frame_id` expected; its tracker's by default, else any.", "", **FRAME_NAME)
    child_frame_id: str = setting("For `tf`: the frame looked up in `frame_id`.", "", **FRAME_NAME)
    tracker: str = setting("The tracker whose frame it reports in; the base frame if empty.", "")
    mount: Floats = pose("Its pose in the backbone's frame at its arclength.")
    mount_frames: tuple[str, ...] | None = setting(
        "In place of `mount`: the backbone's frame there and the sensor's own, as TF or the URDF names them.",
        None,
        sizes=(2,),
        **FRAME_NAME,
    )
    axes: tuple[str, ...] | None = setting(
        "The axes it measures, such as `[x, y, z, rx, ry]`; all by default.", None
    )
    tendons: tuple[str, ...] | None = setting(
        "For a sensor of tendons: which, in the order of its reading.", None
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
    bias: Floats | None = setting(
        "For a type with a bias, such as `gyro`: subtracted from every reading.", None
    )
    bias_std: Floats | float = setting(
        "Uncertainty of `bias`, which is estimated if this is not 0; laid out as `noise_std`.",
        0.0,
        at_least=0.0,
        at_most=10.0,
        keep_scalar=True,
    )
    bias_walk_std: Floats | float = setting(
        "How far the bias drifts in one second; laid out as `noise_std`.",
        1e-4,
        at_least=1e-6,
        at_most=10.0,
        keep_scalar=True,
    )
    gate_sigma: float = setting(
        "Reject a sample this many sigmas from its prediction; 0 is off.", 0.0, at_least=0.0
    )
    robust_sigma: float = setting(
        "Residuals beyond this many sigmas count linearly (Huber); 0 is off.", 0.0, at_least=0.0
    )
    options: dict[str, Any] = block("Free settings for a sensor type of your own.", dict)
    device: SensorDevice | None = setting("The hardware behind it, if this package drives it.", None)
    source: Source | None = setting("Where a folder of tables holds it.", None)
