"""The estimator process in real time, with every output subscribed: its step, CPU share and latency.

    python -m tools.bench.node [--recording FOLDER --start 8] [--nodes 17] [--duration 20] [--low-latency]

A sample's latency runs from its publication to the arrival, in another process, of the first
`tip/odometry` that can have used it. It includes the wait for the next step and both DDS hops,
and any wait for the sample's corrected time. Repeats that the estimator drops are left out.
With `outputs.step_on`, only the samples of those sensors are timed.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "test"))

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.estimation.intake.stamps import PolledClock
from cr_gp_estimator.nodes.estimator.queue import QUEUE_DEPTH, Queue
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.simulation import simulate_sensors
from support.live_rig import Sample, Sensors, motion, subscribe_to_everything
from support.ros import RosDomain, stamp_ns, values

# isort: split
from diagnostic_msgs.msg import DiagnosticArray

WARM_UP_S = 2.0
# A sample sent less than this before a step is counted towards the next, in case it missed the first.
TRANSPORT_NS = 1_000_000
#: The changes to tdcr.yaml that docs/performance.md describes.
LOW_LATENCY = {
    "outputs.step_on": ["aurora1"],
    "outputs.backbone_rate_hz": 10.0,
    "window.rate_hz": 25.0,
    **{f"sensors.{name}.time_offset_s": 0.0 for name in ("aurora0", "aurora1")},
    **{f"sensors.{name}.time_offset_s": -0.0075 for name in ("gyro_mid", "gyro_ee")},
}


def measure(
    nodes=17,
    duration_s=20.0,
    recording=None,
    start_s=0.0,
    config_name="tdcr.yaml",
    gyro_hz=None,
    changes=None,
):
    """Play `recording` from `start_s`, or else the simulated robot, and measure after a warm-up."""
    changes = {"robot.nodes": nodes, **(changes or {})}
    config = load_config(config_name, changes)
    end_s = start_s + WARM_UP_S + duration_s
    if recording:
        samples = read_recording(recording, config).samples
    else:
        rates_hz = {
            name: gyro_hz for name, sensor in config.sensors.items() if gyro_hz and sensor.type == "gyro"
        }
        samples = simulate_sensors(motion(), config, end_s, rates_hz=rates_hz)
    schedule = [
        Sample(name, round(1e9 * (stamp_s - start_s)), value)
        for name, stream in samples.items()
        for stamp_s, value in zip(stream.stamps_s, stream.values, strict=True)
        if start_s <= stamp_s < end_s
    ]
    schedule.sort(key=lambda sample: sample.stamp_ns)

    with RosDomain() as ros:
        for name in ("ROS_PYTHON_CHECK_FIELDS", "OPENBLAS_NUM_THREADS"):  # run it as a user does
            ros.environment.pop(name, None)
        process = ros.start("estimator", {"config": config_name, **changes})
        outputs = subscribe_to_everything(ros, config, depth=QUEUE_DEPTH)
        sensors = Sensors(ros, config)
        reports = ros.idle_node("monitor").create_subscription(
            DiagnosticArray, "/diagnostics", lambda _: None, 100
        )
        ros.wait_until(lambda: all(ros.node.count_publishers(topic) for topic in outputs), "the outputs")
        figures = _play(schedule, sensors, config, process, outputs["tip/odometry"])
        figures["step_ms"] = _step_ms(reports, duration_s)
        process.stop_cleanly()
    return figures


def _step_ms(reports, duration_s):
    """The median of the node's own means over each second, from reading its sensors to the last output."""
    statuses = [values(status) for message, _ in Queue(reports).take() for status in message.status]
    means_ms = [float(status["step_ms_mean"]) for status in statuses if "step_ms_mean" in status]
    return float(np.median(means_ms[-int(duration_s) :]))


def _corrected_times_ns(schedule, config):
    """When the estimator takes each sample to have been measured; None for a repeat that it drops."""
    clocks = {name: PolledClock(s.sample_period_s) for name, s in config.sensors.items() if s.sample_period_s}
    previous = {}
    for name, time_ns, value in schedule:
        sensor, time_s = config.sensors[name], time_ns / 1e9
        if sensor.drop_repeats and np.array_equal(value, previous.get(name)):
            yield None
        else:
            yield round(
                1e9 * ((clocks[name].correct(time_s) if name in clocks else time_s) + sensor.time_offset_s)
            )
        previous[name] = value


def _play(schedule, sensors, config, process, odometry):
    corrected_times_ns = list(_corrected_times_ns(schedule, config))
    origin_ns, sent, received, cpu_start = time.time_ns(), [], [], None
    for sample, corrected_ns in zip(schedule, corrected_times_ns, strict=True):
        due_ns = origin_ns + sample.stamp_ns
        time.sleep(max(due_ns - time.time_ns(), 0) / 1e9)
        sent_ns = time.time_ns()
        sensors.publish(sample._replace(stamp_ns=due_ns))
        timed = sample.sensor in (config.outputs.step_on or config.sensors)
        if timed and corrected_ns is not None and sample.stamp_ns >= 1e9 * WARM_UP_S:
            cpu_start = cpu_start or (process.cpu_s, time.monotonic())
            sent.append((sent_ns, max(time.time_ns() + TRANSPORT_NS, origin_ns + corrected_ns)))
        received += [(stamp_ns(message), arrived_ns) for message, arrived_ns in Queue(odometry).take()]
    cpu_share = (process.cpu_s - cpu_start[0]) / (time.monotonic() - cpu_start[1])

    (sent_ns, usable_ns), (stamps_ns, arrived_ns) = np.array(sent).T, np.array(received).T
    first = stamps_ns.searchsorted(usable_ns)
    if config.outputs.step_on:
        # A step that began just after a sample was sent is that sample's own, unless the timer was due.
        own = stamps_ns.searchsorted(sent_ns).clip(1, len(stamps_ns) - 1)
        early = stamps_ns[own] - stamps_ns[own - 1] < 1e9 / config.window.rate_hz - TRANSPORT_NS
        first = np.where(early & (stamps_ns[own] >= sent_ns), own, first)
    answered = first < len(stamps_ns)
    latencies_ms = (arrived_ns[first[answered]] - sent_ns[answered]) / 1e6
    measured = stamps_ns >= sent_ns[0]
    return {
        "cpu_share": cpu_share,
        "latency_ms_median": float(np.median(latencies_ms)),
        "latency_ms_p99": float(np.percentile(latencies_ms, 99)),
        "output_age_ms_mean": float((arrived_ns - stamps_ns)[measured].mean() / 1e6),
        "output_rate_hz": float(1e9 / np.diff(stamps_ns[measured]).mean()),
        "resident_mb": process.resident_mb,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=17)
    parser.add_argument("--duration", type=float, default=20.0, help="seconds measured, after the warm-up")
    parser.add_argument("--recording", help="default: the simulated robot")
    parser.add_argument("--start", type=float, default=0.0, help="where the warm-up starts in the recording")
    parser.add_argument("--config", default="tdcr.yaml")
    parser.add_argument("--gyro-hz", type=float, help="rate of the simulated gyros")
    parser.add_argument("--low-latency", action="store_true", help="the documented set-up of tdcr.yaml")
    args = parser.parse_args()
    changes = LOW_LATENCY if args.low_latency else None
    figures = measure(
        args.nodes, args.duration, args.recording, args.start, args.config, args.gyro_hz, changes
    )
    print(json.dumps({name: round(figure, 3) for name, figure in figures.items()}))


if __name__ == "__main__":
    main()
