"""The mechanics against numerical Jacobians, the simulator's statics and beam theory."""

import numpy as np
import pytest

from cr_gp_estimator import Estimator, InputError, load_config
from cr_gp_estimator.configuration import updated
from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.factors.momentum import ForceFactor
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.schedule import Schedule
from cr_gp_estimator.estimation.offline import quasi_static, replay, smooth
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.states import pack
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from support.mechanics import FORCE_N, LENGTH_M, ROD, TENDONS, TENSIONS_N, described, held
from support.numerical import assert_jacobian, assert_prior_jacobians, random_slices
from support.robots import MOUNT, half_turned

PLACES_M = np.linspace(0.0, LENGTH_M, 5)
PUSH_N = FORCE_N * np.array([0.8, -0.6, 0.0])


def last(config, samples, end_s=1.9):
    return list(replay(config, samples, 0.0, end_s))[-1].estimate


def body_error_m(estimate, poses):
    return np.linalg.norm(estimate.query(PLACES_M).position_m - poses[:, :3, 3], axis=1).max()


def across(vector, poses):
    return np.linalg.norm(np.cross(vector, poses[-1, :3, 3])) / np.linalg.norm(poses[-1, :3, 3])


def test_every_jacobian():
    rng = np.random.default_rng(0)
    imu = {"type": "imu", "arclength_m": 0.1, "noise_std": 0.1, "bias_std": [0.1, 0.01], "mount": MOUNT}
    config = described(
        "pull", "travel", "cell", sensors__imu=imu, sensors__cell__mount=MOUNT, sensors__travel__bias_std=1.0,
        robot__nodes=2, mechanics__axial_stiffness_n=3.0, mechanics__mass_kg_m=0.2,
    )  # fmt: skip
    graph, intake = Graph(config), RobotIntake(config)
    slices, adaptation = random_slices(rng, graph, 2), graph.adaptation()
    graph.layout.further(slices)[:] = rng.uniform(0.3, 1.0, graph.layout.further(slices).shape)
    adaptation.observe(*slices, 0.04)  # which gives friction something to act on
    evidence = Evidence({}, Schedule.constant(adaptation.settings()))
    graph.within.append(ForceFactor(graph.mechanics))
    assert_prior_jacobians(graph, slices, evidence)
    for name, factor in graph.sensors.items():
        intake.sensors[name].add(0.03, rng.normal(size=factor.model.value_size), None)
        readings = intake.sensors[name].take(0.0, 0.1)

        def rows_at(point, factor=factor, readings=readings):
            found = factor.linearize(graph.run(np.array([0.0, 0.1]), point, evidence), readings)
            # Without the noise, which depends on the state but is held fixed in each iteration.
            return found.rows * (found.errors / found.rows[..., -1])[..., None]

        assert_jacobian(graph, slices, factor.columns, rows_at, 1e-5)


@pytest.mark.parametrize("sensors", [("tip", "pull"), ("tip", "travel"), ("tip", "pull", "cell")], ids=str)
def test_the_shape_and_the_push_are_found(sensors):
    poses, samples = held(PUSH_N)
    config = described(*sensors)
    estimate = last(config, samples)
    assert body_error_m(estimate, poses) < 1e-3
    if "pull" in sensors:
        contact = estimate.contact()
        miss_n = contact.force_n - PUSH_N
        assert miss_n @ np.linalg.solve(contact.covariance, miss_n) < 9
        # One pose cannot tell a push from an error in the data sheet, unless the force is measured too.
        assert across(miss_n, poses) < (0.1 if "cell" in sensors else 0.35) * FORCE_N
        assert contact.detected
        assert contact.arclength_m > 0.85 * LENGTH_M
        np.testing.assert_allclose(estimate.query(0.0).force_n[0], contact.force_n)
        np.testing.assert_allclose(estimate.variables["mechanics.tensions"], TENSIONS_N, atol=0.02)


def test_a_spell_of_impossible_poses_is_ridden_out():
    config = load_config("demo_contact", {"robot.nodes": 5})
    motion = simulate_motion(config)
    samples = half_turned(simulate_sensors(motion, config, 15.0), "aurora1", 12.0, 13.6)
    estimator = Estimator(config)
    for step in replay(config, samples, 10.5, 15.0, estimator):
        true_m = motion.pose([0.233, 0.466], step.estimate.time_s)[..., :3, 3]
        assert np.abs(step.estimate.query([0.233, 0.466]).position_m - true_m).max() < 0.01
    assert not estimator.status().restarts


@pytest.mark.parametrize(
    ("stretch", "extensible", "torn"), [(1.1, False, False), (2, False, True), (2, True, False)]
)
def test_a_rod_of_twice_its_length_is_a_failed_solve(stretch, extensible, torn):
    graph = Graph(updated(described("tip"), {"robot.extensible": extensible}))
    straight = se3.exp(np.outer(stretch * graph.grid.arclengths_m, [0, 0, 1, 0, 0, 0]))
    assert graph.is_torn(graph.layout.join(pack(straight, 0.0, 0.0), graph.layout.start)) == torn


def test_tensions_alone_give_the_free_shape_in_every_mode():
    poses, samples = held()
    config = described("pull")
    for estimate in (
        last(config, samples),
        smooth(config, samples, 0, 1),
        next(quasi_static(config, samples, 1, 1)),
    ):
        assert body_error_m(estimate, poses) < 0.005
        assert not estimate.contact().detected


