"""Run the estimator live on a simulated robot.

The simulated sensors and the estimator run as separate ROS processes. This command listens to them, and
compares the estimated shape and push with the true ones. It then writes a picture (demo.png), a bag
(demo_bag) and the processes' log (demo.log). Ctrl-C ends the run early.
"""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from cr_gp_estimator.cli import options
from cr_gp_estimator.nodes.processes import SOURCES, LaunchedRobot

if TYPE_CHECKING:
    from cr_gp_estimator.nodes.demo.run import Result

_HEADING = "  time s   rate Hz   age ms   step ms   tip error mm   tip 3σ mm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source",
        choices=SOURCES,
        default="simulation",
        help="simulated messages (the default), or the real drivers on emulated devices",
    )
    parser.add_argument(
        "--duration",
        type=options.within(0.5, 600.0),
        default=20.0,
        metavar="S",
        help="seconds to run (default: 20, one period of the motion)",
    )
    parser.add_argument(
        "--config",
        default="demo_contact",
        metavar="FILE",
        help="the robot to simulate (default: demo_contact; demo is the same robot without mechanics)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="FOLDER",
        help="where to write the results (default: out)",
    )
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")


def run(args: argparse.Namespace) -> int:
    # Here, so that --help needs no ROS.
    from cr_gp_estimator.nodes.demo.picture import draw
    from cr_gp_estimator.nodes.demo.run import run_demo

    robot, folder = LaunchedRobot(args.config), args.out.expanduser()
    picture, bag = folder / "demo.png", folder / "demo_bag"
    sensors = ", ".join(robot.config.enabled_sensors)
    through = " through the drivers, on emulated devices" if args.source == "drivers" else ""
    print(f"Simulating {sensors}{through}; estimating {robot.config.robot.nodes} nodes.", file=sys.stderr)
    print(f"\n{_HEADING}", file=sys.stderr)
    result = run_demo(robot, args.source, args.duration, bag, folder / "demo.log", _print_status)
    draw(result.track, robot.config, picture)

    figures = result.figures()
    if args.json:
        print(json.dumps({**figures, "picture": str(picture), "bag": str(bag)}))
    else:
        print(
            f"\nOver {figures['duration_s']:.1f} s, as a separate client saw it:\n"
            f"  rate         {figures['rate_hz']:.1f} Hz\n"
            f"  message age  {figures['age_ms_median']:.1f} ms median, "
            f"95 % under {figures['age_ms_p95']:.1f} ms\n"
            f"  tip error    {figures['tip_error_mm']:.2f} mm and {figures['tip_error_rad']:.4f} rad mean, "
            f"{figures['tip_error_mm_max']:.1f} mm at worst\n"
            f"  body error   {figures['body_error_mm']:.2f} mm mean\n"
            f"{_push_line(figures)}"
            f"  picture      {picture}\n"
            f"  bag          {bag}"
        )
    return 0


def _push_line(figures: dict[str, float]) -> str:
    if "force_n" not in figures:
        return ""
    estimated, true, error = (
        1e3 * figures[key] for key in ("force_n_max", "true_force_n_max", "force_error_n")
    )
    return f"  push         {estimated:.1f} mN at most (truly {true:.1f} mN), {error:.1f} mN mean error\n"


def _print_status(second: Result, statuses: dict[str, dict[str, str]]) -> None:
    figures = second.figures()
    step_ms = next(
        (float(values["step_ms_mean"]) for values in statuses.values() if "step_ms_mean" in values), 0.0
    )
    push, note = second.track.push, ""
    if push and (push.detected.any() or push.true_size_n.any()):
        note = f"   push {1e3 * figures['force_n']:3.0f} mN, truly {1e3 * figures['true_force_n']:3.0f}"
    print(
        f"{second.arrivals_s[-1]:8.0f}{figures['rate_hz']:10.1f}{figures['age_ms_median']:9.1f}{step_ms:10.1f}"
        f"{figures['tip_error_mm']:15.2f}{3e3 * second.track.widest_std_m[:, -1].mean():12.2f}{note}",
        file=sys.stderr,
    )
