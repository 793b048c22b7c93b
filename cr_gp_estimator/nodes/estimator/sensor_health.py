"""One sensor's line in the diagnostics."""

import math
from collections import Counter

from cr_gp_estimator.estimation.status import ADVICE, SYMPTOMS, SensorStatus
from cr_gp_estimator.health import Health, Level
from cr_gp_estimator.nodes.estimator.intake import SYNCHRONISE, Tally
from cr_gp_estimator.nodes.estimator.tf import TfSource
from cr_gp_estimator.nodes.estimator.topic import TopicSource

# These are routine on a healthy sensor, and news only when they take most of its samples.
_ROUTINE = ("repeated_value", "outlier", "no_transform")
_MAX_LEAD_S = 0.05
_OVERFLOW = "Messages come faster than steps take them, and the oldest are lost. Lower the sensor's rate."


class SensorReporter:
    """Judges a sensor by what has happened since its last report."""

    def __init__(
        self, name: str, source: TopicSource | TfSource, tally: Tally, silent_after_s: float
    ) -> None:
        self._name, self._source, self._tally, self._silent_after_s = name, source, tally, silent_after_s
        self._received = self._used = self._overflows = self._missed = 0
        self._rejected: Counter[str] = Counter()

    def report(self, status: SensorStatus, now_s: float, elapsed_s: float) -> Health:
        """`elapsed_s` is the ROS time that steps have covered since the last report."""
        tally = self._tally
        rejected = tally.refused + status.rejected
        overflows = self._source.queue.overflows
        new_received = tally.received - self._received

        faults = [
            self._advice(reason)
            for reason, count in sorted((rejected - self._rejected).items())
            if reason not in _ROUTINE or count > new_received / 2
            if not (status.fault and reason in SYMPTOMS)
        ]
        if status.fault:
            faults.insert(0, f"The set-up looks wrong. {status.fault}")
        elif status.missed > self._missed:
            faults.append(ADVICE["missed"])
        if tally.warning:
            faults.append(tally.warning)
        if overflows > self._overflows:
            faults.append(_OVERFLOW)
        # The estimator holds such samples until their time comes, which would hide a wrong clock.
        if _MAX_LEAD_S < tally.least_lead_s < math.inf:
            faults.append(
                f"Every stamp is {tally.least_lead_s:.2f} s or more ahead of the clock: {SYNCHRONISE}."
            )

        if faults:
            level, message = Level.WARN if status.used > self._used else Level.ERROR, " ".join(faults)
        elif not status.fresh and now_s - tally.heard_s > self._silent_after_s:
            level, message = Level.STALE, self._source.why_silent()
        else:
            level, message = Level.OK, "ok"
        self._received, self._used, self._missed = tally.received, status.used, status.missed
        self._rejected, self._overflows = rejected, overflows
        tally.least_lead_s, tally.warning = math.inf, ""

        values = {
            "rate_hz": new_received / elapsed_s if elapsed_s else 0.0,
            "age_s": "" if status.last_stamp_s is None else now_s - status.last_stamp_s,
            "received": tally.received,
            "used": status.used,
            "rejected": sum(rejected.values()),
            **{f"rejected.{reason}": count for reason, count in sorted(rejected.items())},
            "queue_overflows": overflows,
            "innovation": status.innovation,
            "missed": status.missed,
            **({"setup_fault": status.fault.cause} if status.fault else {}),
        }
        return Health(self._name, level, message, values)

    def _advice(self, reason: str) -> str:
        return self._tally.advice.get(reason) or ADVICE.get(
            reason, f"Its type rejects samples as {reason!r}."
        )
