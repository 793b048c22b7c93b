"""The solver's C kernels, at every width of vector, and their numpy versions against plain dense algebra."""

import numpy as np
import pytest

from cr_gp_estimator.estimation.solver.assembly import Assembly
from cr_gp_estimator.estimation.solver.elimination import Quadratic, eliminate, finish
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.geometry import compiled


@pytest.fixture(params=["numpy", 2, 4, 8])
def lanes(request, monkeypatch):
    kernels = compiled.ALGEBRA
    if request.param == "numpy":
        monkeypatch.setattr(compiled, "ALGEBRA", None)
    elif not kernels or kernels.limit_lanes(request.param) != request.param:
        pytest.skip("the optional C kernels are not built, or the processor lacks these vectors")
    yield
    if kernels:
        kernels.limit_lanes(8)


def random_terms(rng, dof, slices, far=True):
    """Sparse factors and samples, some naming a column twice, and the dense Gram matrix of their sum."""
    near = (np.arange(dof)[:, None] + rng.integers(0, 4, (dof, 5))).clip(max=dof - 1)
    columns = [near + dof * rng.integers(0, slices, near.shape), rng.integers(0, slices * dof, (1, 11))]
    columns[1] *= far
    assembly, dense = Assembly(columns, dof), np.zeros((2 * dof + 1,) * 2)
    rows, samples = rng.normal(size=(2, dof, 3, 6)), rng.normal(size=(4, 2, 12))
    rows[rng.random(rows.shape) < 0.3] = 0
    roots, weights = rng.normal(size=(dof, 3, 3)), rng.random(4)
    information, values = roots @ roots.swapaxes(1, 2), assembly.zeros(2)
    assembly.add_factors(values, 0, rows, information)
    assembly.add_samples(values, 1, samples, weights, np.array([0, 1, 1, 1]))
    grams = [*(rows[1].swapaxes(1, 2) @ information @ rows[1])]
    grams.append(np.einsum("m,mdi,mdj->ij", weights[1:], samples[1:], samples[1:]))
    for own, gram in zip([*columns[0], *columns[1]], grams, strict=True):
        np.add.at(dense, np.ix_(np.r_[own, -1], np.r_[own, -1]), gram)
    return assembly.terms(values)[1], dense


@pytest.mark.parametrize("dof", [1, 7, 8, 25, 64, 99, 170])
@pytest.mark.parametrize("far", [False, True])  # whether anything joins distant columns
def test_an_elimination_equals_the_dense_schur_complement(lanes, dof, far):
    rng = np.random.default_rng(dof)
    (within, own), (between, dense) = random_terms(rng, dof, 1), random_terms(rng, dof, 2, far)
    root, gradient, columns = rng.normal(size=(dof, dof + 3)), rng.normal(size=dof), rng.normal(size=(dof, 9))
    prior = Quadratic(np.triu(root @ root.T), gradient, 2.0)
    own[:dof, :dof] += root @ root.T
    own[:dof, -1] += gradient
    own[-1, :dof] += gradient
    own[-1, -1] += 4.0

    def close(found, wanted):
        np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)

    newest, cost = finish(prior, within)
    close(newest.offset, -np.linalg.solve(own[:dof, :dof], own[:dof, -1]))
    close(cost, (own[-1, -1] + own[-1, :dof] @ newest.offset) / 2)

    dense += own
    conditional, left = eliminate(prior, within, between)
    covariance, cross = np.linalg.inv(dense[:dof, :dof]), dense[dof:-1, :dof]
    schur = dense[dof:, dof:] - dense[dof:, :dof] @ covariance @ dense[:dof, dof:]
    close(np.triu(left.hessian), np.triu(schur[:-1, :-1]))
    close(np.r_[left.gradient, 2 * left.cost], schur[-1])
    close(conditional.upper_covariance(), np.triu(covariance))
    close(conditional.step(columns[:, 0]), -covariance @ (dense[:dof, -1] + cross.T @ columns[:, 0]))
    gain, later = covariance @ cross.T, np.linalg.inv(own[:dof, :dof])
    close(np.triu(Marginals([conditional, newest]).upper(0)), np.triu(covariance + gain @ later @ gain.T))
    close(conditional.cross.to_later(columns), cross @ columns)
    close(conditional.cross.to_earlier(columns), cross.T @ columns)


@pytest.mark.parametrize("bad", [-1e9, np.nan])
def test_a_matrix_that_is_not_positive_definite_is_refused(lanes, bad):
    within, _ = random_terms(np.random.default_rng(0), 30, 1)
    with pytest.raises(SolveError):
        finish(Quadratic(np.diag(np.r_[np.ones(29), bad]), np.zeros(30)), within)


@pytest.mark.skipif(not compiled.ALGEBRA, reason="the optional C kernels are not built")
def test_mismatched_shapes_are_refused_before_any_memory_is_touched():
    assembly = Assembly([np.array([[0, 1]])], 2)
    values = assembly.zeros(1)
    with pytest.raises(ValueError, match="shapes"):
        assembly.add_factors(values, 0, np.ones((1, 1, 2, 4)), np.eye(2))
    with pytest.raises(ValueError, match="shapes"):
        assembly.add_samples(values, 0, np.ones((1, 2, 3)), np.ones(1), np.array([1]))
    with pytest.raises(ValueError, match="shapes"):
        finish(Quadratic(np.eye(3), np.zeros(2)), assembly.terms(values)[0])
    assert not values.any()
