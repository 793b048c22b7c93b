import shutil
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import yaml
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer

from cr_gp_estimator.configuration import updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.sensors import SensorMessages
from cr_gp_estimator.recordings import Recording, read_recording
from cr_gp_estimator.recordings.bag import streams as bag_streams
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.recordings.sensor_bag import write_bag
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion
from support.bags import EPOCH_NS, assert_same_recording, rewrite, simulated_recording
from support.every_sensor import every_sensor_config

CONFIG = every_sensor_config()


@pytest.fixture(scope="module")
def recording():
    return simulated_recording(simulate_motion(CONFIG), CONFIG, 2.0, EPOCH_NS)


@pytest.fixture(scope="module")
def bag(recording, tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "run"
    write_bag(path, recording, CONFIG)
    return path


def test_every_sensor_type_and_the_references_survive_a_bag(bag, recording):
    found = read_recording(bag, CONFIG)
    assert_same_recording(found, recording)
    assert found.warnings == []


def test_every_sensor_type_and_the_references_survive_a_csv_folder(tmp_path, recording):
    write_folder(tmp_path / "csv", recording, CONFIG)
    assert_same_recording(read_recording(tmp_path / "csv", CONFIG), recording)


def test_a_written_bag_has_what_humble_and_jazzy_need(bag):
    information = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (information["version"], information["storage_identifier"]) == (8, "sqlite3")
    assert information["relative_file_paths"] == ["run.db3"]
    topics = [entry["topic_metadata"] for entry in information["topics_with_message_count"]]
    offers = {topic["name"]: topic["offered_qos_profiles"] for topic in topics}
    assert offers["/aurora/aurora1/pose"] == ""
    assert yaml.safe_load(offers["/reference/truth/arclength"])[0]["durability"] == 1
    with Bag(bag) as opened:
        assert [name for name, topic in opened.topics.items() if topic.latched] == [
            "/reference/truth/arclength"
        ]
        times_ns = [time_ns for _, time_ns, _ in opened.messages()]
    assert times_ns == sorted(times_ns)
    assert (opened.start_ns, opened.end_ns) == (times_ns[0], times_ns[-1])


@pytest.mark.parametrize(
    ("name", "message_type", "size"),
    [
        ("aurora1", "geometry_msgs/msg/PoseWithCovarianceStamped", 6),
        ("aurora1", "nav_msgs/msg/Odometry", 6),
        ("flow", "geometry_msgs/msg/TwistWithCovarianceStamped", 3),
        ("gyro_ee", "sensor_msgs/msg/Imu", 3),
    ],
)
def test_covariances_survive_and_any_of_a_type_s_messages_is_taken(
    tmp_path, recording, name, message_type, size
):
    covariances = np.stack([np.eye(size) + 0.1, np.full((size, size), np.nan)])
    samples = {name: Samples(np.array([1.0, 2.0]), recording.samples[name].values[:2], covariances)}
    config = updated(CONFIG, {f"sensors.{name}.message_type": message_type})
    write_bag(tmp_path / "bag", Recording(0, samples), config)
    write_folder(tmp_path / "csv", read_recording(tmp_path / "bag", CONFIG), CONFIG)
    found = read_recording(tmp_path / "csv", CONFIG).samples[name]
    np.testing.assert_array_equal(found.covariances, covariances)
    np.testing.assert_array_equal(found.values, samples[name].values)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", CompressionMode.STORAGE),
        ("MCAP", CompressionMode.FILE),
        ("SQLITE3", CompressionMode.FILE),
        ("SQLITE3", CompressionMode.MESSAGE),
    ],
)
def test_each_storage_and_compression_reads_as_a_folder_or_a_bare_file(
    tmp_path, bag, recording, storage, compression
):
    copy = rewrite(bag, tmp_path / "copy", storage, compression)
    for path in (copy, next(copy.glob("copy*"))):
        found = read_recording(path, CONFIG)
        assert_same_recording(found, recording)
        assert found.warnings == []


def test_humble_s_database_without_definitions_or_hashes_is_read(tmp_path, bag, recording):
    copy = shutil.copytree(bag, tmp_path / "my run #1")
    with closing(sqlite3.connect(copy / "run.db3")) as database:
        database.executescript(
            "DROP TABLE message_definitions; DELETE FROM metadata; UPDATE schema SET schema_version = 3;"
            "CREATE TABLE old AS "
            "SELECT id, name, type, serialization_format, offered_qos_profiles FROM topics;"
            "DROP TABLE topics; ALTER TABLE old RENAME TO topics;"
        )
    assert_same_recording(read_recording(copy, CONFIG), recording)


