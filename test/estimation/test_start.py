"""The first guess, from each kind of sensor."""

import numpy as np
import pytest

from cr_gp_estimator import Estimator
from cr_gp_estimator.estimation.offline import quasi_static, replay
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples
from support.robots import LENGTH_M, Arc, make_config


def with_sensors(sensors, **changes):
    blocks = {f"sensors__{name}": block for name, block in sensors.items()}
    return make_config("tdcr", sensors=None, prior__profile=None, robot__nodes=17, **blocks, **changes)


@pytest.mark.parametrize("degrees", [400, -400, 700])
def test_a_coil_of_over_a_turn_starts_from_its_curvature(degrees):
    fibres = {
        f"fibre{i}": {
            "type": "strain",
            "arclength_m": 0.03 + 0.08 * i,
            "noise_std": 0.1,
            "axes": ["rx", "ry"],
        }
        for i in range(6)
    }
    config = with_sensors(
        {**fibres, "tip": {"type": "pose", "arclength_m": LENGTH_M, "noise_std": [1e-3, 0.01]}}
    )
    arc, estimator = Arc(0.0, np.radians(degrees)), Estimator(config)
    first = next(replay(config, arc.sense(config, 0.2), 0.1, 0.2, estimator)).estimate
    assert max(arc.error_m(first, arclength_m) for arclength_m in (0.1, 0.2, 0.3, LENGTH_M)) < 0.01
    assert not any(status.missed for status in estimator.status().sensors.values())


@pytest.mark.parametrize("bends_rad", [(2.5, 2.5), (1.5, -2.5), (-0.3, 2.8)])
def test_markers_alone_are_met_however_the_rod_is_bent(bends_rad):
    middle, rest = (se3.exp(np.array([0, 0, LENGTH_M / 2, bend, 0, 0])) for bend in bends_rad)
    places = {"middle": (LENGTH_M / 2, middle[:3, 3]), "tip": (LENGTH_M, (middle @ rest)[:3, 3])}
    config = with_sensors(
        {name: {"type": "position", "arclength_m": s, "noise_std": 1e-3} for name, (s, _) in places.items()}
    )
    samples = {name: Samples(np.zeros(1), point[None]) for name, (_, point) in places.items()}
    for estimate in (next(quasi_static(config, samples, 0, 0.01)), next(replay(config, samples, 0, 0.01))[0]):
        for arclength_m, point in places.values():
            np.testing.assert_allclose(estimate.query(arclength_m).position_m[0], point, atol=2e-3)
        assert np.abs(estimate.query().strain[:, 2] - 1).max() < 0.1


def test_a_solve_that_cannot_meet_its_samples_says_so():
    config = with_sensors(
        {name: {"type": "position", "arclength_m": 0.4, "noise_std": 1e-3} for name in "ab"}
    )
    samples = {
        name: Samples(np.zeros(1), np.array([[x, 0, 0.38]])) for name, x in (("a", 0.05), ("b", -0.05))
    }
    estimator, statuses = Estimator(config), []
    list(replay(config, samples, 0, 0.01, estimator))
    list(quasi_static(config, samples, 0, 0.01, statuses.append))
    for status in (estimator.status(), *statuses):
        assert [sensor.missed for sensor in status.sensors.values()] == [1, 1]
