import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME, interpolate
from support.numerical import numerical_jacobian, random_states

seeds = st.integers(0, 2**32 - 1)
directions = st.sampled_from([IN_SPACE, IN_TIME])
SPAN = np.array([0.3])


def ends(seed):
    return random_states(np.random.default_rng(seed), 2, 1, scale=0.4)


def moved(pair, step):
    return states.retract(pair, step.reshape(2, 1, 18))


@given(seeds)
def test_difference_inverts_retract_and_has_the_right_jacobians(seed):
    pair = ends(seed)
    np.testing.assert_allclose(states.retract(pair[0], states.difference(*pair)), pair[1], atol=1e-12)
    numerical = numerical_jacobian(lambda step: states.difference(*moved(pair, step)), 36)
    np.testing.assert_allclose(states.linearize_difference(*pair)[..., :-1], numerical, atol=1e-7)


@given(seeds, st.floats(0, 1), directions)
def test_interpolation_jacobian(seed, fraction, along):
    pair, at = ends(seed), (SPAN, np.array([fraction]), along)
    state, jacobian = interpolate(*pair, *at)
    numerical = numerical_jacobian(
        lambda step: states.difference(state, interpolate(*moved(pair, step), *at)[0]), 36
    )
    np.testing.assert_allclose(jacobian, numerical, atol=1e-6)


@given(seeds, directions)
def test_interpolation_meets_both_ends(seed, along):
    pair = ends(seed)
    for end in (0, 1):
        state, jacobian = interpolate(*pair, SPAN, np.array([float(end)]), along)
        np.testing.assert_allclose(state, pair[end], atol=1e-10)
        np.testing.assert_allclose(jacobian[0], np.eye(18, 36, 18 * end), atol=1e-9)


@pytest.mark.parametrize(("along", "rate"), [(IN_SPACE, states.STRAIN), (IN_TIME, states.TWIST)])
def test_the_interpolated_rate_is_the_derivative_of_the_interpolated_pose(along, rate):
    before, here, after = (
        interpolate(*ends(0), SPAN, np.array([0.4 + shift]), along)[0] for shift in (-1e-6, 0, 1e-6)
    )
    np.testing.assert_allclose(
        here[:, rate], states.difference(before, after)[:, :6] / (2e-6 * SPAN), atol=1e-6
    )


@given(seeds)
def test_jacobians_of_relative_and_mounted_states(seed):
    state, other = ends(seed)
    mount = states.Mount(states.pose_of(other[0]))
    for function in (
        lambda at: states.relative(other, at)[::2],
        lambda at: states.relative(at, other)[:2],
        lambda at: (mount(at), mount.jacobian),
    ):
        result, jacobian = function(state)

        def change(step, function=function, result=result):
            return states.difference(result, function(states.retract(state, step[None]))[0])

        np.testing.assert_allclose(jacobian.reshape(1, 18, 18), numerical_jacobian(change, 18), atol=1e-7)


def test_a_mounted_frame_on_a_lever_moves_sideways():
    spinning = states.pack(np.eye(4)[None], 0.0, np.array([0, 0, 0, 0, 0, 2.0]))
    state = states.Mount(se3.from_xyz_quat([0.5, 0, 0, 0, 0, 0, 1]))(spinning)
    np.testing.assert_allclose(state[0, states.TWIST], [0, 1, 0, 0, 0, 2])
