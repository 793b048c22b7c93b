"""Score an estimate against reference poses, check its sensors, and write a report. No ROS is needed.

It runs the estimator as `cr-gp estimate` does, or takes that command's CSV. Without reference poses it
still shows the shape, its uncertainty, and how well each sensor agrees with it and keeps time.

Examples:
  cr-gp evaluate my_bag --config my_robot.yaml --mode batch --report report.html
  cr-gp evaluate my_bag --config my_robot.yaml --estimate shape.csv --json
"""

from __future__ import annotations

import argparse
import json
import textwrap
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

from cr_gp_estimator.cli import options
from cr_gp_estimator.cli.estimate import MODES, check_informed
from cr_gp_estimator.cli.estimate_summary import Summary
from cr_gp_estimator.cli.overwriting import check_apart
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.evaluation import listings
from cr_gp_estimator.evaluation.report.page import SIGNATURE, render
from cr_gp_estimator.evaluation.scoring import Evaluation, Evaluator
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.estimate_csv import read_estimate
from cr_gp_estimator.recordings.outputs import check_output, new_file
from cr_gp_estimator.recordings.resampling import Query


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--mode", choices=MODES, help="how to run the estimator (default: live)")
    source.add_argument("--estimate", type=Path, metavar="FILE.csv", help="score this saved estimate instead")
    options.add_recording_arguments(parser)
    options.add_config_arguments(parser)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--report", type=Path, metavar="FILE.html", help="write a page of charts, which needs no network"
    )
    group.add_argument("--json", action="store_true", help="print the figures as one JSON object")
    options.add_force_argument(parser)


def run(args: argparse.Namespace) -> int:
    config = options.config_from(args)
    _check_flags(args)
    recording = options.recording_from(args, config)
    evaluation, summary = (_saved if args.estimate else _fresh)(args, config, recording)
    warnings = [*(summary.problems() if summary else []), *evaluation.warnings]
    for warning in warnings:
        options.warn(warning)

    facts, warnings = _facts(args, evaluation, summary), [*recording.warnings, *warnings]
    if args.report:
        with new_file(args.report, args.force, SIGNATURE) as scratch:
            page = render(evaluation, args.recording.resolve().name, facts, warnings)
            scratch.write_text(page, encoding="utf-8", errors="replace")  # a file's name may be any bytes
    if args.json:
        print(json.dumps(evaluation.figures() | {"run": summary and summary.figures(), "warnings": warnings}))
        return 0
    blocks = [", ".join(facts) + "."]
    if evaluation.errors:
        blocks += map(
            listings.aligned, [listings.summary_rows(evaluation), listings.reference_rows(evaluation)]
        )
    else:
        blocks.append("No reference pose was scored. Name a topic or file of true poses with --reference.")
    if evaluation.contact:
        blocks.append(textwrap.fill(evaluation.contact.text(), 100))
    blocks.append(listings.aligned(listings.sensor_rows(evaluation)))
    blocks.append(f"Wrote {args.report}." if args.report else "For charts, add --report FILE.html.")
    print("\n\n".join(blocks))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    if args.report:
        check_apart(args, args.recording, args.report)
        if args.estimate and args.estimate.resolve() == args.report.resolve():
            raise InputError(f"Writing {args.report} would replace the estimate. Choose another name.")
        check_output(args.report, args.force, SIGNATURE)
    windowed = args.lag is not None or args.window is not None
    if args.estimate and (windowed or args.nodes is not None):
        options.warn("--nodes, --lag and --window do not change an estimate that is already made.")
    elif windowed and args.mode not in (None, "live"):
        options.warn(f"--lag and --window belong to live mode, not to {args.mode}.")


def _fresh(args: argparse.Namespace, config: Config, recording: Recording) -> tuple[Evaluation, Summary]:
    start_s, end_s = recording.span(args.start, args.end)
    summary = Summary(args.mode or "live", config.robot.nodes, start_s, end_s, recording.origin_ns)

    def counted() -> Iterator[Query]:
        queries = MODES[summary.mode](config, recording, summary, None)
        with options.progress_bar("Evaluating") as progress:
            yield from summary.counted(queries, progress)
        check_informed(summary)

    return Evaluator(config, recording, start_s, end_s).of_run(counted()), summary


def _saved(args: argparse.Namespace, config: Config, recording: Recording) -> tuple[Evaluation, None]:
    table = read_estimate(args.estimate, recording.origin_ns, options.warn)
    first_s, last_s = float(table.times_s[0]), float(table.times_s[-1])
    start_s, end_s = recording.span(args.start, args.end)
    if not (first_s < end_s and start_s < last_s):
        raise InputError(
            f"{args.estimate} runs from {first_s:g} to {last_s:g} s, and the samples to compare from "
            f"{start_s:g} to {end_s:g} s. Give the recording that it was made from, and check "
            "--start and --end."
        )
    # Where the samples end a little before the estimate, its own span is the one that it was asked for.
    start_s = first_s if args.start is None else max(start_s, first_s)
    end_s = last_s if args.end is None else min(end_s, last_s)
    return Evaluator(config, recording, start_s, end_s).of_table(table), None


def _facts(args: argparse.Namespace, evaluation: Evaluation, summary: Summary | None) -> list[str]:
    facts = [f"{summary.mode.capitalize()}", f"{summary.nodes} nodes"] if summary else [args.estimate.name]
    if summary and summary.mode == "live" and evaluation.config.window.lag_s:
        facts.append(f"lag {evaluation.config.window.lag_s:g} s")
    span = f"{evaluation.start_s:.2f} to {evaluation.end_s:.2f} s"
    if evaluation.recording.origin_ns:
        origin = datetime.fromtimestamp(evaluation.recording.origin_ns / 1e9, timezone.utc)
        span += f" after {origin:%Y-%m-%d %H:%M:%S} UTC"
    facts += [span, f"configuration {Path(args.config).name}"]
    disabled = [name for name, sensor in evaluation.config.sensors.items() if not sensor.enabled]
    return [*facts, f"without {' or '.join(disabled)}"] if disabled else facts
