"""A small robot with an exactly known motion, for tests of the estimator."""

import numpy as np

from cr_gp_estimator import Estimator
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples

LENGTH_M = 0.466
MOUNT = [0.01, -0.02, 0.005, 0.2, -0.4, 0.4, 0.8]


def make_config(name="tdcr_paper", **changes):
    """Five nodes by default. `a__b=1` sets the key `a.b`."""
    return load_config(
        name, {"robot.nodes": 5, **{key.replace("__", "."): value for key, value in changes.items()}}
    )


class Arc:
    """A rod of constant curvature that sways about a mean bend."""

    def __init__(self, sway_rad=0.5, bend_rad=0.0):
        self.sway_rad, self.bend_rad = sway_rad, bend_rad

    def strain(self, time_s):
        time_s = np.atleast_1d(time_s)
        strain = np.tile([0.0, 0, 1, 0, 0, 0], (len(time_s), 1))
        strain[:, 3] = (self.bend_rad + self.sway_rad * np.sin(3 * time_s)) / LENGTH_M
        strain[:, 4] = self.sway_rad * np.sin(2 * time_s + 1) / LENGTH_M
        return strain

    def pose(self, arclength_m, time_s, mount=None):
        pose = se3.exp(arclength_m * self.strain(time_s))
        return pose if mount is None else pose @ se3.from_xyz_quat(mount)

    def twist(self, arclength_m, time_s, mount=None):
        before, after = (self.pose(arclength_m, time_s + shift, mount) for shift in (-1e-5, 1e-5))
        return se3.log(se3.inverse(before) @ after) / 2e-5

    def sense(self, config, duration_s, base_T_tracker=None, noise=0.0, seed=0, rate_hz=47.0):
        """Asynchronous samples of each sensor, with `noise` times its configured noise."""
        rng, samples = np.random.default_rng(seed), {}
        for index, (name, sensor) in enumerate(config.sensors.items()):
            stamps_s = np.arange(0.001 + 0.003 * index, duration_s, 1 / rate_hz)
            pose = self.pose(sensor.arclength_m, stamps_s, sensor.mount)
            if base_T_tracker is not None:
                pose = se3.inverse(base_T_tracker) @ pose
            twist = self.twist(sensor.arclength_m, stamps_s, sensor.mount)
            to_sensor = se3.adjoint(se3.inverse(se3.from_xyz_quat(sensor.mount)))
            error = (
                noise
                * rng.normal(size=(len(stamps_s), 6))
                * np.repeat(sensor.noise_std, 6 // len(sensor.noise_std))
            )
            values = {
                "pose": se3.to_xyz_quat(pose @ se3.exp(error)),
                "position": pose[:, :3, 3] + error[:, :3],
                "gyro": twist[:, 3:] + error[:, :3],
                "linear_velocity": twist[:, :3] + error[:, :3],
                "strain": self.strain(stamps_s) @ to_sensor.T + error,
            }[sensor.type]
            samples[name] = Samples(stamps_s - sensor.time_offset_s, values)
        return samples

    def error_m(self, estimate, arclength_m=LENGTH_M):
        found = estimate.query(arclength_m).position_m[0]
        return np.linalg.norm(found - self.pose(arclength_m, estimate.time_s)[0, :3, 3])


def without(samples, name, start_s, end_s):
    """The samples with a gap in one sensor's."""
    keep = (samples[name].stamps_s < start_s) | (samples[name].stamps_s > end_s)
    return {**samples, name: Samples(samples[name].stamps_s[keep], samples[name].values[keep])}


def half_turned(samples, name, start_s, end_s):
    """The samples with a spell of one sensor's poses turned by π."""
    stamps_s, values = samples[name].stamps_s, samples[name].values.copy()
    spell = (stamps_s > start_s) & (stamps_s < end_s)
    values[spell] = se3.to_xyz_quat(se3.from_xyz_quat(values[spell]) @ np.diag([1.0, -1, -1, 1]))
    return {**samples, name: Samples(stamps_s, values)}


# The simulated sensors are on time and exactly mounted.
EXACT = {
    f"sensors__{name}__{key}": None
    for name in ("aurora0", "aurora1", "gyro_mid", "gyro_ee")
    for key in ("time_offset_s", "sample_period_s", "drop_repeats")
}


def tuned(**changes):
    return make_config("tdcr", **{**EXACT, **changes})


def run(config, samples, end_s):
    estimator = Estimator(config)
    return [step.estimate for step in replay(config, samples, 0.0, end_s, estimator)], estimator.status()


def worst_m(arc, estimates, after_s=0.3):
    return max(arc.error_m(estimate) for estimate in estimates if estimate.time_s > after_s)
