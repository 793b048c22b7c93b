"""What each ingredient of tdcr.yaml contributes: the four trials, live, with one taken out at a time.

python -m tools.accuracy.ingredients [--nodes N] [--only WORD...]
"""

import argparse

from cr_gp_estimator.configuration import load_config, to_parameters
from tools.accuracy.live import TRIALS_HEADER, run_trials, trials_row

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
    "with the derived prior": ("tdcr", {"prior": None, "boundaries": None}),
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


def row(label, config):
    return trials_row(label, *run_trials(lambda _: config))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--nodes", type=int, default=17)
    parser.add_argument("--only", nargs="*", default=[""], help="the rows that contain one of these words")
    args = parser.parse_args()
    print(TRIALS_HEADER)
    for label, (name, changes) in ROWS.items():
        if any(word in label for word in args.only):
            print(row(label, load_config(name, {"robot.nodes": args.nodes, **changes})), flush=True)


if __name__ == "__main__":
    main()
