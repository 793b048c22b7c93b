"""Contact in the scores and the report, and the true contact in recordings."""

import json

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.evaluation.contact import ContactEvaluation
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import ContactTable, EstimateTable
from cr_gp_estimator.recordings.recording import TrueContact

CONFIG = ("--config", "demo_contact")
SPAN = ("--start", 12.8, "--end", 16.2)


def run(*words):
    return main([*map(str, words), *CONFIG])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("contact") / "bag"
    rates = [word for name in ("gyro_mid", "gyro_ee", "tensions") for word in ("--rate", f"{name}=40")]
    assert run("simulate", path, "--duration", 17, "--references", 1, *rates) == 0
    return path


def test_the_scores_of_a_known_error():
    """A straight rod along z is pushed from 2 s on, and the estimate is off by (0.3, 0, 0.4) throughout."""
    times_s, places_m = np.arange(0.0, 4.01, 0.1), np.array([0.0, 1.0])
    poses = np.tile(np.eye(4), (len(times_s), 2, 1, 1))
    poses[..., 2, 3] = places_m
    true_n = np.outer(times_s > 2, [0.0, 2.0, 0.0])
    unused = np.zeros(len(times_s))
    contact = ContactTable(times_s > 2.95, unused + 0.75, unused, true_n + np.array([0.3, 0.0, 0.4]), unused)
    table = EstimateTable(times_s, places_m, poses, unused, unused, unused, contact)
    found = ContactEvaluation.of(table, TrueContact(times_s, unused + 1.0, np.pad(true_n, ((0, 0), (0, 3)))))
    assert found.figures()["scores"] == pytest.approx(
        {
            "push_n": 2.0,
            "error_n": 0.5,
            "sideways_error_n": 0.3,
            "detected_share": 8 / 17,
            "place_error_m": 0.25,
            "free_force_n": 0.5,
            "false_share": 0.0,
        }
    )
    assert (found.summary.detected_times, found.summary.largest_n) == (11, pytest.approx(4.25**0.5))


def test_a_run_and_its_saved_csv_score_the_push_alike_and_report_it(bag, tmp_path, capsys):
    assert run("estimate", bag, *SPAN, "--out", tmp_path / "shape.csv") == 0
    assert "Contact was detected at" in capsys.readouterr().out
    assert run("evaluate", bag, *SPAN, "--json", "--report", tmp_path / "report.html") == 0
    fresh = json.loads(capsys.readouterr().out)["contact"]["scores"]
    assert run("evaluate", bag, "--estimate", tmp_path / "shape.csv", "--json") == 0
    assert json.loads(capsys.readouterr().out)["contact"]["scores"] == pytest.approx(fresh, rel=0.02)
    assert fresh["sideways_error_n"] < 0.3 * fresh["push_n"] and fresh["detected_share"] > 0.5
    page = (tmp_path / "report.html").read_text()
    assert "with-mechanics" in page and "While the robot was pushed" in page


def test_the_true_contact_survives_conversion_and_a_bad_table_is_only_skipped(bag, tmp_path):
    config = load_config("demo_contact")
    assert run("convert", bag, tmp_path / "csv") == 0
    first, copy = (read_recording(path, config).true_contact for path in (bag, tmp_path / "csv"))
    assert np.unique(first.arclength_m) == pytest.approx([0.3495, 0.466])
    for name, values in vars(first).items():
        np.testing.assert_allclose(getattr(copy, name), values, atol=1e-12)
    (tmp_path / "csv/contact.csv").write_text("t,touching\n0.1,1\n0.2,0\n")
    recording = read_recording(tmp_path / "csv", config)
    assert recording.true_contact is None and "has no column 's'" in recording.warnings[0]
