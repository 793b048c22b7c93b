"""Readings that a bag has in other frames than their sensor's, and other uses of its TF."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.frames import SensorFrames
from cr_gp_estimator.messages.sensors import TF_TYPE, SensorMessages
from cr_gp_estimator.messages.tf_message import Transform, read_transforms
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.bag.frames import with_recorded_mounts
from cr_gp_estimator.recordings.bag.writer import BagWriter, bag_writer
from cr_gp_estimator.sensors.wrench import Wrench
from support.tf_bags import write_link

TYPES = get_typestore(Stores.ROS2_JAZZY)
TIMES_S = np.arange(100, 140, 3) / 100
FLANGE_T_BASE = se3.exp(np.array([0.1, 0.0, 0.0, 0.5, -0.4, 0.3]))
BASE_T_TIP = se3.exp(np.array([0.0, 0.1, 0.4, 0.6, 0.2, -0.1]))
BASE_T_CAMERA = se3.exp(np.array([0.3, 0.1, 0.0, -1.0, 0.2, 0.7]))
TIP_T_CHIP = se3.exp(np.array([0.0, 0.004, 0.0, 0.0, 1.5, 0.0]))
RATE, VARIANCES = np.array([0.1, -0.2, 0.3]), np.diag([1.0, 2, 3, 4, 5, 6]) * 1e-6
CONFIG = load_config(
    "tdcr_paper",
    {
        "sensors.aurora0": None,
        "sensors.gyro_mid": None,
        "sensors.aurora1.tracker": None,
        "sensors.aurora1.message_type": "geometry_msgs/msg/PoseWithCovarianceStamped",
        "sensors.dot": {"type": "position", "arclength_m": 0.466, "noise_std": 0.001},
    },
)


def world_T_flange(time_s):
    return se3.exp(np.multiply.outer(time_s, [0.1, 0.0, 0.05, 0.0, 0.2, 0.4]))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """The robot rides on an arm whose TF is slower than the sensors, which report in `world`."""
    path = tmp_path_factory.mktemp("frames") / "bag"
    with bag_writer(path) as out:
        write_link(out, "/tf_static", 1.0, "flange", "base", FLANGE_T_BASE)
        write_link(out, "/tf_static", 1.0, "tip", "chip", TIP_T_CHIP)
        for time_s in np.arange(10, 15) / 10:
            write_link(out, "/tf", time_s, "world", "flange", world_T_flange(time_s))
        for time_s in TIMES_S:
            world_T_base = world_T_flange(time_s) @ FLANGE_T_BASE
            tip, turn = se3.to_xyz_quat(world_T_base @ BASE_T_TIP), np.kron(np.eye(2), world_T_base[:3, :3])
            for name, frame, *reading in (
                ("aurora1", "world", tip, turn @ VARIANCES @ turn.T),
                ("dot", "/world", tip[:3]),
                ("gyro_ee", "tip", RATE),
            ):
                messages = SensorMessages(CONFIG, name, out.new)
                message = messages.fill(round(1e9 * time_s), *reading)
                message.header.frame_id = frame
                out.write(messages.topic, round(1e9 * time_s), message)
    return path


def assert_all(actual, expected):
    np.testing.assert_allclose(actual, [expected] * len(TIMES_S), atol=1e-9)


@pytest.mark.parametrize("changes", [{}, {"sensors.aurora1.frame_id": "world"}], ids=["unsaid", "declared"])
def test_poses_and_positions_in_the_world_come_into_the_base_frame(bag, changes):
    recording = read_recording(bag, updated(CONFIG, changes))
    assert_all(se3.from_xyz_quat(recording.samples["aurora1"].values), BASE_T_TIP)
    assert_all(recording.samples["aurora1"].covariances, VARIANCES)
    assert_all(recording.samples["dot"].values, BASE_T_TIP[:3, 3])
    assert_all(recording.samples["gyro_ee"].values, RATE)
    assert recording.warnings == []


def test_readings_come_into_the_trackers_frame_or_the_sensors_own(bag):
    changes = {"trackers.camera.pose": se3.to_xyz_quat(BASE_T_CAMERA), "sensors.aurora1.tracker": "camera"}
    samples = read_recording(bag, updated(CONFIG, changes | {"sensors.gyro_ee.frame_id": "chip"})).samples
    assert_all(BASE_T_CAMERA @ se3.from_xyz_quat(samples["aurora1"].values), BASE_T_TIP)
    assert_all(samples["gyro_ee"].values, TIP_T_CHIP[:3, :3].T @ RATE)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"robot.base_frame": "rod"}, "'world', not 'rod', and TF does not link the two"),
        ({"sensors.dot.axes": ["x", "y"]}, "only some axes"),
        ({"trackers.world": {}, "sensors.dot.tracker": "world"}, "'trackers.world' has no pose"),
    ],
)
def test_readings_that_cannot_be_transformed_stay_as_they_are_with_a_warning(bag, changes, words):
    recording = read_recording(bag, updated(CONFIG, changes))
    expected = world_T_flange(TIMES_S) @ FLANGE_T_BASE @ BASE_T_TIP
    np.testing.assert_allclose(recording.samples["dot"].values, expected[:, :3, 3], atol=1e-9)
    assert any(words in warning and "/dot" in warning for warning in recording.warnings)


@pytest.mark.parametrize(("world", "rate_hz"), [("world", 10), ("flange", 30)], ids=["moving", "static"])
def test_the_world_frame_gives_the_bases_motion(bag, world, rate_hz):
    samples = read_recording(bag, updated(CONFIG, {"robot.world_frame": world})).samples["base_motion"]
    np.testing.assert_allclose(samples.stamps_s, np.arange(1.0, 1.41, 1 / rate_hz), atol=1e-6)
    expected = world_T_flange(samples.stamps_s * (world == "world")) @ FLANGE_T_BASE
    np.testing.assert_allclose(se3.from_xyz_quat(samples.values), expected, atol=1e-9)


def test_a_mount_comes_from_the_static_tree(bag):
    config = updated(CONFIG, {"sensors.gyro_ee.mount_frames": ["tip", "chip"]})
    mounted = with_recorded_mounts(config, bag)
    np.testing.assert_allclose(se3.from_xyz_quat(mounted.sensors["gyro_ee"].mount), TIP_T_CHIP, atol=1e-12)
    assert read_recording(bag, mounted).warnings == []
    with pytest.raises(InputError, match=r"'sensors.gyro_ee.mount': \[0.0, 0.004, 0.0, 0.0, 0.68"):
        read_recording(bag, config)
    with pytest.raises(InputError, match="does not fix 'base' in 'world'"):
        with_recorded_mounts(updated(config, {"sensors.gyro_ee.mount_frames": ["world", "base"]}), bag)


def test_a_torque_is_moved_to_the_sensors_origin():
    sensor = Sensor(type="wrench", arclength_m=0.0, noise_std=(1.0,), frame_id="cell")
    config = replace(CONFIG, sensors={"cell": sensor})
    frames = SensorFrames(config, "cell", Wrench(sensor))
    wrench, cell_T_frame = np.arange(1.0, 7.0), FLANGE_T_BASE
    (moved,), (covariance,) = frames.transformed("cell", cell_T_frame[None], wrench[None], VARIANCES[None])
    moving = se3.adjoint(se3.inverse(cell_T_frame)).T
    np.testing.assert_allclose(moved, moving @ wrench)
    np.testing.assert_allclose(covariance, moving @ VARIANCES @ moving.T, atol=1e-15)


FRAMES = st.text(st.characters(blacklist_categories=("Cs",), blacklist_characters="/\0"), max_size=9)
POSES = st.tuples(*[st.floats(allow_nan=False)] * 7)
TRANSFORMS = st.lists(st.builds(Transform, st.integers(0, 2**31 * 10**9 - 1), FRAMES, FRAMES, POSES))


def serialised(transforms, little_endian=True):
    new = BagWriter(None).new
    message = new(TF_TYPE)
    for stamp_ns, parent, child, pose in transforms:
        stamped = new("geometry_msgs/msg/TransformStamped")
        stamped.header.stamp.sec, stamped.header.stamp.nanosec = divmod(stamp_ns, 10**9)
        stamped.header.frame_id, stamped.child_frame_id = parent, child
        p, q = stamped.transform.translation, stamped.transform.rotation
        p.x, p.y, p.z, q.x, q.y, q.z, q.w = pose
        message.transforms.append(stamped)
    return bytes(TYPES.serialize_cdr(message, TF_TYPE, little_endian=little_endian))


@given(TRANSFORMS, st.booleans())
def test_tf_bytes_are_read_as_they_were_written(transforms, little_endian):
    assert read_transforms(serialised(transforms, little_endian)) == transforms


@given(st.integers(0, 100), st.binary(max_size=6), st.integers(0, 100))
def test_damaged_tf_bytes_are_read_or_refused_in_words(place, junk, cut):
    whole = serialised([Transform(5, "world", "base", (0.0,) * 7)])
    with contextlib.suppress(InputError):
        assert len(read_transforms(whole[:place] + junk + whole[place + cut :])) <= 2
