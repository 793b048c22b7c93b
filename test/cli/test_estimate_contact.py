"""Contact in what `cr-gp estimate` writes."""

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import save_config
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.recordings.estimate_csv import COLUMNS, read_estimate
from support.mechanics import FORCE_N, LENGTH_M, described, held

PUSH_N = FORCE_N * np.array([0.0, 0.6, 0.0])
CONFIG = described("tip", "pull", "travel", "cell")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("contact")
    write_folder(path / "csv", Recording(0, held(PUSH_N, 1.0)[1]), CONFIG)
    save_config(CONFIG, path / "robot.yaml")
    return path


def run(folder, *flags):
    return main(["estimate", str(folder / "csv"), "--config", str(folder / "robot.yaml"), *map(str, flags)])


@pytest.mark.parametrize("mode", ["live", "batch", "quasi-static"])
def test_the_csv_gains_the_force_and_the_contact_on_evenly_spaced_rows(folder, tmp_path, mode):
    assert run(folder, "--mode", mode, "--out", tmp_path / "out.csv") == 0
    rows, table = (
        np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True),
        read_estimate(tmp_path / "out.csv"),
    )
    assert rows.dtype.names[: len(COLUMNS) + 3] == (*COLUMNS, "force_x", "force_y", "force_z")
    assert len(CONFIG.node_arclengths_m) > CONFIG.robot.nodes
    np.testing.assert_allclose(table.arclengths_m, np.linspace(0, LENGTH_M, CONFIG.robot.nodes))
    at_base = np.column_stack([rows[rows["s"] == 0][f"force_{axis}"] for axis in "xyz"])
    np.testing.assert_allclose(at_base, table.contact.force_n, atol=1e-9)
    np.testing.assert_allclose(at_base[-1], PUSH_N, atol=0.1 * FORCE_N)
    assert table.contact.detected[-1] and table.contact.arclength_m[-1] > 0.85 * LENGTH_M
    assert np.linalg.eigvalsh(table.contact.covariance).min() > 0


def test_estimates_with_and_without_contact_replace_each_other(folder, tmp_path):
    plain = ("--disable", "pull,travel,cell", "--set", "mechanics=")
    for flags in ((), plain, ()):
        assert run(folder, "--end", 0.2, "--out", tmp_path / "out.csv", *flags) == 0
        assert (read_estimate(tmp_path / "out.csv").contact is None) == bool(flags)
