"""The paper's factors on nodes at any times and arclengths, dense, with numerical Jacobians.

It shares only the group operations with the estimator: it never interpolates, and every place is a node.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import apply
from cr_gp_estimator.geometry.states import DOF, STRAIN, TWIST

STRAIGHT = np.eye(6)[2]
_NUDGES = 1e-5 * np.concatenate([np.eye(DOF), -np.eye(DOF)])


def variances(std, size=6):
    return np.repeat(np.asarray(std, dtype=float), size // len(std)) ** 2


def integrated(span, density):
    """The covariance of a value and its rate after a span of white noise on that rate."""
    return np.kron([[span**3 / 3, span**2 / 2], [span**2 / 2, span]], np.diag(density))


class ExplicitModel:
    """Nodes are keyed by (time, arclength). `guess` gives the state at which a new one starts."""

    def __init__(self, config, guess):
        self.config, self._guess = config, guess
        self.nodes, self._factors = {}, []
        prior = config.prior
        self._q1, self._q2 = variances(prior.acceleration_std), variances(prior.strain_gradient_std)
        self._q3 = variances(prior.strain_rate_std)

    def add_grid(self, times_s, arclengths_m, waypoints=()):
        """A waypoint lies on one line of the grid, and splits only the factor along that line."""
        for time_s in times_s:
            self._add_boundary((time_s, 0.0))
            places = sorted([*arclengths_m, *(s for t, s in waypoints if t == time_s)])
            for start, end in pairwise(places):
                self._add_space((time_s, start), (time_s, end))
        for arclength_m in arclengths_m:
            moments = sorted([*times_s, *(t for t, s in waypoints if s == arclength_m)])
            for start, end in pairwise(moments):
                self._add_time((start, arclength_m), (end, arclength_m))

    def add_samples(self, samples):
        for name, part in samples.items():
            sensor = self.config.sensors[name]
            for time_s, value in zip(part.stamps_s, part.values, strict=True):
                self._add_sample((time_s, sensor.arclength_m), sensor, value)

    def solve(self):
        """Gauss-Newton to convergence. Returns the joint covariance, in the order of `nodes`."""
        for _ in range(30):
            hessian, gradient = self._normal_equations()
            step = np.linalg.solve(hessian, -gradient)
            moved = states.retract(np.array(list(self.nodes.values())), step.reshape(-1, DOF))
            self.nodes = dict(zip(self.nodes, moved, strict=True))
            if -step @ gradient < 1e-6:
                return np.linalg.inv(hessian)
        raise AssertionError("the explicit model did not converge")

    def rows(self, key):
        first = DOF * list(self.nodes).index(key)
        return np.arange(first, first + DOF)

    def _add(self, keys, error, covariance):
        for key in keys:
            if key not in self.nodes:
                self.nodes[key] = self._guess(*key)
        self._factors.append((keys, error, np.linalg.inv(covariance)))

    def _add_time(self, start, end):
        span_s = end[0] - start[0]

        def error(a, b):
            change = states.difference(a, b)
            return np.hstack([change[:, :6] - span_s * a[:, TWIST], change[:, 12:], change[:, 6:12]])

        self._add([start, end], error, block_diag(integrated(span_s, self._q1), np.diag(span_s * self._q3)))

    def _add_space(self, start, end):
        span_m = end[1] - start[1]

        def error(a, b):
            change = states.difference(a, b)
            pose = change[:, :6] - span_m * a[:, STRAIN]
            twist = change[:, 12:] + span_m * apply(se3.ad(a[:, STRAIN]), a[:, TWIST])
            return np.hstack([pose, change[:, 6:12], twist - apply(se3.ad(a[:, TWIST]), pose)])

        self._add([start, end], error, block_diag(integrated(span_m, self._q2), np.diag(span_m * self._q3)))

    def _add_boundary(self, key):
        base, rest = self.config.boundaries["base"], states.pack(np.eye(4), STRAIGHT)
        noise = np.concatenate([variances(std) for std in (base.pose_std, base.strain_std, base.twist_std)])
        self._add([key], lambda a: states.difference(np.tile(rest, (len(a), 1)), a), np.diag(noise))

    def _add_sample(self, key, sensor, value):
        def error(a):
            if sensor.type == "gyro":
                return a[:, TWIST][:, 3:] - value
            return se3.log(se3.inverse(se3.from_xyz_quat(value)) @ states.pose_of(a))

        assert key in self.nodes
        self._add([key], error, np.diag(variances(sensor.noise_std, 3 if sensor.type == "gyro" else 6)))

    def _normal_equations(self):
        hessian, gradient = np.zeros((DOF * len(self.nodes),) * 2), np.zeros(DOF * len(self.nodes))
        for keys, error, information in self._factors:
            # One call: the point itself, then each node's nudges in turn.
            arguments = [np.tile(self.nodes[key], (1 + 2 * DOF * len(keys), 1)) for key in keys]
            for index, argument in enumerate(arguments):
                own = slice(1 + 2 * DOF * index, 1 + 2 * DOF * (index + 1))
                argument[own] = states.retract(argument[own], _NUDGES)
            values = error(*arguments)
            nudged = values[1:].reshape(len(keys), 2, DOF, -1)
            jacobian = (nudged[:, 0] - nudged[:, 1]).reshape(DOF * len(keys), -1).T / (2 * _NUDGES[0, 0])
            rows = np.concatenate([self.rows(key) for key in keys])
            hessian[np.ix_(rows, rows)] += jacobian.T @ information @ jacobian
            gradient[rows] += jacobian.T @ information @ values[0]
        return hessian, gradient
