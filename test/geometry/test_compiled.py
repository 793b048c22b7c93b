"""The C kernels against the numpy functions that define them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.estimation.model.factors.interpolation_noise import widened, widened_by_bridge
from cr_gp_estimator.estimation.model.factors.momentum import force_rows, momentum_rows
from cr_gp_estimator.estimation.model.factors.random_walk import linearize_walk
from cr_gp_estimator.estimation.model.factors.sensor import chained
from cr_gp_estimator.estimation.model.factors.space import linearize_segments, linearize_space, weakened
from cr_gp_estimator.estimation.model.factors.time import linearize_time
from cr_gp_estimator.estimation.model.graph import coasted, largest
from cr_gp_estimator.estimation.model.instants import numbers_in_time, states_in_time
from cr_gp_estimator.estimation.model.marginal_states import carried_from_pair
from cr_gp_estimator.estimation.model.mechanics.wrenches import in_graph_frame, moment_rows, section_wrenches
from cr_gp_estimator.estimation.solver.elimination import shift
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S, retract_slices, slice_difference
from cr_gp_estimator.geometry import compiled, se3, states
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME, interpolate
from cr_gp_estimator.messages.fields import is_definite
from cr_gp_estimator.messages.markers import cylinders, principal_axes
from support.numerical import random_states

pytestmark = pytest.mark.skipif(not compiled.IN_USE, reason="the optional C kernels are not built")


def calls(rng, scale, count):
    """Each kernel with arguments for `count` items, some of them shared."""
    start, end = random_states(rng, 2, count, scale=scale)
    step, span, fraction = (
        scale * rng.normal(size=(count, 18)),
        rng.uniform(0.01, 0.3, count),
        rng.random(count),
    )
    slices_s, track = np.array([1.0, 1.1, 1.3]), random_states(rng, 3, scale=scale)
    at_s = np.r_[1.1, 1.1 + SAME_TIME_S / 2, 1.1 + 2 * SAME_TIME_S, rng.uniform(1.0, 1.3, count)]
    slice_, other = (
        np.r_[part.ravel(), rng.normal(size=2)] for part in random_states(rng, 2, 3, scale=scale)
    )

    rods = random_states(rng, count, 3, scale=scale)

    def normal(*shape):
        return rng.normal(size=(count, *shape))

    return (
        (se3.hat, step[:, :3]),
        (se3.ad, step[:, :6]),
        (se3.exp, step[:, :6]),
        (se3.log, states.pose_of(start)),
        (se3.to_xyz_quat, states.pose_of(start)),
        (se3.from_xyz_quat, normal(7)),
        (states.retract, start, step),
        (states.difference, start, end),
        (states.linearize_difference, track[:, None], end),
        (states.linearize_pose, states.pose_of(start), states.pose_of(end)),
        (interpolate, start, end, span, fraction, IN_SPACE),
        (interpolate, start, end, span, fraction, IN_TIME),
        (cylinders, step[:, :3], step[:, 3:6], 0.01),
        (retract_slices, 3, 2, slice_, scale * rng.normal(size=56)),
        (slice_difference, 3, 2, slice_, other),
        (states_in_time, track, slices_s, at_s),
        (numbers_in_time, track[:, :5], slices_s, at_s),
        (chained, normal(18, 36), normal(3, 6), normal(2), normal(2, 21), normal(2, 2)),
        (chained, np.empty((18, 0)), np.empty((0, 0)), normal(2), normal(2, 18), normal(2, 2)),
        (widened, normal(2, 5), normal(2, 3), normal(3) ** 2),
        (widened_by_bridge, normal(3, 5), normal(3, 18), span, 1.1 * fraction, normal(2, 6) ** 2),
        (weakened, normal(4, 4), rng.uniform(0.5, 2, (3, 1, 4))),
        (shift, *(rng.normal(size=shape) for shape in ((11, 11), 11, 11))),
        (largest, normal(5), rng.normal(size=5)),
        (largest, np.array([[1.0, np.nan, 2.0]]), np.ones(3)),
        (coasted, 3, 2, slice_, 0.1),
        (carried_from_pair, normal(18, 36), rng.normal(size=(56, 56)), rng.integers(0, 2, count)),
        (section_wrenches, normal(2), normal(7), span, start, normal(6, 2), normal(6), normal(6)),
        (section_wrenches, normal(0), normal(3), span, start, normal(6, 0), normal(6), normal(6)),
        (in_graph_frame, start, normal(6), normal(6, 5), normal(6)),
        (moment_rows, rods, normal(3, 2, 3, 12)),
        (
            force_rows,
            rods,
            normal(3, 2, 3, 12),
            normal(3, 3),
            np.array([0.0, 1, 1]),
            span,
            fraction,
            *rng.random((2, 3)),
        ),
        (momentum_rows, start, end, *(normal(3, 29) for _ in range(4)), span, fraction, normal(), 0.6),
        (linearize_segments, start, end, 0.3),
        (linearize_space, start, end, 0.3, normal(12, 13), span),
        (linearize_time, start, end, span, rng.uniform(0.5, 2, (2, 6))),
        (linearize_walk, normal(), normal(), span, normal(), fraction + 0.1, span),
    )


def assert_same(found, wanted, name):
    found, wanted = (part if isinstance(part, tuple) else (part,) for part in (found, wanted))
    for ours, theirs in zip(found, wanted, strict=True):
        assert ours.shape == theirs.shape, name
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9, err_msg=name)


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.0, 1e-9, 5e-3, 0.5, 1.5]), st.sampled_from([0, 1, 7]))
def test_every_kernel_equals_its_numpy_twin(seed, scale, count):
    for function, *arguments in calls(np.random.default_rng(seed), scale, count):
        assert_same(function(*arguments), function.__wrapped__(*arguments), function.__name__)


def unaligned(array):
    return np.frombuffer(b"-" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "stored",
    [
        unaligned,
        np.asfortranarray,
        lambda array: array[::-1].copy()[::-1],
        lambda array: array.repeat(2, axis=-1)[..., ::2],
        lambda array: array.astype(">f8"),
        lambda array: array.tolist() if array.size else array,
    ],
)
def test_a_kernel_reads_an_array_however_it_is_stored(stored):
    for function, *arguments in calls(np.random.default_rng(0), 0.5, 4):
        others = [stored(part) if isinstance(part, np.ndarray) else part for part in arguments]
        assert_same(function(*others), function(*arguments), function.__name__)


@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 1e-6, 1e-15, 0.0, -1e-3]))
def test_the_kernels_for_covariances_agree_with_numpy(seed, least):
    rng = np.random.default_rng(seed)
    axes = np.linalg.svd(rng.normal(size=(4, 6, 6)))[0]
    covariances = axes * [1.0, 1.0, 1.0, 0.5, 1e-3, least] @ axes.swapaxes(1, 2)
    for function in (is_definite, is_definite.__wrapped__):
        assert function(covariances, 1e-13).tolist() == [least > 1e-13] * 4
    corners = np.concatenate([covariances[:, :3, :3], [np.eye(3), np.zeros((3, 3))]])
    for function in (principal_axes, principal_axes.__wrapped__):
        quaternions, variances = function(corners)
        frames = se3.from_xyz_quat(np.pad(quaternions, ((0, 0), (3, 0))))[:, :3, :3]
        np.testing.assert_allclose(frames * variances[:, None] @ frames.swapaxes(1, 2), corners, atol=1e-13)


def test_mismatched_shapes_are_refused_before_any_memory_is_touched():
    for function, *arguments in (
        (states.difference, np.zeros((3, 28)), np.zeros((2, 28))),
        (se3.exp, np.zeros((6, 5))),
        (se3.log, np.zeros(16)),
        (moment_rows, np.zeros((2, 28)), np.zeros((2, 2, 3, 6))),
        (states_in_time, np.zeros((1, 28)), np.zeros(1), 0.0),
        (states_in_time, np.zeros((2, 28)), np.zeros(3), 0.0),
        (retract_slices, 2, 0, np.zeros(28), np.zeros(18)),
        (retract_slices, 2, -28, np.zeros(28), np.zeros(8)),
    ):
        with pytest.raises(ValueError, match="shapes"):
            function(*arguments)
    assert np.isnan(carried_from_pair(np.ones((18, 36)), np.eye(53), [-1, 1, np.nan])).all()
    for arguments in ((), (np.zeros(6), np.zeros(6)), (object(),)):
        with pytest.raises(TypeError):
            se3.exp(*arguments)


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
