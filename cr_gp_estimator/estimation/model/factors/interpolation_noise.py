"""What the curves between nodes and between slices leave open, as further noise on a sensor's samples."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.grid import Grid, Site
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.strengths import (
    OPEN_ACCELERATION,
    OPEN_STRAIN_GRADIENT,
    OPEN_STRAIN_RATE,
)
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME
from cr_gp_estimator.geometry.states import D_TWIST, DOF
from cr_gp_estimator.sensors import SensorModel, needs
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, LINEAR_VELOCITY

_OPEN_OVER_TIME = np.array([OPEN_ACCELERATION, OPEN_STRAIN_RATE])
# A cubic's acceleration is linear in each interval. This share of the white acceleration is not.
_VIBRATION_SHARE = 0.2
# Summing a vibration from samples so many intervals apart would leave all of it.
_ALIASING_INTERVALS = 1.5


class InterpolationNoise:
    """Each method takes `spread`, the whitened Jacobian for the state and then the sensor's other inputs."""

    def __init__(
        self, model: SensorModel, width: int, site: Site, grid: Grid, profile: Profile, config: Config
    ) -> None:
        prior, period_s = config.prior, 1 / config.window.rate_hz
        softness = profile.compliance(np.array(model.sensor.arclength_m)) ** 2
        # These take a slice's strengths to the variance left in each input: all of it, and the part that
        # averages to zero over an interval.
        whole, averaging = np.zeros((2, OPEN_STRAIN_RATE + 1, 6, width))
        if model.has_frame and prior.is_derived:
            along = WhiteNoise(softness, np.zeros(6), IN_SPACE)
            bridge = along.bridge(grid.spans_m[site.segment], np.array(site.fraction)).diagonal()
            whole[OPEN_STRAIN_GRADIENT, :, :DOF] = np.tile(np.eye(6), 3) * bridge
            # The diagonal of `WhiteNoise.bridge` in time, averaged over the interval.
            whole[OPEN_ACCELERATION, :, :6] = np.eye(6) * period_s**3 / 420
            whole[OPEN_STRAIN_RATE, :, 6:12] = np.eye(6) * softness * period_s / 6
            averaging[OPEN_ACCELERATION, :, D_TWIST] = np.eye(6) * period_s / 15
        if accelerometer := needs.ACCELERATION in model.needs:
            first = DOF + 3 * model.needs.index(needs.ACCELERATION)
            averaging[OPEN_ACCELERATION, :3, first : first + 3] = _VIBRATION_SHARE / 3 / period_s
        self._whole, self._averaging = (whole + averaging).reshape(-1, width), averaging.reshape(-1, width)
        self._by_axis = bool(self._whole.any())
        as_in_paper = model.has_frame and prior.interpolation_noise and not prior.is_derived
        self._in_time = np.array([np.ones(6), softness]) if as_in_paper else None
        #: Whether it adds any noise, and whether some of that averages out.
        self.exists = self._by_axis or bool(as_in_paper)
        reads_rate = ANGULAR_RATE in model.observes or LINEAR_VELOCITY in model.observes
        self.averages_out = accelerometer or (reads_rate and prior.is_derived)

    def widened(self, rows: Array, spread: Array, strengths: Array, span_s: Array, fraction: Array) -> Array:
        """Whitened rows [M, axes, ...], in units of the sensor's noise and this one together."""
        if self._by_axis:
            rows = widened(rows, spread, strengths.reshape(len(rows), -1) @ self._whole)
        if self._in_time is None:
            return rows
        densities = self._in_time * strengths.take(_OPEN_OVER_TIME, axis=1)
        return widened_by_bridge(rows, spread[..., :DOF], span_s, fraction, densities)

    def interval_means(
        self, rows: Array, spread: Array, strengths: Array, weights: Array, before: Indices, fraction: Array
    ) -> tuple[Array, Indices]:
        """One more factor for each interval that has samples: its rows, and which intervals those are.

        A vibration too fast for the slices spoils each sample of a rate, but not their integral, which is
        the change between two slices. So the mean error is known better than `widened` makes it seem, and
        this factor adds the information that is missing.
        """
        if not weights.all():
            kept = weights > 0
            rows, spread, strengths = rows[kept], spread[kept], strengths[kept]
            weights, before, fraction = weights[kept], before[kept], fraction[kept]
            if not kept.any():
                return rows, before
        # Each sample stands for the part of its interval that is nearer to it than to any other.
        places = np.empty(len(before) + 1)
        places[1:-1], places[0], places[-1] = (fraction[1:] + fraction[:-1]) / 2, 0.0, 1.0
        starts = np.concatenate([[True], before[1:] != before[:-1], [True]])
        shares = np.where(starts[1:], 1.0, places[1:]) - np.where(starts[:-1], 0.0, places[:-1])
        firsts, squares = starts[:-1].nonzero()[0], (shares / np.sqrt(weights))[:, None, None] ** 2
        strengths, spread = strengths.reshape(len(rows), 1, -1), spread**2
        independent = 1 + spread @ transposed(strengths @ self._whole)
        cancelled = (1 - (shares / _ALIASING_INTERVALS) ** 2)[:, None, None] * (
            spread @ transposed(strengths @ self._averaging)
        )
        assumed, actual = np.add.reduceat(squares * [independent, independent - cancelled], firsts, axis=1)
        mean = np.add.reduceat(shares[:, None, None] * rows, firsts)
        return np.sqrt(1 / actual - 1 / assumed) * mean, before[firsts]


@twin
def widened(rows: Array, spread: Array, variances: Array) -> Array:
    """Whitened rows, whose noise grows by independent errors [M, n] that have the Jacobian `spread`."""
    return np.asarray(rows / np.sqrt(1 + spread**2 @ variances[..., None]))


@twin
def widened_by_bridge(rows: Array, spread: Array, span_s: Array, fraction: Array, densities: Array) -> Array:
    """The same where the errors are those that white noise of `densities` [M, 2, 6] leaves between slices."""
    bridge = WhiteNoise(densities[:, 0], densities[:, 1], IN_TIME).bridge(span_s, np.minimum(fraction, 1.0))
    root = np.linalg.cholesky(np.eye(rows.shape[1]) + spread @ bridge @ transposed(spread))
    return np.asarray(np.linalg.solve(root, rows), float)
