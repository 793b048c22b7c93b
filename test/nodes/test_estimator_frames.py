"""The estimator process in a TF tree that other nodes publish."""

import numpy as np
import pytest

from support.ros import RosDomain, level, stamp_ns, values

# isort: split
from tf2_msgs.msg import TFMessage

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.health import Level
from support.live_rig import EPOCH_NS, LATCHED, TICK_NS, Rig, tf_message, xyz_quat

FLANGE_T_BASE = se3.exp(np.array([0.1, 0.0, 0.0, 0.0, 0.0, 0.0]))
TIP_T_COIL = se3.exp(np.array([0.02, 0.0, 0.0, 0.0, 0.8, 0.0]))
ARM_PERIOD_NS = 55_000_000
IN_BASE = {"sensors.aurora0.enabled": False, "sensors.aurora1.tracker": ""}
MOCAP = {"type": "tf", "arclength_m": 0.466, "noise_std": [0.002, 0.02], "child_frame_id": "marker"}


@pytest.fixture
def ros():
    with RosDomain() as domain:
        yield domain


def world_T_flange(time_ns):
    return se3.exp(np.array([0.1, 0.0, 0.0, 0.0, 0.3, 0.1]) * (time_ns - EPOCH_NS) / 1e9)


class InWorld:
    """A fault for `Rig`: the tip's pose is reported in `world`, and the arm's TF comes at 18 Hz."""

    def __init__(self, rig, moving=True):
        self.rig, self.moving, self._sent_ns = rig, moving, EPOCH_NS
        self.tf = rig.ros.advertise(TFMessage, "/tf")

    def __call__(self, sample):
        while self.moving and self._sent_ns + ARM_PERIOD_NS <= sample.stamp_ns:
            self._sent_ns += ARM_PERIOD_NS
            self.tf.publish(tf_message(self._sent_ns, ("world", "flange", world_T_flange(self._sent_ns))))
        if sample.sensor not in ("aurora1", "mocap"):
            return [sample]
        world_T_base = world_T_flange(sample.stamp_ns if self.moving else EPOCH_NS) @ FLANGE_T_BASE
        value = se3.to_xyz_quat(world_T_base @ se3.from_xyz_quat(sample.value))
        message = self.rig.sensors.messages[sample.sensor].fill(sample.stamp_ns, value)
        getattr(message, "transforms", [message])[0].header.frame_id = "world"
        self.rig.sensors.publishers[sample.sensor].publish(message)
        return []


def publish_static(ros, *links):
    ros.advertise(TFMessage, "/tf_static", LATCHED).publish(tf_message(0, *links))


def settle(rig, fault=None):
    rig.resume(fault)
    rig.ros.wait_until(lambda: (score := rig.try_step(fault)) and score.error_m < 0.003, "the true tip")
    rig.run(0.5, fault)


def test_a_pose_in_another_frame_is_warned_of_until_tf_places_it(ros):
    rig = Rig(ros, IN_BASE, node_only={"boundaries.base.pose_std": [1e-4, 1e-3]})
    in_world = InWorld(rig, moving=False)
    rig.resume(in_world)
    ros.wait_until(
        lambda: (
            rig.step(in_world).error_m > 0.05
            and any("'world', not 'base'" in s.message and level(s) == Level.WARN for s in ros.diagnostics)
        ),
        "the reading as it comes, and a warning",
    )
    publish_static(ros, ("world", "base", FLANGE_T_BASE))
    settle(rig, in_world)
    assert max(score.error_m for score in rig.run(1.0, in_world)) < 0.005
    assert values(ros.wait_for_status(": estimate"))["restarts.new_frame"] == "1"
    ros.wait_for_status(": aurora1", lambda status: level(status) == Level.OK)
    rig.process.stop_cleanly()


