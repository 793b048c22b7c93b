"""What `robot.world_frame` stands for: the world as a tracker, and the base's pose in TF as its reference."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cr_gp_estimator.configuration.schema import Robot

TRACKER, SENSOR = "world", "base_motion"
# An industrial arm's repeatability, with some allowance for the timing of its joint states.
_NOISE_STD = (2e-4, 5e-4)


def with_world(parameters: Mapping[str, Any], robot: Robot) -> dict[str, Any]:
    """The parameters with those two blocks. Their frames follow `robot`; the rest can be set as usual."""
    tracker, sensor = f"trackers.{TRACKER}", f"sensors.{SENSOR}"
    frames = {f"{tracker}.frame_id": robot.world_frame, f"{sensor}.child_frame_id": robot.base_frame_id}
    if f"{sensor}.type" in parameters:  # a saved configuration has them already
        return {**parameters, **frames}
    blocks = {
        f"{tracker}.reference_sensor": SENSOR,
        f"{tracker}.reference_window_s": 0.0,
        f"{tracker}.publish_tf": False,
        f"{sensor}.type": "tf",
        f"{sensor}.tracker": TRACKER,
        f"{sensor}.arclength_m": 0.0,
    }
    given = {key: value for key, value in parameters.items() if key not in ("sensors", "trackers", tracker)}
    return {**given, f"{sensor}.noise_std": given.get(f"{sensor}.noise_std", _NOISE_STD), **blocks, **frames}
