"""From the loads at the nodes to one contact: its force, how sure that is, and where it acts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.conditions import Conditions
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import COMPLIANCE, LOADS
from cr_gp_estimator.estimation.solver.triangular import mirrored
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array

# A push that no sensor sees may be this large, in EI / L². It is about what would buckle the rod.
_UNSEEN_FORCE = 3.0
# What is left of the stiffness's error, as a share of the force.
_SCALE_ERROR = 0.07
_CONTACT_SIGMAS = 2.5


@dataclass(frozen=True)
class Contact:
    """The net force of the surroundings on the rod, in the base frame. Weight and inertia are not in it."""

    time_s: float
    force_n: Array  # [3]
    covariance: Array  # [3, 3]
    detected: bool  # whether the force is clearly not zero
    arclength_m: float  # where it acts; this means little unless it is `detected`
    position_m: Array  # [3] of the backbone there


def loads_n(field: WrenchField, mean: Array, base_moves: bool) -> tuple[Array, Array]:
    """The true load [loads, 3] on each loaded node in the base frame, and the map [3, 3] that made them."""
    further, places = field.variables.further(mean), field.variables.places
    base_R_frame = states.pose_of(field.variables.states(mean)[0])[:3, :3].T if base_moves else np.eye(3)
    to_true = base_R_frame / further[places[COMPLIANCE]]
    return further[places[LOADS]].reshape(-1, 3) @ to_true.T, to_true


def force_beyond(field: WrenchField, mean: Array, base_moves: bool, arclengths_m: Array) -> Array:
    """[S, 3]: the sum of the loads from each arclength to the tip."""
    grid = field.rod.grid
    beyond = grid.arclengths_m[field.rod.loaded] >= arclengths_m[:, None] - 1e-9 * grid.length_m
    return beyond @ loads_n(field, mean, base_moves)[0]


def net_contact(
    field: WrenchField, mean: Array, upper: Array, conditions: Array, base_moves: bool
) -> tuple[Array, Array, bool, float]:
    """The force, its covariance, whether it is clearly not zero, and its arclength."""
    rod, columns = field.rod, field.variables.named(LOADS)
    loads, to_true = loads_n(field, mean, base_moves)
    force = loads.sum(axis=0)
    joint = mirrored(upper[np.ix_(columns, columns)]).reshape(len(loads), 3, len(loads), 3)
    variances, directions = np.linalg.eigh(joint.sum(axis=(0, 2)))
    # The prior on the loads expects few and small ones, which keeps false forces down but is no evidence. So
    # it is exchanged for a broad one, and a direction that the sensors cannot see shows as such.
    unseen = Conditions.of(rod, conditions[None]).unseen_variance[0]
    seen = np.maximum(1 / variances - 1 / unseen, 0.0)
    axes = to_true @ directions
    covariance = axes / (seen + 1 / max(unseen, (_UNSEEN_FORCE * rod.force_n) ** 2)) @ axes.T
    weighted = np.linalg.solve(covariance, force)
    squared = float(force @ weighted)
    # Each load counts by its share of the force in the directions that are seen.
    places_m = rod.grid.arclengths_m[rod.loaded]
    arclength_m = (
        float(np.clip(places_m @ loads @ weighted / squared, 0.0, places_m[-1])) if squared else places_m[-1]
    )
    covariance += _SCALE_ERROR**2 * np.outer(force, force)
    return force, covariance, squared > _CONTACT_SIGMAS**2, arclength_m
