"""Measure every speed target, in yardsticks timed in the same run. Exits with 1 if one is missed."""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads

from cr_gp_estimator.geometry import compiled
from tools.bench import node, peer, plot
from tools.bench.replay import Row
from tools.bench.workload import RECORDING, START_S, measure, quickest
from tools.bench.yardstick import yardstick_s

PERIOD_MS = 1000 / 30
ROUNDS = 5


def live_rows(unit_s):
    full, small, fast = quickest([{}, {"nodes": 5}, {"gyro_hz": 833}], ROUNDS)
    yield Row("Live step, 17 nodes: mean (yardsticks)", full["mean_s"] / unit_s, (0, 0.4))
    yield Row("Live step, 17 nodes: p99 (yardsticks)", full["p99_s"] / unit_s, (0, 0.8))
    yield Row("Live step, 5 nodes: mean (yardsticks)", small["mean_s"] / unit_s, (0, 0.1))
    yield Row("Live step, 33 nodes: mean (ms)", 1e3 * measure(nodes=33)["mean_s"], (0, PERIOD_MS))
    for nodes in (5, 17):
        plain_s = measure(kernels=False, nodes=nodes)["mean_s"]
        yield Row(
            f"numpy alone, {nodes} nodes: mean (yardsticks)", plain_s / unit_s, (0, 1e-3 * PERIOD_MS / unit_s)
        )
    yield Row("Two gyros at 833 Hz: step, relative", fast["mean_s"] / full["mean_s"], (0, 1.5))
    yield Row("Two gyros at 833 Hz: samples ignored", fast["gyro_samples_ignored"], (0, 0))
    full, long = quickest([{}, {"repeats": 10}], rounds=3)
    yield Row("Live, ten times the recording: time, relative", long["total_s"] / full["total_s"], (0, 12))
    yield Row("Live, ten times the recording: memory, relative", long["peak_mb"] / full["peak_mb"], (0, 1.05))


def batch_rows(unit_s):
    (short,), long = quickest([{"mode": "batch"}], ROUNDS), measure(mode="batch", repeats=10)
    yield Row("Batch, 10 s, 17 nodes (yardsticks)", short["total_s"] / unit_s, (0, 180))
    yield Row("Batch, 10 s, 17 nodes: peak memory (MB)", short["peak_mb"], (0, 600))
    yield Row("Batch, ten times the recording: time, relative", long["total_s"] / short["total_s"], (0, 12))
    yield Row("Batch, ten times the recording: memory, relative", long["peak_mb"] / short["peak_mb"], (0, 10))


def peer_rows(unit_s):
    figures = peer.measure()
    yield Row("One whole window from scratch: ours (yardsticks)", figures["ours_s"] / unit_s)
    yield Row("One whole window from scratch: GTSAM (yardsticks)", figures["gtsam_s"] / unit_s)
    yield Row("Their largest disagreement (parts per million)", 1e6 * figures["disagreement"], (0, 1))


def node_rows(_):
    figures = node.measure(
        recording=RECORDING if RECORDING.is_dir() else None, start_s=START_S - node.WARM_UP_S
    )
    yield Row("Node, every output subscribed (cores)", figures["cpu_share"], (0, 0.5))
    yield Row("Node, sample to first output: p99 (ms)", figures["latency_ms_p99"], (0, 50))


PARTS = {"live": live_rows, "batch": batch_rows, "peer": peer_rows, "node": node_rows}


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.bench", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plot", metavar="FILE.png", help="also draw the cost against nodes and window")
    args = parser.parse_args()
    unit_s = min(yardstick_s() for _ in range(ROUNDS))
    print(f"Yardstick {1e3 * unit_s:.1f} ms; C kernels {'in use' if compiled.IN_USE else 'not built'}.")
    print(
        "On Fast Contact." if RECORDING.is_dir() else f"On the simulated robot, since {RECORDING} is absent."
    )
    met = True
    for part in args.only:
        for row in PARTS[part](unit_s):
            print(row, flush=True)
            met &= row.met
    if args.plot:
        plot.draw(args.plot, unit_s)
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
