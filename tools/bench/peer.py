"""GTSAM and our elimination on the same linear system: a whole window and its newest marginals."""

import timeit

import gtsam
import numpy as np

from cr_gp_estimator import load_config
from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.solver.elimination import back_substitute, eliminate, finish
from cr_gp_estimator.estimation.solver.marginals import Marginals
from tools.bench.workload import START_S, samples_of

SLICES = 4
EARLY, LATE = slice(0, 18), slice(18, 36)


def window_system(nodes):
    """The dense prior and the factors of a window in the middle of the fast motion."""
    config = load_config("tdcr", {"robot.nodes": nodes})
    problem, slices, _ = batch_problem(config, samples_of(config), START_S + 3, START_S + 4)
    prior = problem.prior.about(slices[0])
    segments, intervals, _ = problem.graph.linearize(problem.times_s, slices, problem.readings)
    first = len(slices) - SLICES
    for index in range(first):
        _, prior = eliminate(prior, segments[index], intervals[index])
    return prior, segments[first:], intervals[first:]


def ours(prior, segments, intervals):
    conditionals = []
    for own, interval in zip(segments, intervals, strict=False):
        conditional, prior = eliminate(prior, own, interval)
        conditionals.append(conditional)
    conditionals.append(finish(prior, segments[-1])[0])
    pairs = Marginals(conditionals, len(segments[0]) + 1).within(SLICES - 1)
    return back_substitute(conditionals), np.array([*pairs[:, EARLY, EARLY], pairs[-1, LATE, LATE]])


def factor_graph(prior, segments, intervals):
    """One variable a node, and one Hessian factor a pair of nodes, which leaves GTSAM free to order them."""
    graph, blocks, zero = gtsam.GaussianFactorGraph(), len(intervals[0].grams), np.zeros((18, 18))

    def add(i, j, gram):
        parts = gram[EARLY, EARLY], gram[EARLY, LATE], -gram[EARLY, -1], gram[LATE, LATE], -gram[LATE, -1]
        graph.push_back(gtsam.HessianFactor(i, j, *parts, 0.0))

    def couple(i, j, block):
        graph.push_back(gtsam.HessianFactor(i, j, zero, block, zero[0], zero, zero[0], 0.0))

    hessian = (np.triu(prior.hessian) + np.triu(prior.hessian, 1).T).reshape(blocks, 18, blocks, 18)
    for i, gradient in enumerate(prior.gradient.reshape(blocks, 18)):
        graph.push_back(gtsam.HessianFactor(i, hessian[i, :, i], -gradient, 0.0))
        for j in range(i + 1, blocks):
            couple(i, j, hessian[i, :, j])
    for k, grams in enumerate(segments):
        for n, gram in enumerate(grams):
            add(k * blocks + n, k * blocks + n + 1, gram)
    for k, interval in enumerate(intervals):
        for n, gram in enumerate(interval.grams):
            add(k * blocks + n, (k + 1) * blocks + n, gram)
        for i, j, block in interval.couplings:
            for a, b in np.ndindex(2, 2):
                couple((k + a) * blocks + i, (k + b) * blocks + j, block[(EARLY, LATE)[a], (EARLY, LATE)[b]])
    return graph


def measure(nodes=17):
    """Both times, without building GTSAM's graph, and the largest disagreement of the two results."""
    system = window_system(nodes)
    graph, blocks = factor_graph(*system), len(system[2][0].grams)

    def theirs():
        tree = graph.eliminateMultifrontal()
        return tree.optimize(), [tree.marginalCovariance((SLICES - 1) * blocks + n) for n in range(nodes)]

    (step, marginals), (values, peer_marginals) = ours(*system), theirs()
    peer_step = np.concatenate([values.at(key) for key in range(SLICES * blocks)])
    return {
        "ours_s": min(timeit.repeat(lambda: ours(*system), number=1, repeat=20)),
        "gtsam_s": min(timeit.repeat(theirs, number=1, repeat=20)),
        "disagreement": max(
            np.abs(step.ravel() - peer_step).max() / np.abs(peer_step).max(),
            np.abs(marginals - peer_marginals).max() / np.abs(peer_marginals).max(),
        ),
    }
