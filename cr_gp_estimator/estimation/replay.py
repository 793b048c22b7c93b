"""Feeding a recording to the live estimator as it would have arrived."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.samples import Samples


class Step(NamedTuple):
    estimate: Estimate
    duration_s: float  # of buffering the samples, solving, and the covariance


def slice_times(config: Config, start_s: float, end_s: float) -> Array:
    rate_hz = config.window.rate_hz
    return start_s + np.arange(math.floor((end_s - start_s) * rate_hz + 1e-4) + 1) / rate_hz


def without_latency(config: Config, samples: Mapping[str, Samples]) -> tuple[Config, dict[str, Samples]]:
    """The same recording with late sensors' time offsets in their stamps, for a run that need not wait."""
    late = {name: s.time_offset_s for name, s in config.enabled_sensors.items() if s.time_offset_s < 0}
    shifted = {
        name: replace(part, stamps_s=part.stamps_s + late.get(name, 0.0)) for name, part in samples.items()
    }
    return updated(config, {f"sensors.{name}.time_offset_s": 0.0 for name in late}), shifted


class Feed:
    """Hands out a recording's samples in order, from a window's length before its start."""

    def __init__(self, config: Config, samples: Mapping[str, Samples], start_s: float) -> None:
        self._samples = {name: samples[name] for name in config.enabled_sensors if name in samples}
        from_s = start_s - max(config.window.length_s, 1 / config.window.rate_hz)
        self._next = {
            # Stamps that run early must be read from further back.
            name: int(part.stamps_s.searchsorted(from_s - max(config.sensors[name].time_offset_s, 0.0)))
            for name, part in self._samples.items()
        }

    def until(self, time_s: float, add: Callable[[str, float, Any, Any], None]) -> None:
        for name, part in self._samples.items():
            due = slice(self._next[name], int(part.stamps_s.searchsorted(time_s + SAME_TIME_S, side="right")))
            self._next[name] = max(due.start, due.stop)
            stamps_s = part.stamps_s[due].tolist()
            covariances = [None] * len(stamps_s) if part.covariances is None else part.covariances[due]
            for sample in zip(stamps_s, part.values[due], covariances, strict=True):
                add(name, *sample)


def replay(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    estimator: Estimator | None = None,
) -> Iterator[Step]:
    """Each live step from `start_s` to `end_s` that gave an estimate. None has seen a later sample."""
    estimator, feed = estimator or Estimator(config), Feed(config, samples, start_s)
    for time_s in slice_times(config, start_s, end_s).tolist():
        began_s = perf_counter()
        feed.until(time_s, estimator.add)
        estimate = estimator.step(time_s)
        if estimate is not None:
            yield Step(estimate, perf_counter() - began_s)
