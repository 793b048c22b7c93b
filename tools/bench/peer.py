"""GTSAM and our elimination on the same linear system: a whole window and its newest marginals."""

import timeit

import gtsam
import numpy as np

from cr_gp_estimator import load_config
from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.solver.elimination import back_substitute, eliminate, finish
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.triangular import diagonal_blocks, mirrored
from cr_gp_estimator.geometry.states import DOF
from tools.bench.workload import START_S, samples_of

SLICES = 4


def window_system(nodes):
    """The dense prior and the factors of a window in the middle of the fast motion."""
    config = load_config("tdcr", {"robot.nodes": nodes})
    problem, slices, _ = batch_problem(config, samples_of(config), START_S + 3, START_S + 4)
    prior = problem.prior_about(slices[0])
    within, between, _ = problem.graph.linearize(problem.times_s, slices, problem.evidence)
    first = len(slices) - SLICES
    for index in range(first):
        _, prior = eliminate(prior, within[index], between[index])
    return prior, within[first:], between[first:]


def ours(nodes, prior, within, between):
    conditionals = []
    for own, joining in zip(within, between, strict=False):
        conditional, prior = eliminate(prior, own, joining)
        conditionals.append(conditional)
    conditionals.append(finish(prior, within[-1])[0])
    upper = Marginals(conditionals).upper(SLICES - 1)
    return back_substitute(conditionals), mirrored(diagonal_blocks(upper, DOF, DOF, nodes))


def factor_graph(prior, within, between):
    """One variable a node, and one Hessian factor a pair of joined nodes, which GTSAM is free to order."""
    dof = len(prior.gradient)
    own, gradient = np.zeros((SLICES, dof, dof)), np.array([terms.gradient() for terms in within])
    own[0], gradient[0] = prior.hessian, gradient[0] + prior.gradient
    hessian = np.zeros((SLICES, dof, SLICES, dof))
    for k in reversed(range(SLICES)):
        within[k].add_hessian(own[k])
        if k < SLICES - 1:
            for end in (0, 1):
                between[k].add_hessian(own[k + end], end)
                gradient[k + end] += between[k].gradient(end)
            hessian[k, :, k + 1] = between[k].cross().matrix().toarray().T
    hessian[range(SLICES), :, range(SLICES)] = mirrored(own)
    hessian, gradient = hessian.reshape(gradient.size, -1), gradient.ravel()

    blocks = [
        slice(k * dof + i, k * dof + min(i + DOF, dof)) for k in range(SLICES) for i in range(0, dof, DOF)
    ]
    graph = gtsam.GaussianFactorGraph()
    for i, a in enumerate(blocks):
        graph.push_back(gtsam.HessianFactor(i, hessian[a, a], -gradient[a], 0.0))
        for j, b in enumerate(blocks[i + 1 :], i + 1):
            if hessian[a, b].any():
                parts = 0 * hessian[a, a], hessian[a, b], 0 * gradient[a], 0 * hessian[b, b], 0 * gradient[b]
                graph.push_back(gtsam.HessianFactor(i, j, *parts, 0.0))
    return graph, len(blocks) // SLICES


def measure(nodes=17):
    """Both median times, without building GTSAM's graph, and the largest disagreement of the two results."""
    system = window_system(nodes)
    graph, blocks = factor_graph(*system)

    def theirs():
        tree = graph.eliminateMultifrontal()
        return tree.optimize(), [tree.marginalCovariance((SLICES - 1) * blocks + n) for n in range(nodes)]

    (step, marginals), (values, peer_marginals) = ours(nodes, *system), theirs()
    peer_step = np.concatenate([values.at(key) for key in range(SLICES * blocks)])
    return {
        "ours_s": np.median(timeit.repeat(lambda: ours(nodes, *system), number=1, repeat=20)),
        "gtsam_s": np.median(timeit.repeat(theirs, number=1, repeat=20)),
        "disagreement": max(
            np.abs(step.ravel() - peer_step).max() / np.abs(peer_step).max(),
            np.abs(marginals - peer_marginals).max() / np.abs(peer_marginals).max(),
        ),
    }
