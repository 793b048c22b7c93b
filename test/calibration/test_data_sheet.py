"""A wrong data sheet is corrected from the tip's pose and the tensions alone."""

from functools import cache

import numpy as np
import pytest

from cr_gp_estimator.calibration import calibrate, catalogue, mechanics
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import updated
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from support.mechanics import described

TRUE = described("tip", "pull", mechanics__mass_kg_m=0.0, window__rate_hz=15.0)
STIFFNESS = TRUE.mechanics.bending_stiffness_nm2
KEEP = ["sensors", "mechanics.tendons"]


@cache
def whole():
    samples = simulate_sensors(simulate_motion(TRUE), TRUE, 3.5, noise="config", dropout=False)
    return Piece(Recording(0, samples), 0.0, 3.5)


def test_stiffness_and_friction_are_found():
    wrong = updated(TRUE, {"mechanics.bending_stiffness_nm2": 1.4 * STIFFNESS, "mechanics.friction": 0.3})
    found = calibrate(wrong, [whole()], keep=KEEP).config.mechanics
    assert found.bending_stiffness_nm2 == pytest.approx(STIFFNESS, rel=0.1)
    assert found.friction < 0.1


def test_without_a_measured_force_the_stiffness_is_left_alone():
    config = updated(TRUE, {"sensors.pull.enabled": False})
    result = calibrate(config, [whole()], keep=KEEP)
    assert result.config == config and "mechanics.bending_stiffness_nm2" in result.unexcited


def test_a_tendon_s_offset_is_found():
    key, true_m = "mechanics.tendons.t3.offset_m", np.array(TRUE.mechanics.tendons["t3"].offset_m)
    wrong = updated(TRUE, {key: (true_m + 0.25 * true_m[::-1] * [-1, 1]).tolist()})
    own = [parameter for parameter in catalogue.tendon_offsets(wrong) if parameter.key == key]
    found, _ = mechanics.fit_offsets(wrong, [whole()], own, lambda _: None)
    assert np.linalg.norm(found.mechanics.tendons["t3"].offset_m - true_m) < 0.1 * np.linalg.norm(true_m)
