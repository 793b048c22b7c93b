"""Every kind of sensor, and every way for its topic to be wrong."""

import numpy as np
import pytest

from support.ros import RosDomain, level, values

# isort: split
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.health import Level
from cr_gp_estimator.sensors import sensor_topic
from cr_gp_estimator.simulation import true_values
from support import live_faults as faults
from support.live_rig import LATCHED, Rig, motion, tf_message, xyz_quat


def sensor(name, kind, arclength_m, noise_std, **more):
    settings = {"type": kind, "arclength_m": arclength_m, "noise_std": noise_std, **more}
    return {f"sensors.{name}.{key}": value for key, value in settings.items()}


EVERY_TYPE = {
    "trackers.aurora.reference_sensor": "aurora0",
    "sensors.aurora1.message_type": "nav_msgs/msg/Odometry",
    **sensor(
        "stated", "pose", 0.3, [0.005, 0.05], message_type="geometry_msgs/msg/PoseWithCovarianceStamped"
    ),
    **sensor("dot", "position", 0.2, 0.005),
    **sensor("fibre", "strain", 0.1, [0.1, 1.0]),
    **sensor("flow", "linear_velocity", 0.4, 0.05),
}
UNHEARD = {
    **sensor("misspelt", "gyro", 0.1, 0.01),
    **sensor("other_pose_type", "pose", 0.1, 0.01),
    **sensor("foreign_type", "pose", 0.1, 0.01),
}
MOCAP = {
    "sensors.aurora1.enabled": False,
    **sensor("mocap", "tf", 0.466, [0.002, 0.02], frame_id="stand", child_frame_id="marker"),
}


@pytest.fixture(scope="module")
def rig():
    with RosDomain() as ros:
        rig = Rig(ros, EVERY_TYPE, config="tdcr_paper.yaml", node_only=UNHEARD)
        ros.advertise(Odometry, "aurora/other_pose_type/pose", subscribers=0)
        ros.advertise(String, "aurora/foreign_type/pose", subscribers=0)
        rig.resume()
        yield rig
        rig.process.stop_cleanly()


def test_every_type_is_used(rig):
    assert rig.run(1.0)[-1].error_m < 0.005
    mark = len(rig.ros.diagnostics)
    for name in rig.config.sensors:
        figures = values(rig.ros.wait_for_status(f": {name}", since=mark))
        assert int(figures["used"]) >= 35 and int(figures["rejected"]) <= 2, name


def test_a_tracker_located_by_its_reference_is_on_tf(rig):
    heard = rig.ros.listen(TFMessage, "/tf")

    def trackers():
        return [stamped for m in heard[-1:] for stamped in m.transforms if stamped.child_frame_id == "aurora"]

    (tracker,) = rig.ros.wait_until(lambda: rig.step() and trackers(), "the tracker on /tf")
    tracker_T_base = se3.from_xyz_quat(true_values(motion(), rig.config, "aurora0", 0.0))
    assert np.linalg.norm(tracker_T_base[:3, 3]) > 0.1
    np.testing.assert_allclose(
        se3.from_xyz_quat(xyz_quat(tracker.transform)) @ tracker_T_base, np.eye(4), atol=0.02
    )


def test_a_topic_that_is_absent_or_of_another_type_is_explained(rig):
    mark = len(rig.ros.diagnostics)
    for name, words in {
        "misspelt": "correct 'sensors.misspelt.topic'. "
        "Published with this type: /gyro/gyro_ee/imu, /gyro/gyro_mid/imu.",
        "other_pose_type": "Set 'sensors.other_pose_type.message_type' to nav_msgs/msg/Odometry",
        "foreign_type": "carries std_msgs/msg/String, not geometry_msgs/msg/PoseStamped",
    }.items():
        status = rig.ros.wait_for_status(f": {name}", lambda s, words=words: words in s.message, mark)
        assert level(status) == Level.STALE


def test_publishers_of_any_qos_are_heard(rig):
    publishers = rig.sensors.publishers
    for name, kind, qos in (("gyro_ee", Imu, qos_profile_sensor_data), ("aurora0", PoseStamped, LATCHED)):
        rig.ros.node.destroy_publisher(publishers[name])
        publishers[name] = rig.ros.advertise(kind, sensor_topic(rig.config, name), qos)
    rig.run(1.5)
    mark = len(rig.ros.diagnostics)
    for name in ("gyro_ee", "aurora0"):
        status = rig.ros.wait_for_status(f": {name}", since=mark)
        assert level(status) == Level.OK and float(values(status)["age_s"]) < 0.1


def test_a_pose_from_tf():
    with RosDomain() as ros:
        # The simulated poses are in `stand`, and the node looks them up through a static link to `bench`.
        rig = Rig(ros, MOCAP, node_only={"sensors.mocap.frame_id": "bench"})
        ros.wait_until(
            lambda: rig.try_step() and any("TF does not link" in s.message for s in ros.diagnostics)
        )
        link = tf_message(0, ("bench", "stand", np.eye(4)))
        ros.advertise(TFMessage, "/tf_static", LATCHED).publish(link)

        def used():
            return int(values(ros.wait_for_status(": mocap"))["used"])

        ros.wait_until(lambda: rig.step().error_m < 0.003, "the link to take effect")
        rig.run(0.5)
        before = used()
        assert max(score.error_m for score in rig.run(1.0)) < 0.005
        assert used() - before == pytest.approx(100, abs=5)  # all of them, not one a step

        rig.step(faults.only(mocap=faults.shifted(1000.0)))
        rig.now_ns -= 20 * 10**9
        rig.resume()
        before = used()
        assert rig.run(1.0)[-1].error_m < 0.005 and used() - before > 90
        rig.process.stop_cleanly()
