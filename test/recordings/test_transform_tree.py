from functools import partial

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.bag.writer import bag_writer
from support.tf_bags import write_link

STAND_T_BASE = se3.exp(np.array([0.1, 0.2, 0.3, 0.5, -0.4, 0.3]))
BODY_T_MARKER = se3.exp(np.array([0.01, 0.0, 0.02, 0.0, 1.0, 0.2]))


def world_T_stand(time_s):
    return se3.exp(np.multiply.outer(time_s, [0.1, 0.0, 0.05, 0.0, 0.2, 0.4]))


def world_T_body(time_s):
    return se3.exp(np.multiply.outer(time_s, [0.0, 0.3, 0.1, 0.6, 0.0, 0.1]))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """Motion capture tracks a body and, slower and with a gap, the stand that carries the robot."""
    path = tmp_path_factory.mktemp("tf") / "bag"
    with bag_writer(path) as out:
        publish = partial(write_link, out)
        publish("/tf_static", 9.0, "stand", "base", STAND_T_BASE)
        publish("/tf_static", 9.0, "/body", "marker", BODY_T_MARKER)
        for time_s in np.arange(1, 24) / 4:
            publish("/tf", time_s, "world", "body", world_T_body(time_s))
        for time_s in (0.6, 1.4, 2.1, 4.1, 4.6):
            publish("/tf", time_s, "world", "stand", world_T_stand(time_s))
    return path


def read(bag, frame_id, child_frame_id):
    marker = {"type": "tf", "arclength_m": 0.4, "noise_std": 0.01}
    marker |= {"frame_id": frame_id, "child_frame_id": child_frame_id}
    return read_recording(bag, load_config("tdcr_paper", {"sensors.marker": marker})).samples["marker"]


def test_a_chain_of_static_and_moving_links_is_resolved_where_all_are_known(bag):
    samples = read(bag, "base", "marker")
    times_s = samples.stamps_s
    assert times_s.tolist() == [0.75, 1.0, 1.25, 1.5, 1.75, 2.0, 4.25, 4.5]
    expected = se3.inverse(world_T_stand(times_s) @ STAND_T_BASE) @ world_T_body(times_s) @ BODY_T_MARKER
    np.testing.assert_allclose(se3.from_xyz_quat(samples.values), expected, atol=1e-12)


def test_frames_that_give_no_measurement_are_explained(bag):
    with pytest.raises(InputError, match="Its frames are: base, body, marker, stand, world"):
        read(bag, "base", "tip")
    with pytest.raises(InputError, match="fixed in 'body'"):
        read(bag, "body", "marker")
