"""Each stage finds what was planted in a simulated robot, and leaves alone what the motion does not show."""

from dataclasses import replace

import numpy as np
import pytest

from cr_gp_estimator.calibration import calibrate, catalogue, closed_form, lags
from cr_gp_estimator.calibration.alignment import align
from cr_gp_estimator.calibration.consistency import FITTED_NEES, fit_strengths, rescaled
from cr_gp_estimator.calibration.shape import ShapeFit
from cr_gp_estimator.calibration.validation import against_references
from cr_gp_estimator.configuration import updated
from cr_gp_estimator.estimation.model.profile import Profile
from support.calibration import LENGTH_M, Bending, gap, nominal, pose, recorded
from support.every_sensor import every_sensor_config


def quiet(_):
    pass


def test_sensors_alone_give_offsets_mounts_biases_and_noise():
    planted = {
        "sensors.gyro_ee.time_offset_s": -0.02,
        "sensors.gyro_ee.mount": pose(0, 0, 0, 0.1, -0.05, 1.5),
        "sensors.gyro_ee.bias": [0.03, -0.02, 0.01],
        "sensors.aurora0.noise_std": [0.0003, 0.02],
        "sensors.aurora1.noise_std": [0.002, 0.004],
    }
    clamped = nominal(**{"boundaries.base.pose_std": [1e-5, 1e-4]})
    result = calibrate(clamped, [recorded(planted, noise="config")], keep=["boundaries"])
    sensors = result.config.sensors
    assert sensors["gyro_ee"].time_offset_s == pytest.approx(-0.02, abs=0.002)
    assert gap(sensors["gyro_ee"].mount, planted["sensors.gyro_ee.mount"])[1] < 0.02
    assert sensors["gyro_ee"].bias == pytest.approx(planted["sensors.gyro_ee.bias"], abs=0.004)
    assert sensors["aurora0"].noise_std == pytest.approx([0.0003, 0.02], rel=0.2)
    assert sensors["aurora1"].noise_std == pytest.approx([0.002, 0.004], rel=0.2)
    assert sensors["aurora1"].time_offset_s == 0.0  # it is the clock
    assert result.unexcited["sensors.aurora0.time_offset_s"] == [""]  # the base never moves
    assert result.after["log_likelihood"] > result.before["log_likelihood"] + 1
    assert result.after["dropout_rad"] < result.before["dropout_rad"] / 2


@pytest.mark.parametrize("located", [False, True], ids=["configured tracker", "reference sensor"])
def test_references_give_the_tracker_mounts_and_clock_from_far_off(located):
    config = nominal(**{"trackers.aurora.reference_sensor": "aurora0" if located else ""})
    planted = {f"sensors.{name}.time_offset_s": 0.123 for name in config.sensors} | {
        "sensors.aurora0.mount": pose(0.01, 0.0, 0.005, 0.5, 0.0, -0.7),
        "sensors.aurora1.mount": pose(0.004, -0.008, 0.01, 0.2, 2.0, -0.4),
        "sensors.gyro_mid.mount": pose(0, 0, 0, 3.0, 0.0, 0.3),
    }
    if not located:
        planted["trackers.aurora.pose"] = pose(0.3, -0.1, 0.2, 1.0, -1.5, 0.8)
    pieces = [recorded(planted, references=True, config=config)]
    config = updated(config, lags.time_offsets(config, pieces, True))
    config = updated(config, closed_form.against_references(config, pieces))
    config = updated(config, closed_form.of_gyros(config, pieces))
    config, _ = align(config, pieces, catalogue.alignment(config, True), True, quiet)

    for name in ("aurora1", "gyro_mid", "gyro_ee"):
        assert config.sensors[name].time_offset_s == pytest.approx(0.123, abs=0.002)
    for key, value in planted.items():
        section, name, setting = key.split(".")
        if setting != "time_offset_s":
            distance_m, angle_rad = gap(getattr(getattr(config, section)[name], setting), value)
            assert distance_m < 0.002 and angle_rad < 0.015, key


def test_settings_that_are_nearly_right_get_no_closed_form_correction():
    pieces = [recorded({"sensors.gyro_ee.mount": pose(0, 0, 0, 0.05, 0, 0)}, references=True)]
    assert closed_form.against_references(nominal(), pieces) == closed_form.of_gyros(nominal(), pieces) == {}
    assert lags.time_offsets(nominal(), pieces, True) == {}


def test_bending_in_one_plane_leaves_the_turn_about_that_axis_alone():
    config = nominal()
    pieces = [recorded({"sensors.gyro_ee.mount": pose(0, 0, 0, 0.1, 0, 0)}, 4.0, Bending())]
    fitted, excited = align(config, pieces, catalogue.alignment(config, False), False, quiet)
    assert [p.part for p in excited if p.key == "sensors.gyro_ee.mount"] == ["rx", "rz"]
    assert fitted.sensors["gyro_ee"].mount[3] == pytest.approx(0.05, abs=0.004)
    assert fitted.sensors["gyro_ee"].mount[4] == pytest.approx(0.0, abs=1e-12)


