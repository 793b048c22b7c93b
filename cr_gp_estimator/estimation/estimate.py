"""A solved stretch of time, which can be queried at any arclength and time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.backbone import Backbone, from_states
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.geometry.interpolation import IN_TIME, extrapolate, interpolate
from cr_gp_estimator.geometry.states import DOF, RATES

MAX_PREDICTION_S = 0.5
_SAME_TIME_S = 1e-6


class Estimate:
    """An immutable snapshot: later steps of the estimator never change it."""

    def __init__(
        self,
        rod: Rod,
        times_s: Array,
        slices: Array,
        marginals: Marginals,
        stale: bool = False,
        base_T_tracker: Mapping[str, Array] | None = None,
        smoothed: Callable[[], Array] | None = None,
    ) -> None:
        """Given `smoothed`, only the newest of `slices` is up to date, and that function returns them all."""
        self._smoothed = smoothed
        self._rod, self._slices, self._marginals = rod, slices, marginals
        self._times_s, self._stale = times_s, stale
        self._base_T_tracker = base_T_tracker or {}

    @property
    def time_s(self) -> float:
        """The newest time."""
        return float(self._times_s[-1])

    @property
    def times_s(self) -> Array:
        """The times of the slices, oldest first."""
        return self._times_s.copy()

    @property
    def arclengths_m(self) -> Array:
        """The arclengths of the nodes."""
        return self._rod.arclengths_m.copy()

    @property
    def stale(self) -> bool:
        """Whether every sensor beyond the base has been silent or rejected for `window.stale_after_s`."""
        return self._stale

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        """The pose of each tracker that has been located."""
        return {name: pose.copy() for name, pose in self._base_T_tracker.items()}

    @property
    def gyro_bias_rad_s(self) -> dict[str, Array]:
        """The newest bias of each gyro that has a `bias_std`, on top of its configured `bias`."""
        rates = self._slices[-1, :, RATES]
        return {
            name: rates[block, first : first + 3].copy()
            for name, (block, first) in self._rod.bias_slots.items()
        }

    def query(
        self, arclengths_m: float | Sequence[float] | Array | None = None, time_s: float | None = None
    ) -> Backbone:
        """The backbone at some arclengths (the nodes by default) and one time (the newest by default).

        The time may lie between the slices, or up to half a second past the newest as a prediction.
        """
        arclengths = self._checked(arclengths_m)
        time_s = self.time_s if time_s is None else float(time_s)
        oldest_s, latest_s = self._times_s[0], self.time_s + MAX_PREDICTION_S
        if not oldest_s - _SAME_TIME_S <= time_s <= latest_s + _SAME_TIME_S:
            raise InputError(
                f"Time {time_s:.6f} s is outside this estimate. Ask for {oldest_s:.6f} to {latest_s:.6f} s."
            )
        index = max(int(np.searchsorted(self._times_s, time_s + _SAME_TIME_S, side="right")) - 1, 0)
        since_s = time_s - self._times_s[index]
        rod = self._rod
        segment, fraction = rod.locate(arclengths)
        bridge = rod.space_noise(segment).bridge(np.full(len(segment), rod.spacing_m), fraction)

        def along(index: int) -> tuple[Array, Array, Array]:
            state, jacobian = rod.between(self.slices(index)[0], segment, fraction)
            return state, jacobian, jacobian @ self._marginals.within(index)[segment] @ transposed(jacobian)

        state, state_D_nodes, covariance = along(index)
        if since_s <= _SAME_TIME_S:
            return from_states(time_s, arclengths, state, covariance + bridge)
        ones = np.ones(len(arclengths))
        time_noise = rod.time_noise(arclengths)
        if index == len(self._times_s) - 1:
            state, jacobian = extrapolate(state, since_s)
            covariance = jacobian @ (covariance + bridge) @ transposed(jacobian) + time_noise.covariance(
                since_s * ones
            )
            return from_states(time_s, arclengths, state, covariance)

        # Space first, then time. What the nodes leave open along the rod is taken as shared by both slices.
        next_state, next_D_nodes, next_covariance = along(index + 1)
        joint = np.empty((len(arclengths), 2 * DOF, 2 * DOF))
        joint[:, :DOF, :DOF], joint[:, DOF:, DOF:] = covariance, next_covariance
        joint[:, :DOF, DOF:] = (
            state_D_nodes @ self._marginals.across(index)[segment] @ transposed(next_D_nodes)
        )
        joint[:, DOF:, :DOF] = transposed(joint[:, :DOF, DOF:])
        span_s = (self._times_s[index + 1] - self._times_s[index]) * ones
        state, jacobian = interpolate(state, next_state, span_s, since_s / span_s, IN_TIME)
        covariance = (
            jacobian @ joint @ transposed(jacobian) + bridge + time_noise.bridge(span_s, since_s / span_s)
        )
        return from_states(time_s, arclengths, state, covariance)

    def slices(self, first: int = 0) -> Array:
        """The solver's own states from one slice on. Not part of the public API."""
        if self._smoothed is not None and first < len(self._slices) - 1:
            self._slices, self._smoothed = self._smoothed(), None
        return self._slices[first:]

    def _checked(self, arclengths_m: float | Sequence[float] | Array | None) -> Array:
        if arclengths_m is None:
            return self.arclengths_m
        arclengths, length_m = np.array(arclengths_m, dtype=float).ravel(), self._rod.length_m
        if not (np.abs(arclengths - length_m / 2) <= length_m * (0.5 + 1e-6)).all():
            raise InputError(f"An arclength is off the robot. Ask for 0 to {length_m:g} m.")
        return arclengths
