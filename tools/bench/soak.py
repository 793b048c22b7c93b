"""The estimator process through a simulated hour of seeded faults: memory, error and NEES must stay flat.

    python -m tools.bench.soak [--minutes 60] [--nodes 5] [--seed 0] [--mechanics] [--wrong-tensions]

The robot's motion and the sensors' noise repeat every 20 s. Each cycle has four faults and then a
stretch with none, on which the tip is scored, so that every cycle is scored on the same samples.
The tip's sensor is gone for one sixth of the run, and all sensors for another.

With --mechanics the robot is the demo's: its tendons' tensions go missing too, and the error of the
contact force must stay flat as well. With --wrong-tensions they also read zero, or come in grams.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "test"))

from cr_gp_estimator.sensors.fields import xyz
from support import live_faults as faults
from support.live_rig import Rig, motion, subscribe_to_everything, xyz_quat
from support.ros import RosDomain, stamp_ns

# isort: split
from geometry_msgs.msg import WrenchStamped
from std_srvs.srv import Trigger

CYCLE_STEPS, SLOT_STEPS, SLOTS, RECOVERY_STEPS = 600, 90, 4, 15
MAX_DRIFT, MAX_GROWTH_MB, MAX_REACH_LENGTHS = 0.2, 2.0, 1.5
MAX_RECOVERED_MM, MAX_RECOVERED_RAD = 10.0, 0.1
MAX_FORCE_ERROR_N = 0.018  # half the push

TIP_GONE = faults.only(aurora1=faults.silent)
SAMPLE_FAULTS = {
    "zero stamps": faults.zero_stamp,
    "old stamps": faults.shifted(-1.5),
    "future stamps": faults.only(aurora1=faults.shifted(2.5)),
    "another clock": faults.shifted(1e7),
    "NaN": faults.not_a_number,
    "zero quaternions": faults.only(aurora1=faults.scaled_quaternion(0.0)),
    "unnormalised quaternions": faults.only(aurora1=faults.scaled_quaternion(-3.0)),
    "half turns": faults.only(aurora1=faults.half_turned),
    "millimetres": faults.only(aurora0=faults.millimetres, aurora1=faults.millimetres),
    "degrees": faults.only(gyro_mid=faults.degrees, gyro_ee=faults.degrees),
    "flood": faults.only(aurora1=faults.flood),
    "tip gone": TIP_GONE,
    "all gone": faults.silent,
}
NO_TENSIONS = {"tensions gone": faults.only(tensions=faults.silent)}
WRONG_TENSIONS = {
    "tensions at zero": faults.only(tensions=faults.scaled(0.0)),
    "tensions in grams": faults.only(tensions=faults.scaled(1000 / 9.81)),
}
JUMPS_S = {"loop": -20, "seek": 40}  # whole cycles, which keeps the motion in phase


class Soak:
    def __init__(self, rig, seed, more_faults):
        self._rig, self._rng, self._deck = rig, np.random.default_rng(seed), []
        self._faults = SAMPLE_FAULTS | more_faults
        self.cycles = []  # error (m), NEES, memory (MB) and force error (N) of each scored cycle
        self.recovered = {}  # the worst error (mm, rad) 0.5 s after each kind of fault
        self.faults = self.outputs = self.repeated_stamps = 0
        self.reach_m, self.furthest_after, self._kind = 0.0, "", ""
        self._last_ns = 0
        self._force_errors_n = []
        rig.ros.node.create_subscription(WrenchStamped, "contact/wrench", self._score_force, 100)

    def _score_force(self, message):
        true_n = motion().contact((stamp_ns(message) - self._rig.sensors.origin_ns) / 1e9)[0]
        self._force_errors_n.append(np.linalg.norm(xyz(message.wrench.force) - true_n))

    def cycle(self):
        for _ in range(SLOTS):
            self._deck = self._deck or self._rng.permutation([*self._faults, *JUMPS_S, "reset"]).tolist()
            kind, steps = self._deck.pop(), int(self._rng.integers(5, 60))
            self._kind = kind
            if kind == "reset":
                self._rig.ros.call(Trigger, self._rig.reset_service)
            elif kind in JUMPS_S:
                self._rig.now_ns += JUMPS_S[kind] * 10**9
                self._last_ns = 0
            steps = steps if kind in self._faults else 0
            self._run(steps, self._faults.get(kind))
            self._recover(kind)
            self._run(SLOT_STEPS - steps - RECOVERY_STEPS)
        self._force_errors_n.clear()
        scores = self._run(CYCLE_STEPS - SLOTS * SLOT_STEPS)
        error_m, _, _, nees = np.mean(scores, axis=0)
        force_error_n = np.mean(self._force_errors_n) if self._rig.config.mechanics else 0.0
        self.cycles.append((error_m, nees, self._rig.process.resident_mb, force_error_n))

    def outage(self, kind, cycles):
        self._kind = f"{kind} for long"
        self._run(cycles * CYCLE_STEPS - RECOVERY_STEPS, SAMPLE_FAULTS[kind])
        self._recover(self._kind)

    def _recover(self, kind):
        self.faults += 1
        self._run(RECOVERY_STEPS - 1)
        score = self._rig.step()
        self.recovered[kind] = np.maximum(
            (1e3 * score.error_m, score.error_rad), self.recovered.get(kind, 0.0)
        )

    def _run(self, steps, fault=None):
        scores = []
        for _ in range(steps):
            scores.append(self._rig.try_step(fault, patience_s=0.5))  # scoring checks that it is well formed
            while self._rig.outputs:
                output = self._rig.outputs.popleft()
                self.outputs += 1
                self.repeated_stamps += stamp_ns(output) <= self._last_ns
                self._last_ns = stamp_ns(output)
                if (reach_m := np.linalg.norm(xyz_quat(output.pose.pose)[:3])) > self.reach_m:
                    self.reach_m, self.furthest_after = reach_m, self._kind
        return [score for score in scores if score]


def measure(cycles=180, nodes=5, seed=0, mechanics=False, wrong_tensions=False):
    with RosDomain() as ros:
        rig = Rig(
            ros,
            {"robot.nodes": nodes, "outputs.samples": nodes},
            config="demo_contact" if mechanics else "tdcr.yaml",
            seed=seed,
            environment={"ROS_PYTHON_CHECK_FIELDS": "0"},
        )
        subscribe_to_everything(ros, rig.config, depth=1)
        rig.resume()
        more_faults = (NO_TENSIONS if mechanics else {}) | (WRONG_TENSIONS if wrong_tensions else {})
        soak, outage = Soak(rig, seed, more_faults), cycles // 6
        scored = cycles - 2 * outage
        for index in range(scored):
            soak.cycle()
            print(
                "cycle {}: tip {:.5f} m, NEES {:.3f}, {:.1f} MB".format(index, *soak.cycles[-1])
                + (f", force {soak.cycles[-1][3]:.4f} N" if mechanics else ""),
                file=sys.stderr,
            )
            if outage and index in (scored // 3, scored // 2):
                soak.outage("tip gone" if index == scored // 3 else "all gone", outage)
        rig.process.stop_cleanly()

    quarter = max(scored // 4, 1)
    first, last = np.array(soak.cycles[:quarter]), np.array(soak.cycles[-quarter:])
    return {
        "cycles_per_quarter": quarter,
        "outputs": soak.outputs,
        "faults": soak.faults,
        "repeated_stamps": soak.repeated_stamps,
        "reach_lengths": soak.reach_m / motion().length_m,
        "furthest_after": soak.furthest_after,
        "tip_mm": [1e3 * first[:, 0].mean(), 1e3 * last[:, 0].mean()],
        "nees": [first[:, 1].mean(), last[:, 1].mean()],
        "resident_mb": [first[-1, 2], last[-1, 2]],
        **({"force_error_n": [first[:, 3].mean(), last[:, 3].mean()]} if mechanics else {}),
        "recovered_mm_rad": {
            kind: errors.round(3).tolist() for kind, errors in sorted(soak.recovered.items())
        },
    }


def failures(figures):
    """Pairs of figures are of the first and the last quarter of the run."""
    tip_drift, nees_drift = (abs(figures[name][1] / figures[name][0] - 1) for name in ("tip_mm", "nees"))
    # One cycle's NEES scatters by a fifth with the time since the last restart. Short runs allow for that.
    nees_scatter = 0.2 * np.sqrt(2 / figures["cycles_per_quarter"])
    first_n, last_n = figures.get("force_error_n", (0.0, 0.0))
    checks = {
        "a stamp was repeated": figures["repeated_stamps"] == 0,
        "the tip left the robot's reach": figures["reach_lengths"] < MAX_REACH_LENGTHS,
        "memory grew": figures["resident_mb"][1] - figures["resident_mb"][0] < MAX_GROWTH_MB,
        "the error drifted": tip_drift < MAX_DRIFT,
        "NEES drifted": nees_drift < max(MAX_DRIFT, 3 * nees_scatter),
        "the force's error grew": last_n <= (1 + max(MAX_DRIFT, 3 * nees_scatter)) * first_n,
        "the force was lost": max(first_n, last_n) < MAX_FORCE_ERROR_N,
        **{
            f"slow to recover from {kind}": mm < MAX_RECOVERED_MM and rad < MAX_RECOVERED_RAD
            for kind, (mm, rad) in figures["recovered_mm_rad"].items()
        },
    }
    return [failure for failure, passed in checks.items() if not passed]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--nodes", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--mechanics", action="store_true", help="estimate the contact force too")
    parser.add_argument("--wrong-tensions", action="store_true", help="as --mechanics, with false readings")
    args = parser.parse_args()
    figures = measure(
        3 * args.minutes, args.nodes, args.seed, args.mechanics or args.wrong_tensions, args.wrong_tensions
    )
    print(json.dumps({**figures, "failures": failures(figures)}, indent=2))
    return 1 if failures(figures) else 0


if __name__ == "__main__":
    sys.exit(main())
