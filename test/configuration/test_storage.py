"""The parameter file: as people save it, as they mistype it, and as it is written back."""

import codecs
import contextlib
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator import Estimator, InputError
from cr_gp_estimator.configuration import from_parameters, load_config, save_config, to_parameters, updated
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.files import atomic_path, shipped_folder, shipped_path

TEXT = shipped_path("tdcr_paper.yaml").read_text()
CLEAN = load_config("tdcr_paper")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "robot.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return load


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        ("# 5 µm, 20 °C\n" + TEXT).encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\u00a0\u00a0"),
        edited("rate_hz: 30.0", "rate_hz: 30"),
        edited("nodes: 17", "nodes: 17.0"),
        edited("nodes: 17", "nodes: 017"),
        edited("nodes: 17", "nodes: '17'"),
        edited("noise_std: 0.001", "noise_std: 1e-3"),
        edited("noise_std: 0.001", "noise_std: [1E-3]"),
        edited("[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]", "[0, 0, 0.0, 0, 0, 0, 1]"),
        edited("interpolation_noise: false", "interpolation_noise: No"),
        edited("/**:", "estimator:"),
        edited("    format_version: 1\n", "    use_sim_time: true\n"),
        edited("    window:\n      rate_hz: 30.0", "    window.rate_hz: 30.0\n    window:"),
        TEXT.split("ros__parameters:")[1],
        "ros__parameters:" + TEXT.split("ros__parameters:")[1],
        edited("    robot:", "    robot_name: ur5\n    sensor: {range: 5}\n    joints: []\n    robot:"),
        TEXT + "arm:\n  ros__parameters:\n    robot: {nodes: 3, speed: 1}\n",
        "/**:\n  ros__parameters: {robot: ur5}\n" + edited("/**:", "/left/estimator:"),
    ],
    ids=range(25),
)
def test_an_untidy_file_gives_the_clean_result(load, content):
    assert load(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (edited("length_m", "lenght_m"), "unknown key 'robot.lenght_m'. Did you mean 'length_m'"),
        (edited("noise_std: 0.001", "noise: 0.001"), "'sensors.gyro_mid.noise'. Did you mean 'noise_std'"),
        (edited("      length_m: 0.466\n", ""), "'robot.length_m' is missing"),
        (edited("length_m: 0.466", "length_m: 466"), "at most 50, in SI units"),
        (edited("length_m: 0.466", "length_m: 0,466"), "decimal point"),
        (edited("length_m: 0.466", "length_m: .nan"), "finite number"),
        (edited("arclength_m: 0.233", "arclength_m: 0.5"), "beyond the robot's length"),
        (
            edited("noise_std: 0.001", "noise_std: -0.001"),
            "'sensors.gyro_mid.noise_std' has the value -0.001",
        ),
        (edited("nodes: 17", "nodes: 17.5"), "whole number"),
        (edited("nodes: 17", "nodes: true"), "finite number"),
        (edited("nodes: 17", "nodes: 1000000"), "at most 129"),
        (edited("nodes: 17", "nodes: 129").replace("length_s: 0.1", "length_s: 10"), "over the limit"),
        (edited("[2.12132, 34.641]", "[1, 2, 3]"), "has 3 values, but must have 1 or 2 or 6"),
        (edited("0.0, 0.0, 0.0, 1.0]", "0.0, 0.0, 90, 1.0]"), "quaternion in 'trackers.aurora.pose'"),
        (edited("tracker: aurora", "tracker: aurura"), "Did you mean 'aurora'"),
        (edited("pose: [0.0", "reference_sensor: aurora1\n        pose: [0.0"), "at arclength 0"),
        (edited("gyro_ee:", "gyro_mid:"), r"line \d+: 'gyro_mid' is given twice"),
        (edited("gyro_ee:", "gyro ee:"), "letters, digits and _"),
        (edited("topic: gyro/gyro_ee/imu", "topic: gyro//imu"), "a ROS topic name"),
        (edited("      nodes", "\tnodes"), r"line \d+: .*spaces"),
        (edited("format_version: 1", "format_version: 2"), "Upgrade"),
        (edited("    robot:", "    loop: &a {b: *a}\n    robot:"), "nested too deeply"),
        ("", "not a cr_gp_estimator configuration"),
        ("t,x,y,z\n0,1,2,3\n", "not a cr_gp_estimator configuration"),
        ("rosbag2_bagfile_information:\n  version: 5\n", "not a cr_gp_estimator configuration"),
        (b"\x89MCAP0\r\n\x01\x00\x00\x00", "not a text file"),
        (TEXT + "#" * 1_000_000, "larger than the limit"),
        (edited("    window:", "    windw:"), "unknown key 'windw'. Did you mean 'window'"),
        (edited("    sensors:", "    sensor:"), "Did you mean 'sensors'"),
        (edited("    sensors:", "    tip: {arclength_m: 0.1}\n    sensors:"), "unknown key 'tip'"),
        (edited("    robot:", "    outputs: 5\n    robot:"), "must be a block"),
        (TEXT + "outputs:\n  samples: 5\n", "'outputs.samples' is outside every 'ros__parameters' block"),
    ],
    ids=range(32),
)
def test_a_mistake_is_named_with_its_file(load, content, words):
    with pytest.raises(InputError, match=words) as caught:
        load(content)
    assert "robot.yaml" in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"type": "gyr"}, "Did you mean 'gyro'"),
        ({"type": "no_such_module:Sensor"}, "cannot load"),
        ({"type": "pathlib:Path"}, "subclass"),
        ({"noise_std": [1, 2]}, "must have 1 or 3"),
        ({"axes": ["rx"]}, "Choose from: x, y, z"),
        ({"message_type": "std_msgs/msg/String"}, "sensor_msgs/msg/Imu"),
        ({"type": "position", "clip": 5.0}, "not a gyro"),
    ],
)
def test_settings_that_depend_on_the_sensors_type(changes, words):
    with pytest.raises(InputError, match=words):
        Estimator(updated(CLEAN, {"sensors.gyro_ee": changes}))


