"""Everything that is known about one run's quality, gathered for the table, the JSON and the report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.backbone import Backbone
from cr_gp_estimator.estimation.status import SetupFault, fault_warnings
from cr_gp_estimator.evaluation import metrics
from cr_gp_estimator.evaluation.contact import ContactEvaluation
from cr_gp_estimator.evaluation.residuals import ResidualProbe, SensorResiduals, usable_readings
from cr_gp_estimator.evaluation.tables import SAME_PLACE_M, column_at, tabulate
from cr_gp_estimator.evaluation.timing import Timing, dropouts, timing_of
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.estimate_csv import ContactTable, EstimateTable
from cr_gp_estimator.recordings.resampling import Query

#: The whole estimate is held in memory, at about 1.2 kB a row.
MAX_ROWS = 4_000_000
_BACKBONE_SAMPLES = 17
# A reference is taken to be set up wrongly if it is usually this far off, and this many times as far as
# the covariance allows. The second spares an estimate that knows how little its sensors see.
_FAR_LENGTHS, _FAR_RAD, _FAR_SIGMAS = 0.15, 1.0, 5.0


@dataclass(frozen=True)
class SensorHealth:
    stamps_s: Array  # as recorded
    usable: int
    timing: Timing
    dropouts_s: list[tuple[float, float]]  # of the usable samples
    residuals: SensorResiduals | None
    fault: SetupFault | None

    def figures(self) -> dict[str, Any]:
        counts = {"samples": len(self.stamps_s), "usable": self.usable}
        figures = {**counts, **asdict(self.timing), "dropouts_s": self.dropouts_s, "residuals": None}
        figures["setup_fault"] = self.fault and self.fault.cause
        if self.residuals is not None:
            axes, error = self.residuals.axes, self.residuals.error
            figures["residuals"] = {
                "mean": dict(zip(axes, error.mean(axis=0).tolist(), strict=True)),
                "rms": dict(zip(axes, np.sqrt((error**2).mean(axis=0)).tolist(), strict=True)),
                "rms_sigmas": float(np.sqrt((self.residuals.sigmas**2).mean())),
            }
        return figures


@dataclass(frozen=True)
class Evaluation:
    config: Config
    start_s: float
    end_s: float
    table: EstimateTable
    recording: Recording
    errors: dict[str, metrics.Errors]
    sensors: dict[str, SensorHealth]
    warnings: list[str]

    @property
    def summary(self) -> dict[str, metrics.Metrics]:
        return metrics.summarize(self.errors, self.config.robot.length_m)

    @property
    def by_reference(self) -> dict[str, metrics.Metrics]:
        length_m = self.config.robot.length_m
        return {name: metrics.metrics_of([errors], length_m) for name, errors in self.errors.items()}

    @cached_property
    def contact(self) -> ContactEvaluation | None:
        return ContactEvaluation.of(self.table, self.recording.true_contact)

    @property
    def expected_error(self) -> tuple[Array, Array]:
        """The RMS distance (m) and angle (rad) from the truth that the covariance claims, each [T, S]."""
        variances = self.table.pose_covariance.diagonal(axis1=2, axis2=3)
        return np.sqrt(variances[..., :3].sum(axis=-1)), np.sqrt(variances[..., 3:].sum(axis=-1))

    def figures(self) -> dict[str, Any]:
        """The object that --json prints."""
        summary, (distance_m, angle_rad) = self.summary, self.expected_error
        return {
            "origin_ns": self.recording.origin_ns,
            "start_s": self.start_s,
            "end_s": self.end_s,
            **{
                group: asdict(summary[group]) if group in summary else None
                for group in ("tip", "body", "all")
            },
            "references": {
                name: {"arclength_m": self.errors[name].arclength_m, **asdict(scores)}
                for name, scores in self.by_reference.items()
            },
            "expected_error": {
                "arclength_m": float(self.table.arclengths_m[-1]),
                "median_mm": 1e3 * float(np.median(distance_m[:, -1])),
                "median_rad": float(np.median(angle_rad[:, -1])),
            },
            "sensors": {name: health.figures() for name, health in self.sensors.items()},
            **({"contact": self.contact.figures()} if self.contact else {}),
        }


class Evaluator:
    """Evaluates one estimate of a span of a recording."""

    def __init__(self, config: Config, recording: Recording, start_s: float, end_s: float) -> None:
        rows = (end_s - start_s) * config.window.rate_hz * (_BACKBONE_SAMPLES + len(recording.references))
        if rows > MAX_ROWS:
            raise InputError(
                f"{end_s - start_s:.0f} s is over the limit of {(end_s - start_s) * MAX_ROWS / rows:.0f} s "
                "for one evaluation. Choose a part with --start and --end."
            )
        self._config, self._recording, self._span = config, recording, (start_s, end_s)
        self._faults: dict[str, SetupFault] = {}
        self._readings = usable_readings(config, recording.samples, start_s, end_s, self._faults.__setitem__)
        self._probes = {name: ResidualProbe(config, name, part) for name, part in self._readings.items()}

    def of_run(self, queries: Iterable[Query]) -> Evaluation:
        """Evaluate estimates as they are made."""
        length_m = self._config.robot.length_m
        even_m = np.linspace(0.0, length_m, _BACKBONE_SAMPLES)
        marked_m = np.array([reference.arclength_m for reference in self._recording.references.values()])
        apart = np.abs(marked_m[:, None] - even_m).min(axis=1) >= SAME_PLACE_M
        arclengths_m = np.union1d(even_m, marked_m[apart & (marked_m > 0) & (marked_m < length_m)])
        contacts = []

        def backbones() -> Iterator[Backbone]:
            previous = None
            for estimate, time_s in queries:
                if estimate is not previous:
                    for probe in self._probes.values():
                        probe.observe(estimate)
                previous = estimate
                if contact := estimate.contact(time_s):
                    contacts.append(contact)
                yield estimate.query(arclengths_m, time_s)

        table = tabulate(backbones())
        return self._evaluation(self._checked(replace(table, contact=ContactTable.of(contacts))), [])

    def of_table(self, table: EstimateTable) -> Evaluation:
        """Evaluate an estimate that was saved."""
        start_s, end_s = self._span
        inside = (table.times_s > start_s - 1e-6) & (table.times_s < end_s + 1e-6)
        table = self._checked(table.select(inside))
        for probe in self._probes.values():
            probe.read(table)
        wanted_m = {name: reference.arclength_m for name, reference in self._recording.references.items()}
        wanted_m |= {name: self._config.sensors[name].arclength_m for name in self._probes}
        missing = [name for name, arclength_m in wanted_m.items() if column_at(table, arclength_m) is None]
        listed = ",".join(f"{arclength_m:.6g}" for arclength_m in sorted(set(wanted_m.values())))
        advice = (
            f"The estimate has no rows at the arclength of {', '.join(missing)}, which cannot be compared "
            f"with it. Write it with --arclengths {listed}."
        )
        return self._evaluation(table, fault_warnings(self._faults) + [advice] * bool(missing))

    def _checked(self, table: EstimateTable) -> EstimateTable:
        length_m = self._config.robot.length_m
        if len(table.times_s) < 2:
            raise InputError("The estimate has under two times in that span. Check --start and --end.")
        if table.arclengths_m[-1] > length_m + SAME_PLACE_M:
            raise InputError(
                f"The estimate reaches {table.arclengths_m[-1]:g} m along a robot {length_m:g} m long. "
                "Give the --config that it was made with."
            )
        flat = np.linalg.eigvalsh(table.pose_covariance)[..., 0] <= 0
        if flat.any():
            raise InputError(
                f"The estimate's covariance at {table.times_s[flat.any(axis=1)][0]:g} s is not positive "
                "definite. Give a file with all the digits that `cr-gp estimate` wrote."
            )
        return table

    def _evaluation(self, table: EstimateTable, warnings: list[str]) -> Evaluation:
        references = self._recording.references
        errors = metrics.reference_errors(table, references, *self._span)
        unscored = [
            name
            for name, reference in references.items()
            if name not in errors and reference.arclength_m > SAME_PLACE_M
            if column_at(table, reference.arclength_m) is not None
        ]
        if unscored:
            warnings.append(
                f"{', '.join(unscored)}: no reference pose falls in the estimate's span, less "
                f"{metrics.SETTLE_S:g} s at each end. Check --start and --end, and that they share a clock."
            )
        warnings += filter(
            None, (_far_off(name, part, self._config.robot.length_m) for name, part in errors.items())
        )
        if gaps_s := dropouts(table.times_s, table.times_s[0], table.times_s[-1]):
            warnings.append(
                f"The estimate has {len(gaps_s)} gap(s), the first from {gaps_s[0][0]:g} to "
                f"{gaps_s[0][1]:g} s. They are scored on a spline across them. Leave them out with "
                "--start and --end."
            )
        sensors = {name: self._health(name) for name in self._config.enabled_sensors}
        return Evaluation(self._config, *self._span, table, self._recording, errors, sensors, warnings)

    def _health(self, name: str) -> SensorHealth:
        start_s, end_s = self._span
        samples, readings = self._recording.samples.get(name), self._readings.get(name)
        stamps_s = np.empty(0) if samples is None else samples.stamps_s
        stamps_s = stamps_s[(stamps_s >= start_s) & (stamps_s <= end_s)]
        usable_s = np.empty(0) if readings is None else readings.times_s
        return SensorHealth(
            stamps_s,
            min(len(usable_s), len(stamps_s)),  # restamping can carry a sample in over the span's edge
            timing_of(stamps_s, start_s, end_s),
            dropouts(usable_s, start_s, end_s),
            self._probes[name].residuals() if name in self._probes else None,
            self._faults.get(name),
        )


def _far_off(name: str, errors: metrics.Errors, length_m: float) -> str | None:
    variances = errors.covariance.diagonal(axis1=1, axis2=2)
    for sizes, axes, limit, unit, settings in (
        (errors.distance_m, slice(0, 3), _FAR_LENGTHS * length_m, "m", "units, its arclength"),
        (errors.angle_rad, slice(3, 6), _FAR_RAD, "rad", "quaternion's order"),
    ):
        size, expected = np.median(sizes), np.sqrt(np.median(variances[:, axes].sum(axis=1)))
        if size > max(limit, _FAR_SIGMAS * expected):
            return (
                f"The reference '{name}' is usually {size:.2g} {unit} from the estimate, so its scores mean "
                f"little. Check its {settings}, its 'mount', its frame ('tracker') and its clock. "
                "If those are right, check the same of the sensors."
            )
    return None
