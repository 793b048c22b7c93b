"""The estimator process on a /clock that the caller drives, fed by the simulated robot.

Each tick waits for the output it causes, so what a run shows does not depend on the machine's load.
"""

from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from support.ros import stamp_ns

# isort: split
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.names import output_types
from cr_gp_estimator.messages.sensors import SensorMessages
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.sensors.fields import set_transform
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors

EPOCH_NS = 1_700_000_000 * 10**9
TICK_NS = 33_333_334  # no shorter than the node's period, so that every tick is a step
LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

motion = cache(simulate_motion)


class Sample(NamedTuple):
    sensor: str
    stamp_ns: int
    value: np.ndarray


class Score(NamedTuple):
    error_m: float
    error_rad: float
    std_m: float
    nees: float


def xyz_quat(pose):
    """The seven numbers of a Pose or a Transform."""
    p, q = (
        (pose.position, pose.orientation) if hasattr(pose, "position") else (pose.translation, pose.rotation)
    )
    return np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w])


def score(odometry, base_T_true):
    """Judge an Odometry message in the convention of ROS, after checking that it is well formed."""
    pose = se3.from_xyz_quat(xyz_quat(odometry.pose.pose))
    covariance = np.reshape(odometry.pose.covariance, (6, 6))
    for matrix in (covariance, np.reshape(odometry.twist.covariance, (6, 6))):
        assert np.isfinite(matrix).all() and (matrix == matrix.T).all()
        np.linalg.cholesky(matrix)
    assert np.isfinite(pose).all()
    error = np.concatenate([base_T_true[:3, 3] - pose[:3, 3], se3.log(base_T_true @ se3.inverse(pose))[3:]])
    nees = error @ np.linalg.solve(covariance, error)
    return Score(
        np.linalg.norm(error[:3]), np.linalg.norm(error[3:]), np.sqrt(covariance[:3, :3].trace()), nees
    )


def clock_message(time_ns):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(time_ns, 10**9)
    return message


def tf_message(time_ns, *links):
    """Each link is a parent, a child, and the child's pose."""
    message = TFMessage()
    for parent, child, pose in links:
        stamped = TransformStamped(child_frame_id=child)
        stamped.header.frame_id = parent
        set_stamp(stamped.header, time_ns)
        set_transform(stamped.transform, se3.to_xyz_quat(pose).tolist())
        message.transforms.append(stamped)
    return message


def _new(type_name):
    return message_class(type_name)()


def subscribe_to_everything(ros, config, depth):
    """Subscriptions, by topic, that make the node publish every output. No executor serves them."""
    node = ros.idle_node("subscriber")
    return {
        topic: node.create_subscription(message_class(kind), topic, lambda _: None, depth)
        for topic, kind in output_types(config).items()
    }


class Sensors:
    """The simulated robot's sensors as publishers. Its motion's time is ROS time less `origin_ns`."""

    def __init__(self, ros, config, namespace="", origin_ns=EPOCH_NS, seed=0):
        self.origin_ns = origin_ns
        self.samples = simulate_sensors(motion(), config, motion().period_s, seed, dropout=False)
        self.messages = {name: SensorMessages(config, name, _new) for name in config.enabled_sensors}
        self.publishers = {
            name: ros.advertise(
                message_class(m.type), m.topic if m.topic[0] == "/" else f"{namespace}/{m.topic}"
            )
            for name, m in self.messages.items()
        }

    def between(self, after_ns, until_ns):
        """The samples in a span no longer than the motion's period, with which their noise repeats too."""
        period_ns = round(1e9 * motion().period_s)
        for period in sorted({(t - self.origin_ns) // period_ns for t in (after_ns, until_ns)}):
            start_ns = self.origin_ns + period * period_ns
            for name, samples in self.samples.items():
                first, last = samples.stamps_s.searchsorted(
                    [(after_ns - start_ns) / 1e9, (until_ns - start_ns) / 1e9]
                )
                for stamp_s, value in zip(
                    samples.stamps_s[first:last], samples.values[first:last], strict=True
                ):
                    yield Sample(name, start_ns + round(1e9 * stamp_s), value)

    def publish(self, sample):
        self.publishers[sample.sensor].publish(
            self.messages[sample.sensor].fill(sample.stamp_ns, sample.value)
        )

    def true_pose(self, time_ns, arclength_m=None):
        arclength_m = motion().length_m if arclength_m is None else arclength_m
        return motion().pose(arclength_m, (time_ns - self.origin_ns) / 1e9)


class Rig:
    """`parameters` override `config` for node and sensors alike; `node_only` for the node alone."""

    def __init__(
        self,
        ros,
        parameters=None,
        namespace="",
        config="tdcr.yaml",
        node_only=None,
        environment=None,
        **sensors,
    ):
        parameters = {"robot.nodes": 5, **(parameters or {})}
        self.ros, self.config = ros, load_config(config, parameters)
        self.now_ns = EPOCH_NS
        given = {"config": config, "use_sim_time": True, **parameters, **(node_only or {})}
        self.process = ros.start("estimator", given, namespace, environment=environment)
        self.reset_service = f"{namespace}/estimator/reset"
        self.outputs = deque(maxlen=1000)
        ros.node.create_subscription(Odometry, f"{namespace}/tip/odometry", self._on_output, 1000)
        self.sensors = Sensors(ros, self.config, namespace, **sensors)
        self._clock = ros.advertise(Clock, "/clock", subscribers=2)
        self._lag_ns = round(1e9 * self.config.window.lag_s)

    def _on_output(self, odometry):
        self.outputs.append(odometry)

    def tick(self, fault=None, tick_ns=TICK_NS):
        """Send a tick's samples, then its time. `fault` maps each Sample to those sent in its place."""
        for sample in self.sensors.between(self.now_ns, self.now_ns + tick_ns):
            for sent in fault(sample) if fault else [sample]:
                self.sensors.publish(sent)
        self.now_ns += tick_ns
        self.send_clock()

    def send_clock(self):
        self._clock.publish(clock_message(self.now_ns))

    def answered(self):
        """Whether the latest tick's output has come."""
        return bool(self.outputs) and abs(stamp_ns(self.outputs[-1]) + self._lag_ns - self.now_ns) < 1000

    def step(self, fault=None, tick_ns=TICK_NS):
        """A tick that must be answered. Returns the score of the tip."""
        self.tick(fault, tick_ns)
        self.ros.wait_until(self.answered, "a step's output")
        return self.score()

    def try_step(self, fault=None, patience_s=0.1):
        """A tick that may go unanswered. Returns the score of the tip, or None."""
        self.tick(fault)
        return self.score() if self.ros.comes_soon(self.answered, patience_s) else None

    def score(self):
        return score(self.outputs[-1], self.sensors.true_pose(stamp_ns(self.outputs[-1])))

    def run(self, duration_s, fault=None, tick_ns=TICK_NS):
        return [self.step(fault, tick_ns) for _ in range(round(1e9 * duration_s / tick_ns))]

    def resume(self, fault=None):
        """Tick until the node answers, as after its start, a reset or a jump of the clock."""
        self.ros.wait_until(lambda: self.try_step(fault), "a first output")
