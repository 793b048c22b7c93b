"""Out-of-Bounds against the quasi-static baseline: jitter, confidence, and what happens in dropouts."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import binary_erosion
from scipy.signal import savgol_filter

from cr_gp_estimator.configuration import updated
from cr_gp_estimator.estimation.offline import quasi_static, replay
from cr_gp_estimator.evaluation.metrics import reference_errors
from cr_gp_estimator.evaluation.tables import tabulate
from cr_gp_estimator.evaluation.timing import dropouts
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.estimate_csv import EstimateTable
from cr_gp_estimator.recordings.resampling import live_queries
from tools.paper.page import DOCS, markdown
from tools.paper.trials import Runs

_TRIAL, _TIP_SENSOR = "Out-of-Bounds", "aurora1"
_RATE_HZ = 50.0  # the tracker's, so that the baseline solves once for each of its samples
_JITTER_ROWS = 9
_EDGE_S = 0.04  # the baseline jumps at a dropout's ends, and a spline through that would ring

Spans = list[tuple[float, float]]


def against_quasi_static(runs: Runs) -> str:
    run = runs.get(_TRIAL, "pose only")
    start_s, end_s, recording = run.trial.start_s, run.trial.end_s, run.recording
    stamps_s = recording.samples[_TIP_SENSOR].stamps_s
    stamps_s = stamps_s[(stamps_s >= start_s) & (stamps_s <= end_s)]
    gaps_s, tips = dropouts(stamps_s, start_s, end_s), _tips(runs, float(stamps_s[0]))
    rows = []
    for name, tip in tips.items():
        (errors,) = reference_errors(tip, recording.references, start_s, end_s).values()
        lost = errors.select(_inside(errors.times_s, gaps_s, -_EDGE_S))
        covered = np.abs(lost.error[:, :3]) < 3 * np.sqrt(lost.covariance.diagonal(axis1=1, axis2=2)[:, :3])
        fed = ~_inside(tip.times_s, gaps_s, _EDGE_S)
        expected_m = np.sqrt(np.trace(tip.pose_covariance[fed, 0, :3, :3], axis1=1, axis2=2))
        figures_m = (
            _jitter_m(tip, fed),
            np.median(expected_m),
            lost.distance_m.mean(),
            lost.distance_m.max(),
        )
        cells = [f"{1e3 * value:.{digits}f}" for value, digits in zip(figures_m, (2, 1, 1, 1), strict=True)]
        rows.append([name, *cells, f"{covered.all(axis=1).sum()} of {len(covered)}"])
    _plot({name: tips[name] for name in ("Quasi-static", "Batch, pose only")}, gaps_s)
    header = ["Method", "Jitter mm", "Expected error mm", "In dropouts: mean mm", "worst mm", "inside 3σ"]
    return markdown(header, rows)


def _tips(runs: Runs, first_s: float) -> dict[str, EstimateTable]:
    """Each method's tip at the tracker's own times."""
    run = runs.get(_TRIAL, "pose only")
    end_s, length_m = run.trial.end_s, run.config.robot.length_m
    config = updated(run.config, {"window.rate_hz": _RATE_HZ})
    baseline = tabulate(
        at.query(length_m) for at in quasi_static(config, run.recording.samples, first_s, end_s)
    )
    tips = {"Quasi-static": baseline}
    for sensors in ("pose only", "fused"):
        estimate = runs.get(_TRIAL, sensors).estimate
        tips[f"Batch, {sensors}"] = tabulate(estimate.query(length_m, time_s) for time_s in baseline.times_s)
    run = runs.get(_TRIAL, "fused")
    live = (step.estimate for step in replay(run.config, run.recording.samples, first_s, end_s))
    queries = live_queries(live, run.config.window, first_s, _RATE_HZ)
    return tips | {"Live, fused": tabulate(estimate.query(length_m, time_s) for estimate, time_s in queries)}


def _inside(times_s: Array, gaps_s: Spans, margin_s: float) -> np.ndarray:
    starts_s, ends_s = np.array(gaps_s).T
    return ((times_s[:, None] > starts_s - margin_s) & (times_s[:, None] < ends_s + margin_s)).any(axis=1)


def _jitter_m(tip: EstimateTable, fed: np.ndarray) -> float:
    """The RMS distance from a cubic through the surrounding rows, where none of them is in a dropout."""
    position_m = tip.base_T_body[:, 0, :3, 3]
    rough_m = position_m - savgol_filter(position_m, _JITTER_ROWS, 3, axis=0)
    return float(np.sqrt((rough_m[binary_erosion(fed, np.ones(_JITTER_ROWS))] ** 2).sum(axis=1).mean()))


def _plot(tips: dict[str, EstimateTable], gaps_s: Spans) -> None:
    figure = Figure(figsize=(9.5, 3.2), layout="constrained")
    whole, close = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2, 1)})
    for axes, (from_s, to_s) in ((whole, (20.0, 25.0)), (close, (21.9, 22.5))):
        for (name, tip), colour in zip(tips.items(), ("#d9480f", "#2563d9"), strict=True):
            shown = (tip.times_s >= from_s) & (tip.times_s <= to_s)
            times_s, x_mm = tip.times_s[shown], 1e3 * tip.base_T_body[shown, 0, 0, 3]
            axes.plot(times_s, x_mm, color=colour, linewidth=1.2, label=name)
        spread_mm = 3e3 * np.sqrt(tip.pose_covariance[shown, 0, 0, 0])
        axes.fill_between(
            times_s, x_mm - spread_mm, x_mm + spread_mm, color=colour, alpha=0.2, lw=0, label="3σ"
        )
        for index, gap_s in enumerate(gaps_s):
            axes.axvspan(*gap_s, color="#e8a013", alpha=0.18, lw=0, label=None if index else "No pose")
        axes.set(xlim=(from_s, to_s), xlabel="Time (s)")
        axes.spines[["top", "right"]].set_visible(False)
    whole.set_ylabel("Tip x (mm)")
    whole.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, frameon=False)
    figure.savefig(DOCS / "images" / "quasi_static.png", dpi=100, metadata={"Software": None})
