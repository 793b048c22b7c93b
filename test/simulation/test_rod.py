import numpy as np
import pytest
from scipy.integrate import solve_bvp

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.simulation.rod import CELLS, Rod, solve_statics


def solve(rod, tensions=None, force=(0.0, 0.0, 0.0), extension=None):
    tensions = np.zeros((rod.segments, 3)) if tensions is None else np.array(tensions, dtype=float)
    shapes = solve_statics(rod, tensions[None], np.array([force]), extension)
    return shapes.base_T_body[0], shapes.strain[0]


WEIGHTLESS = Rod(segments=1, weight_n_per_m=0.0)
LENGTH = WEIGHTLESS.length_m
STIFFNESS = WEIGHTLESS.bending_stiffness_nm2


def test_one_tendon_bends_a_circular_arc_towards_itself():
    poses, strain = solve(WEIGHTLESS, [[4.0, 0, 0]])
    curvature = 4.0 * WEIGHTLESS.tendon_offset_m / STIFFNESS
    np.testing.assert_allclose(strain[:, 3:], np.tile([0, curvature, 0], (CELLS, 1)), atol=1e-6)
    np.testing.assert_allclose(strain[:, 2], 1 - 4.0 / WEIGHTLESS.stiffness[2], atol=1e-7)
    angle = curvature * LENGTH
    arc = np.array([1 - np.cos(angle), 0, np.sin(angle)]) / curvature
    np.testing.assert_allclose(poses[-1, :3, 3], arc, atol=3e-5)


def test_equal_tensions_leave_the_rod_straight():
    poses, _ = solve(WEIGHTLESS, [[5.0, 5.0, 5.0]])
    np.testing.assert_allclose(poses[-1, :2, 3], 0, atol=1e-9)


def test_a_tendon_bends_nothing_beyond_its_end():
    _, strain = solve(Rod(segments=2, weight_n_per_m=0.0), [[3.0, 0, 0], [0, 0, 0]])
    np.testing.assert_allclose(strain[: CELLS // 2, 4], 3.0 * 0.01 / STIFFNESS, rtol=1e-6)
    np.testing.assert_allclose(strain[CELLS // 2 :, 3:], 0, atol=1e-9)


def test_a_small_tip_force_gives_the_cantilever_deflection():
    force = 1e-4
    poses, _ = solve(WEIGHTLESS, force=(0, force, 0))
    assert poses[-1, 1, 3] == pytest.approx(force * LENGTH**3 / (3 * STIFFNESS), rel=1e-3)


@pytest.mark.parametrize("load", [1.0, 2.0])
def test_a_large_tip_force_gives_the_elastica(load):
    def slope(_, y):  # angle, curvature, deflection and reach of a unit rod
        return np.array([y[1], -load * np.cos(y[0]), np.sin(y[0]), np.cos(y[0])])

    s = np.linspace(0, 1, 50)
    exact = solve_bvp(slope, lambda a, b: np.array([a[0], b[1], a[2], a[3]]), s, np.zeros((4, 50)), tol=1e-8)
    poses, _ = solve(WEIGHTLESS, force=(load * STIFFNESS / LENGTH**2, 0, 0))
    np.testing.assert_allclose(poses[-1, [0, 2], 3] / LENGTH, exact.y[2:, -1], atol=2e-4)


def test_weight_amplifies_a_deflection_as_a_column_nears_buckling():
    # A standing column buckles at w L^3 / EI = 7.837, and deflections grow about as 1 / (1 - w / w_critical).
    heavy = Rod(segments=1, weight_n_per_m=0.5 * 7.837 * STIFFNESS / LENGTH**3)
    light, loaded = (solve(rod, force=(1e-4, 0, 0))[0][-1, 0, 3] for rod in (WEIGHTLESS, heavy))
    assert loaded / light == pytest.approx(2.0, rel=0.04)


def test_a_retracted_rod_is_a_shorter_arc_of_the_same_curvature():
    whole, _ = solve(WEIGHTLESS, [[4.0, 0, 0]])
    half, _ = solve(WEIGHTLESS, [[4.0, 0, 0]], extension=np.array([[0.5]]))
    np.testing.assert_allclose(half[-1], whole[CELLS // 2], atol=1e-7)


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="1 to 3 segments"):
        Rod(segments=4)
    with pytest.raises(InputError, match="no equilibrium"):
        solve(WEIGHTLESS, force=(50.0, 0, 0))
