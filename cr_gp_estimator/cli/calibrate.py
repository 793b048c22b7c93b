"""Fit a configuration to recordings of your robot, and write the result as a new configuration.

A fifth of the data is held out: it is not fitted, and a change is undone unless it helps there too.
References are ground truth in the recording, such as motion capture. What is fitted depends on them:

  from the sensors alone  time offsets, the gyros' mounts and biases, and the sensors' noise
  with references         also trackers, other mounts, the rest shape, and the size of the covariance
  with a mechanics block  also stiffness, friction and the tendons' offsets

Record 30 s or more in which the robot bends in every direction, slowly and fast, and then rests for 6 s.

Example:
  cr-gp calibrate my_bag --config my_robot.yaml --out my_robot_calibrated.yaml
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from cr_gp_estimator.calibration import calibrate, procedure, report
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.cli import options
from cr_gp_estimator.cli.overwriting import check_apart
from cr_gp_estimator.configuration import save_config
from cr_gp_estimator.configuration.storage import find_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.status import fault_warnings
from cr_gp_estimator.evaluation.residuals import setup_faults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser, nargs="+")
    options.add_config_arguments(parser)
    group = parser.add_argument_group("calibration")
    group.add_argument(
        "--out", type=Path, required=True, metavar="FILE.yaml", help="the configuration to write"
    )
    group.add_argument(
        "--keep",
        action="append",
        default=[],
        metavar="KEY",
        help="leave a setting or block alone, such as prior or 'sensors.*.mount'; repeatable",
    )
    group.add_argument("--sensors-only", action="store_true", help="ignore the recordings' references")
    group.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    options.add_force_argument(parser)


def run(args: argparse.Namespace) -> int:
    config, out = options.config_from(args), args.out.expanduser()
    _check_output(out, args)
    recordings = [options.recording_from(args, config, path) for path in args.recording]
    spans = [Piece(recording, *recording.span(args.start, args.end)) for recording in recordings]
    with options.progress_bar("Calibrating") as progress:
        calibration = calibrate(config, spans, not args.sensors_only, args.keep, progress, _stage_logger())

    names = ", ".join(json.dumps(path.resolve().name) for path in args.recording)
    origin = f"Written by cr-gp calibrate from {json.dumps(find_config(args.config).name)} and {names}."
    if args.keep:
        origin += f"\nKept as they were: {', '.join(map(json.dumps, args.keep))}."
    save_config(calibration.config, out, f"{origin}\n{report.figures(calibration)}")
    faults = setup_faults(calibration.config, recordings[0].samples, spans[0].start_s, spans[0].end_s)
    for warning in (*fault_warnings(faults), *report.warnings(config, calibration)):
        options.warn(warning)
    if args.json:
        summary = {
            "fitted_s": calibration.fitted_s,
            "held_out_s": calibration.held_out_s,
            "with_reference": calibration.with_reference,
            "before": calibration.before,
            "after": calibration.after,
            "changed": list(procedure.changed(config, calibration.config)),
            "unexcited": {key: parts for key, parts in calibration.unexcited.items() if parts},
            "rejected": calibration.rejected,
        }
        print(json.dumps(summary))
    else:
        print(f"{report.text(config, calibration)}\n\nWrote {out}.")
    return 0


def _stage_logger() -> Callable[[str], None]:
    """A log has no progress bar, so it gets a line for each stage."""
    began_s = time.monotonic()

    def log(stage: str) -> None:
        if not sys.stderr.isatty():
            print(f"cr-gp: {time.monotonic() - began_s:3.0f} s: fitting {stage}", file=sys.stderr, flush=True)

    return log


def _check_output(out: Path, args: argparse.Namespace) -> None:
    """Refuse before the minutes of work, not after."""
    seen: set[Path] = set()
    for path in args.recording:
        check_apart(args, path, out)
        source = path.expanduser().resolve()
        if source in seen:
            raise InputError(f"{path} is given twice, so no part of it could be held out. Give it once.")
        seen.add(source)
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out the name of a file, such as calibrated.yaml.")
    if out.exists() and not args.force:
        raise InputError(f"{out} exists. Choose another --out, or add --force to replace it.")
    folder = next(parent for parent in out.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {out}: {folder} is not a writable folder. Choose another --out.")
