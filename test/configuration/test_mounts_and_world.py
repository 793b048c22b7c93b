"""Settings that stand for others: mounts from a URDF, and `robot.world_frame`."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cr_gp_estimator import InputError
from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.geometry import se3

URDF = """<?xml version="1.0"?>
<robot name="rod">
  <link name="base"/><link name="disk"/><link name="tip"/><link name="board"/><link name="chip"/>
  <joint name="a" type="floating"><parent link="base"/><child link="disk"/></joint>
  <joint name="b" type="fixed"><parent link="disk"/><child link="tip"/><origin xyz="0 0 0.002"/></joint>
  <joint name="c" type="fixed"><parent link="disk"/><child link="board"/></joint>
  <joint name="d" type="fixed">
    <parent link="board"/><child link="chip"/><origin xyz="0.01 0 0" rpy="0.3 -0.5 1.2"/>
  </joint>
</robot>
"""


@pytest.fixture
def load(tmp_path):
    def load(frames=("tip", "chip"), urdf=URDF, **overrides):
        (tmp_path / "rod.urdf").write_text(urdf)
        more = f"    robot.urdf: rod.urdf\n    sensors.gyro_ee.mount_frames: {list(frames)}\n"
        (tmp_path / "rod.yaml").write_text(shipped_path("demo.yaml").read_text() + more)
        return load_config(tmp_path / "rod.yaml", overrides)

    return load


def test_a_mount_comes_from_the_urdf_beside_the_file(load):
    mount = se3.from_xyz_quat(load().sensors["gyro_ee"].mount)
    np.testing.assert_allclose(mount[:3, 3], [0.01, 0.0, -0.002], atol=1e-12)
    np.testing.assert_allclose(
        mount[:3, :3], Rotation.from_euler("xyz", [0.3, -0.5, 1.2]).as_matrix(), atol=1e-12
    )
    by_hand = (0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    assert load(**{"sensors.gyro_ee.mount": by_hand}).sensors["gyro_ee"].mount == by_hand


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"frames": ("tip", "chips")}, "Did you mean 'chip'"),
        ({"frames": ("base", "chip")}, "not joined by fixed joints"),
        ({"urdf": URDF.replace("0.01 0 0", "${radius} 0 0")}, "joint 'd' .* xacro"),
        ({"urdf": "robot:"}, "is not XML"),
    ],
)
def test_a_urdf_that_gives_no_mount_is_explained(load, arguments, words):
    with pytest.raises(InputError, match=words):
        load(**arguments)


def test_the_world_frame_is_a_tracker_that_survives_saving_and_follows_the_prefix(tmp_path):
    config = load_config("demo", {"robot.world_frame": "map", "sensors.base_motion.noise_std": 0.003})
    save_config(config, tmp_path / "saved.yaml")
    assert load_config(tmp_path / "saved.yaml") == config
    config = updated(config, {"robot.frame_prefix": "left/"})
    sensor, tracker = config.sensors["base_motion"], config.trackers["world"]
    assert (config.expected_frame("base_motion"), sensor.child_frame_id) == ("map", "left/base")
    assert (tracker.reference_sensor, tracker.reference_window_s) == ("base_motion", 0.0)
    assert sensor.noise_std == (0.003,)
