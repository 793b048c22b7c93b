"""One measured run of the estimator, in a process of its own so that its memory and kernels are its own.

python -m tools.bench.workload '{"mode": "live", "nodes": 17}'
"""

import json
import os
import resource
import subprocess
import sys
import time
import timeit
from functools import partial

import numpy as np

from cr_gp_estimator import Estimator, load_config
from cr_gp_estimator.estimation.estimate import mean_poses
from cr_gp_estimator.estimation.offline import replay, smooth
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from tools.trials import DATA, ROOT

RECORDING, START_S, SPAN_S = DATA / "fast_contact", 10.0, 10.0
ROBOTS = DATA / "robots"


def samples_of(config, repeats=1, gyro_hz=None):
    """Fast Contact, or the simulated robot where that is absent. Both ends are near rest, so it repeats."""
    if RECORDING.is_dir():
        samples = read_recording(RECORDING, config).samples
    else:
        samples = simulate_sensors(simulate_motion(config, period_s=SPAN_S), config, START_S + SPAN_S)
    result = {}
    for name, part in samples.items():
        inside = (part.stamps_s >= START_S) & (part.stamps_s < START_S + SPAN_S)
        stamps_s, values = part.stamps_s[inside], part.values[inside]
        if gyro_hz and config.sensors[name].type == "gyro":
            dense_s = np.arange(START_S, START_S + SPAN_S, 1 / gyro_hz)
            stamps_s, values = (
                dense_s,
                np.column_stack([np.interp(dense_s, stamps_s, axis) for axis in values.T]),
            )
        shifts_s = SPAN_S * np.arange(repeats)[:, None]
        result[name] = Samples((stamps_s + shifts_s).ravel(), np.tile(values, (repeats, 1)))
    return result


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def query_costs_s(config, samples):
    """The median cost of asking a new estimate for the backbone, at times relative to its newest slice."""
    period_s, arclengths_m = (
        1 / config.window.rate_hz,
        np.linspace(0, config.robot.length_m, config.outputs.samples),
    )
    queries = {
        "newest_s": lambda estimate: estimate.query(arclengths_m),
        "between_s": lambda estimate: estimate.query(arclengths_m, estimate.time_s - period_s / 2),
        "past_s": lambda estimate: estimate.query(arclengths_m, estimate.time_s + period_s),
        "tf_s": lambda estimate: mean_poses(estimate, arclengths_m, estimate.time_s + 2 * period_s),
    }
    costs_s = {name: [] for name in queries}
    for step in replay(config, samples, START_S, START_S + SPAN_S / 2):
        for name, query in queries.items():
            costs_s[name].append(timeit.timeit(partial(query, step.estimate), number=1))
    return {name: np.median(each_s) for name, each_s in costs_s.items()}


def run(mode="live", nodes=17, window_s=0.1, repeats=1, gyro_hz=None, robot=None, file="plain"):
    """`robot` is one of the simulated ones, which runs as its `file` describes it."""
    end_s = START_S + repeats * SPAN_S
    if robot:
        config = load_config(ROBOTS / robot / f"{file}.yaml")
        samples = read_recording(ROBOTS / robot, config).samples
    else:
        config = load_config("tdcr", {"robot.nodes": nodes, "window.length_s": window_s})
        samples = samples_of(config, repeats, gyro_hz)
    if mode == "query":
        return query_costs_s(config, samples)
    if mode == "batch":
        began_s = time.perf_counter()
        smooth(config, samples, START_S, end_s)
        return {"total_s": time.perf_counter() - began_s, "peak_mb": peak_mb()}
    estimator = Estimator(config)
    steps_s = [step.duration_s for step in replay(config, samples, START_S, end_s, estimator)]
    gyros = [
        status for name, status in estimator.status().sensors.items() if config.sensors[name].type == "gyro"
    ]
    return {
        "nodes": len(config.node_arclengths_m),
        "total_s": sum(steps_s),
        "mean_s": np.mean(steps_s),
        "p99_s": np.percentile(steps_s, 99),
        "peak_mb": peak_mb(),
        "gyro_samples_ignored": sum(status.received - status.used for status in gyros),
    }


def measure(kernels=True, **settings):
    command = [sys.executable, "-m", __name__, json.dumps(settings)]
    environment = {**os.environ, "CR_GP_NO_KERNELS": "" if kernels else "1"}
    return json.loads(subprocess.check_output(command, env=environment, cwd=ROOT))


def medians(workloads, rounds):
    """The median of each workload's figures. They take turns, so that a noisy spell falls on all alike."""
    runs = [[measure(**settings) for settings in workloads] for _ in range(rounds)]
    return [
        {name: float(np.median([figures[name] for figures in tries])) for name in tries[0]}
        for tries in zip(*runs, strict=True)
    ]


if __name__ == "__main__":
    print(json.dumps(run(**json.loads(sys.argv[1]))))
