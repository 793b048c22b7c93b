"""Faults for `Rig`: each maps a Sample to the samples that are sent in its place."""

import numpy as np

from cr_gp_estimator.geometry import se3


def only(**faults):
    """Each named sensor's fault. The other sensors are left alone."""
    return lambda sample: faults[sample.sensor](sample) if sample.sensor in faults else [sample]


def silent(sample):
    return []


def zero_stamp(sample):
    return [sample._replace(stamp_ns=0)]


def shifted(seconds):
    return lambda sample: [sample._replace(stamp_ns=sample.stamp_ns + round(1e9 * seconds))]


def scaled(factors):
    return lambda sample: [sample._replace(value=sample.value * factors)]


def scaled_quaternion(factor):
    return scaled(np.repeat([1.0, factor], [3, 4]))


def flood(sample):
    """A hundred times the rate."""
    return [sample._replace(stamp_ns=sample.stamp_ns - 50_000 * copy) for copy in reversed(range(100))]


def half_turned(sample):
    half_turn = np.diag([1.0, -1.0, -1.0, 1.0])
    return [sample._replace(value=se3.to_xyz_quat(se3.from_xyz_quat(sample.value) @ half_turn))]


not_a_number = scaled(np.nan)
millimetres = scaled(np.repeat([1000.0, 1.0], [3, 4]))
degrees = scaled(180 / np.pi)
