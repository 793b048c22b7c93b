"""Checking the set-up now and then, from the readings that the intakes remember."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.estimation.intake.setup.directions import judge_curvatures, judge_gyros
from cr_gp_estimator.estimation.intake.setup.places import PlaceCheck
from cr_gp_estimator.estimation.intake.setup.tracks import FEWEST_SAMPLES

# Checks come at doubling intervals, from the first to the longest, and each looks back over the longest.
_FIRST_S, _LONGEST_S = 1.0, 8.0
# A whole check would hold up a step by milliseconds, so it is spread over the steps of at most this time.
_SPREAD_S = 0.25


class SetupMonitor:
    """A fault stands in its sensor's status until a later check finds that the sensor fits."""

    def __init__(self, config: Config, intakes: Mapping[str, SensorIntake]) -> None:
        self._config, self._intakes = config, intakes
        self._models = {name: intake.model for name, intake in intakes.items()}
        self.reset()

    def reset(self) -> None:
        self._due_s, self._wait_s, self._finish_s = math.inf, _FIRST_S, math.inf
        self._stages: Iterator[None] | None = None
        for intake in self._intakes.values():
            intake.status.fault = None

    def watch(self, now_s: float) -> None:
        if self._due_s == math.inf:
            self._due_s = now_s + _FIRST_S
        if self._stages is None:
            if now_s < self._due_s:
                return
            self._due_s, self._wait_s = now_s + self._wait_s, min(2 * self._wait_s, _LONGEST_S)
            self._stages, self._finish_s = self._check(now_s), now_s + _SPREAD_S
        # A LinAlgError means that the readings are too wild to say anything.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            for _ in self._stages:
                if now_s < self._finish_s:
                    return
        self._stages = None

    def _check(self, now_s: float) -> Iterator[None]:
        """Pauses after each stage. Places come first, since only one that fits can be a witness."""
        config, models = self._config, self._models
        series = {
            name: part
            for name, intake in self._intakes.items()
            if intake.model.observes and not intake.distrust
            if len((part := intake.recent(now_s - _LONGEST_S))[0]) >= FEWEST_SAMPLES
        }
        places = PlaceCheck(config, models, series)
        yield
        places.run()
        yield
        verdicts = places.verdicts | judge_curvatures(config, models, series, places)
        for name, part in series.items():
            verdicts |= judge_gyros(config, models, {name: part}, places)
            yield
        for name, fault in verdicts.items():
            status = self._intakes[name].status
            # A base that has moved may rest anywhere, where it looks right or wrongly mounted.
            if not (status.fault and status.fault.cause == "base_moves"):
                status.fault = fault
