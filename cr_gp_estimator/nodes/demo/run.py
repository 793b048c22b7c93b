"""One run of the demo: start the processes, watch them with a client, and sum up."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes import runtime
from cr_gp_estimator.nodes.demo.client import DemoClient, topic_types
from cr_gp_estimator.nodes.demo.track import Track
from cr_gp_estimator.nodes.demo.world import motion_time_s, true_config, true_contact
from cr_gp_estimator.nodes.process_group import keep_ros_on_this_machine, log_tail, running
from cr_gp_estimator.nodes.processes import LaunchedRobot, demo_processes
from cr_gp_estimator.nodes.startup import catch_signals
from cr_gp_estimator.recordings import Reference
from cr_gp_estimator.recordings.bag.writer import BagWriter, bag_writer
from cr_gp_estimator.recordings.sensor_bag import write_reference, write_true_contact
from cr_gp_estimator.simulation import Motion, simulate_motion

_POLL_S = 0.1
_START_TIMEOUT_S = 90.0
_WARM_UP_S = 2.0  # The drivers take this long to learn their devices' clocks.
_REFERENCES = 5
_REFERENCE_RATE_HZ = 100.0


@dataclass(frozen=True)
class Result:
    track: Track
    arrivals_s: np.ndarray  # of each `backbone/path`
    ages_s: np.ndarray  # from its stamp to its arrival

    def figures(self) -> dict[str, float]:
        return {
            "duration_s": float(np.ptp(self.arrivals_s)),
            "rate_hz": float((len(self.arrivals_s) - 1) / np.ptp(self.arrivals_s)),
            "age_ms_median": 1e3 * float(np.median(self.ages_s)),
            "age_ms_p95": 1e3 * float(np.percentile(self.ages_s, 95)),
            "tip_error_mm": 1e3 * float(self.track.error_m[:, -1].mean()),
            "tip_error_mm_max": 1e3 * float(self.track.error_m[:, -1].max()),
            "tip_error_rad": float(self.track.tip_error_rad.mean()),
            "body_error_mm": 1e3 * float(self.track.error_m.mean()),
            **(self.track.push.figures() if self.track.push else {}),
        }


# Takes the last second's result, and the values of each diagnostic status by its name.
Report = Callable[[Result, dict[str, dict[str, str]]], None]


def run_demo(
    robot: LaunchedRobot, source: str, duration_s: float, bag_path: Path, log_path: Path, report: Report
) -> Result:
    """Run for `duration_s` after the estimate has started, or until Ctrl-C."""
    catch_signals()
    keep_ros_on_this_machine()
    # Everything goes in a namespace of this run's own, so a real robot on the same domain sees none of it.
    robot = replace(robot, namespace=f"demo_{os.getpid()}")
    with bag_writer(bag_path, force=True) as bag:
        inward = {topic: topic[1:] for topic in topic_types(robot.config, bag) if topic.startswith("/")}
        processes = [replace(p, remaps={**p.remaps, **inward}) for p in demo_processes(robot, source)]
        watch = _Watch(simulate_motion(true_config(robot.config)), duration_s, log_path, report)
        with ExitStack() as stack:

            def build() -> list[DemoClient]:
                all_run = stack.enter_context(running(processes, log_path))
                return [watch.begin(DemoClient(robot.config, robot.namespace, bag), all_run)]

            if status := runtime.run(build):
                raise SystemExit(status)  # The cause has been printed. Raising discards the bag.
        client, motion = watch.client, watch.motion
        if min(len(client.paths_ns), len(client.states)) < 2:
            if watch.finished:
                raise InputError(
                    f"No estimate came in {duration_s:g} s. Run for longer. {log_tail(log_path)}"
                )
            raise KeyboardInterrupt
        result = _result(client, motion)
        _write_truth(bag, robot.config, motion, int(result.track.stamp_ns[0]), int(result.track.stamp_ns[-1]))
    return result


class _Watch:
    """Starts the recording once everything streams, reports each second, and ends the run."""

    def __init__(self, motion: Motion, duration_s: float, log_path: Path, report: Report) -> None:
        self.motion, self.finished = motion, False
        self._duration_s, self._log_path, self._report = duration_s, log_path, report
        self._reported = (0, 0)

    def begin(self, client: DemoClient, all_run: Callable[[], bool]) -> DemoClient:
        self.client, self._all_run = client, all_run
        self._created_s = self._start_s = self._report_s = time.monotonic()
        runtime.steady_timer(client, _POLL_S, self._poll)
        return client

    def _poll(self) -> None:
        client, now_s = self.client, time.monotonic()
        # Ctrl-C reaches the children too, and one that is still starting may end on it with a status.
        if runtime.stopping() or not self._all_run():
            runtime.stop()
        elif client.unheard:
            self._start_s = now_s + _WARM_UP_S
            if now_s - self._created_s > _START_TIMEOUT_S:
                raise InputError(f"Nothing came on {', '.join(client.unheard)}. {log_tail(self._log_path)}")
        elif not client.recording:
            if now_s >= self._start_s:
                client.start_recording()
                self._start_s, self._report_s = now_s, now_s + 1.0
        elif now_s >= self._start_s + self._duration_s - _POLL_S / 2:
            self.finished = True
            runtime.stop()
        elif now_s >= self._report_s - _POLL_S / 2:
            self._report_s += 1.0
            counts = (len(client.paths_ns), len(client.states))
            if min(np.subtract(counts, self._reported)) >= 2:
                self._report(_result(client, self.motion, *self._reported), client.statuses)
                self._reported = counts


def _result(client: DemoClient, motion: Motion, first_path: int = 0, first_state: int = 0) -> Result:
    stamps_ns, arrivals_ns = np.array(client.paths_ns[first_path:]).T
    return Result(
        Track.of(client.states[first_state:], motion, client.config),
        (arrivals_ns - client.paths_ns[0][1]) / 1e9,
        (arrivals_ns - stamps_ns) / 1e9,
    )


def _write_truth(bag: BagWriter, config: Config, motion: Motion, start_ns: int, end_ns: int) -> None:
    times_s = np.arange(0.0, (end_ns - start_ns) / 1e9, 1.0 / _REFERENCE_RATE_HZ)
    base_frame = config.robot.base_frame_id
    for index, arclength_m in enumerate(np.linspace(0.0, config.robot.length_m, _REFERENCES)):
        poses = motion.pose(arclength_m, motion_time_s(motion, start_ns) + times_s)
        write_reference(bag, f"truth{index}", Reference(arclength_m, times_s, poses), start_ns, base_frame)
    if config.mechanics:
        contact = true_contact(motion, times_s, motion_time_s(motion, start_ns))
        write_true_contact(bag, contact, start_ns, base_frame)