def test_a_split_bag_is_read_in_time_order_and_a_lost_part_is_reported(tmp_path, bag, recording):
    split, middle_ns = tmp_path / "split", EPOCH_NS + 10**9
    split.mkdir()
    parts = {"run_9": lambda _, t: t < middle_ns, "run_10": lambda _, t: t >= middle_ns}
    for name, keep in parts.items():
        shutil.move(rewrite(bag, tmp_path / name, keep=keep) / f"{name}.mcap", split)
    information = {"relative_file_paths": [f"{name}.mcap" for name in parts]}
    (split / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": information}))
    assert_same_recording(read_recording(split, CONFIG), recording)
    with Bag(split) as opened:
        assert next(opened.messages())[1] < middle_ns
    (split / "run_10.mcap").unlink()
    assert "lacks run_10.mcap" in read_recording(split, CONFIG).warnings[0]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", None), ("MCAP", CompressionMode.STORAGE), ("SQLITE3", None), ("SQLITE3", CompressionMode.FILE)],
)
def test_a_bag_cut_short_gives_what_is_there_with_a_warning(tmp_path, bag, recording, storage, compression):
    copy = rewrite(bag, tmp_path / "copy", storage, compression)
    (copy / "metadata.yaml").unlink()
    file = next(copy.iterdir())
    content = file.read_bytes()
    # An MCAP file's last third is its index.
    file.write_bytes(content[: len(content) * (5 if storage == "MCAP" else 7) // 10])
    found = read_recording(copy, CONFIG)
    values = found.samples["gyro_ee"].values
    assert 20 < len(values) < len(recording.samples["gyro_ee"].values)
    np.testing.assert_array_equal(values, recording.samples["gyro_ee"].values[: len(values)])
    assert "cut short" in found.warnings[0]
    assert "metadata.yaml" in found.warnings[1]
    assert list(copy.iterdir()) == [file]


def test_a_long_database_cut_short_gives_every_whole_message(tmp_path):
    # Long enough for a tree of three levels, and with messages that overflow their pages.
    sizes = np.random.default_rng(0).choice([20, 500, 4070, 9000], 3000).tolist()
    written = [
        ("/data", time_ns, time_ns.to_bytes(2, "big") * (size // 2)) for time_ns, size in enumerate(sizes)
    ]
    with bag_writer(tmp_path / "bag") as out:
        for topic, time_ns, data in written:
            out.write_raw(topic, "std_msgs/msg/String", time_ns, data)
    file = tmp_path / "bag/bag.db3"
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with Bag(file) as opened:
        found = list(opened.messages())
    assert opened.topics["/data"].count == len(found) == pytest.approx(1500, abs=100)
    assert found[:-3] == written[: len(found) - 3]
    assert all(message == written[message[1]] for message in found)


def test_an_mcap_file_without_chunks_may_have_messages_out_of_order(tmp_path):
    def record(opcode, *parts):
        parts = [struct.pack("<I", len(p)) + p.encode() if isinstance(p, str) else p for p in parts]
        return struct.pack("<BQ", opcode, sum(map(len, parts))) + b"".join(parts)

    records = [
        record(1, "ros2", ""),
        record(3, struct.pack("<H", 1), "std_msgs/msg/Float64", "ros2msg", "float64 data"),
        record(4, struct.pack("<HH", 1, 1), "/number", "cdr", ""),
        *(record(5, struct.pack("<HIQQ", 1, 0, t, t), b"\0\1\0\0" + struct.pack("<d", t)) for t in (1, 3, 2)),
        record(2, bytes(20)),
    ]
    (tmp_path / "fast.mcap").write_bytes(b"".join([b"\x89MCAP0\r\n", *records, b"\x89MCAP0\r\n"]))
    with Bag(tmp_path / "fast.mcap") as opened:
        assert [opened.decode(topic, data).data for topic, _, data in opened.messages()] == [1.0, 3.0, 2.0]
    assert opened.warnings == []


def test_a_message_type_of_the_user_s_own_is_decoded_from_the_bag_s_definition(tmp_path):
    with Writer(tmp_path / "bag", version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        topic = writer.add_connection("/wire", "lab/msg/Wire", msgdef="float64 length", rihs01="RIHS01_0")
        writer.write(topic, 1, b"\0\1\0\0" + struct.pack("<d", 0.25))
    with Bag(tmp_path / "bag") as opened:
        assert [opened.decode(topic, data).length for topic, _, data in opened.messages()] == [0.25]


def test_messages_still_in_the_write_ahead_log_of_a_crashed_recorder_are_read(tmp_path, bag, recording):
    live = shutil.copytree(bag, tmp_path / "live")
    with closing(sqlite3.connect(live / "run.db3")) as database:
        database.executescript(
            "CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 500;"
            "DELETE FROM messages WHERE id > 500;"
            "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late;"
        )
        crashed = shutil.copytree(live, tmp_path / "crashed")
    assert_same_recording(read_recording(crashed, CONFIG), recording)


def test_topics_under_other_names_are_listed_and_can_be_remapped(tmp_path, bag, recording):
    copy = rewrite(bag, tmp_path / "copy", rename=lambda topic: topic.replace("aurora/aurora1", "em/tip"))
    (warning,) = read_recording(copy, CONFIG).warnings
    assert "--remap aurora1:=/TOPIC" in warning
    assert "/em/tip/pose  geometry_msgs/msg/PoseStamped" in warning
    for key in ("aurora1", "/aurora/aurora1/pose"):
        assert_same_recording(read_recording(copy, CONFIG, {key: "/em/tip/pose"}), recording)
    with pytest.raises(InputError, match="no messages on /em/top"):
        read_recording(copy, CONFIG, {"aurora1": "/em/top"})
    with pytest.raises(InputError, match="carries sensor_msgs/msg/Imu"):
        read_recording(copy, CONFIG, {"aurora1": "/gyro/gyro_ee/imu"})


def test_one_namespace_is_found_and_two_need_a_choice(tmp_path, bag, recording):
    def into(namespace):
        return lambda topic: topic if topic == "/tf" else namespace + topic

    left = rewrite(bag, tmp_path / "left", rename=into("/left"))
    assert_same_recording(read_recording(left, CONFIG), recording)
    right = rewrite(
        bag, tmp_path / "right", rename=into("/right"), keep=lambda topic, t: t < EPOCH_NS + 10**9
    )
    shutil.move(right / "right.mcap", left)
    with pytest.raises(InputError, match="__ns:=/left"):
        read_recording(left, CONFIG)
    assert_same_recording(read_recording(left, CONFIG, {"__ns": "/left"}), recording)


def test_any_pose_topic_can_serve_as_a_reference(tmp_path, bag, recording):
    copy = rewrite(bag, tmp_path / "copy", rename=lambda topic: topic.replace("reference/truth", "mocap/mid"))
    found = read_recording(copy, CONFIG, references={"/mocap/mid/pose": 0.2}).references["mocap_mid"]
    assert found.arclength_m == 0.2
    np.testing.assert_allclose(found.base_T_body, recording.references["truth"].base_T_body, atol=1e-12)


def test_unusable_messages_are_skipped_and_counted(tmp_path):
    with bag_writer(tmp_path / "bag") as out:
        pose, imu = (SensorMessages(CONFIG, name, out.new) for name in ("aurora1", "gyro_ee"))
        value = np.array([0, 0, 0.4, 0, 0, 0, 1.0])
        out.write(pose.topic, 10**9, pose.fill(10**9, value))
        out.write(pose.topic, 2 * 10**9, pose.fill(0, value))
        out.write_raw(pose.topic, pose.type, 3 * 10**9, b"\x00\x01\x00\x00\x07")
        message = pose.fill(4 * 10**9, value)
        message.header.frame_id = "world"
        out.write(pose.topic, 4 * 10**9, message)
        message = imu.fill(10**9, np.zeros(3))
        message.angular_velocity_covariance[0] = -1
        out.write(imu.topic, 10**9, message)
    found = read_recording(tmp_path / "bag", CONFIG)
    assert {name: samples.stamps_s.tolist() for name, samples in found.samples.items()} == {
        "aurora1": [1.0, 2.0]
    }
    for cause in (
        "stamp of zero",
        "not a valid geometry_msgs",
        "frame 'world'",
        "angular velocity as absent",
    ):
        assert cause in "\n".join(found.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"#ROSBAG V2.0\n", "ROS 1"),
        (b"hello", "neither"),
        (b"\x89MCAP0\r\n\x01", "no messages"),
    ],
)
def test_a_file_that_is_no_bag_is_explained(tmp_path, content, message):
    (tmp_path / "run.mcap").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / "run.mcap", CONFIG)


def test_a_bag_over_the_limit_is_refused(bag, monkeypatch):
    monkeypatch.setattr(bag_streams, "MAX_MESSAGES", 100)
    with pytest.raises(InputError, match="over the limit of 100"):
        read_recording(bag, CONFIG)


def test_samples_before_time_zero_are_left_out_and_counted(tmp_path, recording):
    early = replace(recording, origin_ns=-(10**8), references={})
    count = sum(np.count_nonzero(samples.stamps_s < 0.1) for samples in recording.samples.values())
    assert write_bag(tmp_path / "bag", early, CONFIG) == count > 0


def test_start_and_end_are_own_stamps_or_count_from_the_beginning(bag):
    found = read_recording(bag, CONFIG)
    assert found.span(0.5, 1.5) == (0.5, 1.5)
    assert found.span(found.origin_ns / 1e9 + 0.5, None)[0] == pytest.approx(0.5, abs=1e-6)
    assert found.span(-100, 100) == (0.0, found.span()[1])
    assert found.span()[0] == max(samples.stamps_s[0] for samples in found.samples.values())
    for start, end in [(5, 6), (1, 0.5), (None, -3)]:
        with pytest.raises(InputError, match="samples run from 0 to"):
            found.span(start, end)
