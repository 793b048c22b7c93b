"""Interpolated means and covariances against those of a node at the same place.

docs/paper.md explains the tolerances. The robot is bent and moving, with the paper's noise.
"""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import eigvalsh

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.estimation.offline import smooth
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.sensors.samples import Samples
from support.explicit_model import ExplicitModel

PERIOD_S = 1 / 30
TIMES_S = [PERIOD_S * index for index in range(-1, 5)]  # a batch begins one slice early
NOW_S = TIMES_S[3]
LENGTH_M = 0.466


def pose(time_s, arclength_m):
    return se3.exp(arclength_m * np.array([0, 0, 1, 2 + 3 * time_s, 1 - 4 * time_s, 0]))


def twist(time_s, arclength_m):
    return se3.log(se3.inverse(pose(time_s, arclength_m)) @ pose(time_s + 1e-6, arclength_m)) / 1e-6


@cache
def solved(nodes):
    config = load_config("tdcr_paper", {"robot.nodes": nodes, "solver.tolerance": 1e-5})
    rng, stamps_s, samples = np.random.default_rng(0), TIMES_S[1:], {}
    for name, sensor in config.sensors.items():
        if sensor.type == "gyro":
            values = np.array([twist(t, sensor.arclength_m)[3:] for t in stamps_s])
            values += rng.normal(0, sensor.noise_std, values.shape)
        else:
            noise = se3.exp(rng.normal(0, np.repeat([0.001, 0.01], 3), (len(stamps_s), 6)))
            values = se3.to_xyz_quat(np.array([pose(t, sensor.arclength_m) for t in stamps_s]) @ noise)
        samples[name] = Samples(np.array(stamps_s), values)
    return config, samples, smooth(config, samples, 0.0, TIMES_S[-1])


def state_of(backbone):
    return states.pack(backbone.base_T_body, backbone.strain, backbone.twist)


def assert_agree(nodes, key, pose_ratios, state_ratios, times_s=(), arclengths_m=(), waypoints=()):
    """A ratio is the interpolated standard deviation over the node's; its bounds hold in every direction."""
    config, samples, estimate = solved(nodes)
    model = ExplicitModel(config, lambda t, s: state_of(estimate.query(s, max(t, 0.0)))[0])
    model.add_grid([*TIMES_S, *times_s], [*estimate.arclengths_m, *arclengths_m], waypoints)
    model.add_samples(samples)
    covariance = model.solve()[np.ix_(model.rows(key), model.rows(key))]
    found = estimate.query(key[1], key[0])

    error = states.difference(state_of(found), model.nodes[key][None])[0]
    assert np.linalg.norm(error[:3]) < 0.2e-3
    assert np.linalg.norm(error[3:6]) < 0.002
    assert error @ np.linalg.solve(covariance, error) < 0.15**2
    for size, (low, high) in ((6, pose_ratios), (18, state_ratios)):
        ratios = np.sqrt(eigvalsh(found.covariance[0, :size, :size], covariance[:size, :size]))
        assert low < ratios.min()
        assert ratios.max() < high


def test_on_a_node_the_two_models_are_the_same():
    assert_agree(5, (NOW_S, LENGTH_M / 4), (0.995, 1.005), (0.995, 1.005))


BETWEEN_SLICES = [(NOW_S + PERIOD_S / 2, LENGTH_M), (NOW_S + PERIOD_S / 4, LENGTH_M / 4)]
BETWEEN_NODES = [(NOW_S, segments * LENGTH_M / 4) for segments in (0.5, 2.3, 3.5)]


@pytest.mark.parametrize("key", BETWEEN_SLICES)
def test_in_time_against_a_whole_new_slice(key):
    assert_agree(5, key, (0.995, 1.005), (0.96, 1.04), times_s=[key[0]])


@pytest.mark.parametrize("key", BETWEEN_NODES)
def test_in_space_against_a_node_with_only_space_factors(key):
    assert_agree(5, key, (0.95, 1.25), (0.65, 3.0), waypoints=[key])


def test_what_is_left_in_space_shrinks_with_the_spacing():
    key = (NOW_S, LENGTH_M / 16)
    assert_agree(9, key, (0.97, 1.06), (0.8, 1.6), waypoints=[key])


@pytest.mark.parametrize("key", [*BETWEEN_NODES, (NOW_S + PERIOD_S / 2, 3 * LENGTH_M / 8)])
def test_against_a_whole_new_line_of_the_grid(key):
    # The line's own factors are information that the interpolation lacks, so the node is the more certain.
    times_s = [] if key in BETWEEN_NODES else [key[0]]
    assert_agree(5, key, (0.95, 1.4), (0.85, 4.0), times_s, [key[1]])
