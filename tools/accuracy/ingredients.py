"""What each ingredient of tdcr.yaml contributes: the four trials, live, with one taken out at a time.

    python -m tools.accuracy.ingredients [--nodes N] [--only WORD...]

The metrics and the blackouts are those of the recordings' own score.py and blackout.py.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads

import numpy as np

from cr_gp_estimator.configuration import load_config, to_parameters
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.evaluation.metrics import headline, reference_errors, summarize
from cr_gp_estimator.evaluation.tables import tabulate
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.sensors.samples import Samples
from tools.trials import DATA, REAL_TRIALS

POSES, GYROS = ("aurora0", "aurora1"), ("gyro_mid", "gyro_ee")


def off(sensors, *keys):
    return {f"sensors.{name}.{key}": None for name in sensors for key in keys}


PAPERS_NOISE = {
    key: std
    for key, std in to_parameters(load_config("tdcr_paper")).items()
    if key.endswith("_std") and "bias" not in key
}


ROWS = {
    "`tdcr_paper.yaml`": ("tdcr_paper", {}),
    "`tdcr.yaml`": ("tdcr", {}),
    "with the window fully converged": ("tdcr", {"solver.tolerance": 1e-4, "solver.max_iterations": 20}),
    "with 5 nodes": ("tdcr", {"robot.nodes": 5}),
    "without dropping repeats and restamping": (
        "tdcr",
        off(POSES, "drop_repeats", "sample_period_s", "time_offset_s"),
    ),
    "without the time offset": ("tdcr", off(POSES, "time_offset_s")),
    "without doubting clipped axes": ("tdcr", off(GYROS, "clip")),
    "without gyro bias": ("tdcr", off(GYROS, "bias_std")),
    "without gyro mounts": ("tdcr", off(GYROS, "mount")),
    "without the gate and the robust loss": ("tdcr", off(POSES + GYROS, "gate_sigma", "robust_sigma")),
    "without midpoint coupling": ("tdcr", {"prior.midpoint_coupling": False}),
    "the same with 5 nodes": ("tdcr", {"prior.midpoint_coupling": False, "robot.nodes": 5}),
    "without a separate twist gradient": ("tdcr", {"prior.twist_gradient_std": None}),
    "without the compliance profile": ("tdcr", {"prior.profile": None}),
    "with the paper's noise values": ("tdcr", {"prior.twist_gradient_std": None, **PAPERS_NOISE}),
    "without the gyros": ("tdcr", {f"sensors.{name}.enabled": False for name in GYROS}),
}


def in_blackout(since_start_s):
    return since_start_s % 2.0 > 1.5


def figures(config, trial, blackouts):
    folder, start_s, end_s = trial
    recording = read_recording(DATA / folder, config)
    samples = dict(recording.samples)
    if blackouts:
        tip = samples["aurora1"]
        lit = ~in_blackout(tip.stamps_s - start_s)
        samples["aurora1"] = Samples(tip.stamps_s[lit], tip.values[lit])
    markers_m = sorted(reference.arclength_m for reference in recording.references.values())
    table = tabulate(step.estimate.query(markers_m) for step in replay(config, samples, start_s, end_s))
    errors = reference_errors(table, recording.references, start_s, end_s)
    if blackouts:
        errors = {name: part.select(in_blackout(part.times_s - start_s)) for name, part in errors.items()}
    return headline(summarize(errors, config.robot.length_m))


def row(label, config):
    trials = REAL_TRIALS.values()
    clear, dark = ([figures(config, trial, blackouts) for trial in trials] for blackouts in (False, True))
    digits = {"tip_mm": 2, "tip_rad": 4, "body_mm": 2, "body_rad": 4, "nees": 1}
    cells = [f"{np.mean([found[key] for found in clear]):.{count}f}" for key, count in digits.items()]
    return f"| {label} | {' | '.join(cells)} | {np.mean([found['tip_mm'] for found in dark]):.1f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=17)
    parser.add_argument("--only", nargs="*", default=[""], help="the rows that contain one of these words")
    args = parser.parse_args()
    if not DATA.is_dir():
        raise SystemExit(f"There are no recordings in {DATA}. Set CR_GP_DATA to their folder.")
    print("| Configuration | Tip mm | Tip rad | Body mm | Body rad | NEES | Tip in blackouts, mm |")
    print("|---|---|---|---|---|---|---|")
    for label, (name, changes) in ROWS.items():
        if any(word in label for word in args.only):
            print(row(label, load_config(name, {"robot.nodes": args.nodes, **changes})), flush=True)


if __name__ == "__main__":
    main()