def test_sensors_keep_their_rate_under_a_slower_arm_and_tf_keeps_one_parent_a_frame(ros):
    mocap = {f"sensors.mocap.{key}": value for key, value in {**MOCAP, "frame_id": "base"}.items()}
    trackers = {f"trackers.{name}.pose": [0.3] + [0.0] * 5 + [1.0] for name in ("camera", "world")}
    statics = ros.listen(TFMessage, "/tf_static", LATCHED)
    ros.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
        tf_message(
            0, ("flange", "base", FLANGE_T_BASE), ("tip", "coil", TIP_T_COIL), ("x", "camera", np.eye(4))
        )
    )
    mount = {"sensors.aurora1.mount": se3.to_xyz_quat(TIP_T_COIL).tolist()}
    from_tf = {"sensors.aurora1.mount": [0.0] * 6 + [1.0], "sensors.aurora1.mount_frames": ["tip", "coil"]}
    rig = Rig(ros, IN_BASE | mocap | mount | {"window.length_s": 0.15}, node_only=from_tf | trackers)
    in_world = InWorld(rig)
    settle(rig, in_world)

    def used():
        mark = len(ros.diagnostics)
        return np.array([int(values(ros.wait_for_status(f": {n}", since=mark))["used"]) for n in rates_hz])

    rates_hz = {name: len(rig.sensors.samples[name].stamps_s) / 20 for name in ("mocap", "aurora1")}
    before = used()
    assert max(score.error_m for score in rig.run(2.0, in_world)) < 0.01
    assert (used() - before) / 2.0 == pytest.approx([*rates_hz.values()], rel=0.08)

    ros.wait_for_status(": outputs", lambda status: values(status)["withheld_frames"] == "camera world")
    ours = ros.wait_until(lambda: statics[1:], "our static frames")[-1]
    assert [stamped.child_frame_id for stamped in ours.transforms] == ["aurora"]
    assert "camera" not in [stamped.child_frame_id for m in statics[1:] for stamped in m.transforms]

    publish_static(ros, ("flange", "aurora", np.eye(4)), ("flange", "backbone_3", np.eye(4)))
    status = ros.wait_for_status(": outputs", lambda s: "aurora" in values(s)["withheld_frames"])
    assert "Another node publishes 'backbone_3' too" in status.message
    rig.process.stop_cleanly()


def test_named_frames_are_predicted_ahead_and_a_missing_mount_is_waited_for(ros):
    parameters = {"outputs.tf": "named", "outputs.tf_time_offset_s": 2 * TICK_NS / 1e9}
    rig = Rig(ros, parameters, node_only={"sensors.aurora0.mount_frames": ["base", "coil"]})
    heard = ros.listen(TFMessage, "/tf")
    ros.wait_until(
        lambda: (
            not rig.try_step() and any("does not fix 'coil' in 'base'" in s.message for s in ros.diagnostics)
        )
    )
    assert not rig.outputs
    publish_static(ros, ("base", "coil", np.eye(4)))
    settle(rig)
    predicted_m, held_m = [], []
    for _ in range(45):
        rig.step()
        ros.wait_until(
            lambda: heard and abs(stamp_ns(heard[-1].transforms[0]) - rig.now_ns - 2 * TICK_NS) < 1000
        )
        (tip,) = (stamped for stamped in heard[-1].transforms if stamped.child_frame_id != "aurora")
        true_m = rig.sensors.true_pose(stamp_ns(tip))[:3, 3]
        predicted_m.append(np.linalg.norm(xyz_quat(tip.transform)[:3] - true_m))
        held_m.append(np.linalg.norm(xyz_quat(rig.outputs[-1].pose.pose)[:3] - true_m))
    assert tip.child_frame_id == "tip" and np.mean(predicted_m) < 0.5 * np.mean(held_m)
    rig.process.stop_cleanly()


def test_tf_can_be_left_alone(ros):
    rig = Rig(ros, {"outputs.tf": "none"})
    rig.resume()
    ros.wait_for_status(": outputs", lambda status: values(status)["subscribed"] == "tip/odometry")
    assert ros.node.count_publishers("/tf") == ros.node.count_publishers("/tf_static") == 0
    rig.process.stop_cleanly()
