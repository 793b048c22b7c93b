"""The robot as the solver sees it: a grid of nodes, and the prior's noise between them."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.noise import WhiteNoise, six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME, interpolate
from cr_gp_estimator.geometry.states import DOF

_BIASES_PER_BLOCK = 4


class Rod:
    """A time slice is an array [blocks, 28] of states: the nodes from base to tip, then bias blocks.

    A bias block is a state whose pose is unused and whose twelve rates hold four gyros' biases, so that
    biases are eliminated and marginalised by the same code as nodes.
    """

    def __init__(self, config: Config) -> None:
        self.length_m = config.robot.length_m
        self.nodes = config.robot.nodes
        self.arclengths_m = np.linspace(0.0, self.length_m, self.nodes)
        self.spacing_m = self.length_m / (self.nodes - 1)
        self.axis = "xyz".index(config.robot.backbone_axis)
        self.straight_strain = np.eye(6)[self.axis]

        biased = [name for name, sensor in config.enabled_sensors.items() if np.any(sensor.bias_std)]
        # Each gyro's block, and its first index among that block's rates.
        self.bias_slots = {
            name: (self.nodes + index // _BIASES_PER_BLOCK, 3 * (index % _BIASES_PER_BLOCK))
            for index, name in enumerate(biased)
        }
        self.blocks = self.nodes + -(-len(biased) // _BIASES_PER_BLOCK)

        # A twist counts by the motion it makes between slices. The factors are linear in strain.
        pose_scale = np.repeat([1 / self.length_m, 1.0], 3)
        self._distance_scale = np.concatenate(
            [pose_scale, np.zeros(6), pose_scale / (3 * config.window.rate_hz)]
        )

        prior, self.profile = config.prior, Profile(config)
        self._acceleration, self._strain_rate = (
            six(prior.acceleration_std) ** 2,
            six(prior.strain_rate_std) ** 2,
        )
        softness = self.profile.compliance(self.arclengths_m[:-1] + self.spacing_m / 2) ** 2
        self._strain_gradient = softness * six(prior.strain_gradient_std) ** 2
        self._twist_gradient = softness * six(prior.twist_gradient_std or prior.strain_rate_std) ** 2

    def distance(self, steps: Array) -> float:
        """How far tangent vectors [..., 18] move any node, in radians or robot lengths."""
        return float(np.abs(steps * self._distance_scale).max())

    def locate(self, arclengths_m: Array) -> tuple[Indices, Array]:
        """The segment that holds each arclength, and the fraction along it."""
        position = np.clip(arclengths_m / self.spacing_m, 0.0, self.nodes - 1)
        segment = np.minimum(position.astype(np.intp), self.nodes - 2)
        return segment, position - segment

    def space_noise(self, segment: Indices) -> WhiteNoise:
        return WhiteNoise(self._strain_gradient[segment], self._twist_gradient[segment], IN_SPACE)

    def time_noise(self, arclengths_m: Array) -> WhiteNoise:
        strain_rate = self._strain_rate * self.profile.compliance(arclengths_m) ** 2
        return WhiteNoise(np.broadcast_to(self._acceleration, strain_rate.shape), strain_rate, IN_TIME)

    def between(self, slice_: Array, segment: Indices, fraction: Array) -> tuple[Array, Array]:
        """States along one slice, and their Jacobians for the two nodes of each segment."""
        return interpolate(
            slice_[segment], slice_[segment + 1], np.full(len(segment), self.spacing_m), fraction, IN_SPACE
        )


class Site:
    """A fixed arclength: on one node, or between two."""

    def __init__(self, rod: Rod, arclength_m: float) -> None:
        segments, fractions = rod.locate(np.array([arclength_m]))
        self.segment, self.fraction = int(segments[0]), float(fractions[0])
        self._spacing_m = rod.spacing_m
        on_node = abs(self.fraction - round(self.fraction)) < 1e-6
        self.nodes = [self.segment + round(self.fraction)] if on_node else [self.segment, self.segment + 1]
        self._selection = np.eye(DOF, 2 * DOF, DOF * round(self.fraction))[None]

    def states(self, slices: Array) -> tuple[Array, Array | None]:
        """Its state in each slice, and the Jacobians for its two nodes unless it is on one."""
        if len(self.nodes) == 1:
            return slices[:, self.nodes[0]], None
        ones = np.ones(len(slices))
        start, end = slices[:, self.segment], slices[:, self.segment + 1]
        return interpolate(start, end, self._spacing_m * ones, self.fraction * ones, IN_SPACE)

    def in_segment(self, slices: Array) -> tuple[Array, Array]:
        """Its state in each slice, and the Jacobians [K, 18, 36] for its segment's two nodes."""
        state, jacobian = self.states(slices)
        return state, self._selection.repeat(len(slices), axis=0) if jacobian is None else jacobian
