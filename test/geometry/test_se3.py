import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.jacobians import RIGHT, RIGHT_INVERSE, Jacobian
from support.numerical import numerical_jacobian


@st.composite
def tangents(draw, largest=np.pi - 1e-6):
    """With angles at zero, at the switch to series, and up to the largest."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    angle = draw(st.sampled_from([0.0, 1e-12, 1e-5, 0.00999, 0.01001, largest]) | st.floats(0, largest))
    axis = rng.normal(size=3)
    return np.r_[rng.normal(size=3), angle * axis / np.linalg.norm(axis)]


@given(tangents(largest=10.0))
def test_exp_is_the_matrix_exponential(xi):
    matrix = np.zeros((4, 4))
    matrix[:3, :3], matrix[:3, 3] = np.cross(np.eye(3), xi[3:]), xi[:3]
    np.testing.assert_allclose(se3.exp(xi), expm(matrix), atol=1e-11)


@given(tangents())
def test_log_inverts_exp(xi):
    np.testing.assert_allclose(se3.log(se3.exp(xi)), xi, atol=1e-11)


@pytest.mark.parametrize("axis", [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, -0.8, 0]])
def test_log_at_exactly_pi(axis):
    pose = se3.from_xyz_quat([1.0, 2.0, 3.0, *axis, 0.0])
    xi = se3.log(pose)
    assert np.linalg.norm(xi[3:]) == pytest.approx(np.pi)
    np.testing.assert_allclose(se3.exp(xi), pose, atol=1e-12)


@given(tangents(), st.sampled_from([1.0, -1.0, 7.0, -0.01]))
def test_quaternions_agree_with_scipy_at_any_length_and_sign(xi, scale):
    rotation = Rotation.from_rotvec(xi[3:])
    pose = se3.from_xyz_quat(np.r_[xi[:3], scale * rotation.as_quat()])
    np.testing.assert_allclose(pose[:3, :3], rotation.as_matrix(), atol=1e-12)
    np.testing.assert_allclose(se3.to_xyz_quat(pose), np.r_[xi[:3], rotation.as_quat()], atol=1e-12)


@given(tangents(), tangents())
def test_adjoint_moves_a_twist_between_frames(xi, twist):
    pose = se3.exp(xi)
    np.testing.assert_allclose(
        se3.exp(se3.adjoint(pose) @ twist), pose @ se3.exp(twist) @ se3.inverse(pose), atol=1e-10
    )
    np.testing.assert_allclose(se3.adjoint(pose), expm(se3.ad(xi)), atol=1e-10)


@given(tangents(largest=8.0))
def test_right_jacobian_is_the_derivative_of_exp(xi):
    numerical = numerical_jacobian(lambda step: se3.log(se3.inverse(se3.exp(xi)) @ se3.exp(xi + step)), 6)
    np.testing.assert_allclose(Jacobian(RIGHT, xi).matrix, numerical, atol=1e-7)


@given(tangents(largest=np.pi))
def test_inverse_jacobian_is_the_inverse(xi):
    np.testing.assert_allclose(
        Jacobian(RIGHT, xi).matrix @ Jacobian(RIGHT_INVERSE, xi).matrix, np.eye(6), atol=1e-12
    )


@given(tangents(), tangents(), st.booleans())
def test_derivative_of_a_jacobian_times_a_vector(xi, vector, inverse):
    series = RIGHT_INVERSE if inverse else RIGHT
    numerical = numerical_jacobian(lambda step: Jacobian(series, xi + step).matrix @ vector, 6)
    np.testing.assert_allclose(Jacobian(series, xi).derivative(vector), numerical, atol=1e-7)


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3)])
def test_any_leading_axes(shape):
    xi = np.random.default_rng(0).normal(size=(*shape, 6)) / 2
    pose = se3.from_xyz_quat(se3.to_xyz_quat(se3.exp(xi)))
    assert pose.shape == (*shape, 4, 4)
    np.testing.assert_allclose(se3.log(pose), xi, atol=1e-12)


def test_fixed_axes_covariance_matches_sampled_errors():
    rng = np.random.default_rng(0)
    pose, std = se3.exp(np.array([1.0, 2, 3, 0.5, -1, 0.8])), 1e-3 * np.array([1, 2, 4, 5, 3, 1])
    drawn = pose @ se3.exp(std * rng.normal(size=(40_000, 6)))
    rotation = Rotation.from_matrix(drawn[:, :3, :3] @ pose[:3, :3].T).as_rotvec()
    sampled = np.cov(np.hstack([drawn[:, :3, 3], rotation]).T)
    np.testing.assert_allclose(se3.fixed_axes_covariance(pose, np.diag(std**2)), sampled, atol=4e-7)
