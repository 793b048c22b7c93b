"""Run a recording through the live estimator and score it, with or without blackouts of its tip."""

from dataclasses import dataclass, replace

import numpy as np

from cr_gp_estimator import Estimator
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.evaluation.contact import ContactEvaluation
from cr_gp_estimator.evaluation.metrics import SETTLE_S, headline, reference_errors, summarize
from cr_gp_estimator.evaluation.tables import tabulate
from cr_gp_estimator.recordings import Recording, read_recording
from cr_gp_estimator.recordings.estimate_csv import ContactTable, EstimateTable
from cr_gp_estimator.recordings.recording import TrueContact
from cr_gp_estimator.sensors.samples import Samples
from tools.trials import REAL_TRIALS, recorded

TRIALS_HEADER = (
    "| Configuration | Tip mm | Tip rad | Body mm | Body rad | NEES | Tip in blackouts, mm |\n"
    "|---|---|---|---|---|---|---|"
)


def in_blackout(since_start_s):
    return since_start_s % 2.0 > 1.5


@dataclass(frozen=True)
class LiveRun:
    recording: Recording
    table: EstimateTable
    status: Status
    span_s: tuple[float, float]
    blacked_out: bool

    def figures(self):
        """The mean errors and NEES. A run with blackouts is scored only inside them."""
        errors = reference_errors(self.table, self.recording.references, *self.span_s)
        if self.blacked_out:
            start_s = self.span_s[0]
            errors = {name: part.select(in_blackout(part.times_s - start_s)) for name, part in errors.items()}
        return headline(summarize(errors, self.table.arclengths_m[-1]))

    def contact(self):
        truth = self.recording.true_contact
        inside = truth.stamps_s > self.span_s[0] + SETTLE_S
        truth = TrueContact(truth.stamps_s[inside], truth.arclength_m[inside], truth.wrench[inside])
        return ContactEvaluation.of(self.table, truth).scores


def run_live(config, folder, span_s=None, blackout=None, settle_s=0.0):
    """`blackout` names the sensor to withhold. The estimator starts `settle_s` before the scored span."""
    recording = read_recording(recorded(folder), config)
    start_s, end_s = span_s or recording.span(None, None)
    samples, estimator = dict(recording.samples), Estimator(config)
    if blackout:
        tip = samples[blackout]
        lit = ~in_blackout(tip.stamps_s - start_s)
        samples[blackout] = Samples(tip.stamps_s[lit], tip.values[lit])
    marked_m = [reference.arclength_m for reference in recording.references.values()]
    arclengths_m, backbones, contacts = np.union1d(marked_m, [config.robot.length_m]), [], []
    for step in replay(config, samples, start_s - settle_s, end_s, estimator):
        backbones.append(step.estimate.query(arclengths_m))
        contacts += filter(None, [step.estimate.contact()])
    table = replace(tabulate(backbones), contact=ContactTable.of(contacts))
    return LiveRun(recording, table, estimator.status(), (start_s, end_s), bool(blackout))


def run_trials(config_for):
    """The paper's four trials without blackouts, and then with. `config_for` takes a recording's folder."""
    return [
        [run_live(config_for(folder), folder, span_s, blackout) for folder, *span_s in REAL_TRIALS.values()]
        for blackout in (None, "aurora1")
    ]


def trials_row(label, clear, dark):
    digits = {"tip_mm": 2, "tip_rad": 4, "body_mm": 2, "body_rad": 4, "nees": 1}
    figures = [run.figures() for run in clear]
    cells = [f"{np.mean([found[key] for found in figures]):.{count}f}" for key, count in digits.items()]
    return f"| {label} | {' | '.join(cells)} | {np.mean([run.figures()['tip_mm'] for run in dark]):.1f} |"
