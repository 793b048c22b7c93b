"""What a subscriber sees of the estimator process."""

import numpy as np
import pytest

from support.ros import RosDomain, level, stamp_ns, values

# isort: split
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.health import Level
from support import live_faults as faults
from support.live_rig import EPOCH_NS, LATCHED, Rig, motion, score, xyz_quat

SAMPLES = 12
TOOL_MOUNT = [0.01, 0.0, 0.05, 0.5, 0.5, 0.5, 0.5]
TRACKER_POSE = [0.3, -0.2, 0.1, 0.0, 0.6, 0.0, 0.8]
# The tip's sensor is mounted askew, and is precise only along, and about, one axis each.
TIP_MOUNT = [0.0, 0.0, 0.0, 0.36, 0.48, 0.0, 0.8]
PARAMETERS = {
    "robot.frame_prefix": "left/",
    "outputs.samples": SAMPLES,
    "outputs.frames.tool.arclength_m": 0.466,
    "outputs.frames.tool.mount": TOOL_MOUNT,
    "trackers.aurora.pose": TRACKER_POSE,
    "sensors.aurora1.mount": TIP_MOUNT,
    "sensors.aurora1.noise_std": [5e-4, 0.03, 0.03, 0.3, 2e-3, 0.3],
    "sensors.gyro_mid.enabled": False,
    "sensors.gyro_ee.enabled": False,
    "window.lag_s": 0.05,
}
NODE_ONLY = {
    "robot_name": "ur5",
    "robot": "ur5",
    "planner.joints": ["a", "b"],
    "qos_overrides./left/backbone/state.publisher.durability": "transient_local",
    "qos_overrides./left/aurora/aurora1/pose.subscription.reliability": "reliable",
}


@pytest.fixture(scope="module")
def rig():
    with RosDomain() as ros:
        rig = Rig(ros, PARAMETERS, "/left", config="tdcr_paper.yaml", node_only=NODE_ONLY)
        rig.resume()
        rig.first_status = ros.wait_for_status(
            "estimator_publisher: outputs", lambda s: values(s)["subscribed"]
        )
        rig.heard = {
            "path": ros.listen(Path, "/left/backbone/path"),
            "state": ros.listen(PointCloud2, "/left/backbone/state"),
            "markers": ros.listen(MarkerArray, "/left/backbone/markers"),
            "tool": ros.listen(Odometry, "/left/tool/odometry"),
            "tf": ros.listen(TFMessage, "/tf"),
        }
        ros.wait_until(lambda: rig.step() and all(rig.heard.values()), "every topic")
        rig.run(1.0)
        yield rig
        rig.process.stop_cleanly()


def newest(rig, name):
    """The message of the latest step."""

    def stamp_of(message):
        return stamp_ns((getattr(message, "transforms", None) or getattr(message, "markers", [message]))[0])

    rig.ros.wait_until(lambda: stamp_of(rig.heard[name][-1]) == stamp_ns(rig.outputs[-1]), name)
    return rig.heard[name][-1]


def points(cloud):
    """Read by the cloud's own description of its fields."""
    formats = {2: "u1", 7: "<f4", 8: "<f8"}
    dtype = {
        "names": [field.name for field in cloud.fields],
        "formats": [(formats[f.datatype], (f.count,) if f.count > 1 else ()) for f in cloud.fields],
        "offsets": [field.offset for field in cloud.fields],
        "itemsize": cloud.point_step,
    }
    return np.frombuffer(cloud.data, np.dtype(dtype), cloud.width)


def markers(rig, namespace):
    return [marker for marker in newest(rig, "markers").markers if marker.ns == namespace]


def path_poses(rig):
    return np.array([xyz_quat(stamped.pose) for stamped in newest(rig, "path").poses])


def test_only_subscribed_topics_are_worked_on(rig):
    assert values(rig.first_status)["subscribed"] == "tip/odometry"
    assert level(rig.first_status) == Level.OK


