"""A rigid rod on a base that rocks and slides must seem still."""

import numpy as np
import pytest

from cr_gp_estimator.estimation.offline import replay, smooth
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples
from support.robots import LENGTH_M, Arc, tuned

BENT = Arc(0.0, bend_rad=0.8)


class OnAnArm(Arc):
    def base(self, time_s):
        t = np.atleast_1d(time_s)[:, None]
        rocking = se3.exp(0.4 * np.sin(np.array([0, 0, 0, 3.0, 1.0, 1.0]) * t))
        return se3.exp(np.array([2.0, -1, 0, 0, 0, 1]) + 0.1 * np.sin(2 * t) * np.eye(6)[0]) @ rocking

    def pose(self, arclength_m, time_s, mount=None):
        return self.base(time_s) @ BENT.pose(arclength_m, time_s, mount)


def moving(**changes):
    return tuned(trackers__aurora={"reference_sensor": "aurora0", "reference_window_s": 0.0}, **changes)


@pytest.mark.parametrize("tip_in_world", [True, False])
def test_a_rigid_rod_keeps_still_relative_to_its_base(tip_in_world):
    config, arm = moving(sensors__aurora1__tracker="aurora" if tip_in_world else ""), OnAnArm()
    samples = arm.sense(config, 3.0)
    if not tip_in_world:
        samples["aurora1"] = BENT.sense(config, 3.0)["aurora1"]
    estimates = [step.estimate for step in replay(config, samples, 0.0, 3.0)][15:]
    whole = smooth(config, samples, 0.0, 3.0)
    for tip in (*(e.query(LENGTH_M) for e in estimates), *(whole.query(LENGTH_M, t) for t in (1.0, 2.01))):
        assert np.linalg.norm(tip.position_m - BENT.pose(LENGTH_M, 0.0)[:, :3, 3]) < 1e-3
        assert np.linalg.norm(tip.twist[0, 3:]) < 0.1
        assert np.linalg.norm(tip.twist[0, :3]) < 0.03
    np.testing.assert_allclose(
        estimates[-1].base_T_tracker["aurora"] @ arm.base(3.0)[0], np.eye(4), atol=0.01
    )
    assert (np.linalg.eigvalsh(estimates[-1].query().covariance) > 0).all()


def test_the_references_noise_reaches_the_covariance():
    def tip_std_m(reference_rad):
        config = moving(sensors__aurora0__noise_std=[1e-4, reference_rad], sensors__aurora1__noise_std=1e-4)
        samples = {name: Samples(p.stamps_s, p.values) for name, p in OnAnArm().sense(config, 0.5).items()}
        *_, last = replay(config, samples, 0.0, 0.5)
        return np.sqrt(np.trace(last.estimate.query(LENGTH_M, 0.4).covariance[0, :3, :3]))

    assert tip_std_m(1e-4) < 0.003 < 0.01 < tip_std_m(0.1)


def test_saying_that_the_base_moves_smoothly_takes_its_noise_out_of_the_rates():
    def rate_error(config):
        steps = list(replay(config, BENT.sense(config, 1.5, noise=0.3), 0.0, 1.5))[15:]
        return np.mean([np.linalg.norm(step.estimate.query(LENGTH_M).twist[0, 3:]) for step in steps])

    on_a_fixed_base = rate_error(tuned())
    assert rate_error(moving()) > 1.5 * on_a_fixed_base
    assert rate_error(moving(robot__base_acceleration_std=[0.5, 1.0])) < 1.05 * on_a_fixed_base
