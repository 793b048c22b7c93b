"""A simulated arm with two joints that carries the demo robot. moving_arm.launch.py starts it.

It publishes world -> upper_arm -> flange -> base on TF. The simulator knows only a base that stands still, so
this node also adds the arm's rotation to the simulated gyros, as real ones would feel it.
"""

import sys
from functools import partial

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import Imu

from cr_gp_estimator import load_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp, stamp_ns
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.nodes.runtime import run
from cr_gp_estimator.nodes.transforms import Broadcaster
from cr_gp_estimator.sensors.fields import set_transform, set_xyz, xyz
from cr_gp_estimator.simulation import simulate_motion

FLANGE_T_BASE = se3.exp(np.array([0.0, 0.0, 0.05, 0.0, 0.0, 0.0]))
PERIOD_NS = 10 * 10**9
STEP_NS = 10**6


def links(time_ns: int) -> dict[tuple[str, str], np.ndarray]:
    """The shoulder turns about z, and the wrist rocks about y."""
    phase = 2 * np.pi * (time_ns % PERIOD_NS) / PERIOD_NS
    shoulder = se3.exp(np.array([0, 0, 0.3, 0, 0, 0.6 * np.sin(phase)]))
    wrist = se3.exp(np.array([0, 0, 0, 0, 0.4 * np.sin(2 * phase), 0]))
    wrist[0, 3] = 0.35
    return {("world", "upper_arm"): shoulder, ("upper_arm", "flange"): wrist}


def base_rate_rad_s(time_ns: int) -> np.ndarray:
    """The base's angular rate in its own axes."""
    before, after = (
        np.linalg.multi_dot([*links(time_ns + step_ns).values(), FLANGE_T_BASE])
        for step_ns in (-STEP_NS, STEP_NS)
    )
    return se3.log(se3.inverse(before) @ after)[3:] / (2e-9 * STEP_NS)


def stamped(time_ns: int, parent: str, child: str, pose: np.ndarray) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_stamp(message.header, time_ns)
    set_transform(message.transform, se3.to_xyz_quat(pose).tolist())
    return message


class Arm(Node):
    def __init__(self) -> None:
        super().__init__("arm")
        config = load_config("demo")
        self._motion = simulate_motion(config)
        self._tf, self._static_tf = Broadcaster(self), Broadcaster(self, static=True)
        self._static_tf.send([stamped(0, "flange", "base", FLANGE_T_BASE)])
        self.create_timer(0.02, self._publish_joints)
        for name in ("gyro_mid", "gyro_ee"):
            publisher = self.create_publisher(Imu, f"gyro/{name}/imu", 100)
            relay = partial(self._add_rotation, publisher, config.sensors[name].arclength_m)
            self.create_subscription(Imu, f"still/{name}", relay, 100)

    def _publish_joints(self) -> None:
        now_ns = self.get_clock().now().nanoseconds
        self._tf.send([stamped(now_ns, *frames, pose) for frames, pose in links(now_ns).items()])

    def _add_rotation(self, publisher, arclength_m: float, imu: Imu) -> None:
        time_ns = stamp_ns(imu.header)
        base_R_gyro = self._motion.pose(arclength_m, motion_time_s(self._motion, time_ns))[:3, :3]
        rate_rad_s = xyz(imu.angular_velocity) + base_R_gyro.T @ base_rate_rad_s(time_ns)
        set_xyz(imu.angular_velocity, rate_rad_s.tolist())
        publisher.publish(imu)


if __name__ == "__main__":
    sys.exit(run(lambda: [Arm()]))
