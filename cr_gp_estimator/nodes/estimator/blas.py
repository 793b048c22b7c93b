"""A check, at start, that this machine's linear algebra is fast enough for the configured size."""

import timeit

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.solver.triangular import upper_inverse
from cr_gp_estimator.geometry.states import DOF

# A step's linear algebra takes about this many times as long as the covariance of one slice.
_INVERSES_PER_STEP = 4
# Large enough to run near the BLAS's full speed, small enough not to delay the start.
_TRIAL_SIZE = 400


def blas_warning(config: Config) -> str | None:
    size = DOF * config.robot.nodes
    trial_size = min(size, _TRIAL_SIZE)
    factor = np.triu(np.eye(trial_size) + 1.0)
    trial_s = min(timeit.repeat(lambda: upper_inverse(factor), number=1, repeat=5))
    step_s = _INVERSES_PER_STEP * trial_s * (size / trial_size) ** 3
    if step_s * config.window.rate_hz < 1.0:
        return None
    return (
        f"this machine's BLAS needs about {1e3 * step_s:.0f} ms a step for {config.robot.nodes} nodes, too "
        f"slow for {config.window.rate_hz:g} Hz. Lower 'robot.nodes' or 'window.rate_hz', and check that "
        "numpy uses OpenBLAS (sudo apt install libopenblas-dev)."
    )
