"""The estimate's own line in the diagnostics: its timing, its restarts, and the clock."""

from collections import Counter
from dataclasses import dataclass, field

from rclpy.node import Node

from cr_gp_estimator.estimation.status import ADVICE, SYMPTOMS, Status
from cr_gp_estimator.health import Health, Level

_NO_CLOCK = "use_sim_time is set but /clock is silent. Play the bag with --clock, or unset use_sim_time."
_MANY_CLOCKS = "/clock has several publishers. Stop all players and simulators but one."
_PAUSED = "/clock stands still: the bag is paused or has ended."
_WAITING = "Waiting for a first usable sample. See each sensor's status."
_STALE = "The output is stale: no recent sample could be used. See each sensor's status."
_WRONG_SETUP = "The set-up looks wrong, and so is the shape. See the status of {}."
_LIGHTEN = "If that recurs, lower 'robot.nodes', 'window.length_s' or 'window.rate_hz', or free a core."
_TOLERATED_SKIPS = 0.2  # of the steps made


@dataclass
class Interval:
    """What has happened since the last report."""

    elapsed_s: float = 0.0  # on the ROS clock, jumps aside
    steps_s: list[float] = field(default_factory=list)
    latencies_s: list[float] = field(default_factory=list)
    overruns: int = 0
    skipped: int = 0
    restarts: dict[str, str] = field(default_factory=dict)  # advice, by reason


class EstimateHealth:
    def __init__(self, node: Node, period_s: float) -> None:
        self._node, self._period_s = node, period_s
        self.interval = Interval()
        self.obstacle = ""  # what keeps the estimate from starting, other than the sensors
        self._stale: bool | None = None  # None while there is no estimate
        self._overruns = self._skipped = 0
        self._restarts: Counter[str] = Counter()
        self._estimator_restarts: Counter[str] = Counter()

    def stepped(self, duration_s: float, stale: bool | None) -> None:
        """`stale` is None after a step that gave no estimate."""
        self.interval.steps_s.append(duration_s)
        # A first estimate takes many iterations, which says nothing about the steps to come.
        self.interval.overruns += duration_s > self._period_s and self._stale is not None
        self._stale = stale

    def restarted(self, reason: str, advice: str = "") -> None:
        """Count a restart that the node made. With `advice` it is a fault."""
        self._stale = None
        self._restarts[reason] += 1
        if advice:
            self.interval.restarts[reason] = advice

    def report(self, status: Status) -> Health:
        interval, self.interval = self.interval, Interval()
        faults = [(Level.WARN, advice) for advice in interval.restarts.values()]
        if status.faults:
            faults.append((Level.ERROR, _WRONG_SETUP.format(", ".join(status.faults))))
        faults += [
            (Level.WARN, ADVICE[reason])
            for reason in Counter(status.restarts) - self._estimator_restarts
            if not (status.faults and reason in SYMPTOMS)
        ]
        faults += self._output_faults(interval, status.drifting) + self._timing_faults(interval)
        self._estimator_restarts = Counter(status.restarts)
        self._overruns += interval.overruns
        self._skipped += interval.skipped

        steps_ms = [1e3 * step_s for step_s in interval.steps_s] or [0.0]
        restarts = self._restarts + self._estimator_restarts
        values = {
            "rate_hz": len(interval.steps_s) / interval.elapsed_s if interval.elapsed_s else 0.0,
            "step_ms_mean": sum(steps_ms) / len(steps_ms),
            "step_ms_max": max(steps_ms),
            "latency_ms_max": 1e3 * max(interval.latencies_s, default=0.0),
            "overruns": self._overruns,
            "skipped_steps": self._skipped,
            "iterations": status.iterations,
            "stale": self._stale is not False,
            "drifting_steps": status.drifting_steps,
            "restarts": sum(restarts.values()),
            **{f"restarts.{reason}": count for reason, count in sorted(restarts.items())},
        }
        level = max((level for level, _ in faults), default=Level.OK)
        return Health("estimate", level, " ".join(text for _, text in faults) or "ok", values)

    def _output_faults(self, interval: Interval, drifting: bool) -> list[tuple[Level, str]]:
        clock = self._node.get_clock()
        if clock.now().nanoseconds == 0:
            return [(Level.STALE, _NO_CLOCK)]
        if clock.ros_time_is_active and self._node.count_publishers("/clock") > 1:
            return [(Level.ERROR, _MANY_CLOCKS)]
        if clock.ros_time_is_active and not interval.steps_s:
            return [(Level.STALE, _PAUSED)]
        if self._stale is None:
            return [(Level.STALE, self.obstacle or _WAITING)]
        if drifting:
            return [(Level.STALE, f"The output is stale. {ADVICE['drifting']}")]
        return [(Level.STALE, _STALE)] if self._stale else []

    def _timing_faults(self, interval: Interval) -> list[tuple[Level, str]]:
        if interval.overruns:
            took = f"{1e3 * max(interval.steps_s):.0f} ms of its {1e3 * self._period_s:.0f}"
            return [
                (Level.WARN, f"A step overran, taking {took}; the next started from the present. {_LIGHTEN}")
            ]
        if interval.skipped > max(_TOLERATED_SKIPS * len(interval.steps_s), 2):
            if self._node.get_clock().ros_time_is_active:
                cause = "/clock ticks too coarsely or runs too fast. Raise its rate, or play the bag slower."
            else:
                cause = "the process was kept waiting. Free a core for it."
            return [(Level.WARN, f"{interval.skipped} steps were skipped: {cause}")]
        return []
