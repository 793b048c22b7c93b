"""Checking the set-up now and then, from the readings that the intakes remember."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.estimation.intake.setup.directions import judge_curvatures, judge_gyros
from cr_gp_estimator.estimation.intake.setup.places import PlaceCheck, Verdicts
from cr_gp_estimator.estimation.intake.setup.tracks import FEWEST_SAMPLES, Series
from cr_gp_estimator.sensors import SensorModel

# Checks come at doubling intervals, from the first to the longest, and each looks back over the longest.
_FIRST_S, _LONGEST_S = 1.0, 8.0


def judge(config: Config, models: Mapping[str, SensorModel], series: Mapping[str, Series]) -> Verdicts:
    """Places are judged first, since only one that fits can be a witness for the rest."""
    series = {name: part for name, part in series.items() if len(part[0]) >= FEWEST_SAMPLES}
    places = PlaceCheck(config, models, series)
    try:
        with np.errstate(all="ignore"):
            places.run()
            gyros, curvatures = (f(config, models, series, places) for f in (judge_gyros, judge_curvatures))
    except np.linalg.LinAlgError:  # readings too wild to say anything
        return {}
    return places.verdicts | curvatures | gyros


class SetupMonitor:
    """A fault stands in its sensor's status until a later check finds that the sensor fits."""

    def __init__(self, config: Config, intakes: Mapping[str, SensorIntake]) -> None:
        self._config, self._intakes = config, intakes
        self._models = {name: intake.model for name, intake in intakes.items()}
        self.reset()

    def reset(self) -> None:
        self._due_s, self._wait_s = math.inf, _FIRST_S
        for intake in self._intakes.values():
            intake.status.fault = None

    def watch(self, now_s: float) -> None:
        if self._due_s == math.inf:
            self._due_s = now_s + _FIRST_S
        if now_s < self._due_s:
            return
        self._due_s, self._wait_s = now_s + self._wait_s, min(2 * self._wait_s, _LONGEST_S)
        series = {
            name: intake.recent(now_s - _LONGEST_S)
            for name, intake in self._intakes.items()
            if intake.model.observes and not intake.distrust
        }
        for name, fault in judge(self._config, self._models, series).items():
            status = self._intakes[name].status
            # A base that has moved may rest anywhere, where it looks right or wrongly mounted.
            if not (status.fault and status.fault.cause == "base_moves"):
                status.fault = fault
