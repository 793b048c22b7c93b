"""The factor graph of a robot: its variables, its factors, and their sum for the solver."""

from __future__ import annotations

import math

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.adaptation import Adaptation
from cr_gp_estimator.estimation.model.factors.base import Evidence, Factor, Run
from cr_gp_estimator.estimation.model.factors.base_motion import BaseMotionFactor
from cr_gp_estimator.estimation.model.factors.boundary import BoundaryFactor
from cr_gp_estimator.estimation.model.factors.mechanics import CompatibilityFactor, MomentFactor
from cr_gp_estimator.estimation.model.factors.momentum import MomentumFactor
from cr_gp_estimator.estimation.model.factors.random_walk import RandomWalkFactor
from cr_gp_estimator.estimation.model.factors.rest import RestFactor
from cr_gp_estimator.estimation.model.factors.sensor import SensorFactor
from cr_gp_estimator.estimation.model.factors.space import SpaceFactor
from cr_gp_estimator.estimation.model.factors.time import TimeFactor
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import ElasticRod
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.schedule import Schedule
from cr_gp_estimator.estimation.model.sums import FactorSums
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.estimation.solver.elimination import Quadratic
from cr_gp_estimator.estimation.solver.gauss_newton import Linearization, MarginalPrior
from cr_gp_estimator.estimation.solver.layout import SliceLayout
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.states import D_POSE, TWIST, pose_of
from cr_gp_estimator.sensors import needs, sensor_models
from cr_gp_estimator.sensors.quantities import POSITION

_STRENGTHS = 8 * 6
_TORN_LENGTHS = 1.4


