"""An estimate's contacts, and their errors against a recording's true contact."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cr_gp_estimator.evaluation.metrics import SETTLE_S
from cr_gp_estimator.evaluation.tables import nearest
from cr_gp_estimator.recordings.estimate_csv import ContactTable, EstimateTable
from cr_gp_estimator.recordings.recording import TrueContact

#: The robot counts as pushed while the true force is over this share of its largest.
PUSHED_SHARE = 0.25


@dataclass(frozen=True)
class ContactSummary:
    """Of the times at which a contact was detected."""

    times: int = 0
    detected_times: int = 0
    largest_n: float | None = None
    largest_time_s: float | None = None
    largest_arclength_m: float | None = None

    def including(self, time_s: float, detected: bool, size_n: float, arclength_m: float) -> ContactSummary:
        largest = (self.largest_n, self.largest_time_s, self.largest_arclength_m)
        if detected and size_n > (self.largest_n or 0.0):
            largest = (float(size_n), float(time_s), float(arclength_m))
        return ContactSummary(self.times + 1, self.detected_times + bool(detected), *largest)

    def text(self) -> str:
        if not self.detected_times:
            return "No contact was detected."
        return (
            f"Contact was detected at {self.detected_times} of {self.times} times. The largest force was "
            f"{self.largest_n:.3g} N, at {self.largest_time_s:.2f} s and {self.largest_arclength_m:.3g} m "
            "from the base."
        )


@dataclass(frozen=True)
class ContactScores:
    """Means over time. A figure is None if the robot was never pushed, or never free."""

    push_n: float | None  # the true force
    error_n: float | None  # while pushed, in all directions
    sideways_error_n: float | None  # the same, without the direction from the base to the contact
    detected_share: float | None  # of the times when it is pushed
    place_error_m: float | None  # while pushed and detected
    free_force_n: float | None  # what is estimated while nothing touches it
    false_share: float | None  # of the times when it is free, those with a detection

    def text(self) -> str:
        sentences = []
        if self.push_n is not None:
            sentences.append(
                f"While the robot was pushed, by {self.push_n:.3g} N on average, the force was "
                f"{self.error_n:.2g} N off ({self.sideways_error_n:.2g} N sideways), and contact was "
                f"detected {self.detected_share:.0%} of the time."
            )
        if self.place_error_m is not None:
            sentences.append(f"Its place was {1e3 * self.place_error_m:.3g} mm off.")
        if self.free_force_n is not None:
            sentences.append(
                f"While it was free, the estimated force was {self.free_force_n:.2g} N, and contact was "
                f"detected {self.false_share:.0%} of the time."
            )
        return " ".join(sentences).replace("%", " %")


@dataclass(frozen=True)
class ContactEvaluation:
    summary: ContactSummary
    scores: ContactScores | None

    @classmethod
    def of(cls, table: EstimateTable, truth: TrueContact | None) -> ContactEvaluation | None:
        if (contact := table.contact) is None:
            return None
        summary, sizes_n = ContactSummary(), np.linalg.norm(contact.force_n, axis=1)
        for row in zip(table.times_s, contact.detected, sizes_n, contact.arclength_m, strict=True):
            summary = summary.including(*row)
        return cls(summary, _scores(table, contact, truth) if truth else None)

    def figures(self) -> dict[str, Any]:
        return asdict(self.summary) | {"scores": self.scores and asdict(self.scores)}

    def text(self) -> str:
        return f"{self.summary.text()} {self.scores.text() if self.scores else ''}".strip()


def _scores(table: EstimateTable, contact: ContactTable, truth: TrueContact) -> ContactScores | None:
    times_s = table.times_s
    inside = (truth.stamps_s > times_s[0] + SETTLE_S) & (truth.stamps_s < times_s[-1] - SETTLE_S)
    if not inside.any():
        return None
    stamps_s, true_n, true_m = truth.stamps_s[inside], truth.force_n[inside], truth.arclength_m[inside]
    rows, sizes_n = nearest(times_s, stamps_s), np.linalg.norm(true_n, axis=1)
    error_n = np.column_stack([np.interp(stamps_s, times_s, axis) for axis in contact.force_n.T]) - true_n
    places = np.abs(table.arclengths_m - true_m[:, None]).argmin(axis=1)
    chords_m = table.base_T_body[rows, places, :3, 3]
    along = chords_m / np.maximum(np.linalg.norm(chords_m, axis=1, keepdims=True), 1e-12)
    sideways_n = error_n - along * (error_n * along).sum(axis=1, keepdims=True)
    pushed, free, detected = sizes_n > PUSHED_SHARE * sizes_n.max(), sizes_n == 0, contact.detected[rows]

    def mean(values: np.ndarray, which: np.ndarray) -> float | None:
        return float(values[which].mean()) if which.any() else None

    return ContactScores(
        mean(sizes_n, pushed),
        mean(np.linalg.norm(error_n, axis=1), pushed),
        mean(np.linalg.norm(sideways_n, axis=1), pushed),
        mean(detected, pushed),
        mean(np.abs(contact.arclength_m[rows] - true_m), pushed & detected),
        mean(np.linalg.norm(error_n, axis=1), free),
        mean(detected, free),
    )