def test_stamps_trail_the_clock_by_the_lag_and_never_repeat(rig):
    stamps_ns = np.array([stamp_ns(output) for output in rig.outputs])
    assert rig.now_ns - stamps_ns[-1] == pytest.approx(50e6, abs=10)
    assert (np.diff(stamps_ns) > 0).all()


def test_the_path_runs_from_base_to_tip_along_the_robot(rig):
    path, poses = newest(rig, "path"), path_poses(rig)
    assert {path.header.frame_id, *(pose.header.frame_id for pose in path.poses)} == {"left/base"}
    truth = rig.sensors.true_pose(stamp_ns(path), np.linspace(0.0, 0.466, SAMPLES))
    assert np.linalg.norm(poses[:, :3] - truth[:, :3, 3], axis=1).max() < 0.03
    np.testing.assert_allclose(poses[-1], xyz_quat(rig.outputs[-1].pose.pose), atol=1e-9)


def test_tf_has_every_sample_and_named_frame(rig):
    transforms = newest(rig, "tf").transforms
    assert {stamped.header.frame_id for stamped in transforms} == {"left/base"}
    poses = {stamped.child_frame_id: xyz_quat(stamped.transform) for stamped in transforms}
    np.testing.assert_allclose([poses.pop(f"left/backbone_{i}") for i in range(SAMPLES)], path_poses(rig))
    tip, tool = se3.from_xyz_quat(poses.pop("left/tip")), se3.from_xyz_quat(poses.pop("left/tool"))
    np.testing.assert_allclose(tool, tip @ se3.from_xyz_quat(TOOL_MOUNT), atol=1e-9)
    assert not poses


def test_a_late_listener_gets_the_trackers_frame(rig):
    heard = rig.ros.listen(TFMessage, "/tf_static", LATCHED)
    (stamped,) = rig.ros.wait_until(lambda: heard, "/tf_static")[0].transforms
    assert (stamped.header.frame_id, stamped.child_frame_id) == ("left/base", "left/aurora")
    np.testing.assert_allclose(xyz_quat(stamped.transform), TRACKER_POSE, atol=1e-9)


def test_a_mounted_frames_twist_is_in_its_own_axes(rig):
    def twist(odometry):
        linear, angular = odometry.twist.twist.linear, odometry.twist.twist.angular
        return np.array([linear.x, linear.y, linear.z]), np.array([angular.x, angular.y, angular.z])

    tool, tip_T_tool = newest(rig, "tool"), se3.from_xyz_quat(TOOL_MOUNT)
    (linear, angular), rotation = twist(rig.outputs[-1]), tip_T_tool[:3, :3]
    assert tool.child_frame_id == "left/tool" and np.linalg.norm(angular) > 0.01
    expected = rotation.T @ (linear + np.cross(angular, tip_T_tool[:3, 3])), rotation.T @ angular
    np.testing.assert_allclose(twist(tool), expected, atol=1e-9)
    assert score(tool, rig.sensors.true_pose(stamp_ns(tool)) @ tip_T_tool).error_m < 0.03


def test_pose_covariance_is_about_the_fixed_axes(rig):
    base_R_tip = rig.sensors.true_pose(stamp_ns(rig.outputs[-1]))[:3, :3]
    tip_R_sensor = se3.from_xyz_quat(TIP_MOUNT)[:3, :3]
    covariance = np.reshape(rig.outputs[-1].pose.covariance, (6, 6))
    for block, precise_axis in ((covariance[:3, :3], 0), (covariance[3:, 3:], 1)):
        variances, axes = np.linalg.eigh(block)
        in_body = tip_R_sensor[:, precise_axis]
        assert variances[1] > 4 * variances[0]
        assert abs(axes[:, 0] @ base_R_tip @ in_body) > 0.99
        assert abs(axes[:, 0] @ in_body) < 0.95  # or the body frame's covariance would pass too


