"""Score `cr-gp calibrate` on the four trials, each with its own recording left out of the fit.

    python -m tools.accuracy.calibrated

It needs the recordings (CR_GP_DATA, by default ../shared/data), and score.py and blackout.py in the
tools folder beside them. Every estimate is live, with no lag.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from pathlib import Path

import numpy as np

from cr_gp_estimator.calibration.direct import mean_pose
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.evaluation.tables import column_at, poses_at
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import read_estimate
from tools.trials import DATA, REAL_TRIALS

TOOLS = DATA.resolve().parent / "tools"
TRIALS = list(REAL_TRIALS.values())
RECORDINGS = sorted({name for name, _, _ in TRIALS})
MARKERS = "0.1165,0.233,0.3495,0.466"
# As for tdcr_calibrated.yaml. The gyros' few milliseconds of latency cost step time and gain no accuracy.
FLAGS = ["--config", "tdcr", "--keep", "sensors.gyro_*.time_offset_s"]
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


def in_parallel(function, *arguments):
    with ThreadPoolExecutor(len(TRIALS)) as pool:
        return list(pool.map(function, *arguments))


def show(label, clear_files, blackout_files):
    clear = in_parallel(score, clear_files, TRIALS)
    blacked_out = in_parallel(score, blackout_files, TRIALS, repeat("--blackouts"))
    keys = ["tip_mm", "tip_rad", "body_mm", "body_rad", "nees"]
    means = np.mean([[figures[key] for key in keys] for figures in clear], axis=0)
    inside_mm = np.mean([figures["tip_mm"] for figures in blacked_out])
    cells = [f"{mean:.{decimals}f}" for mean, decimals in zip(means, (2, 4, 2, 4, 1), strict=True)]
    print(f"| {label} | {' | '.join(cells)} | {inside_mm:.1f} |", flush=True)


def estimates(work, name, config_for):
    """The trials' estimates, without blackouts and with them."""

    def both(index, trial):
        config = config_for(trial)
        return (
            estimate(config, DATA / trial[0], trial, work / f"{name}_{index}.csv"),
            estimate(config, work / f"blackouts_{index}", trial, work / f"{name}_{index}_blackouts.csv"),
        )

    return list(zip(*in_parallel(both, range(len(TRIALS)), TRIALS), strict=True))


def main(work):
    def calibrate_without(left_out):
        fitted = [DATA / name for name in RECORDINGS if name != left_out]
        cr_gp("calibrate", *fitted, *FLAGS, "--out", work / f"without_{left_out}.yaml", "--force")

    in_parallel(calibrate_without, RECORDINGS)
    for index, trial in enumerate(TRIALS):
        python(TOOLS / "blackout.py", DATA / trial[0], trial[1], work / f"blackouts_{index}")
    print("| Configuration | Tip mm | Tip rad | Body mm | Body rad | NEES | Tip in blackouts, mm |")
    print("|---|---|---|---|---|---|---|")
    left_out = estimates(work, "left_out", lambda trial: work / f"without_{trial[0]}.yaml")
    show("Calibrated, recording left out", *left_out)
    shipped = estimates(work, "shipped", lambda _: "tdcr_calibrated")
    show("`tdcr_calibrated.yaml`, which has seen these trials", *shipped)

    plain = estimates(work, "plain", lambda _: "tdcr")
    show("`tdcr.yaml`", *plain)
    offsets = dict(zip(TRIALS, map(marker_offsets, plain[0], TRIALS), strict=True))

    def shifted(csv, trial):
        others = [found for other, found in offsets.items() if other[0] != trial[0]]
        return with_offsets(csv, others, work / f"offset_{csv.name}")

    label = "`tdcr.yaml` plus a constant offset per marker, recording left out"
    show(label, *(list(map(shifted, files, TRIALS)) for files in plain))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, help="keep the configurations and estimates in this folder")
    kept = parser.parse_args().work
    if not (TOOLS / "score.py").is_file():
        sys.exit(f"There is no {TOOLS / 'score.py'}. Set CR_GP_DATA to the recordings' folder beside it.")
    with tempfile.TemporaryDirectory() as scratch:
        main(kept or Path(scratch))
