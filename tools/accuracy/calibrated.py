"""Score `cr-gp calibrate` on the four trials, each with its own recording left out of the fit.

    python tools/accuracy/calibrated.py

It needs the recordings (CR_GP_DATA, by default ../shared/data), and score.py and blackout.py in the
tools folder beside them. Every estimate is live, with no lag.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cr_gp_estimator.analysis.calibration.direct import mean_pose
from cr_gp_estimator.analysis.tables import column_at, poses_at
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import read_estimate

DATA = Path(os.environ.get("CR_GP_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
TOOLS = DATA.resolve().parent / "tools"
TRIALS = [
    ("out_of_bounds", 15, 25),
    ("fast_contact", 10, 20),
    ("fast_contact", 20, 30),
    ("slow_free_space", 19, 29),
]
RECORDINGS = sorted({name for name, _, _ in TRIALS})
MARKERS = "0.1165,0.233,0.3495,0.466"
POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def cr_gp(*arguments):
    return python("-m", "cr_gp_estimator", *arguments)


def estimate(config, recording, trial, out):
    span = ["--start", trial[1], "--end", trial[2]]
    cr_gp("estimate", recording, "--config", config, *span, "--arclengths", MARKERS, "--out", out, "--force")
    return out


def score(csv, trial, *flags):
    return json.loads(python(TOOLS / "score.py", csv, DATA / trial[0], *trial[1:], *flags))


def marker_offsets(csv, trial):
    """For each arclength, the marker's poses in the frame of the estimated backbone."""
    table, offsets = read_estimate(csv), {}
    for reference in read_recording(DATA / trial[0], load_config("tdcr")).references.values():
        column = column_at(table, reference.arclength_m)
        inside = (reference.stamps_s > trial[1] + 0.2) & (reference.stamps_s < trial[2] - 0.2)
        if column is not None:
            base_T_body, _ = poses_at(table, column, reference.stamps_s[inside])
            offsets[table.arclengths_m[column]] = se3.inverse(base_T_body) @ reference.base_T_body[inside]
    return offsets


def with_offsets(csv, offsets, out):
    """A copy of an estimate with each marker's mean offset, from other trials, added to its poses."""
    header = csv.read_text().partition("\n")[0]
    rows, names = np.loadtxt(csv, delimiter=",", skiprows=1), header.split(",")
    columns = [names.index(name) for name in POSE]
    for arclength_m in offsets[0]:
        body_T_marker = mean_pose(np.concatenate([trial[arclength_m] for trial in offsets]))
        cells = np.ix_(np.isclose(rows[:, names.index("s")], arclength_m), columns)
        rows[cells] = se3.to_xyz_quat(se3.from_xyz_quat(rows[cells]) @ body_T_marker)
    np.savetxt(out, rows, delimiter=",", header=header, comments="")
    return out


def show(label, clear, blacked_out):
    keys = ["tip_mm", "tip_rad", "body_mm", "body_rad", "nees"]
    means = np.mean([[figures[key] for key in keys] for figures in clear], axis=0)
    inside_mm = np.mean([figures["tip_mm"] for figures in blacked_out])
    cells = [f"{mean:.{decimals}f}" for mean, decimals in zip(means, (2, 4, 2, 4, 1), strict=True)]
    print(f"| {label} | {' | '.join(cells)} | {inside_mm:.1f} |", flush=True)


def main(work):
    dark = [work / f"blackouts_{index}" for index in range(len(TRIALS))]
    for trial, folder in zip(TRIALS, dark, strict=True):
        python(TOOLS / "blackout.py", DATA / trial[0], trial[1], folder)

    def run(label, name, config_for):
        """Show one row, and return the estimates with and without blackouts."""
        clear = [
            estimate(config_for(t), DATA / t[0], t, work / f"{name}_{i}.csv") for i, t in enumerate(TRIALS)
        ]
        gaps = [
            estimate(config_for(t), dark[i], t, work / f"{name}_{i}_gaps.csv") for i, t in enumerate(TRIALS)
        ]
        show_scores(label, clear, gaps)
        return clear, gaps

    def show_scores(label, clear, gaps):
        show(
            label,
            [score(csv, trial) for csv, trial in zip(clear, TRIALS, strict=True)],
            [score(csv, trial, "--blackouts") for csv, trial in zip(gaps, TRIALS, strict=True)],
        )

    print("| Configuration | Tip mm | Tip rad | Body mm | Body rad | NEES | Tip in blackouts, mm |")
    print("|---|---|---|---|---|---|---|")
    plain = run("`tdcr.yaml`", "plain", lambda _: "tdcr")
    offsets = [marker_offsets(csv, trial) for csv, trial in zip(plain[0], TRIALS, strict=True)]
    others = [
        [found for found, t in zip(offsets, TRIALS, strict=True) if t[0] != trial[0]] for trial in TRIALS
    ]
    shifted = (
        [
            with_offsets(csv, found, work / f"offset_{csv.name}")
            for csv, found in zip(files, others, strict=True)
        ]
        for files in plain
    )
    show_scores("`tdcr.yaml` plus a constant offset per marker, recording left out", *shifted)

    for left_out in RECORDINGS:
        fitted = [DATA / name for name in RECORDINGS if name != left_out]
        cr_gp("calibrate", *fitted, "--config", "tdcr", "--out", work / f"without_{left_out}.yaml", "--force")
    run("Calibrated, recording left out", "left_out", lambda trial: work / f"without_{trial[0]}.yaml")
    run("`tdcr_calibrated.yaml`, which has seen these trials", "shipped", lambda _: "tdcr_calibrated")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, help="keep the configurations and estimates in this folder")
    kept = parser.parse_args().work
    if not (TOOLS / "score.py").is_file():
        sys.exit(f"There is no {TOOLS / 'score.py'}. Set CR_GP_DATA to the recordings' folder beside it.")
    with tempfile.TemporaryDirectory() as scratch:
        main(kept or Path(scratch))