@pytest.mark.parametrize("error", [0.9, 1.1])
def test_a_data_sheet_that_is_off_gives_no_confident_mistake(error):
    poses, samples = held()
    estimate = last(
        described("tip", "pull", mechanics__bending_stiffness_nm2=error * ROD.bending_stiffness_nm2), samples
    )
    body = estimate.query(PLACES_M[1:])
    miss = body.position_m - poses[1:, :3, 3]
    assert np.einsum("si,sij,sj->s", miss, np.linalg.inv(body.pose_covariance[:, :3, :3]), miss).max() < 9
    assert not estimate.contact().detected
    assert estimate.variables["mechanics.compliance"] == pytest.approx([error], abs=0.07)


def needle(**changes):
    gratings = {
        f"sensors__g{i}": {
            "type": "strain",
            "arclength_m": LENGTH_M * (0.1 + i / 4),
            "noise_std": 0.02,
            "axes": ["rx", "ry"],
        }
        for i in range(4)
    }
    config = updated(described(**gratings, **changes), {"mechanics.tendons": None})
    return config, np.array([sensor.arclength_m for sensor in config.sensors.values()])


def curvature_samples(times_s, curvatures):
    """Of the four gratings, from their bending [times, 4] about y."""
    values = np.zeros((4, len(times_s), 6))
    values[..., 4] = curvatures.T
    return {f"g{i}": Samples(times_s, values[i]) for i in range(4)}


@pytest.mark.parametrize("place", [0.55, 0.8, 1.0])
def test_a_push_on_a_cantilever_is_located_and_force_along_it_is_not_claimed(place):
    config, places_m = needle(mechanics__mass_kg_m=0.0)
    times_s, force_n = np.arange(0.0, 2.0, 0.01), 0.5 * FORCE_N
    bending = force_n * np.maximum(place * LENGTH_M - places_m, 0) / ROD.bending_stiffness_nm2
    contact = last(config, curvature_samples(times_s, np.tile(bending, (len(times_s), 1)))).contact()
    assert contact.force_n[0] == pytest.approx(force_n, rel=0.12)
    assert contact.arclength_m == pytest.approx(place * LENGTH_M, abs=0.1 * LENGTH_M)
    std_n = np.sqrt(contact.covariance.diagonal())
    assert std_n[1] < 0.3 * FORCE_N < FORCE_N < std_n[2]


def test_a_cantilever_that_rings_freely_touches_nothing():
    mass_kg_m, beta = 0.03, 1.8751 / LENGTH_M
    config, places_m = needle(mechanics__mass_kg_m=mass_kg_m, robot__gravity_m_s2=[0.0, 0.0, 0.0])
    x, times_s = beta * places_m, np.arange(0.0, 3.0, 0.01)
    mode = 0.03 * beta**2 * (np.cosh(x) + np.cos(x) - 0.7341 * (np.sinh(x) + np.sin(x)))
    swing = np.cos(beta**2 * np.sqrt(ROD.bending_stiffness_nm2 / mass_kg_m) * times_s)
    steps = list(replay(config, curvature_samples(times_s, np.outer(swing, mode)), 0.0, 2.9))[45:]
    inertia_n = 0.03 * beta**3 * 2 * 0.7341 * ROD.bending_stiffness_nm2  # the shear force at the clamp
    assert max(abs(step.estimate.contact().force_n[0]) for step in steps) < 0.15 * inertia_n


def test_stiffness_and_rest_shape_may_vary_along_the_rod():
    sections = {
        "thick": {"arclength_m": 0.0, "bending_stiffness_nm2": 2 * ROD.bending_stiffness_nm2},
        "thin": {"arclength_m": LENGTH_M, "rest_curvature_rad_m": [0.0, 1.0, 0.0]},
    }
    config = described("pull", mechanics__sections=sections, mechanics__mass_kg_m=0.0)
    tensions_n = np.eye(6)[3]  # one tendon that runs to the tip
    found = last(config, {"pull": Samples(np.arange(0, 2, 0.02), np.tile(tensions_n, (100, 1)))}).query()
    x, y = config.mechanics.tendons[TENDONS[3]].offset_m
    share = found.arclength_m[:, None] / LENGTH_M
    wanted = np.array([-y, x]) / ((2 - share) * ROD.bending_stiffness_nm2) + share * [0.0, 1.0]
    np.testing.assert_allclose(found.strain[:, 3:5], wanted, atol=0.02)


def test_nodes_stand_on_both_sides_of_a_tendons_end():
    found = described("tip", robot__nodes=5, mechanics__tendons__t0__end_m=0.13).node_arclengths_m
    np.testing.assert_allclose(found, [0, 0.13, 0.130466, 0.233, 0.233466, 0.3495, 0.466])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors__pull__tendons": ["t0", "t9"]}, "'t9', which has no block"),
        ({"sensors__pull__tendons": ["t0", "t0"]}, "twice"),
        ({"sensors__pull__tendons": None}, "arclength_m' is missing"),
        ({"sensors__tip__tendons": ["t0"]}, "Remove that key"),
        ({"mechanics__tendons__t0__end_m": 466.0}, "beyond the robot's length"),
        ({"mechanics__tendons__t0__offset_m": [10.0, 0.0]}, "in metres"),
        ({"robot__gravity_m_s2": None}, "give 'robot.gravity_m_s2'"),
    ],
)
def test_a_wrong_description_names_the_remedy(changes, words):
    with pytest.raises(InputError, match=words):
        Estimator(described("tip", "pull", **changes))
