"""The files that `cr-gp estimate` writes, and their flags."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from cr_gp_estimator.cli import options
from cr_gp_estimator.cli.overwriting import check_apart
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.estimate_csv import estimate_csv_writer, tum_writer

MAX_RATE_HZ = 10_000.0
MAX_ARCLENGTHS = 1000

Writer = Callable[[Estimate, float], None]

_OTHER_FLAGS = {".tum": "--tum", ".mcap": "--bag", ".db3": "--bag", ".bag": "--bag"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "--out",
        type=options.path,
        metavar="FILE.csv",
        help="write a table with a row for each time and arclength",
    )
    group.add_argument(
        "--bag", type=options.path, metavar="FOLDER", help="write a ROS 2 bag with the live node's topics"
    )
    group.add_argument(
        "--tum",
        type=options.path,
        metavar="FILE",
        help="write one frame's trajectory in the TUM format, which evo reads",
    )
    group.add_argument(
        "--tum-frame",
        default="tip",
        metavar="NAME",
        help="the frame for --tum: tip (the default), or one of outputs.frames",
    )
    group.add_argument(
        "--rate",
        type=options.positive,
        metavar="HZ",
        help="output times per second (default: window.rate_hz)",
    )
    places = group.add_mutually_exclusive_group()
    places.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="how many evenly spaced arclengths to write (default: robot.nodes)",
    )
    places.add_argument(
        "--arclengths",
        type=_numbers,
        metavar="S,S,...",
        help="write these arclengths in the CSV, in metres from the base",
    )
    group.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    options.add_force_argument(parser)


def check(args: argparse.Namespace, config: Config) -> None:
    """Refuse what cannot be written before any work is done."""
    check_apart(args, args.recording, args.out, args.bag, args.tum)
    if args.out and args.out.suffix in _OTHER_FLAGS:
        raise InputError(f"--out writes CSV. For {args.out}, use {_OTHER_FLAGS[args.out.suffix]}.")
    if args.rate and args.rate > MAX_RATE_HZ:
        raise InputError(f"--rate is over the limit of {MAX_RATE_HZ:g} Hz. Choose a lower one.")
    if args.samples is not None and not 2 <= args.samples <= MAX_ARCLENGTHS:
        raise InputError(f"--samples must be between 2 and {MAX_ARCLENGTHS}.")
    length_m = config.robot.length_m
    if args.arclengths and not (min(args.arclengths) >= 0 and max(args.arclengths) <= length_m):
        raise InputError(f"--arclengths must lie between 0 and the robot's length of {length_m:g} m.")
    if args.tum_frame not in config.frames:
        hint = suggest(args.tum_frame, config.frames)
        raise InputError(f"There is no frame '{args.tum_frame}' in 'outputs.frames'. {hint}")


@contextmanager
def open_writers(args: argparse.Namespace, config: Config, origin_ns: int) -> Iterator[list[Writer]]:
    """Rows go to disk as they come, and the files appear only if the block succeeds."""
    writers: list[Writer] = []
    with ExitStack() as stack:
        if args.out:
            with_contact, arclengths_m = config.mechanics is not None, _arclengths_m(args, config)
            write_rows = stack.enter_context(
                estimate_csv_writer(args.out, origin_ns, args.force, with_contact)
            )

            def write_backbone(estimate: Estimate, time_s: float) -> None:
                write_rows(estimate.query(arclengths_m, time_s), estimate.contact(time_s))

            writers.append(write_backbone)
        if args.tum:
            write_pose = stack.enter_context(tum_writer(args.tum, origin_ns, args.force))
            frame = config.frames[args.tum_frame]
            body_T_frame = se3.from_xyz_quat(frame.mount)

            def write_frame(estimate: Estimate, time_s: float) -> None:
                write_pose(time_s, estimate.query(frame.arclength_m, time_s).base_T_body[0] @ body_T_frame)

            writers.append(write_frame)
        if args.bag:
            # Imported here so that a CSV folder can be estimated without rosbags.
            from cr_gp_estimator.recordings.estimate_bag import estimate_bag_writer

            sampled = updated(config, {"outputs.samples": args.samples}) if args.samples else config
            writers.append(stack.enter_context(estimate_bag_writer(args.bag, sampled, origin_ns, args.force)))
        yield writers


def _arclengths_m(args: argparse.Namespace, config: Config) -> Array:
    if args.arclengths:
        return np.unique(args.arclengths)
    return np.linspace(0.0, config.robot.length_m, args.samples or config.robot.nodes)


def _numbers(text: str) -> list[float]:
    numbers = [options.finite(word) for word in text.split(",")]
    if len(numbers) > MAX_ARCLENGTHS:
        raise argparse.ArgumentTypeError(f"more than the limit of {MAX_ARCLENGTHS}")
    return numbers
