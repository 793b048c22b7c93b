"""The C kernels against the numpy functions that define them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.estimation.model.factors.space import linearize_segments
from cr_gp_estimator.geometry import compiled, se3, states
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME, interpolate
from cr_gp_estimator.messages.fields import is_definite
from cr_gp_estimator.messages.markers import cylinders, principal_axes
from support.numerical import random_states

pytestmark = pytest.mark.skipif(not compiled.IN_USE, reason="the optional C kernels are not built")


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.0, 1e-9, 5e-3, 0.5, 1.5]), st.sampled_from([0, 1, 7]))
def test_every_kernel_equals_its_numpy_twin(seed, scale, count):
    rng = np.random.default_rng(seed)
    start, end = random_states(rng, 2, count, scale=scale)
    step, span, fraction = (
        scale * rng.normal(size=(count, 18)),
        rng.uniform(0.01, 0.3, count),
        rng.random(count),
    )
    for function, *arguments in (
        (se3.hat, step[:, :3]),
        (se3.ad, step[:, :6]),
        (states.linearize_pose, states.pose_of(start), states.pose_of(end)),
        (linearize_segments, start, end, 0.3),
        (cylinders, step[:, :3], step[:, 3:6], 0.01),
        (se3.exp, step[:, :6]),
        (se3.log, states.pose_of(start)),
        (se3.to_xyz_quat, states.pose_of(start)),
        (se3.from_xyz_quat, rng.normal(size=(count, 7))),
        (states.retract, start, step),
        (states.difference, start, end),
        (states.linearize_difference, start, end),
        (interpolate, start, end, span, fraction, IN_SPACE),
        (interpolate, start, end, span, fraction, IN_TIME),
    ):
        fast, plain = function(*arguments), function.__wrapped__(*arguments)
        for ours, theirs in zip(fast, plain, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=function.__name__)


@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 1e-6, 1e-15, 0.0, -1e-3]))
def test_the_kernels_for_covariances_agree_with_numpy(seed, least):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(4, 6, 6)))[0]
    covariances = axes * [1.0, 1.0, 1.0, 0.5, 1e-3, least] @ axes.swapaxes(1, 2)
    for function in (is_definite, is_definite.__wrapped__):
        assert function(covariances, 1e-13).tolist() == [least > 1e-13] * 4
    corners = np.concatenate([covariances[:, :3, :3], [np.eye(3), np.zeros((3, 3))]])
    for function in (principal_axes, principal_axes.__wrapped__):
        quaternions, variances = function(corners)
        frames = se3.from_xyz_quat(np.pad(quaternions, ((0, 0), (3, 0))))[:, :3, :3]
        np.testing.assert_allclose(frames * variances[:, None] @ frames.swapaxes(1, 2), corners, atol=1e-13)


def test_mismatched_shapes_are_refused_before_any_memory_is_touched():
    with pytest.raises(ValueError, match="shapes"):
        states.difference(np.zeros((3, 28)), np.zeros((2, 28)))
    with pytest.raises(ValueError, match="shapes"):
        se3.exp(np.zeros((6, 5)))


def test_the_estimate_is_the_same_without_the_kernels():
    script = """
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.geometry import compiled
from support.robots import Arc, make_config
config = make_config("tdcr", sensors__gyro_mid__arclength_m=0.2)
*_, last = replay(config, Arc().sense(config, 0.5, noise=0.3), 0.0, 0.5)
tip = last.estimate.query(0.4)
print(int(compiled.IN_USE), *tip.base_T_body.ravel(), *tip.covariance[0].diagonal())
"""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    fast, plain = (
        np.array(
            subprocess.check_output(
                [sys.executable, "-c", script], env={**environment, "CR_GP_NO_KERNELS": off}
            ).split(),
            dtype=float,
        )
        for off in ("", "1")
    )
    assert (fast[0], plain[0]) == (1, 0)
    np.testing.assert_allclose(fast[1:], plain[1:], rtol=1e-5, atol=1e-8)
