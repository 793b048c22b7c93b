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
