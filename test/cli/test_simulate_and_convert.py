import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import read_estimate
from support.bags import assert_same_recording

CONFIG = load_config("tdcr")


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "bag"
    assert run("simulate", path, "--duration", 1, "--rate", "gyro_ee=833") == 0
    return path


def test_a_simulated_bag_has_the_configured_sensors_and_ground_truth(bag):
    recording = read_recording(bag, CONFIG)
    assert recording.samples.keys() == CONFIG.sensors.keys()
    assert len(recording.samples["gyro_ee"].stamps_s) == pytest.approx(833, abs=3)
    arclengths_m = [reference.arclength_m for reference in recording.references.values()]
    np.testing.assert_allclose(arclengths_m, np.linspace(0, 0.466, 5))


def test_a_bag_becomes_csv_files_and_a_bag_again(bag, tmp_path):
    assert run("convert", bag, tmp_path / "csv") == 0
    assert (tmp_path / "csv/aurora1.csv").read_text().startswith("t,s,x,y,z,qx,qy,qz,qw\n")
    assert run("convert", tmp_path / "csv", tmp_path / "again") == 0
    assert_same_recording(read_recording(tmp_path / "again", CONFIG), read_recording(bag, CONFIG))


def test_negative_stamps_are_reported_and_a_shift_keeps_them(bag, tmp_path, capsys):
    assert run("convert", bag, tmp_path / "early", "--shift", -0.5) == 0
    assert run("convert", tmp_path / "early", tmp_path / "cut") == 0
    assert "--shift" in capsys.readouterr().err
    assert run("convert", tmp_path / "early", tmp_path / "whole", "--shift", 0.5) == 0
    assert_same_recording(read_recording(tmp_path / "whole", CONFIG), read_recording(bag, CONFIG))


def test_nothing_is_overwritten_unasked(bag, capsys):
    assert run("simulate", bag, "--duration", 1) == 2
    assert "--force" in capsys.readouterr().err
    assert run("convert", bag, bag, "--to", "bag", "--force") == 2
    assert "replace the recording" in capsys.readouterr().err


def test_an_extensible_robot_is_followed_through_zero_length(tmp_path):
    config = ("--config", "extensible")
    shape = (
        "--extensible",
        "--segments",
        3,
        "--period",
        6,
        "--duration",
        6,
        "--no-dropout",
        "--references",
        1,
    )
    assert run("simulate", tmp_path / "bag", *config, *shape) == 0
    assert run("estimate", tmp_path / "bag", *config, "--nodes", 4, "--out", tmp_path / "out.csv") == 0
    truth = read_recording(tmp_path / "bag", load_config("extensible")).references["truth0"]
    found = read_estimate(tmp_path / "out.csv")
    tip_m = found.base_T_body[:, -1, :3, 3]
    true_m = np.column_stack(
        [np.interp(found.times_s, truth.stamps_s, x) for x in truth.base_T_body[:, :3, 3].T]
    )
    assert np.linalg.norm(tip_m, axis=1).min() < 0.005
    assert np.linalg.norm(tip_m - true_m, axis=1).mean() < 0.02


@pytest.mark.parametrize(
    "flags", [("--rate", "aurora1=0"), ("--references", -1), ("--seed", -1), ("--rate", "x=5")]
)
def test_bad_flags_leave_nothing_behind(tmp_path, flags):
    assert run("simulate", tmp_path / "bag", *flags) == 2
    assert not list(tmp_path.iterdir())
