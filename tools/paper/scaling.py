"""Fast Contact on fewer nodes, and over longer times."""

from __future__ import annotations

from time import process_time

import numpy as np

from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.offline import smooth
from cr_gp_estimator.evaluation.metrics import Errors, pose_error, summarize
from cr_gp_estimator.evaluation.tables import tabulate
from tools.paper.page import markdown
from tools.paper.printed import COARSE_DEVIATION
from tools.paper.trials import TRIALS, Runs

_TRIAL = "Fast Contact"
_DURATIONS_S = (2.5, 5.0, 10.0, 20.0)


def fewer_nodes(runs: Runs) -> str:
    fine = runs.get(_TRIAL, "fused")
    places_m, times_s = fine.estimate.arclengths_m[1:], fine.estimate.times_s
    truth, rows = tabulate(fine.estimate.query(places_m, time_s) for time_s in times_s), []
    for nodes, printed in COARSE_DEVIATION.items():
        run = runs.get(_TRIAL, "fused", {"robot.nodes": nodes})
        coarse = tabulate(run.estimate.query(places_m, time_s) for time_s in times_s)
        error = pose_error(truth.base_T_body, coarse.base_T_body)
        errors = {
            str(index): Errors(place_m, times_s, error[:, index], coarse.pose_covariance[:, index])
            for index, place_m in enumerate(places_m)
        }
        summary = summarize(errors, run.config.robot.length_m)
        ours = (summary["tip"].mae_percent, summary["all"].mae_percent)
        spread = [np.trace(part.pose_covariance[..., :3, :3], axis1=2, axis2=3) for part in (coarse, truth)]
        rows.append([
            str(nodes),
            *(f"{mine:.2f} ({theirs:.2f})" for mine, theirs in zip(ours, printed, strict=True)),
            f"{np.sqrt(spread[0] / spread[1]).mean():.2f}",
            f"{run.table_row[0]:.3f}",
        ])  # fmt: skip
    rows.append([str(fine.config.robot.nodes), "0", "0", "1", f"{fine.table_row[0]:.3f}"])
    header = ["Nodes", "Tip deviation %", "Body deviation %", "Position σ, relative", "Tip MAE %"]
    return markdown(header, rows)


def cost_in_time(runs: Runs) -> str:
    trial = TRIALS[_TRIAL]
    config, recording = trial.load(runs.data, "fused", {})
    costs_s = []
    for duration_s in _DURATIONS_S:
        print(f"Timing {duration_s:g} s", flush=True)
        span = (config, recording.samples, trial.start_s, trial.start_s + duration_s)
        problem, slices, _ = batch_problem(*span)
        began_s = process_time()
        problem.solve(slices)
        solved_s = process_time()
        smooth(*span)
        costs_s.append((solved_s - began_s, process_time() - solved_s))
    relative = np.array(costs_s) / costs_s[0]
    exponents = np.polyfit(np.log(_DURATIONS_S), np.log(relative), 1)[0]
    rows = [
        [name, *(f"{cost:.1f}" for cost in relative[:, index]), f"{exponents[index]:.2f}"]
        for index, name in enumerate(("One Gauss-Newton iteration", "The whole batch, with covariances"))
    ]
    return markdown(["Relative CPU time", *(f"{value:g} s" for value in _DURATIONS_S), "Exponent"], rows)
