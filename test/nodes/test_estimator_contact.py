"""Contact through the real node and from a bag, with tendons and a base sensor that other drivers publish."""

import json

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import save_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.names import output_types
from cr_gp_estimator.messages.sensors import SensorMessages
from cr_gp_estimator.messages.state import STATE_DTYPE
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.sensors.fields import xyz
from support.live_rig import EPOCH_NS, TICK_NS, clock_message, xyz_quat
from support.mechanics import FORCE_N, TENDONS, described, held
from support.ros import RosDomain, stamp_ns

# isort: split
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

PUSH_N = FORCE_N * np.array([0.3, -0.6, 0.0])
# One JointState serves both sensors of the tendons.
CONFIG = described(
    "tip",
    "pull",
    "travel",
    "cell",
    sensors__pull__topic="joint_states",
    sensors__travel__topic="joint_states",
    outputs__samples=9,
)
JOINTS = ["elbow", *TENDONS[::-1], "wrist"]
TOPICS = ("contact/wrench", "contact/point", "contact/markers", "backbone/state")


def inputs(new, samples, time_ns, joints=JOINTS):
    """The topic and message of each driver."""
    for name in ("tip", "cell"):
        messages = SensorMessages(CONFIG, name, new)
        yield messages.topic, messages.fill(time_ns, samples[name].values[0])
    state = new("sensor_msgs/msg/JointState")
    set_stamp(state.header, time_ns)
    state.name = joints
    for field, sensor in (("effort", "pull"), ("position", "travel")):
        values = dict(zip(TENDONS, samples[sensor].values[0].tolist(), strict=True))
        column = [values.get(joint, 99.0) for joint in joints]
        setattr(state, field, np.array(column) if isinstance(state.velocity, np.ndarray) else column)
    yield "joint_states", state


def points_of(cloud):
    """As any PointCloud2 reader would, from the message's own fields."""
    kinds = {2: "u1", 7: "<f4", 8: "<f8"}
    layout = {
        "names": [field.name for field in cloud.fields],
        "formats": [(kinds[f.datatype], f.count) if f.count > 1 else kinds[f.datatype] for f in cloud.fields],
        "offsets": [field.offset for field in cloud.fields],
        "itemsize": cloud.point_step,
    }
    return np.frombuffer(bytes(cloud.data), np.dtype(layout))


def assert_shows_the_push(last, tip_m):
    wrench, points = last["contact/wrench"].wrench, points_of(last["backbone/state"])
    force_n, at_m = np.array(xyz(wrench.force)), np.array(xyz(last["contact/point"].point))
    assert last["contact/wrench"].header.frame_id == "base"
    np.testing.assert_allclose(force_n, PUSH_N, atol=0.05 * FORCE_N)
    np.testing.assert_allclose(at_m, tip_m, atol=0.03)
    np.testing.assert_allclose(xyz(wrench.torque), np.cross(at_m, force_n), atol=1e-12)

    assert all(points.dtype.fields[name] == field for name, field in STATE_DTYPE.fields.items())
    np.testing.assert_allclose(points["force"][0], force_n)
    np.testing.assert_allclose(points["contact_position"][-1], at_m)
    assert points["contact_detected"].all()
    assert np.linalg.eigvalsh(points["contact_covariance"][0].reshape(3, 3)).min() > 0

    (arrow,) = last["contact/markers"].markers
    pose = se3.from_xyz_quat(xyz_quat(arrow.pose))
    assert (arrow.type, arrow.action) == (0, 0)
    np.testing.assert_allclose(pose[:3, 0], force_n / np.linalg.norm(force_n), atol=1e-9)
    np.testing.assert_allclose(pose[:3, 3] + arrow.scale.x * pose[:3, 0], at_m, atol=1e-9)