def test_a_robot_at_rest_shows_only_biases_and_noise():
    config, bias = nominal(), [0.02, 0.0, -0.01]
    result = calibrate(
        config, [recorded({"sensors.gyro_mid.bias": bias}, 3.5, Bending(0.0), references=True)]
    )
    assert not result.moved
    assert result.config.sensors["gyro_mid"].bias == pytest.approx(bias, abs=5e-4)
    assert result.config.sensors["aurora0"].noise_std[0] < config.sensors["aurora0"].noise_std[0]
    assert result.unexcited["sensors.gyro_ee.mount"] == ["rx", "ry", "rz"]
    assert result.unexcited["prior.acceleration_std"] == ["linear", "angular"]
    restored = {
        name: replace(sensor, bias=None, noise_std=config.sensors[name].noise_std)
        for name, sensor in result.config.sensors.items()
    }
    assert replace(result.config, sensors=restored) == config


def test_references_give_the_rest_shape_and_the_stiffness_profile():
    def compliance(s):
        return np.interp(s, np.linspace(0, LENGTH_M, 5), [1.0, 1.0, 0.5, 1.0, 1.0])

    def rest(s):
        return np.interp(s, np.linspace(0, LENGTH_M, 5), [0.0, 0.6, -0.6, 0.6, 0.0])

    pieces = [recorded({}, 3.0, Bending(2.0, compliance, rest), references=True, noise="none")]
    config = catalogue.with_knots(nominal(**{"prior.strain_gradient_std": [0.05, 3.0]}))
    fit = ShapeFit(pieces, catalogue.shape(config))
    fitted = fit.improve(config, 3, quiet)

    assert against_references(fitted, pieces)["body_mm"] < against_references(config, pieces)["body_mm"] / 3
    knots_m, profile = np.linspace(0, LENGTH_M, 5), Profile(fitted)
    # Markers show the mean between each two of them, and a constant is the same as a change of load.
    middles_m = (knots_m[1:] + knots_m[:-1]) / 2
    found, planted = profile.compliance(middles_m)[:, 4], compliance(middles_m)
    assert found / found.mean() == pytest.approx(planted / planted.mean(), abs=0.04)
    found, planted = profile.rest_strain(middles_m)[:, 3], rest(middles_m)
    assert found - found.mean() == pytest.approx(planted - planted.mean(), abs=0.02)
    assert {p.part for p in fit.excited if p.key.endswith("compliance")} == {"ry"}
    assert (profile.compliance(knots_m)[:, [3, 5]] == 1.0).all()


def test_references_make_an_overconfident_sensor_consistent():
    config = nominal(**{"sensors.aurora1.noise_std": [0.0007, 0.01]})
    pieces = [recorded({"sensors.aurora1.noise_std": [0.004, 0.01]}, 3.0, references=True, noise="config")]
    tip = [parameter for parameter in catalogue.noises(config) if parameter.key.startswith("sensors.aurora1")]
    fitted, _ = fit_strengths(config, pieces, tip, quiet)
    linear, angular = fitted.sensors["aurora1"].noise_std[::3]
    assert linear / angular > 2.5 * 0.0007 / 0.01

    everything = [*catalogue.noises(fitted), *catalogue.prior_strengths(fitted)]
    scaled = rescaled(fitted, pieces, everything + catalogue.boundary_strengths(fitted))
    before, after = against_references(fitted, pieces), against_references(scaled, pieces)
    assert after["nees"] == pytest.approx(FITTED_NEES, rel=0.05)
    assert after["tip_mm"] == pytest.approx(before["tip_mm"], rel=0.02)


def test_a_missing_sensor_and_an_unmeasured_roll_are_left_alone_among_every_sensor_type():
    config = every_sensor_config(**{"sensors.aurora1.axes": ["x", "y", "z", "rx", "ry"]})
    whole = recorded({}, 3.4, references=True, config=config)
    samples = {name: part for name, part in whole.recording.samples.items() if name != "aurora0"}
    samples["aurora1"].values[::17] = 0.0
    whole = replace(whole, recording=replace(whole.recording, samples=samples))
    result = calibrate(config, [whole], keep=["prior", "*_std"])
    assert result.config.sensors["aurora0"] == config.sensors["aurora0"]
    assert len(result.unexcited["sensors.aurora0.mount"]) == 6
    assert result.unexcited["sensors.aurora1.mount"] == ["rz"]
    assert result.after["tip_mm"] < 1.2 * result.before["tip_mm"]
