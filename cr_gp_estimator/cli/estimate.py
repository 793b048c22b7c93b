"""Estimate the robot's shape from a recording. No ROS is needed.

There are three modes:
  live          uses only the samples up to each time, and so shows what the node would have published
  batch         uses all the samples at once, and gives the best trajectory that the data allows
  quasi-static  solves each time on its own and ignores motion, for comparison

If the configuration has a `mechanics` block, it estimates the contact force too.

Example:
  cr-gp estimate my_bag --config my_robot.yaml --mode batch --out shape.csv
"""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Iterator
from time import perf_counter

from cr_gp_estimator.cli import estimate_outputs, options
from cr_gp_estimator.cli.estimate_summary import Summary
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation import offline
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.resampling import Query, batch_queries, live_queries

_Mode = Callable[[Config, Recording, Summary, float | None], Iterator[Query]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mode", choices=MODES, default="live", help="one of those above (default: live)")
    options.add_recording_arguments(parser)
    options.add_config_arguments(parser)
    estimate_outputs.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    estimate_outputs.check(args, config)
    if args.mode != "live" and (args.lag is not None or args.window is not None):
        options.warn(f"--lag and --window belong to live mode, not to {args.mode}.")
    recording = options.recording_from(args, config)
    start_s, end_s = recording.span(args.start, args.end)
    summary = Summary(args.mode, config.robot.nodes, start_s, end_s, recording.origin_ns)

    with estimate_outputs.open_writers(args, config, recording.origin_ns) as writers:
        queries = MODES[args.mode](config, recording, summary, args.rate)
        with options.progress_bar("Writing" if args.mode == "batch" else "Estimating") as progress:
            for estimate, time_s in summary.counted(queries, progress):
                for write in writers:
                    write(estimate, time_s)
        check_informed(summary)

    for problem in summary.problems():
        options.warn(problem)
    if summary.stale_times:
        options.warn(
            f"{summary.stale_times} of {summary.times} times are stale: no sensor beyond the base was "
            "reporting, so the shape there is a prediction."
        )
    if args.json:
        print(json.dumps(summary.figures()))
    else:
        written = ", ".join(str(path) for path in (args.out, args.bag, args.tum) if path)
        print(summary.text())
        print(f"Wrote {written}." if written else "Nothing was saved; ask for --out, --bag or --tum.")
    return 0


def check_informed(summary: Summary) -> None:
    """A run of nothing but predictions is an error where the reason is known."""
    problems = summary.problems()
    if not summary.times or (problems and summary.stale_times == summary.times):
        lines = problems or ["Check --start and --end."]
        raise InputError("\n".join(["No sample in that time span says anything of the shape.", *lines]))


def _live(config: Config, recording: Recording, summary: Summary, rate_hz: float | None) -> Iterator[Query]:
    def estimates() -> Iterator[Estimate]:
        estimator = Estimator(config)
        for step in offline.replay(config, recording.samples, summary.start_s, summary.end_s, estimator):
            summary.step_durations_s.append(step.duration_s)
            summary.solve_s += step.duration_s
            yield step.estimate
        summary.note(estimator.status())

    return live_queries(estimates(), config.window, summary.start_s, rate_hz)


def _batch(config: Config, recording: Recording, summary: Summary, rate_hz: float | None) -> Iterator[Query]:
    with options.progress_bar("Smoothing") as progress:
        began_s = perf_counter()
        try:
            estimate = offline.smooth(
                config, recording.samples, summary.start_s, summary.end_s, progress, summary.note
            )
        except InputError as error:
            raise InputError("\n".join([str(error), *summary.problems()])) from None
        summary.solve_s = perf_counter() - began_s
    return batch_queries(estimate, rate_hz)


def _quasi_static(
    config: Config, recording: Recording, summary: Summary, rate_hz: float | None
) -> Iterator[Query]:
    # With no velocity there is nothing to interpolate by, so it solves at each output time.
    config = updated(config, {"window.rate_hz": rate_hz}) if rate_hz else config
    began_s = perf_counter()
    for estimate in offline.quasi_static(
        config, recording.samples, summary.start_s, summary.end_s, summary.note
    ):
        summary.solve_s += perf_counter() - began_s
        yield estimate, estimate.time_s
        began_s = perf_counter()


MODES: dict[str, _Mode] = {"live": _live, "batch": _batch, "quasi-static": _quasi_static}
