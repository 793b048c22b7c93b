"""Block-tridiagonal elimination, oldest slice first. It serves the filter, the window and the batch.

Eliminating a slice leaves a dense `Quadratic` on the next, which is the marginal prior once the slice
has left the window, and a `Conditional` that recovers the slice from the next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from cr_gp_estimator.estimation.solver import triangular
from cr_gp_estimator.estimation.solver.assembly import EARLIER, LATER, Cross, Terms
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.geometry import compiled
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin

_NO_ENTRIES = np.empty((0, 2), np.int32), np.empty(0)


class Quadratic(NamedTuple):
    """The cost `d^T hessian d / 2 + gradient^T d + cost` of one slice's step `d`."""

    hessian: Array  # only the upper triangle is kept up
    gradient: Array
    cost: float = 0.0

    def shifted(self, offset: Array) -> Quadratic:
        """The same cost about a point `offset` away."""
        gradient, rise = shift(self.hessian, self.gradient, offset)
        return Quadratic(self.hessian, gradient, self.cost + float(rise))


@twin
def shift(upper: Array, gradient: Array, offset: Array) -> tuple[Array, Array]:
    """A quadratic's gradient at `offset`, and how much its cost has risen there."""
    change = blas.dsymv(1.0, upper.T, offset, lower=True)
    return gradient + change, offset @ (gradient + change / 2)


class Conditional(NamedTuple):
    """A slice's step given the next slice's: Gaussian, with mean `offset - covariance cross^T next`."""

    factor: Array  # U in its upper triangle, where `U.T @ U` is the inverse of the covariance
    offset: Array
    cross: Cross | None  # None for the newest slice, whose conditional is its marginal

    @property
    def log_determinant(self) -> float:
        """Of the inverse of the covariance."""
        return float(2 * np.log(self.factor.diagonal()).sum())

    def upper_covariance(self) -> Array:
        """The covariance's upper triangle, with zeros below."""
        return triangular.upper_inverse(self.factor)

    def pull(self, next_columns: Array) -> Array:
        """How far a vector or a matrix of the next slice moves this one's mean."""
        assert self.cross is not None
        return -triangular.solve(self.factor, self.cross.to_earlier(next_columns))

    def step(self, next_step: Array) -> Array:
        if not compiled.ALGEBRA or self.cross is None:
            return self.offset + self.pull(next_step)
        step, (_, places, values) = np.empty(len(self.offset)), self.cross
        compiled.ALGEBRA.earlier_step(
            self.factor, places, values, self.offset, np.ascontiguousarray(next_step), step
        )
        return step


def eliminate(prior: Quadratic, within: Terms, between: Terms) -> tuple[Conditional, Quadratic]:
    """Eliminate a slice, given its own factors and those that join it to the next."""
    return (_compiled if compiled.ALGEBRA else _plain)(prior, within, between)


def finish(prior: Quadratic, within: Terms) -> tuple[Conditional, float]:
    """Solve the newest slice. Also returns the least cost of the whole linearised problem."""
    conditional, rest = (_compiled if compiled.ALGEBRA else _plain)(prior, within, None)
    if not math.isfinite(rest.cost):
        raise SolveError("the solution is not finite")
    return conditional, rest.cost


def _plain(prior: Quadratic, within: Terms, between: Terms | None) -> tuple[Conditional, Quadratic]:
    hessian, gradient, cost = prior.hessian.copy(), prior.gradient, prior.cost
    for terms in (within,) if between is None else (within, between):
        terms.add_hessian(hessian, EARLIER)
        gradient, cost = gradient + terms.gradient(EARLIER), cost + terms.cost
    factor = triangular.cholesky(hessian)
    offset = -triangular.solve(factor, gradient)
    cost += float(gradient @ offset) / 2
    if between is None:
        return Conditional(factor, offset, None), Quadratic(np.empty((0, 0)), np.empty(0), cost)

    # Through the factor, since an explicit inverse would square the rounding error of tight sensors.
    cross = between.cross()
    matrix = cross.matrix()
    next_hessian = triangular.negated_square(matrix @ triangular.inverse_factor(factor))
    between.add_hessian(next_hessian, LATER)
    next_prior = Quadratic(next_hessian, between.gradient(LATER) + matrix @ offset, cost)
    return Conditional(factor, offset, cross), next_prior


def _compiled(prior: Quadratic, within: Terms, between: Terms | None) -> tuple[Conditional, Quadratic]:
    dof, cost = len(prior.gradient), prior.cost + within.cost
    if between is None:
        left, entries, cross = 0, _NO_ENTRIES, None
    else:
        left, entries, cross = dof, (between.assembly.places, between.values), between.cross()
        cost += between.cost
    results = np.empty((dof, dof)), np.empty(dof), np.empty((left, left)), np.empty(left)
    known = np.ascontiguousarray(prior.hessian), prior.gradient, within.assembly.places, within.values
    change = compiled.ALGEBRA.eliminate(*known, *entries, *results)
    if change is None:
        raise SolveError(triangular.NOT_DEFINITE)
    return Conditional(*results[:2], cross), Quadratic(*results[2:], cost + change / 2)


def back_substitute(conditionals: Sequence[Conditional]) -> Array:
    """The steps [K, dof] of consecutive slices that end with the newest."""
    steps = [conditionals[-1].offset]
    for conditional in conditionals[-2::-1]:
        steps.append(conditional.step(steps[-1]))
    return np.array(steps[::-1])


def projected_covariance(conditionals: Sequence[Conditional], directions: Array) -> Array:
    """`U^T P U` for directions U [K, dof, d], without forming the covariance P of those slices."""
    total, carried = np.zeros((directions.shape[-1],) * 2), np.zeros_like(directions[0])
    for conditional, direction in zip(conditionals, directions, strict=True):
        left = direction - carried
        whitened = triangular.whiten(conditional.factor, left)
        total += whitened.T @ whitened
        if conditional.cross is not None:
            carried = conditional.cross.to_later(triangular.solve(conditional.factor, left))
    return total


def solve_many(conditionals: Sequence[Conditional], columns: Array) -> Array:
    """The inverse Hessian of a solved problem times columns [K, dof, d]."""
    solved, carried = np.empty_like(columns), np.zeros_like(columns[0])
    for index, conditional in enumerate(conditionals):
        solved[index] = triangular.solve(conditional.factor, columns[index] - carried)
        if conditional.cross is not None:
            carried = conditional.cross.to_later(solved[index])
    for index in reversed(range(len(conditionals) - 1)):
        solved[index] += conditionals[index].pull(solved[index + 1])
    return solved
