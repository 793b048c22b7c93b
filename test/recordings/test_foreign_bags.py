"""Bags of other drivers, and of ROS 1, written with rosbags alone."""

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording
from support.arc_tables import TIMES_S, arc, assert_tip, robot, tip, write

TRANSFORM = "geometry_msgs/msg/TransformStamped"
TF = {1: "tf/msg/tfMessage", 2: "tf2_msgs/msg/TFMessage"}
CONFIG = robot(references={"ring": {"arclength_m": 0.2, "child_frame_id": "ring"}})


def write_bag(path, ros, times_s=TIMES_S):
    """The tip on a TransformStamped topic and a ring in TF, each recorded later than it is stamped."""
    store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.ROS2_JAZZY)
    if ros == 1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF[1]))
    kinds = {name.split("/")[-1]: kind for name, kind in store.types.items() if name != "std_msgs/msg/Time"}
    serialize = store.serialize_ros1 if ros == 1 else store.serialize_cdr

    def stamped(time_s, child, pose):
        stamp = kinds["Time"](*divmod(round(1e9 * time_s) + 17 * 10**17, 10**9))
        header = kinds["Header"](*[7] * (ros == 1), stamp, "base")
        transform = kinds["Transform"](kinds["Vector3"](*pose[:3]), kinds["Quaternion"](*pose[3:]))
        return kinds["TransformStamped"](header, child, transform)

    with rosbag1.Writer(path) if ros == 1 else rosbag2.Writer(path, version=8) as bag:
        topic = bag.add_connection("/aurora/tip/pose", TRANSFORM, typestore=store)
        tf = bag.add_connection("/tf", TF[ros], typestore=store)
        rings = se3.to_xyz_quat(arc(0.2, times_s))
        for count, (time_s, pose, ring) in enumerate(zip(times_s, tip(times_s), rings, strict=True)):
            recorded_ns = 17 * 10**17 + 25_000_000 * (count + 2)
            bag.write(topic, recorded_ns, serialize(stamped(time_s, "tip", pose), TRANSFORM))
            bag.write(
                tf, recorded_ns, serialize(store.types[TF[ros]]([stamped(time_s, "ring", ring)]), TF[ros])
            )
    return path


@pytest.mark.parametrize(("ros", "name", "given"), [(1, "a.bag", "a.bag"), (1, "a.bag", ""), (2, "a", "a")])
def test_transforms_are_read_from_topics_and_tf_in_either_ros(tmp_path, ros, name, given):
    write_bag(tmp_path / name, ros)
    assert_tip(recording := read_recording(tmp_path / given, CONFIG))
    np.testing.assert_allclose(recording.references["ring"].base_T_marker, arc(0.2), atol=1e-9)
    assert recording.warnings == []


def test_a_references_table_may_lie_beside_the_bag_on_a_clock_of_its_own(tmp_path):
    write(tmp_path / "take.csv", "t,x,y,z", TIMES_S, tip()[:, :3])
    ring = {"arclength_m": 0.4, "source": {"file": "../take.csv", "time_shift_s": 1_700_000_000}}
    recording = read_recording(write_bag(tmp_path / "a", 2), robot(references={"ring": ring}))
    np.testing.assert_allclose(recording.references["ring"].stamps_s, TIMES_S, atol=1e-9)
    assert recording.warnings == []


def test_a_ros_1_bag_without_its_index_is_explained(tmp_path):
    path = write_bag(tmp_path / "a.bag", 1)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="rosbag reindex"):
        read_recording(path, CONFIG)


def test_stamps_that_restart_in_a_bag_are_not_blended(tmp_path):
    write_bag(tmp_path / "a", 2, np.concatenate([TIMES_S, TIMES_S + 0.011]))
    assert_tip(recording := read_recording(tmp_path / "a", robot()))
    assert "time restarts at message 81" in recording.warnings[0]
