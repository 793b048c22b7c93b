"""Measure the whole chain over DDS: a real recording through the nodes, and both kinds of demo.

    python -m tools.bench.replay [bag | demo] [--config FILE]

Exits with 1 if a target is missed. `bag` needs the recordings, in the folder that CR_GP_DATA names.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Path as PathMessage
from rclpy.node import Node

from cr_gp_estimator.evaluation.metrics import reference_errors, summarize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.nodes import runtime
from cr_gp_estimator.nodes.process_group import keep_ros_on_this_machine, running
from cr_gp_estimator.nodes.processes import LaunchedRobot, replay_processes
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import EstimateTable, read_estimate
from tools.trials import DATA, REAL_TRIALS, cr_gp

TRIAL, START_S, END_S = REAL_TRIALS["Fast Contact"]
NODES = 17
RATE_HZ = (29.5, 30.5)


class Row(NamedTuple):
    name: str
    value: float
    target: tuple[float, float] | None = None

    @property
    def met(self) -> bool:
        return self.target is None or self.target[0] <= self.value <= self.target[1]

    def __str__(self) -> str:
        verdict = "met" if self.met else "MISSED"
        target = f"{self.target[0]:g} to {self.target[1]:g}: {verdict}" if self.target else ""
        return f"{self.name:<58}{self.value:9.3f}   {target}".rstrip()


def tips_over_dds(robot: LaunchedRobot, bag: Path, log: Path) -> tuple[EstimateTable, np.ndarray]:
    """The tip of each `backbone/path` while the bag plays, and when each arrived."""
    inward = {topic: topic[1:] for topic in ("/clock", "/diagnostics", "/tf", "/tf_static")}
    estimator, player = [
        replace(p, remaps=inward) for p in replay_processes(robot, str(bag), "1", str(START_S), str(END_S))
    ]
    rows = []

    def receive(path: PathMessage) -> None:
        p, q = path.poses[-1].pose.position, path.poses[-1].pose.orientation
        rows.append((time.monotonic(), stamp_ns(path.header) / 1e9, p.x, p.y, p.z, q.x, q.y, q.z, q.w))

    keep_ros_on_this_machine()
    with ExitStack() as stack:

        def build() -> list[Node]:
            client = Node("client", namespace=robot.namespace)
            client.create_subscription(PathMessage, "backbone/path", receive, 100)
            checks = [stack.enter_context(running([estimator], log))]

            def poll() -> None:
                # The player waits for the estimator, but not for this client to have found it.
                if len(checks) == 1 and client.count_publishers("backbone/path"):
                    checks.append(stack.enter_context(running([player], log.with_name("player.log"))))
                if not all(all_run() for all_run in checks):
                    runtime.stop()

            runtime.steady_timer(client, 0.1, poll)
            return [client]

        if status := runtime.run(build):
            sys.exit(status)
    if len(rows) < 2:
        sys.exit(f"No estimate came.\n{log.read_text()}")
    table = np.array(rows)
    unused = np.zeros((len(table), 1, 6))  # A Path has only poses, and only their error is reported.
    poses, length_m = se3.from_xyz_quat(table[:, None, 2:]), np.array([robot.config.robot.length_m])
    return EstimateTable(table[:, 1], length_m, poses, unused[..., None] + np.eye(6), unused, unused), table[
        :, 0
    ]


def bag_rows(config_file: str, folder: Path) -> Iterator[Row]:
    robot = LaunchedRobot(config_file, f"bench_{os.getpid()}", {"robot.nodes": NODES})
    bag, csv = folder / "bag", folder / "offline.csv"
    cr_gp("convert", DATA / TRIAL, bag, "--config", config_file)
    span = ("--start", START_S, "--end", END_S)
    cr_gp("estimate", DATA / TRIAL, "--config", config_file, "--nodes", NODES, *span, "--out", csv)
    live, arrivals_s = tips_over_dds(robot, bag, folder / "log")

    references = read_recording(DATA / TRIAL, robot.config).references
    offline_mm, live_mm = (
        summarize(reference_errors(table, references, START_S, END_S), robot.config.robot.length_m)[
            "tip"
        ].mae_mm
        for table in (read_estimate(csv), live)
    )
    yield Row(
        "Fast Contact over DDS: paths per second of the bag", len(arrivals_s) / (END_S - START_S), RATE_HZ
    )
    yield Row("  paths per second of wall time", (len(arrivals_s) - 1) / np.ptp(arrivals_s), RATE_HZ)
    yield Row("  tip error (mm)", live_mm)
    yield Row("  tip error of the offline live run (mm)", offline_mm)
    yield Row("  their ratio", live_mm / offline_mm, (0.85, 1.15))


def demo_rows(folder: Path) -> Iterator[Row]:
    errors_mm = {}
    for source in ("simulation", "drivers"):
        figures = json.loads(cr_gp("demo", "--source", source, "--out", folder, "--json"))
        errors_mm[source] = figures["tip_error_mm"]
        yield Row(f"Demo, {source}: paths per second", figures["rate_hz"], RATE_HZ)
        yield Row("  age of a path, 95th percentile (ms)", figures["age_ms_p95"], (0, 70))
        yield Row("  tip error (mm)", figures["tip_error_mm"])
    yield Row(
        "  its ratio to the error without drivers", errors_mm["drivers"] / errors_mm["simulation"], (0.8, 1.2)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=("bag", "demo"))
    parser.add_argument("--config", default="tdcr", help="for the bag (default: tdcr)")
    args = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as folder:
        # The demos come first: after playing the bag, this process no longer ends on Ctrl-C.
        parts = {"demo": demo_rows(Path(folder)), "bag": bag_rows(args.config, Path(folder))}
        for part in [args.part] if args.part else parts:
            for row in parts[part]:
                print(row, flush=True)
                met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