def test_the_node_publishes_a_push_and_survives_missing_joints(tmp_path):
    def new(kind):
        return message_class(kind)()

    (_, free), (poses, pushed) = held(), held(PUSH_N)
    save_config(CONFIG, tmp_path / "robot.yaml")
    last, now_ns = {}, EPOCH_NS
    with RosDomain() as ros:
        node = ros.start("estimator", {"config": str(tmp_path / "robot.yaml"), "use_sim_time": True})
        for topic in TOPICS:
            kind = message_class(output_types(CONFIG)[topic])
            ros.node.create_subscription(kind, topic, lambda m, topic=topic: last.update({topic: m}), 10)
        publishers = {
            topic: ros.advertise(type(message), topic, subscribers=2 if topic == "joint_states" else 1)
            for topic, message in inputs(new, free, now_ns)
        }
        clock = ros.advertise(Clock, "/clock", subscribers=2)

        def tick(samples, joints=JOINTS):
            nonlocal now_ns
            now_ns += TICK_NS
            for topic, message in inputs(new, samples, now_ns - TICK_NS // 2, joints):
                publishers[topic].publish(message)
            clock.publish(clock_message(now_ns))

        def answered(topics):
            stamped = (last[t].markers[0] if t.endswith("markers") else last[t] for t in topics)
            return last.keys() >= set(topics) and all(abs(stamp_ns(m) - now_ns) < 1000 for m in stamped)

        def in_step(samples):
            """Whether one tick is answered soon. Ticks sent without waiting would leave the node behind."""
            tick(samples)
            return ros.comes_soon(lambda: answered(["contact/wrench"]), 0.1)

        def run(samples, topics, steps=30, joints=JOINTS):
            for _ in range(steps):
                tick(samples, joints)
                ros.wait_until(lambda: answered(["contact/wrench"]), "a step")
            ros.wait_until(lambda: answered(topics), "the last step's outputs")

        always = [topic for topic in TOPICS if topic != "contact/point"]
        ros.wait_until(lambda: in_step(free) and last.keys() >= set(always), "a first output")
        run(free, always)
        assert np.linalg.norm(xyz(last["contact/wrench"].wrench.force)) < 0.05 * FORCE_N
        assert last["contact/markers"].markers[0].action == 2
        assert not points_of(last["backbone/state"])["contact_detected"].any()
        assert "contact/point" not in last or stamp_ns(last["contact/point"]) < now_ns - TICK_NS

        ros.call(Trigger, "/estimator/reset")
        since_ns = now_ns
        ros.wait_until(lambda: in_step(pushed) and stamp_ns(last["contact/wrench"]) > since_ns + TICK_NS)
        run(pushed, TOPICS)
        assert_shows_the_push(last, poses[-1, :3, 3])

        run(pushed, TOPICS, 3, [joint for joint in JOINTS if joint != "t4"])
        ros.wait_until(lambda: "no effort for 't4'" in node.log and "no position for 't4'" in node.log)
        run(pushed, TOPICS, 3)
        assert_shows_the_push(last, poses[-1, :3, 3])
        node.stop_cleanly()


def test_a_bag_gives_the_same_topics_and_names_a_missing_joint(tmp_path, capsys):
    poses, pushed = held(PUSH_N)
    save_config(CONFIG, tmp_path / "robot.yaml")
    with bag_writer(tmp_path / "in") as bag:
        for index in range(50):
            time_ns = EPOCH_NS + index * 20_000_000
            for topic, message in inputs(bag.new, pushed, time_ns, JOINTS[: 3 if index == 20 else None]):
                bag.write(topic, time_ns, message)
    flags = ["--config", tmp_path / "robot.yaml", "--bag", tmp_path / "out", "--json"]
    assert main(["estimate", *map(str, [tmp_path / "in", *flags])]) == 0
    printed = capsys.readouterr()
    assert "skipped 1 message(s). The JointState has no effort for 't0'" in printed.err
    assert {name: s["received"] for name, s in json.loads(printed.out)["sensors"].items()} == pytest.approx(
        dict.fromkeys(CONFIG.sensors, 49), abs=1
    )
    with Bag(tmp_path / "out") as bag:
        last = {topic[1:]: bag.decode(topic, data) for topic, _, data in bag.messages()}
    assert_shows_the_push(last, poses[-1, :3, 3])
