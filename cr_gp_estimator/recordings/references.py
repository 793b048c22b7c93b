"""What the configuration says about references."""

from __future__ import annotations

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.configuration.sources import ReferenceMarker
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.sensors.pose import Pose
from cr_gp_estimator.sensors.position import Position

#: A reference is read as one of these sensors would be.
POSE_MARKER = Pose(Sensor(type="pose", arclength_m=0.0, noise_std=(1.0,)))
POSITION_MARKER = Position(Sensor(type="position", arclength_m=0.0, noise_std=(1.0,)))


def marker_of(config: Config, name: str) -> ReferenceMarker:
    """A reference's settings. One that is only found in the recording has the defaults."""
    return config.references.get(name, ReferenceMarker())


def recorded_frame(config: Config, name: str) -> str:
    """The `frame_id` that a reference is taken to be in; "" where a reference on the base locates any."""
    marker = marker_of(config, name)
    if marker.base_reference or any(name == other.base_reference for other in config.references.values()):
        return ""
    return config.tracker_frame(marker.tracker) if marker.tracker else config.robot.base_frame_id


def check_references(config: Config) -> None:
    for name, marker in config.references.items():
        key = f"references.{name}"
        if marker.arclength_m is not None:
            check_arclength(config, name, marker.arclength_m)
        if marker.tracker and marker.tracker not in config.trackers:
            raise InputError(
                f"'{key}.tracker' is '{marker.tracker}', which has no block in 'trackers'. "
                + suggest(marker.tracker, config.trackers)
            )
        if marker.child_frame_id and not recorded_frame(config, name):
            raise InputError(f"'{key}' is looked up in TF, which needs no 'base_reference'. Remove that key.")
        if marker.tracker and marker.base_reference:
            raise InputError(f"'{key}' has both 'tracker' and 'base_reference'. Keep one.")


def check_arclength(config: Config, name: str, arclength_m: float) -> None:
    if not 0 <= arclength_m <= config.robot.length_m * (1 + 1e-9):
        raise InputError(
            f"The reference '{name}' is at {arclength_m:g} m, off a robot of "
            f"{config.robot.length_m:g} m. Give its arclength in metres from the base."
        )
