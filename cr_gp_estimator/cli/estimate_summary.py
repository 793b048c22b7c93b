"""What `cr-gp estimate` says about a run, in words or as JSON."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cr_gp_estimator.estimation.status import ADVICE, SYMPTOMS, Status, fault_warnings
from cr_gp_estimator.evaluation.contact import ContactSummary
from cr_gp_estimator.recordings.resampling import Query

_USUAL_SHARE = {"repeated_value": 0.9, "outlier": 0.05, "too_old": 0.02, "no_reference": 0.02}


@dataclass
class Summary:
    mode: str
    nodes: int
    start_s: float
    end_s: float
    origin_ns: int
    times: int = 0
    all_stale_times: int = 0
    solve_s: float = 0.0
    step_durations_s: array = field(default_factory=lambda: array("d"))
    status: Status = field(default_factory=lambda: Status({}, {}, 0))
    contact: ContactSummary | None = None  # with mechanics

    @property
    def drifting_times(self) -> int:
        """The stale times at which rates were still measured."""
        return round(self.all_stale_times * self.status.drifting_steps / max(self.status.stale_steps, 1))

    @property
    def stale_times(self) -> int:
        """The stale times at which nothing was measured."""
        return self.all_stale_times - self.drifting_times

    def note(self, status: Status) -> None:
        self.status = status

    def counted(self, queries: Iterable[Query], progress: Callable[[float], None]) -> Iterator[Query]:
        """The same queries, counted as they pass."""
        for estimate, time_s in queries:
            self.times += 1
            self.all_stale_times += estimate.stale
            if contact := estimate.contact(time_s):
                size_n = float(np.linalg.norm(contact.force_n))
                so_far = self.contact or ContactSummary()
                self.contact = so_far.including(time_s, contact.detected, size_n, contact.arclength_m)
            progress((time_s - self.start_s) / (self.end_s - self.start_s))
            yield estimate, time_s

    def figures(self) -> dict[str, Any]:
        """The object that --json prints."""
        figures = {
            name: getattr(self, name)
            for name in ("mode", "nodes", "origin_ns", "start_s", "end_s", "times", "solve_s")
        }
        figures |= {"stale_times": self.all_stale_times, "drifting_times": self.drifting_times}
        if self.step_durations_s:
            steps_ms = 1e3 * np.array(self.step_durations_s)
            figures["steps"] = len(steps_ms)
            figures["step_ms_mean"] = float(steps_ms.mean())
            figures["step_ms_p99"] = float(np.percentile(steps_ms, 99))
        figures["restarts"] = self.status.restarts
        figures["faults"] = {name: fault.cause for name, fault in self.status.faults.items()}
        figures["sensors"] = {
            name: {"received": sensor.received, "used": sensor.used, "rejected": dict(+sensor.rejected)}
            for name, sensor in self.status.sensors.items()
        }
        if self.contact:
            figures["contact"] = asdict(self.contact)
        return figures

    def text(self) -> str:
        figures = self.figures()
        cost = f"solved in {self.solve_s:.2f} s"
        if self.step_durations_s:
            cost = f"{figures['step_ms_mean']:.2f} ms a step (99 % under {figures['step_ms_p99']:.2f} ms)"
        span = f"{self.times} times from {self.start_s:.3f} to {self.end_s:.3f} s"
        lines = [f"{self.mode.capitalize()}, {self.nodes} nodes: {span}, {cost}."]
        width = max(map(len, self.status.sensors), default=0)
        for name, sensor in self.status.sensors.items():
            reasons = ", ".join(f"{count} {reason}" for reason, count in (+sensor.rejected).most_common())
            used = f"  {name:<{width}}  used {sensor.used} of {sensor.received}"
            lines.append(f"{used}; rejected {reasons}" if reasons else used)
        return "\n".join([*lines, self.contact.text()] if self.contact else lines)

    def problems(self) -> list[str]:
        """A wrong set-up, then rejections and restarts beyond the usual, each with its cause and remedy."""
        problems = fault_warnings(self.status.faults)
        problems += [
            f"{name}: {count} of {sensor.received} samples rejected. {self._advice(reason)}"
            for name, sensor in self.status.sensors.items()
            for reason, count in sensor.rejected.most_common()
            if count > _usual_count(reason, sensor.received)
        ]
        for name, sensor in self.status.sensors.items():
            if sensor.missed:
                problems.append(f"{name}: missed by {sensor.missed} solve(s). {self._advice('missed')}")
        for reason, count in self.status.restarts.items():
            problems.append(f"{count} restart(s). {self._advice(reason)}")
        if self.drifting_times:
            problems.append(f"{self.drifting_times} of {self.times} times are stale. {ADVICE['drifting']}")
        return problems

    def _advice(self, reason: str) -> str:
        if reason in SYMPTOMS and self.status.faults:
            return "Correct the set-up first, as said above."
        return ADVICE.get(reason, reason)


def _usual_count(reason: str, received: int) -> float:
    """What a healthy sensor causes, its first few samples included, and so is not worth a warning."""
    return 3 + _USUAL_SHARE[reason] * received if reason in _USUAL_SHARE else 0
