import json
import subprocess
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.evaluation.metrics import headline, marker_errors, reference_errors, summarize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import Reference, read_recording
from cr_gp_estimator.recordings.estimate_csv import EstimateTable, read_estimate
from tools.trials import REAL_TRIALS

TRIALS = list(REAL_TRIALS.values())
ARCLENGTHS_M = np.array([0.0, 0.5, 1.0, 2.0])
STD = np.array([0.001, 0.002, 0.004, 0.01, 0.02, 0.04])


def moving(times_s, arclength_m):
    """A cubic in position and a steady turn, which the splines follow exactly."""
    position_m = np.column_stack([times_s**3, -times_s, np.full_like(times_s, arclength_m)])
    rotation = Rotation.from_rotvec(times_s[:, None] * [1.0, 2.0, 0.5]) * Rotation.from_rotvec([1, 0, 1])
    return se3.from_rotation_position(rotation.as_matrix(), position_m)


def table_of(times_s):
    poses = np.stack([moving(times_s, s) for s in ARCLENGTHS_M], axis=1)
    rates = np.zeros((*poses.shape[:2], 6))
    covariance = np.tile(np.diag(STD**2), (*poses.shape[:2], 1, 1))
    return EstimateTable(times_s, ARCLENGTHS_M, poses, covariance, rates, rates)


def off_by(arclength_m, shift_m=(0, 0, 0), turn_rad=(0, 0, 0), stamps_s=None):
    stamps_s = np.arange(0.013, 2, 0.07) if stamps_s is None else stamps_s
    poses = moving(stamps_s, arclength_m)
    poses[:, :3, 3] += shift_m
    poses[:, :3, :3] = Rotation.from_rotvec(turn_rad).as_matrix() @ poses[:, :3, :3]
    return Reference(arclength_m, stamps_s, poses)


def summary_of(*references, times_s=None):
    table = table_of(np.linspace(0, 2, 61) if times_s is None else times_s)
    return summarize(reference_errors(table, dict(enumerate(references)), 0.0, 2.0), 2.0)


def test_planted_errors_give_their_metrics():
    summary = summary_of(
        off_by(2.0, shift_m=(0.003, 0.004, 0), turn_rad=(0, 0, 0.04)),
        off_by(0.0, shift_m=(9, 9, 9)),
        off_by(0.5, shift_m=(0.001, 0, 0), turn_rad=(0.03, 0, 0)),
        off_by(1.0, shift_m=(0, 0, 0.007), stamps_s=np.array([0.5, 0.91])),
    )
    assert asdict(summary["tip"]) == pytest.approx(
        {"count": 23, "mae_mm": 5, "mae_percent": 0.25, "mae_rad": 0.04}
        | {"rmse_mm": 5, "rmse_percent": 0.25, "rmse_rad": 0.04, "nees": 9 + 4 + 1, "ideal_nees": 6}
    )
    assert asdict(summary["body"]) == pytest.approx(
        {"count": 25, "mae_mm": 4, "mae_percent": (0.2 + 0.7) / 2, "mae_rad": 0.015}
        | {"rmse_mm": 5, "rmse_percent": 0.25, "rmse_rad": 0.03 / 2**0.5, "nees": (10 + 49 / 16) / 2}
        | {"ideal_nees": 6}
    )
    assert headline(summary) == pytest.approx(
        {"tip_mm": 5, "tip_rad": 0.04, "body_mm": 4, "body_rad": 0.015, "nees": (14 + 10 + 49 / 16) / 3}
    )


def test_a_position_has_no_rotation_error_and_three_degrees_of_freedom():
    point = replace(off_by(2.0, shift_m=(0.003, 0.004, 0), turn_rad=(0, 0, 1)), has_orientation=False)
    summary = summary_of(point, off_by(1.0, turn_rad=(0.03, 0, 0)))
    tip, both = summary["tip"], summary["all"]
    assert (tip.mae_rad, tip.rmse_rad) == (None, None)
    assert (tip.mae_mm, tip.nees, tip.ideal_nees) == pytest.approx((5, 13, 3))
    assert (both.mae_rad, both.nees, both.ideal_nees) == pytest.approx((0.03, 11, 4.5))
    assert "tip_rad" not in headline(summary)


@pytest.mark.parametrize("has_orientation", [True, False])
def test_a_mounted_marker_is_compared_with_the_same_point_of_the_estimate(has_orientation):
    """Truth is drawn from the claimed covariance, so the NEES must average the degrees of freedom."""
    count, body_T_marker = 4000, se3.exp(np.array([0.2, -0.1, 0.3, 0.5, 1.0, -2.0]))
    times_s = np.linspace(0, 2, count)
    estimated, draws = moving(times_s, 1.0), STD * np.random.default_rng(0).normal(size=(count, 6))
    true = se3.from_rotation_position(
        Rotation.from_rotvec(draws[:, 3:]).as_matrix() @ estimated[:, :3, :3],
        estimated[:, :3, 3] + draws[:, :3],
    )
    reference = Reference(1.0, times_s, true @ body_T_marker, body_T_marker, has_orientation)
    errors = marker_errors(reference, estimated, np.tile(np.diag(STD**2), (count, 1, 1)))
    assert errors.nees.mean() == pytest.approx(6 if has_orientation else 3, rel=0.04)


def test_a_reference_halfway_is_not_called_the_tip():
    assert list(summary_of(off_by(1.0))) == ["body", "all"]
    assert list(summary_of(off_by(2.0))) == ["tip", "all"]


def test_nothing_is_scored_where_the_estimate_has_no_rows():
    assert summary_of(off_by(0.7)) == {}
    assert summary_of(off_by(2.0), times_s=np.array([1.0])) == {}
    assert summary_of(off_by(2.0), times_s=np.linspace(1, 2, 31))["tip"].count == 11
    assert headline({}) == {}


@pytest.fixture(scope="module")
def live_runs(data_dir, tmp_path_factory):
    """Each trial's CSV from `cr-gp estimate`, with the figures of the recordings' independent scorer."""
    scorer, runs = data_dir.parent / "tools" / "score.py", []
    if not scorer.is_file():
        pytest.skip(f"no scorer at {scorer}")
    for folder, start_s, end_s in TRIALS:
        out = tmp_path_factory.mktemp("live") / "estimate.csv"
        recording, start, end = str(data_dir / folder), str(start_s), str(end_s)
        flags = ["--config", "tdcr_paper", "--nodes", "5", "--start", start, "--end", end]
        assert main(["estimate", recording, *flags, "--out", str(out)]) == 0
        printed = subprocess.check_output([sys.executable, scorer, out, recording, start, end])
        runs.append((out, json.loads(printed)))
    return runs


def test_metrics_agree_with_the_independent_scorer(data_dir, live_runs):
    config = load_config("tdcr_paper")
    for (folder, start_s, end_s), (out, expected) in zip(TRIALS, live_runs, strict=True):
        references = read_recording(data_dir / folder, config).references
        errors = reference_errors(read_estimate(out), references, start_s, end_s)
        assert headline(summarize(errors, config.robot.length_m)) == pytest.approx(expected, abs=1e-4)


def test_the_papers_method_live_is_as_accurate_as_its_authors(live_runs):
    mean = {key: np.mean([figures[key] for _, figures in live_runs]) for key in live_runs[0][1]}
    assert mean["tip_mm"] <= 7.3
    assert mean["tip_rad"] <= 0.046
    assert mean["body_mm"] <= 11.5
    assert 2.5 <= mean["nees"] <= 9