def test_the_state_cloud_agrees_with_path_and_odometry(rig):
    state, tip = points(newest(rig, "state")), rig.outputs[-1]
    poses = np.column_stack([state[name] for name in ("x", "y", "z", "qx", "qy", "qz", "qw")])
    np.testing.assert_allclose(poses, path_poses(rig), atol=1e-7)
    np.testing.assert_allclose(state["arclength"], np.linspace(0.0, 0.466, SAMPLES))
    np.testing.assert_allclose(state["strain"][:, 2], 1.0, atol=0.1)
    assert state["twist"][-1, 5] == pytest.approx(tip.twist.twist.angular.z)
    np.testing.assert_allclose(state["pose_covariance"][-1], tip.pose.covariance, atol=1e-12)
    np.testing.assert_allclose(state["twist_covariance"][-1], tip.twist.covariance, atol=1e-9)
    for name in ("pose_covariance", "strain_covariance", "twist_covariance"):
        matrices = state[name].reshape(-1, 6, 6)
        assert (matrices == matrices.swapaxes(1, 2)).all() and (np.linalg.eigvalsh(matrices) > 0).all()
    assert not state["stale"].any()


def test_markers_draw_the_tube_the_ellipsoids_and_the_sensors(rig):
    positions = path_poses(rig)[:, :3]
    for marker, start, end in zip(markers(rig, "tube"), positions[:-1], positions[1:], strict=True):
        pose = se3.from_xyz_quat(xyz_quat(marker.pose))
        assert marker.type == Marker.CYLINDER and marker.color.a == 1.0
        np.testing.assert_allclose(pose[:3, 3], (start + end) / 2, atol=1e-9)
        assert abs(pose[:3, 2] @ (end - start)) == pytest.approx(marker.scale.z)
        assert marker.scale.z == pytest.approx(np.linalg.norm(end - start))

    assert all(m.frame_locked and m.lifetime.sec == 1 for m in newest(rig, "markers").markers)

    ellipsoid = markers(rig, "ellipsoids")[-1]
    diameters = np.array([ellipsoid.scale.x, ellipsoid.scale.y, ellipsoid.scale.z])
    root = se3.from_xyz_quat(xyz_quat(ellipsoid.pose))[:3, :3] * diameters / 6
    assert ellipsoid.type == Marker.SPHERE
    np.testing.assert_allclose(
        root @ root.T, np.reshape(rig.outputs[-1].pose.covariance, (6, 6))[:3, :3], atol=1e-12
    )

    _, at_tip = markers(rig, "sensors")
    expected = se3.from_xyz_quat(path_poses(rig)[-1]) @ se3.from_xyz_quat(TIP_MOUNT)
    np.testing.assert_allclose(se3.from_xyz_quat(xyz_quat(at_tip.pose)), expected, atol=1e-9)


def test_a_stale_estimate_and_a_silent_sensor_show(rig):
    rig.run(0.7, faults.only(aurora1=faults.silent))
    assert points(newest(rig, "state"))["stale"].all()
    tube, (base, tip) = markers(rig, "tube")[0].color, [marker.color for marker in markers(rig, "sensors")]
    assert tube.r == tube.g == tube.b and base.g > base.r and tip.r > tip.g
    rig.run(0.5)
    assert not points(newest(rig, "state"))["stale"].any()


def test_diagnostics_give_timing_and_each_sensors_figures(rig):
    mark = len(rig.ros.diagnostics)

    def reports(name):
        return [values(s) for s in rig.ros.diagnostics[mark:] if s.name == f"/left/estimator: {name}"]

    # Reports come on the wall clock. The third covers a span in which the sensors never paused.
    while min(len(reports("estimate")), len(reports("aurora1"))) < 3:
        rig.run(0.5)
    estimate, sensor = (
        {key: float(text) for key, text in reports(name)[2].items() if key != "stale"}
        for name in ("estimate", "aurora1")
    )
    assert estimate["rate_hz"] == pytest.approx(30.0, rel=0.01)
    assert 0 < estimate["step_ms_mean"] <= estimate["step_ms_max"] and estimate["latency_ms_max"] > 0
    assert sensor["rate_hz"] >= 35 and 0 <= sensor["age_s"] < 0.07 and sensor["innovation"] > 0
    assert sensor["received"] >= sensor["used"] > 0 and sensor["rejected"] == 0


