"""A simulated robot whose true settings differ from the configured ones."""

from functools import cache

import numpy as np

from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import Recording, Reference
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors

LENGTH_M = 0.466
PERIOD_S = 6.0


def pose(*xi):
    return se3.to_xyz_quat(se3.exp(np.array(xi, dtype=float))).tolist()


def gap(found, planted):
    """The distance (m) and the angle (rad) between two configured poses."""
    xi = se3.log(se3.inverse(se3.from_xyz_quat(planted)) @ se3.from_xyz_quat(found))
    return np.linalg.norm(xi[:3]), np.linalg.norm(xi[3:])


def nominal(**overrides):
    settings = {
        "robot.nodes": 5,
        "sensors.aurora0.noise_std": [0.001, 0.01],
        "sensors.aurora1.noise_std": [0.001, 0.01],
        "sensors.gyro_mid.noise_std": 0.01,
        "sensors.gyro_ee.noise_std": 0.01,
    }
    return load_config("tdcr_paper", settings | overrides)


@cache
def tendon_motion():
    return simulate_motion(nominal(), period_s=PERIOD_S)


class Bending:
    """A rod that swings in one plane, or with no amplitude stands still, with a given curvature profile."""

    length_m, period_s = LENGTH_M, PERIOD_S

    def __init__(self, amplitude=2.0, compliance=np.ones_like, rest=np.zeros_like):
        self._amplitude, self._compliance, self._rest = amplitude, compliance, rest

    def pose(self, arclength_m, times_s):
        times_s, cells = np.asarray(times_s), 24
        load = self._amplitude * (np.sin(2.1 * times_s) + 0.4 * np.sin(5.3 * times_s))
        poses = np.tile(np.eye(4), (*times_s.shape, 1, 1))
        for middle_m in (np.arange(cells) + 0.5) * arclength_m / cells:
            strain = np.zeros((*times_s.shape, 6))
            strain[..., 2], strain[..., 3] = 1.0, self._rest(middle_m)
            strain[..., 4] = load * self._compliance(middle_m)
            poses = poses @ se3.exp(strain * arclength_m / cells)
        return poses

    def twist(self, arclength_m, times_s):
        before, after = (self.pose(arclength_m, times_s + shift_s) for shift_s in (-1e-4, 1e-4))
        return se3.log(se3.inverse(before) @ after) / 2e-4


def recorded(planted, duration_s=PERIOD_S, motion=None, references=False, config=None, noise="device"):
    """The whole of a recording of the robot with `planted` settings."""
    motion = motion or tendon_motion()
    truth = updated(config or nominal(), planted)
    samples = simulate_sensors(motion, truth, duration_s, noise=noise, dropout=False)
    times_s = np.arange(0.01, duration_s, 0.05)
    arclengths_m = np.linspace(0, LENGTH_M, 5).tolist() if references else []
    true = {f"truth{i}": Reference(s, times_s, motion.pose(s, times_s)) for i, s in enumerate(arclengths_m)}
    recording = Recording(0, samples, true)
    return Piece(recording, *recording.span())
