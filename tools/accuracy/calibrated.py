"""Score `cr-gp calibrate` on the four trials, each with its own recording left out of the fit.

    python -m tools.accuracy.calibrated

It needs the paper's recordings in the folder that CR_GP_DATA names. Every estimate is live, with no lag.
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from cr_gp_estimator.calibration.direct import mean_pose
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.evaluation.metrics import SETTLE_S
from cr_gp_estimator.evaluation.tables import column_at, poses_at
from cr_gp_estimator.geometry import se3
from tools.accuracy.live import TRIALS_HEADER, run_trials, trials_row
from tools.trials import REAL_TRIALS, cr_gp, recorded

FOLDERS = [folder for folder, _, _ in REAL_TRIALS.values()]
# As for tdcr_calibrated.yaml. The gyros' few milliseconds of latency cost step time and gain no accuracy.
FLAGS = ["--config", "tdcr", "--keep", "sensors.gyro_*.time_offset_s"]


def marker_offsets(run):
    """For each column of the run's table, the marker's poses in the frame of the estimated backbone."""
    (start_s, end_s), offsets = run.span_s, {}
    for reference in run.recording.references.values():
        if reference.arclength_m > 0:
            column = column_at(run.table, reference.arclength_m)
            inside = (reference.stamps_s > start_s + SETTLE_S) & (reference.stamps_s < end_s - SETTLE_S)
            base_T_body, _ = poses_at(run.table, column, reference.stamps_s[inside])
            offsets[column] = se3.inverse(base_T_body) @ reference.base_T_body[inside]
    return offsets


def with_offsets(run, offsets):
    """The run with each marker's mean offset, from other trials, added to its poses."""
    poses = run.table.base_T_body.copy()
    for column in offsets[0]:
        poses[:, column] = poses[:, column] @ mean_pose(np.concatenate([trial[column] for trial in offsets]))
    return replace(run, table=replace(run.table, base_T_body=poses))


def main(work):
    def calibrate_without(left_out):
        fitted = [recorded(folder) for folder in sorted(set(FOLDERS) - {left_out})]
        cr_gp("calibrate", *fitted, *FLAGS, "--out", work / f"without_{left_out}.yaml", "--force")

    with ThreadPoolExecutor() as pool:
        list(pool.map(calibrate_without, set(FOLDERS)))
    print(TRIALS_HEADER)
    left_out = run_trials(lambda folder: load_config(work / f"without_{folder}.yaml"))
    print(trials_row("Calibrated, recording left out", *left_out))
    shipped = run_trials(lambda _: load_config("tdcr_calibrated"))
    print(trials_row("`tdcr_calibrated.yaml`, which has seen these trials", *shipped))

    plain = run_trials(lambda _: load_config("tdcr"))
    offsets = [marker_offsets(run) for run in plain[0]]

    def shifted(run, folder):
        others = [found for found, other in zip(offsets, FOLDERS, strict=True) if other != folder]
        return with_offsets(run, others)

    label = "`tdcr.yaml` plus a constant offset for each marker, recording left out"
    print(trials_row(label, *(list(map(shifted, runs, FOLDERS)) for runs in plain)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, help="keep the calibrated configurations in this folder")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().work or Path(scratch))
