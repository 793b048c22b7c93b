"""The names of a robot's output topics and frames."""

from collections import Counter

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError

TF = "/tf"
PATH = "backbone/path"
STATE = "backbone/state"
MARKERS = "backbone/markers"


def output_types(config: Config) -> dict[str, str]:
    """The message type of each topic that a step publishes."""
    return {
        **{f"{name}/odometry": "nav_msgs/msg/Odometry" for name in config.frames},
        TF: "tf2_msgs/msg/TFMessage",
        PATH: "nav_msgs/msg/Path",
        STATE: "sensor_msgs/msg/PointCloud2",
        MARKERS: "visualization_msgs/msg/MarkerArray",
    }


def frame_ids(config: Config) -> list[str]:
    """The moving frames: the named ones, then one for each backbone sample."""
    names = [*config.frames, *(f"backbone_{index}" for index in range(config.outputs.samples))]
    return [config.robot.frame_prefix + name for name in names]


def tracker_frame_ids(config: Config, moving: bool) -> dict[str, str]:
    """The frames of the trackers that a reference sensor locates (`moving`), or of the others."""
    return {
        name: config.robot.frame_prefix + config.tracker_frame(name)
        for name, tracker in config.trackers.items()
        if bool(tracker.reference_sensor) == moving and config.tracker_frame(name) != config.robot.base_frame
    }


def check_frames(config: Config) -> None:
    """Refuse two frames of one name, which TF would show as one that jumps between them."""
    names = [config.robot.base_frame_id, *frame_ids(config)]
    names += [
        *tracker_frame_ids(config, moving=True).values(),
        *tracker_frame_ids(config, moving=False).values(),
    ]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"two TF frames would be called '{name}'. Rename one in 'outputs.frames', 'robot.base_frame' "
            "or a tracker's 'frame_id'."
        )
