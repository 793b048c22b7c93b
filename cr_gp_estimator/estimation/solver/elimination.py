"""Block-tridiagonal elimination, oldest slice first. It serves the filter, the window and the batch.

Eliminating a slice leaves a dense `Quadratic` on the next, which is the marginal prior once the slice
has left the window, and a `Conditional` that recovers the slice from the next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csr_matrix

from cr_gp_estimator.estimation.solver.assembly import EARLIER, LATER, Terms
from cr_gp_estimator.estimation.solver.triangular import SolveError, inverse_root, negated_square
from cr_gp_estimator.geometry.arrays import Array


@dataclass(frozen=True)
class Quadratic:
    """The cost `d^T hessian d / 2 + gradient^T d + cost` of one slice's step `d`."""

    hessian: Array  # only the upper triangle is kept up
    gradient: Array
    cost: float = 0.0

    def shifted(self, offset: Array) -> Quadratic:
        """The same cost about a point `offset` away."""
        change = blas.dsymv(1.0, self.hessian.T, offset, lower=True)
        return Quadratic(
            self.hessian, self.gradient + change, self.cost + float(offset @ (self.gradient + change / 2))
        )


@dataclass(frozen=True)
class Conditional:
    """A slice's step given the next slice's: Gaussian, with mean `offset - covariance cross^T next`."""

    root: Array  # upper triangular; `root @ root.T` is the covariance
    offset: Array
    cross: csr_matrix  # as `Terms.cross`; None for the newest slice, whose conditional is its marginal

    @property
    def log_determinant(self) -> float:
        """Of the inverse of the covariance."""
        return float(-2 * np.log(self.root.diagonal()).sum())

    def upper_covariance(self) -> Array:
        """The covariance's upper triangle, with zeros below."""
        return lapack.dlauum(self.root.T, lower=True)[0].T

    def step(self, next_step: Array) -> Array:
        return self.offset - self.root @ ((self.cross.T @ next_step) @ self.root)


def eliminate(prior: Quadratic, within: Terms, between: Terms) -> tuple[Conditional, Quadratic]:
    """Eliminate a slice, given its own factors and those that join it to the next."""
    hessian = prior.hessian.copy()
    within.add_hessian(hessian)
    between.add_hessian(hessian, EARLIER)
    gradient = prior.gradient + within.gradient() + between.gradient(EARLIER)
    root, cross = inverse_root(hessian), between.cross()
    offset = -(root @ (gradient @ root))

    # Through the root, since an explicit inverse would square the rounding error of tight sensors.
    next_hessian = negated_square(cross @ root, between.assembly.first_joined)
    between.add_hessian(next_hessian, LATER)
    cost = prior.cost + within.cost + between.cost + float(gradient @ offset) / 2
    next_prior = Quadratic(next_hessian, between.gradient(LATER) + cross @ offset, cost)
    return Conditional(root, offset, cross), next_prior


def finish(prior: Quadratic, within: Terms) -> tuple[Conditional, float]:
    """Solve the newest slice. Also returns the least cost of the whole linearised problem."""
    hessian, gradient = prior.hessian.copy(), prior.gradient + within.gradient()
    within.add_hessian(hessian)
    root = inverse_root(hessian)
    offset = -(root @ (gradient @ root))
    cost = prior.cost + within.cost + float(gradient @ offset) / 2
    if not math.isfinite(cost):
        raise SolveError("the solution is not finite")
    return Conditional(root, offset, None), cost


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
        whitened = conditional.root.T @ (direction - carried)
        total += whitened.T @ whitened
        if conditional.cross is not None:
            carried = conditional.cross @ (conditional.root @ whitened)
    return total


def solve_many(conditionals: Sequence[Conditional], columns: Array) -> Array:
    """The inverse Hessian of a solved problem times columns [K, dof, d]."""
    solved, carried = np.empty_like(columns), np.zeros_like(columns[0])
    for index, conditional in enumerate(conditionals):
        solved[index] = conditional.root @ (conditional.root.T @ (columns[index] - carried))
        if conditional.cross is not None:
            carried = conditional.cross @ solved[index]
    for index in reversed(range(len(conditionals) - 1)):
        conditional = conditionals[index]
        solved[index] -= conditional.root @ (conditional.root.T @ (conditional.cross.T @ solved[index + 1]))
    return solved
