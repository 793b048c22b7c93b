"""One sensor's line in the diagnostics."""

from collections import Counter

from cr_gp_estimator.estimation.status import ADVICE, SensorStatus
from cr_gp_estimator.nodes.diagnostics import ERROR, OK, STALE, WARN, Report
from cr_gp_estimator.nodes.estimator_intake import Intake

# These are routine on a healthy sensor, and news only when they take most of its samples.
_ROUTINE = ("repeated_value", "outlier")
_OVERFLOW = "messages come faster than steps take them, and the oldest are lost. Lower the sensor's rate."


class SensorHealth:
    """Judges a sensor by what has happened since its last report."""

    def __init__(self, name: str, intake: Intake, silent_after_s: float) -> None:
        self._name, self._intake, self._silent_after_s = name, intake, silent_after_s
        self._received = self._used = self._overflows = 0
        self._rejected: Counter[str] = Counter()

    def report(self, status: SensorStatus, now_s: float, elapsed_s: float) -> Report:
        """`elapsed_s` is the ROS time that steps have covered since the last report."""
        name, intake = self._name, self._intake
        rejected = intake.refused[name] + Counter(status.rejected)
        received, overflows = intake.received[name], intake.overflows(name)
        new_received, new_used = received - self._received, status.used - self._used

        faults = [
            intake.advice[name].get(reason)
            or ADVICE.get(reason, f"Its sensor type rejects samples as {reason!r}.")
            for reason, count in sorted((rejected - self._rejected).items())
            if reason not in _ROUTINE or count > new_received / 2
        ]
        if overflows > self._overflows:
            faults.append(_OVERFLOW)
        self._received, self._used, self._overflows, self._rejected = (
            received,
            status.used,
            overflows,
            rejected,
        )

        if faults:
            level, message = WARN if new_used > 0 else ERROR, " ".join(faults)
        elif name not in intake.heard_s or now_s - intake.heard_s[name] > self._silent_after_s:
            level, message = STALE, intake.why_silent(name)
        else:
            level, message = OK, "ok"
        values = {
            "rate_hz": new_received / elapsed_s if elapsed_s else 0.0,
            "age_s": "" if status.last_stamp_s is None else now_s - status.last_stamp_s,
            "received": received,
            "used": status.used,
            "rejected": sum(rejected.values()),
            **{f"rejected.{reason}": count for reason, count in sorted(rejected.items())},
            "queue_overflows": overflows,
            "innovation": status.innovation,
        }
        return Report(name, level, message, values)
