"""Central differences, and random states to take them at."""

import numpy as np

from cr_gp_estimator.geometry import se3, states


def numerical_jacobian(function, size, step=1e-6):
    """Of a function of a tangent vector, at zero. The last axis is the tangent's."""
    return np.stack(
        [(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(size)], axis=-1
    )


def random_states(rng, *shape, scale=0.5):
    return states.pack(se3.exp(scale * rng.normal(size=(*shape, 6))), *rng.normal(size=(2, *shape, 6)))


def random_slices(rng, graph, count, scale=0.3):
    further = graph.layout.start + rng.normal(size=(count, len(graph.layout.start)))
    return graph.layout.join(random_states(rng, count, graph.grid.count, scale=scale), further)


def assert_jacobian(graph, slices, columns, rows_at, atol=1e-6):
    """`rows_at(slices)` gives rows [B, D, W + 1] on `columns` [B, W], and must depend on nothing else."""
    rows, size = rows_at(slices), len(slices) * graph.layout.dof
    analytic = np.zeros((*rows.shape[:2], size))
    for spread, own, where in zip(analytic, rows, columns, strict=True):
        np.add.at(spread.T, where, own[:, :-1].T)
    numerical = numerical_jacobian(
        lambda step: rows_at(graph.layout.retract(slices, step.reshape(len(slices), -1)))[..., -1], size
    )
    np.testing.assert_allclose(analytic, numerical, atol=atol, rtol=1e-6)


def assert_prior_jacobians(graph, slices, evidence, atol=1e-6):
    """Of every factor but the sensors', at two slices."""
    times_s = np.array([0.0, 0.04])
    for factor in (*graph.within, *graph.between):

        def rows_at(point, factor=factor):
            return factor.linearize(graph.run(times_s, point, evidence)).rows[0]

        assert_jacobian(graph, slices, factor.columns, rows_at, atol)


def dense_system(problem, slices):
    """Hessian and gradient, assembled factor by factor with none of the elimination's code."""
    graph, dof = problem.graph, problem.graph.layout.dof
    hessian, gradient = np.zeros((len(slices) * dof,) * 2), np.zeros(len(slices) * dof)

    def add(gram, columns):
        np.add.at(hessian, np.ix_(columns, columns), gram[:-1, :-1])
        np.add.at(gradient, columns, gram[:-1, -1])

    start, run = problem.prior_about(slices[0]), graph.run(problem.times_s, slices, problem.evidence)
    hessian[:dof, :dof], gradient[:dof] = start.hessian, start.gradient
    for factor in (*graph.within, *graph.between):
        for k, grams in enumerate(factor.linearize(run).grams()):
            for gram, columns in zip(grams, factor.columns, strict=True):
                add(gram, k * dof + columns)
    for name, readings in problem.evidence.readings.items():
        found = graph.sensors[name].linearize(run, readings)
        for rows, k, weight in zip(found.rows, found.intervals, found.readings.weights, strict=True):
            add(weight * rows.T @ rows, k * dof + found.columns)
    return hessian, gradient
