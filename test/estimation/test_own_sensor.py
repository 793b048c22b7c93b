"""A user's type with a bias, through the public interface alone."""

import numpy as np
import pytest

from cr_gp_estimator import InputError, SensorModel, Variable, estimate_batch, read_recording
from cr_gp_estimator.estimation import batch
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.sensor_bag import write_bag
from cr_gp_estimator.sensors.samples import Samples
from support.robots import LENGTH_M, Arc, tuned


class Height(SensorModel):
    message_types = ("sensor_msgs/msg/Range",)
    value_size = 1
    axes = ("z",)

    def decode(self, message):
        return np.array([message.range]), None

    def encode(self, message, value, covariance):
        message.range = value[0]

    def variables(self):
        return {"offset": Variable(start_std=[0.1], walk_std=[1e-4])}

    def error(self, values, base_T_sensor, strain, twist, offset):
        jacobian = np.zeros((len(values), 1, 19))
        jacobian[:, 0, :3], jacobian[:, 0, 18] = base_T_sensor[:, 2, :3], 1.0
        return base_T_sensor[:, 2, 3:] + offset - values, jacobian


@pytest.fixture
def recorded(monkeypatch):
    monkeypatch.setattr("support.robots.Height", Height, raising=False)
    config = tuned(
        sensors__height={"type": "support.robots:Height", "arclength_m": LENGTH_M, "noise_std": 1e-3}
    )
    stamps_s, arc = np.arange(0.01, 1.0, 0.02), Arc()
    samples = arc.sense(tuned(), 1.0)
    samples["height"] = Samples(stamps_s, arc.pose(LENGTH_M, stamps_s)[:, 2, 3:] + 0.02)
    return config, Recording(0, samples)


def test_its_bias_is_found_from_a_bag_that_it_was_written_to(recorded, tmp_path):
    config, recording = recorded
    write_bag(tmp_path / "run", recording, config)
    estimate = estimate_batch(config, read_recording(tmp_path / "run", config))
    assert estimate.variables["height.offset"] == pytest.approx([0.02], abs=5e-4)


def test_a_jacobian_without_the_variables_columns_is_named(recorded, monkeypatch):
    monkeypatch.setattr(
        Height, "error", lambda self, values, *_, **__: (values, np.zeros((len(values), 1, 18)))
    )
    with pytest.raises(InputError, match="one for each number of its variables"):
        estimate_batch(*recorded)


def test_running_out_of_memory_names_the_remedy(recorded, monkeypatch):
    monkeypatch.setattr(batch, "minimize", lambda *_: np.empty(2**58))
    with pytest.raises(InputError, match=r"Memory ran out.*--nodes"):
        estimate_batch(*recorded)
