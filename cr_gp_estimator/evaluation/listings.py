"""An evaluation's tables as rows of text, header first, for the terminal and the report alike."""

from __future__ import annotations

from cr_gp_estimator.evaluation.metrics import Metrics
from cr_gp_estimator.evaluation.scoring import Evaluation

Rows = list[list[str]]

_SCORES = ["Poses", "MAE mm", "MAE %", "MAE rad", "RMSE mm", "RMSE %", "RMSE rad", "NEES", "Ideal"]


def summary_rows(evaluation: Evaluation) -> Rows:
    return [["", *_SCORES], *([group, *_scores(part)] for group, part in evaluation.summary.items())]


def reference_rows(evaluation: Evaluation) -> Rows:
    rows = [["Reference", "At m", *_SCORES]]
    for name, part in evaluation.by_reference.items():
        rows.append([name, f"{evaluation.errors[name].arclength_m:.4g}", *_scores(part)])
    return rows


def sensor_rows(evaluation: Evaluation) -> Rows:
    rows = [["Sensor", "Samples", "Usable", "Hz", "Longest gap ms", "Dropouts", "Residual/noise"]]
    for name, health in evaluation.sensors.items():
        longest_ms, residuals = health.timing.longest_interval_ms, health.figures()["residuals"]
        rows.append([
            name,
            str(len(health.stamps_s)),
            str(health.usable),
            f"{health.timing.rate_hz:.1f}",
            "-" if longest_ms is None else f"{longest_ms:.0f}",
            str(len(health.dropouts_s)),
            "-" if residuals is None else f"{residuals['rms_sigmas']:.2f}",
        ])  # fmt: skip
    # The rod follows a sensor that is set up wrongly, so its residuals alone would look healthy.
    faults = [health.fault for health in evaluation.sensors.values()]
    if any(faults):
        causes = ["Set-up fault", *(fault.cause.replace("_", " ") if fault else "-" for fault in faults)]
        rows = [[*row, cause] for row, cause in zip(rows, causes, strict=True)]
    return rows


def aligned(rows: Rows) -> str:
    """Names to the left and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in rows
    )


def _scores(part: Metrics) -> list[str]:
    return [
        str(part.count),
        *(f"{part.mae_mm:.2f}", f"{part.mae_percent:.3f}", _angle(part.mae_rad)),
        *(f"{part.rmse_mm:.2f}", f"{part.rmse_percent:.3f}", _angle(part.rmse_rad)),
        *(f"{part.nees:.2f}", f"{part.ideal_nees:.2g}"),
    ]


def _angle(angle_rad: float | None) -> str:
    return "-" if angle_rad is None else f"{angle_rad:.4f}"
