"""The accuracy on robots other than the paper's, live, with nothing set for any one of them.

    python -m tools.accuracy.other_robots [--only simulated real]

It needs these recordings in the folder that CR_GP_DATA names. docs/accuracy.md says where they are from.
"""

import argparse
import tempfile
from pathlib import Path

from cr_gp_estimator.configuration import load_config
from tools.accuracy.live import run_live
from tools.trials import cr_gp, recorded

SIMULATED = ("catheter", "needle", "arm", "snake")
SPAN_S, SETTLE_S = (0.5, 19.5), 0.5
# What the owner of each real robot would tell `cr-gp init`.
HSA_ROD = "--base turning --extensible"
REAL = {
    "hsa_rod/bending": HSA_ROD,
    "hsa_rod/lemniscate": HSA_ROD,
    "tentacle": "--mount tip_marker=0.008,0,0 --mount mocap1=0,0,0.025 --mount mocap2=0,0,-0.021 "
    "--mount mocap3=0,0,0.02",
}


def run_simulated(robot, description, changes=None, blackout=None):
    config = load_config(recorded(f"robots/{robot}") / f"{description}.yaml", changes)
    return run_live(config, f"robots/{robot}", SPAN_S, blackout, SETTLE_S)


def initial_config(folder, work):
    """The file that `cr-gp init` writes for a real robot."""
    cr_gp("init", recorded(folder), *REAL[folder].split(), "--out", work / "initial.yaml", "--force")
    return work / "initial.yaml"


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def shape_cells(run):
    found, length_m = run.figures(), run.table.arclengths_m[-1]
    share = f"{found['body_mm'] / length_m / 10:.2f}"
    return f"{found['body_mm']:.2f}", share, f"{found['body_rad']:.3f}", f"{found['nees']:.1f}"


def simulated_tables():
    header("Robot", "Described by", "Body mm", "% of the length", "Body rad", "NEES")
    with_mechanics = {robot: run_simulated(robot, "mechanics") for robot in SIMULATED}
    for robot in SIMULATED:
        row(robot, "length and sensors", *shape_cells(run_simulated(robot, "plain")))
        row("", "also mechanics", *shape_cells(with_mechanics[robot]))
        if "tensions" in with_mechanics[robot].status.sensors:
            unmeasured = run_simulated(robot, "mechanics", {"sensors.tensions.enabled": False})
            row("", "the same without tensions", *shape_cells(unmeasured))

    header("Robot", "Error when pushed", "Force when free", "Detected", "False alarms", "Error of the place")
    for robot, run in with_mechanics.items():
        found, length_m = run.contact(), run.table.arclengths_m[-1]
        shares = [found.sideways_error_n / found.push_n, found.free_force_n / found.push_n]
        shares += [found.detected_share, found.false_share, found.place_error_m / length_m]
        row(robot, *(f"{100 * share:.0f} %" for share in shares))

    header("The arm's tip", "Error mm", "NEES")
    for label, run in {
        "In blackouts, with gyros": run_simulated("arm", "plain", blackout="tip_coil"),
        "In blackouts, with accelerometers too": run_simulated("arm", "imu", blackout="tip_coil"),
        "In blackouts, with gyros and mechanics": run_simulated("arm", "mechanics", blackout="tip_coil"),
        "With only the two IMUs": run_simulated("arm", "imu", {"sensors.tip_coil.enabled": False}),
    }.items():
        found = run.figures()
        row(label, f"{found['tip_mm']:.1f}", f"{found['nees']:.1f}")


def real_table(work):
    """A calibration is fitted to the first half of a recording, and so is scored only on the second."""
    header("Recording", "Markers mm", "Restarts", "Second half, mm", "The same, calibrated on the first half")
    for folder in REAL:
        initial, calibrated = initial_config(folder, work), work / "calibrated.yaml"
        whole = run_live(load_config(initial), folder)
        middle_s, end_s = sum(whole.span_s) / 2, whole.span_s[1]
        flags = ["--config", initial, "--end", middle_s, "--out", calibrated, "--force"]
        cr_gp("calibrate", recorded(folder), *flags)
        halves = [run_live(load_config(path), folder, (middle_s, end_s)) for path in (initial, calibrated)]
        errors_mm = [f"{run.figures()['body_mm']:.2f}" for run in (whole, *halves)]
        row(folder, errors_mm[0], str(sum(whole.status.restarts.values())), *errors_mm[1:])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=("simulated", "real"), default=("simulated", "real"))
    only = parser.parse_args().only
    if "simulated" in only:
        simulated_tables()
    if "real" in only:
        with tempfile.TemporaryDirectory() as scratch:
            real_table(Path(scratch))
