"""Play a recording onto ROS topics, with /clock.

Every topic of a bag is played under its recorded name. With --config, --remap, --disable or --set, and for
a folder of CSV files, only the sensors, TF and the references are, on the topics that the estimator reads.
Start the estimator with use_sim_time:=true.
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from cr_gp_estimator.cli import options
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.player_playlist import Route, estimator_inputs, every_topic, span_ns
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.paths import is_bag
from cr_gp_estimator.recordings.sensor_bag import write_bag

_RATES = (0.01, 1000.0)
_CLOCK_RATES_HZ = (1.0, 10_000.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser)
    options.add_config_arguments(parser, solver=False)
    parser.set_defaults(config=None)
    group = parser.add_argument_group("playing")
    group.add_argument("--topics", nargs="+", default=[], metavar="TOPIC", help="play only these")
    group.add_argument(
        "--rate", type=options.within(*_RATES), default=1.0, metavar="R", help="speed (default: 1, real time)"
    )
    group.add_argument("--loop", action="store_true", help="start again at the end")
    group.add_argument(
        "--clock",
        type=options.within(*_CLOCK_RATES_HZ),
        default=120.0,
        metavar="HZ",
        help="ticks of /clock per recorded second; a multiple of window.rate_hz is best (default: 120)",
    )
    group.add_argument(
        "--wait",
        type=options.within(0.0, 3600.0),
        default=10.0,
        metavar="S",
        help="wait at most this long for subscribers (default: 10)",
    )
    group.add_argument("--ros-args", nargs=argparse.REMAINDER, help="the rest is for ROS: -r __ns:=/left")


def run(args: argparse.Namespace) -> int:
    from cr_gp_estimator.nodes.player import Playback, play  # Here, so that --help needs no ROS.

    with ExitStack() as stack:
        bag, routes = _open(args, stack)
        playback = Playback(*span_ns(bag, args.start, args.end), args.rate, args.loop, args.clock, args.wait)
        early_warnings = len(bag.warnings)
        for warning in bag.warnings:
            options.warn(warning)
        with options.progress_bar("playing") as progress:
            status = play(bag, routes, playback, progress)
        for warning in bag.warnings[early_warnings:]:
            options.warn(warning)
    return status


def _open(args: argparse.Namespace, stack: ExitStack) -> tuple[Bag, list[Route]]:
    path, remap = args.recording.expanduser(), dict(args.remap)
    if is_bag(path) and not (args.config or remap or args.disable or args.set):
        bag = stack.enter_context(Bag(path))
        return bag, every_topic(bag, args.topics)
    if args.topics:
        raise InputError(
            "--topics picks from a bag's own topics. With a configuration, use --disable SENSOR."
        )
    args.config = args.config or "tdcr"
    config = options.written_config(args)  # The live node looks mounts up for itself.
    if not is_bag(path):
        path, remap = Path(stack.enter_context(TemporaryDirectory()), "bag"), {}
        write_bag(path, options.recording_from(args, config), config)
    bag = stack.enter_context(Bag(path))
    return bag, estimator_inputs(bag, config, remap)
