"""A rigid rod on a base that rocks and slides, through the estimator process."""

import numpy as np
import pytest

from support.ros import RosDomain

# isort: split
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.fields import xyz
from support.live_rig import EPOCH_NS, Rig, motion, xyz_quat

BASE_T_TIP = se3.exp(np.array([0.0, 0.0, 0.466, 0.0, 0.0, 0.0]))
AXIS, PACE_RAD_S = np.array([0.6, 0.8, 0.0]), 2.0
FROM_TF = {"robot.world_frame": "world", "sensors.aurora0.enabled": False, "sensors.aurora1.tracker": ""}
FROM_A_SENSOR = {"trackers.aurora.reference_window_s": 0.0}


def world_T_base(time_s):
    pose = se3.exp(np.concatenate([np.zeros(3), 0.4 * np.sin(PACE_RAD_S * time_s) * AXIS]))
    pose[:3, 3] = [0.3 + 0.1 * np.sin(1.5 * time_s), -0.2, 0.05 * np.cos(time_s)]
    return pose


@pytest.mark.parametrize("parameters", [FROM_TF, FROM_A_SENSOR], ids=["tf", "reference_sensor"])
def test_a_rigid_rod_is_still_in_its_base_frame(parameters):
    def rigid(sample):
        time_s = (sample.stamp_ns - EPOCH_NS) / 1e9
        base, rate = world_T_base(time_s), 0.4 * PACE_RAD_S * np.cos(PACE_RAD_S * time_s) * AXIS
        tip = BASE_T_TIP if parameters is FROM_TF else base @ BASE_T_TIP
        poses = {"aurora0": base, "base_motion": base, "aurora1": tip}
        return [
            sample._replace(value=se3.to_xyz_quat(poses[sample.sensor]) if sample.sensor in poses else rate)
        ]

    assert motion().length_m == BASE_T_TIP[2, 3]
    with RosDomain() as ros:
        rig = Rig(ros, parameters, config="demo.yaml")
        rig.resume(rigid)
        rig.run(0.5, rigid)
        rig.outputs.clear()
        rig.run(np.pi, rigid)
        rig.process.stop_cleanly()
    errors_m = [np.linalg.norm(xyz_quat(tip.pose.pose)[:3] - BASE_T_TIP[:3, 3]) for tip in rig.outputs]
    speeds_m_s, rates_rad_s = (
        [np.linalg.norm(xyz(getattr(tip.twist.twist, part))) for tip in rig.outputs]
        for part in ("linear", "angular")
    )
    assert max(errors_m) < 0.001 and max(rates_rad_s) < 0.1 and max(speeds_m_s) < 0.05
