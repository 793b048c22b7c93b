"""The strengths of the prior: the densities of the white noises that drive the rod."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.geometry.arrays import Array

# The rows of a slice's strengths, an array [8, 6] of variances for each of the six axes.
REST = 0  # of strain about its rest value, times the length of rod that a node stands for
STRAIN_GRADIENT = 1  # Q2
STRAIN_RATE = 2  # Q3 over time, at a node of weight 1
TWIST_GRADIENT = 3  # Q3 along the rod
ACCELERATION = 4  # Q1, at a node of weight 1
# What interpolation leaves open: Q2 between nodes, and Q1 and Q3 between slices.
OPEN_STRAIN_GRADIENT, OPEN_ACCELERATION, OPEN_STRAIN_RATE = 5, 6, 7


def given_strengths(config: Config) -> Array:
    """Those of a file's own `prior`, which has no pull toward rest."""
    prior = config.prior
    acceleration, gradient, rate = prior.acceleration_std, prior.strain_gradient_std, prior.strain_rate_std
    assert acceleration and gradient and rate
    stds = (
        (np.inf,),
        gradient,
        rate,
        prior.twist_gradient_std or rate,
        acceleration,
        gradient,
        acceleration,
        rate,
    )
    return np.array([six(std) for std in stds]) ** 2
