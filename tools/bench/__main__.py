"""Measure every speed target, in yardsticks timed in the same run. Exits with 1 if one is missed."""

import argparse
import json
import os
import platform
import tempfile
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads

from cr_gp_estimator.configuration import load_config, save_config
from cr_gp_estimator.geometry import compiled
from tools.bench import node, plot
from tools.bench.replay import Row
from tools.bench.workload import RECORDING, ROBOTS, START_S, measure, medians
from tools.bench.yardstick import yardstick_s
from tools.trials import cr_gp

PERIOD_MS = 1000 / 30
ROUNDS = 5
LONGER = 5  # times the recording


def cost(name, duration_s, unit_s, most=None):
    """In yardsticks, with the milliseconds in its name."""
    return Row(
        f"{name} ({1e3 * duration_s:.{1 if duration_s > 0.01 else 2}f} ms)",
        duration_s / unit_s,
        most and (0, most),
    )


def live_rows(unit_s):
    full, nine, five, fast = medians([{}, {"nodes": 9}, {"nodes": 5}, {"gyro_hz": 833}], ROUNDS)
    yield cost("Live step, 17 nodes: mean", full["mean_s"], unit_s, 0.2)
    yield cost("Live step, 17 nodes: p99", full["p99_s"], unit_s, 0.4)
    yield cost("Live step, 9 nodes: mean", nine["mean_s"], unit_s, 0.06)
    yield cost("Live step, 5 nodes: mean", five["mean_s"], unit_s, 0.1)
    yield Row("Live step, 33 nodes: mean, in ms", 1e3 * measure(nodes=33)["mean_s"], (0, PERIOD_MS))
    for nodes in (17, 5):
        plain_s = measure(kernels=False, nodes=nodes)["mean_s"]
        yield cost(f"numpy alone, {nodes} nodes: mean", plain_s, unit_s, 1e-3 * PERIOD_MS / unit_s)
    yield Row("Two gyros at 833 Hz: step, relative", fast["mean_s"] / full["mean_s"], (0, 1.5))
    yield Row("Two gyros at 833 Hz: samples ignored", fast["gyro_samples_ignored"], (0, 0))
    yield from longer_rows("Live", full, measure(repeats=LONGER), 1.05)


def query_rows(unit_s):
    for nodes in (17, 9):
        figures = measure(mode="query", nodes=nodes)
        yield cost(f"Query, {nodes} nodes: at the newest slice", figures["newest_s"], unit_s)
        yield cost("  between two slices", figures["between_s"], unit_s)
        yield cost("  one period past the newest", figures["past_s"], unit_s)
        yield cost("  TF two periods ahead", figures["tf_s"], unit_s)


def batch_rows(unit_s):
    (short,) = medians([{"mode": "batch"}], ROUNDS)
    yield cost("Batch, 10 s, 17 nodes", short["total_s"], unit_s, 120)
    yield Row("Batch, 10 s, 17 nodes: peak memory, in MB", short["peak_mb"], (0, 600))
    yield from longer_rows("Batch", short, measure(mode="batch", repeats=LONGER), LONGER)


def longer_rows(mode, short, long, most_memory):
    name = f"{mode}, {LONGER} times the recording"
    yield Row(f"{name}: time, relative", long["total_s"] / short["total_s"], (0, 1.2 * LONGER))
    yield Row(f"{name}: memory, relative", long["peak_mb"] / short["peak_mb"], (0, most_memory))


def model_rows(unit_s):
    robots = sorted(path.parent.name for path in ROBOTS.glob("*/mechanics.yaml"))
    if not robots:
        print("Mechanics and IMUs are not measured, since the folder in CR_GP_DATA has no robots/.")
    for robot in robots:
        files = [name for name in ("plain", "mechanics", "imu") if (ROBOTS / robot / f"{name}.yaml").exists()]
        plain, *others = medians([{"robot": robot, "file": name} for name in files], rounds=3)
        yield cost(f"{robot}, {plain['nodes']:.0f} nodes: step", plain["mean_s"], unit_s)
        for name, figures in zip(files[1:], others, strict=True):
            yield Row(
                f"  with {name}, {figures['nodes']:.0f} nodes at {1e3 * figures['mean_s']:.1f} ms, relative",
                figures["mean_s"] / plain["mean_s"],
                (0, 1.5) if name == "mechanics" else None,
            )


def peer_rows(unit_s):
    from tools.bench import peer  # only this part needs GTSAM

    figures = peer.measure()
    yield cost("One whole window from scratch: ours", figures["ours_s"], unit_s)
    yield cost("One whole window from scratch: GTSAM", figures["gtsam_s"], unit_s)
    yield Row("Their largest disagreement, in parts per million", 1e6 * figures["disagreement"], (0, 1))


def node_rows(unit_s):
    played = {"recording": RECORDING if RECORDING.is_dir() else None, "start_s": START_S - node.WARM_UP_S}
    for name, settings, most_step, most_latency_ms in (
        ("Node, 17 nodes", {"nodes": 17}, 0.35, 50),
        ("Node, 9 nodes", {"nodes": 9}, None, 50),
        ("Node, low-latency set-up", {"nodes": 9, "changes": node.LOW_LATENCY, "duration_s": 20.0}, None, 8),
    ):
        figures = node.measure(**{"duration_s": 10.0, **played, **settings})
        yield cost(f"{name}: whole step", figures["step_ms"] / 1e3, unit_s, most_step)
        yield Row("  outputs per second", figures["output_rate_hz"])
        yield Row("  memory, in MB", figures["resident_mb"])
        yield Row("  cores", figures["cpu_share"], (0, 0.5))
        yield Row("  a sample to its odometry: median, in ms", figures["latency_ms_median"])
        yield Row("  a sample to its odometry: p99, in ms", figures["latency_ms_p99"], (0, most_latency_ms))


def demo_rows(_):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fast.yaml")
        save_config(load_config("demo", {"robot.nodes": 9, "window.rate_hz": 200.0}), path)
        figures = json.loads(cr_gp("demo", "--config", path, "--duration", 10, "--out", folder, "--json"))
    yield Row("Demo, 9 nodes at 200 Hz: paths per second", figures["rate_hz"], (198, 202))
    yield Row("  their age: median, in ms", figures["age_ms_median"])
    yield Row("  their age: p95, in ms", figures["age_ms_p95"], (0, 5))


PARTS = {
    "live": live_rows,
    "query": query_rows,
    "batch": batch_rows,
    "models": model_rows,
    "peer": peer_rows,
    "node": node_rows,
    "demo": demo_rows,
}


def processor():
    about = Path("/proc/cpuinfo")
    lines = about.read_text().splitlines() if about.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}"


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plot", metavar="FILE.png", help="also draw the cost against nodes and window")
    args = parser.parse_args()
    unit_s = median(yardstick_s() for _ in range(ROUNDS))
    print(f"{processor()}; C kernels {'in use' if compiled.IN_USE else 'not built'}.")
    print(f"Where a row has milliseconds in brackets, its figure is in yardsticks of {1e3 * unit_s:.1f} ms.")
    if RECORDING.is_dir():
        print("On the Fast Contact trial.")
    else:
        print(f"On the simulated robot. For the real one, set CR_GP_DATA to a folder with {RECORDING.name}/.")
    met = True
    for part in args.only:
        for row in PARTS[part](unit_s):
            print(row, flush=True)
            met &= row.met
    if args.plot:
        plot.draw(args.plot)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