class Graph:
    """Poses and twists are in the base frame or, if the base moves, in that of `config.world_tracker`."""

    def __init__(self, config: Config) -> None:
        self.config, self.base_moves = config, bool(config.world_tracker)
        models = sensor_models(config)
        self.grid = grid = Grid(np.array(config.node_arclengths_m))
        self.profile = profile = Profile(config)
        self.softness = profile.compliance(grid.middles_m) ** 2  # of each segment
        prior = config.prior
        further = {
            f"{name}.{own}": variable
            for name, model in models.items()
            for own, variable in model.variables().items()
        }
        rod = ElasticRod(config, grid, profile) if config.mechanics else None
        if rod is not None:
            further |= rod.variables(
                any(need in needs.FORCES for model in models.values() for need in model.needs),
                any(model.measures(POSITION) and model.sensor.arclength_m > 0 for model in models.values()),
            )
        self.layout = variables = Variables(grid.count, further)
        self.mechanics = mechanics = None if rod is None else WrenchField(rod, variables)
        self._models = models
        #: Whether its factors' settings follow the motion.
        self.adapts = prior.is_derived or mechanics is not None
        self._settings = Schedule.constant(self.adaptation().settings())

        #: The factors within each slice, and those between each slice and the next.
        self.within: list[Factor] = []
        self.time_factor = TimeFactor(variables, grid, profile, prior)
        self.between: list[Factor] = [self.time_factor]
        if mechanics is None:
            self.within.append(SpaceFactor(variables, grid, profile, prior))
        else:
            period_s = 1 / config.window.rate_hz
            self.within += [CompatibilityFactor(mechanics, period_s), MomentFactor(mechanics, period_s)]
            self.between.append(MomentumFactor(mechanics))
        for boundary in config.all_boundaries.values():
            self.within.append(BoundaryFactor(variables, grid, profile, boundary, self.base_moves))
        if prior.is_derived and mechanics is None:
            self.within.append(RestFactor(variables, grid, profile))
        if self.base_moves and config.robot.base_acceleration_std:
            self.between.append(BaseMotionFactor(variables, config.robot.base_acceleration_std))
        if further:
            self.between.append(RandomWalkFactor(variables, mechanics.walk_densities if mechanics else None))
        self.sensors = {
            name: SensorFactor(name, model, variables, grid, profile, config, mechanics)
            for name, model in models.items()
        }

        self.sums = FactorSums(self.within, self.between, self.sensors, variables.dof)

        # A twist counts by the motion it makes between slices. The factors are linear in the rest.
        pose_scale = np.repeat([1 / grid.length_m, 1.0], 3)
        node_scale = np.concatenate([pose_scale, np.zeros(6), pose_scale / (3 * config.window.rate_hz)])
        self._distance_scale = variables.join(np.tile(node_scale, grid.count), np.zeros_like(variables.start))

    def distance(self, steps: Array) -> float:
        """How far tangent vectors move any node, in radians or robot lengths."""
        return float(largest(steps.reshape(-1, self.layout.dof), self._distance_scale))

    def is_torn(self, slice_: Array) -> bool:
        """Whether a rod that its mechanics keep at one length has come apart, as in a diverged solve."""
        if self.mechanics is None or self.config.robot.extensible:
            return False
        places_m = pose_of(self.layout.states(slice_))[:, :3, 3].tolist()
        return sum(map(math.dist, places_m, places_m[1:])) > _TORN_LENGTHS * self.grid.length_m

    def adaptation(self) -> Adaptation:
        """A new one, which has seen no motion yet."""
        return Adaptation(self.config, self.grid, self.layout, self._models, self.mechanics)

    def settings(self, times_s: Array, evidence: Evidence) -> Array:
        return (evidence.settings or self._settings).at(times_s)

    def strengths(self, times_s: Array, evidence: Evidence) -> Array:
        return self.settings(times_s, evidence)[:, :_STRENGTHS].reshape(-1, 8, 6)

    def run(self, times_s: Array, slices: Array, evidence: Evidence) -> Run:
        nodes, settings = self.layout.states(slices), self.settings(times_s, evidence)
        strengths, conditions = settings[:, :_STRENGTHS].reshape(-1, 8, 6), settings[:, _STRENGTHS:]
        return Run(
            times_s, times_s[1:] - times_s[:-1], nodes, self.layout.further(slices), strengths, conditions
        )

    def linearize(self, times_s: Array, slices: Array, evidence: Evidence, first: int = 0) -> Linearization:
        return self.sums.linearize(self.run(times_s, slices, evidence), evidence.readings, first)

    def predicted(self, slice_: Array, ahead_s: float) -> Array:
        """A slice after some time at constant twist and strain."""
        return coasted(self.layout.count, len(self.layout.start), slice_, ahead_s)

    def resampled(self, slice_: Array, source: Graph) -> Array:
        """A slice of the same robot on other nodes, on these."""
        place = source.grid.locate(self.grid.arclengths_m)
        nodes, _ = source.grid.between(source.layout.states(slice_), *place)
        return self.layout.join(nodes, source.layout.further(slice_))

    def start_prior(self, slice_: Array) -> MarginalPrior:
        """The prior on the very first slice: at rest near the given shape, and each variable at its start.

        On the nodes it is too weak to matter once there is data, but nothing earlier fixes their velocities.
        """
        variables, length_m = self.layout, self.grid.length_m
        point = variables.join(variables.states(slice_), variables.start)
        variables.states(point)[:, TWIST] = 0.0
        node_std = np.repeat([100 * length_m, 100, 100, 100 / length_m, 10 * length_m, 10], 3)
        std = variables.join(np.tile(node_std, variables.count), variables.start_std)
        return MarginalPrior(Quadratic(np.diag(std**-2.0), np.zeros(variables.dof)), point)


@twin
def largest(steps: Array, scale: Array) -> Array:
    return np.asarray(np.abs(steps * scale).max(initial=0.0))


@twin
def coasted(count: int, further: int, slice_: Array, ahead_s: float) -> Array:
    layout = SliceLayout(count, further)
    step = np.zeros(layout.dof)
    layout.state_steps(step)[:, D_POSE] = ahead_s * layout.states(slice_)[:, TWIST]
    return layout.retract(slice_, step)