def test_a_subscriber_that_cannot_match_is_named(rig):
    subscription = rig.ros.node.create_subscription(Path, "/left/backbone/path", lambda _: None, LATCHED)
    # The graph can learn of a subscription a moment before it learns whose that is.
    status = rig.ros.wait_for_status(": outputs", lambda s: "'probe'" in s.message)
    assert "gets nothing from /left/backbone/path: its QoS" in status.message and level(status) == Level.WARN
    rig.ros.node.destroy_subscription(subscription)


def test_parameters_can_be_read_but_not_changed(rig):
    asked = GetParameters.Request(names=["robot.length_m", "outputs.samples"])
    length, samples = rig.ros.call(GetParameters, "/left/estimator/get_parameters", asked).values
    assert (length.double_value, samples.integer_value) == (motion().length_m, SAMPLES)
    change = SetParameters.Request(parameters=[Parameter("robot.nodes", value=9).to_parameter_msg()])
    (result,) = rig.ros.call(SetParameters, "/left/estimator/set_parameters", change).results
    assert not result.successful and "read-only" in result.reason


def test_parameters_describe_themselves(rig):
    names = ["robot.nodes", "window.lag_s", "robot.backbone_axis", "sensors.aurora1.noise_std", "config"]
    asked = DescribeParameters.Request(names=names)
    described = rig.ros.call(DescribeParameters, "/left/estimator/describe_parameters", asked).descriptors
    assert all(about.read_only and about.description for about in described)
    nodes, lag, axis, noise, _ = described
    assert (nodes.integer_range[0].from_value, nodes.integer_range[0].to_value) == (2, 129)
    assert (lag.floating_point_range[0].from_value, lag.floating_point_range[0].to_value) == (0.0, 10.0)
    assert axis.additional_constraints == "one of x, y, z"
    assert noise.description.startswith("Noise") and "at least 1e-09" in noise.additional_constraints


def test_other_nodes_parameters_are_ignored(rig):
    assert "meant for other nodes: planner.joints, robot, robot_name\n" in rig.process.log


def test_qos_overrides_reach_inputs_and_outputs(rig):
    late = rig.ros.listen(PointCloud2, "/left/backbone/state", LATCHED)
    rig.ros.wait_until(lambda: late, "the last state, for a late subscriber")
    reliabilities = [
        rig.ros.node.get_subscriptions_info_by_topic(f"/left/aurora/{name}/pose")[0].qos_profile.reliability
        for name in ("aurora0", "aurora1")
    ]
    assert reliabilities == [ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE]


def test_a_second_robot_in_its_own_namespace(rig):
    right = Rig(rig.ros, {"robot.frame_prefix": "right/"}, "/right", origin_ns=EPOCH_NS - 7 * 10**9)

    def step_both():
        right.now_ns = rig.now_ns
        right.try_step()
        rig.step()
        return right.answered()

    rig.ros.wait_until(step_both, "the second robot")
    for _ in range(15):
        step_both()
    rig.ros.wait_until(right.answered)
    left_tip, right_tip = (xyz_quat(r.outputs[-1].pose.pose)[:3] for r in (rig, right))
    assert right.score().error_m < 0.005 and rig.score().error_m < 0.03
    assert np.linalg.norm(left_tip - right_tip) > 0.06
    assert right.outputs[-1].child_frame_id == "right/tip"
    rig.ros.wait_until(lambda: any(m.transforms[0].child_frame_id == "right/tip" for m in rig.heard["tf"]))
    right.process.stop_cleanly()