def test_sections_apply_to_the_nodes_that_they_name(tmp_path):
    path = tmp_path / "cell.yaml"
    path.write_text(
        TEXT + "/**/estimator:\n  ros__parameters: {robot.nodes: 5, window.lag_s: 0.1}\n"
        "left:\n  estimator:\n    ros__parameters: {robot.nodes: 7}\n"
    )
    for node, nodes in {
        "/estimator": 5,
        "/right/estimator": 5,
        "/left/estimator": 7,
        "/left/gyro": 7,
    }.items():
        assert load_config(path, node=node) == updated(CLEAN, {"robot.nodes": nodes, "window.lag_s": 0.1})


def test_one_of_two_robots_in_a_file_must_be_chosen(tmp_path):
    path = tmp_path / "two.yaml"
    right = edited("/**:", "/right/estimator:").replace("nodes: 17", "nodes: 9")
    path.write_text(edited("/**:", "/left/estimator:") + right)
    with pytest.raises(
        InputError, match="each of /left/estimator, /right/estimator, and none for /estimator"
    ):
        load_config(path)
    assert load_config(f"{path}@/right/estimator").robot.nodes == 9
    assert load_config(path, node="/left/aurora") == CLEAN


def test_a_setting_outside_its_block_is_warned_of(load, caplog):
    assert load(edited("    robot:", "    robot_name: ur5\n    lag_s: 0.1\n    robot:")) == CLEAN
    (warning,) = caplog.messages
    assert "'lag_s' is ignored" in warning and "under 'window'" in warning


def test_a_mistake_in_an_override_is_not_blamed_on_the_file():
    with pytest.raises(InputError, match=r"^in the settings that override .*unknown key 'robot_name'"):
        load_config("tdcr", {"robot_name": "ur5"})


def test_an_empty_block_keeps_its_name(load):
    config = load(edited("    trackers:", "    trackers:\n      cam: {}"))
    assert config.tracker_frame("cam") == "cam"
    assert updated(CLEAN, {"trackers": {"cam": {}, "aurora": {}}}) == config


def test_format_version_1_opens_whole():
    path = Path(__file__).with_name("format_1.yaml")
    config, written = load_config(path), flatten(yaml.safe_load(path.read_text())["/**"]["ros__parameters"])
    assert {key: to_parameters(config)[key] for key in written} == written
    assert Estimator(config).step(0.0) is None


def test_a_wrong_name_suggests_the_right_one():
    with pytest.raises(InputError, match="Did you mean 'tdcr_paper'"):
        load_config("tdcr_papr.yaml")
    with pytest.raises(InputError, match="Did you mean 'gyro_mid'"):
        load_config("tdcr", {"sensors.gyro_mdi.enabled": False})


@pytest.mark.parametrize("path", sorted(shipped_folder().glob("*.yaml")), ids=lambda path: path.name)
def test_a_shipped_file_works_and_survives_saving(path, tmp_path):
    config = load_config(path)
    assert Estimator(config).step(0.0) is None
    save_config(config, tmp_path / "copy.yaml", comment="two\nlines")
    assert load_config(tmp_path / "copy.yaml") == config == from_parameters(to_parameters(config))


@given(
    text=st.text(st.characters(blacklist_categories=("Cs", "Cc", "Z")), min_size=1)
    | st.sampled_from(["no", "1e3", "null", "a: b", "#"])
)
def test_users_text_stays_text_through_a_save(tmp_path_factory, text):
    config = updated(CLEAN, {"sensors.gyro_ee.options.note": text, "boundaries.free.arclength_m": 0.0})
    path = tmp_path_factory.getbasetemp() / "text.yaml"
    save_config(config, path)
    assert load_config(path) == config


@given(
    place=st.integers(0, len(TEXT)),
    cut=st.integers(0, 30),
    text=st.text(":-[]{}&*!|>'\"#,. \n\t019eax", max_size=5),
)
def test_a_damaged_file_loads_or_is_refused_in_words(tmp_path_factory, place, cut, text):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(TEXT[:place] + text + TEXT[place + cut :])
    with contextlib.suppress(InputError):
        assert load_config(path).robot.length_m > 0


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]
