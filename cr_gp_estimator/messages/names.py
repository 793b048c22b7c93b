"""The names of a robot's output topics and frames."""

from collections import Counter

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.tf_message import Transform

TF, TF_STATIC = "/tf", "/tf_static"
PATH = "backbone/path"
STATE = "backbone/state"
MARKERS = "backbone/markers"
CONTACT_WRENCH, CONTACT_POINT, CONTACT_MARKERS = "contact/wrench", "contact/point", "contact/markers"
CONTACT_TYPES = {
    CONTACT_WRENCH: "geometry_msgs/msg/WrenchStamped",
    CONTACT_POINT: "geometry_msgs/msg/PointStamped",
    CONTACT_MARKERS: "visualization_msgs/msg/MarkerArray",
}
# The true contact, which the simulator publishes and a recording may hold.
TRUE_WRENCH, TRUE_ARCLENGTH = "reference/contact/wrench", "reference/contact/arclength"
TRUE_MARKERS = "reference/contact/markers"


def output_types(config: Config) -> dict[str, str]:
    """The message type of each topic that a step publishes."""
    return {
        **{f"{name}/odometry": "nav_msgs/msg/Odometry" for name in config.frames},
        **({} if config.outputs.tf == "none" else {TF: "tf2_msgs/msg/TFMessage"}),
        PATH: "nav_msgs/msg/Path",
        STATE: "sensor_msgs/msg/PointCloud2",
        MARKERS: "visualization_msgs/msg/MarkerArray",
        **(CONTACT_TYPES if config.mechanics else {}),
    }


def frame_ids(config: Config) -> list[str]:
    """The frames on the robot that go to TF: the named ones, then one for each backbone sample."""
    samples = [f"backbone_{index}" for index in range(config.outputs.samples)]
    names = {"all": [*config.frames, *samples], "named": [*config.frames], "none": []}[config.outputs.tf]
    return [config.robot.frame_prefix + name for name in names]


def tracker_frame_ids(config: Config, moving: bool) -> dict[str, str]:
    """The frames for TF of the trackers that a reference sensor locates (`moving`), or of the others."""
    return {
        name: config.robot.frame_prefix + config.tracker_frame(name)
        for name, tracker in config.trackers.items()
        if tracker.publish_tf
        and config.outputs.tf != "none"
        and bool(tracker.reference_sensor) == moving
        and config.tracker_frame(name) != config.robot.base_frame
    }


class EstimateFrames:
    """Tells an estimate's transforms, of this run or a recorded one, from those of other nodes."""

    def __init__(self, config: Config) -> None:
        read = {sensor.child_frame_id for sensor in config.enabled_sensors.values()}
        read |= {reference.child_frame_id for reference in config.references.values()}
        self._base = config.robot.base_frame_id
        self._on_robot = set(frame_ids(config)) - read
        self._all = self._on_robot | set(tracker_frame_ids(config, moving=True).values())

    def others(self, message: list[Transform]) -> list[Transform]:
        """A message without the estimate's transforms. A tracker's is one if it came with the robot's."""
        if not any(t.child in self._on_robot and t.parent == self._base for t in message):
            return message
        return [t for t in message if not (t.child in self._all and t.parent == self._base)]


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
