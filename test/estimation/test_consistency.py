"""On data drawn from the model itself, errors must be as large as the covariance says, and no larger."""

import numpy as np
import pytest
from scipy.stats import chi2

from cr_gp_estimator.configuration import load_config, to_parameters
from cr_gp_estimator.estimation.offline import replay, smooth
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.states import DOF, TWIST
from cr_gp_estimator.sensors.samples import Samples
from support.explicit_model import STRAIGHT, ExplicitModel, variances

RUNS = 100
PERIOD_S = 1 / 30
# Every standard deviation is shrunk alike, which keeps the paper's proportions and makes the problem linear.
SHRINK = 1e-4
PARTS = {"state": slice(0, 18), "pose": slice(0, 6), "strain": slice(6, 12), "twist": slice(12, 18)}


def shrunk_config(settings):
    paper = to_parameters(load_config("tdcr_paper"))
    stds = {key: value for key, value in paper.items() if key.endswith("_std") and isinstance(value, list)}
    shrunk = {key: [SHRINK * std for std in value] for key, value in stds.items()}
    return load_config("tdcr_paper", shrunk | {"robot.nodes": 5} | settings)


def at_rest(time_s, arclength_m):
    return states.pack(se3.exp(arclength_m * STRAIGHT), STRAIGHT)


def draws(config, times_s, stamps_s):
    """True states from the joint Gaussian of all the prior's factors, and what the sensors read of them."""
    arclengths_m = np.linspace(0, config.robot.length_m, config.robot.nodes).tolist()
    sampled = {(t, sensor.arclength_m) for t in stamps_s for sensor in config.enabled_sensors.values()}
    model = ExplicitModel(config, at_rest)
    model.add_grid(times_s, arclengths_m, [key for key in sampled if key[0] not in times_s])
    root, mean = np.linalg.cholesky(model.solve()), np.array(list(model.nodes.values()))
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        drawn = states.retract(mean, (root @ rng.standard_normal(len(root))).reshape(-1, DOF))
        truth, samples = dict(zip(model.nodes, drawn, strict=True)), {}
        for name, sensor in config.enabled_sensors.items():
            track = np.array([truth[t, sensor.arclength_m] for t in stamps_s])
            size = 3 if sensor.type == "gyro" else 6
            noise = rng.standard_normal((len(track), size)) * np.sqrt(variances(sensor.noise_std, size))
            if sensor.type == "gyro":
                values = track[:, TWIST][:, 3:] + noise
            else:
                values = se3.to_xyz_quat(states.pose_of(track) @ se3.exp(noise))
            samples[name] = Samples(np.array(stamps_s), values)
        yield truth, samples


def nees(estimate, truth, key):
    found = estimate.query(key[1], key[0])
    error = states.difference(states.pack(found.base_T_body, found.strain, found.twist), truth[key][None])[0]
    return [error[p] @ np.linalg.solve(found.covariance[0, p, p], error[p]) for p in PARTS.values()]


def assert_inside_bounds(runs, keys):
    """Runs are independent, so at any one place their summed NEES is chi-square. The bounds hold 99.9 %."""
    means = np.mean([[nees(estimate, truth, key) for key in keys] for estimate, truth in runs], axis=0)
    for (name, part), column in zip(PARTS.items(), means.T, strict=True):
        low, high = chi2.ppf([0.0005, 0.9995], RUNS * (part.stop - part.start)) / RUNS
        print(f"{name}: {column.round(2)} in {low:.2f} to {high:.2f}")
        assert ((low < column) & (column < high)).all()


def slices(first, last):
    return [PERIOD_S * index for index in range(first, last + 1)]


@pytest.mark.parametrize("between_s", [[], [2.4 * PERIOD_S]], ids=["on", "between"])
def test_batch_on_and_between_slices(between_s):
    # A query between slices stands for a whole slice there, so the truth is drawn with one.
    config, times_s = shrunk_config({}), slices(-1, 4)  # a batch begins one slice early
    runs = [
        (smooth(config, samples, 0.0, times_s[-1]), truth)
        for truth, samples in draws(config, times_s + between_s, times_s[1:])
    ]
    keys = [(time_s, arclength_m) for time_s in between_s for arclength_m in (0.1165, 0.466)]
    assert_inside_bounds(runs, keys or [(times_s[1], 0.466), (times_s[3], 0.233), (times_s[-1], 0.1165)])


@pytest.mark.parametrize("window_s", [0.0, 0.1], ids=["filter", "window"])
def test_live_with_samples_between_slices(window_s):
    # Only the last step is judged: later slices' factors bear on earlier ones, which a live step cannot know.
    config = shrunk_config({"window.length_s": window_s, "prior.interpolation_noise": True})
    times_s = slices(-max(round(window_s / PERIOD_S), 1), 5)
    stamps_s = [time_s - 0.3 * PERIOD_S for time_s in slices(0, 5)]
    runs = [
        (list(replay(config, samples, 0.0, times_s[-1]))[-1].estimate, truth)
        for truth, samples in draws(config, times_s, stamps_s)
    ]
    assert_inside_bounds(runs, [(times_s[-1], 0.466), (times_s[-1], 0.1165), (times_s[-2], 0.233)])
