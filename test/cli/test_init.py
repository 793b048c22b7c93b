import io
import sys

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.csv.folder import write_folder
from support.calibration import LENGTH_M, nominal, recorded


@pytest.fixture
def init(tmp_path):
    def run(*flags):
        assert main(["init", *map(str, flags), "--out", str(tmp_path / "robot.yaml"), "--force"]) == 0
        return load_config(tmp_path / "robot.yaml")

    return run


@pytest.fixture
def tables(tmp_path):
    planted = {"sensors.aurora1.noise_std": [0.002, 0.02], "sensors.gyro_ee.noise_std": 0.05}
    write_folder(tmp_path / "run", recorded(planted, references=True, noise="config").recording, nominal())
    return tmp_path / "run"


def test_flags_alone_give_a_short_file_with_a_derived_prior(init, tmp_path):
    flags = [
        "--length",
        0.1,
        "--base",
        "turning",
        "--extensible",
        "--axis",
        "x",
        "--set",
        "window.rate_hz=60",
    ]
    config = init(*flags, "--sensor", "no=position", "--at", "no=0.08", "--noise", "no=1e-5")
    robot, sensor = config.robot, config.sensors["no"]
    assert (robot.length_m, robot.base, robot.extensible, robot.backbone_axis) == (0.1, "turning", True, "x")
    assert (sensor.type, sensor.arclength_m, sensor.noise_std) == ("position", 0.08, (1e-5,))
    assert config.prior.is_derived and config.window.rate_hz == 60
    assert len((tmp_path / "robot.yaml").read_text().splitlines()) < 25


def test_on_a_terminal_it_asks_until_it_understands(init, monkeypatch):
    answers = io.StringIO("long\n0.3\nf\n\n0.5\n0.25\n")
    answers.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", answers)
    config = init()
    assert (config.robot.length_m, config.robot.base, config.robot.extensible) == (0.3, "free", False)
    assert config.sensors["tip"].arclength_m == 0.25


def test_tables_give_the_sensors_their_places_and_their_noise(init, tables, capsys):
    config = init(tables, "--mount", "truth2=0,0.01,0", "--skip", "gyro_mid")
    assert config.robot.length_m == LENGTH_M
    found = {name: (sensor.type, sensor.arclength_m) for name, sensor in config.sensors.items()}
    assert found == {"aurora0": ("pose", 0), "aurora1": ("pose", LENGTH_M), "gyro_ee": ("gyro", LENGTH_M)}
    assert config.sensors["aurora1"].noise_std == pytest.approx([0.002, 0.02], rel=0.2)
    assert config.sensors["gyro_ee"].noise_std == pytest.approx([0.05], rel=0.2)
    assert config.references["truth2"].mount[:3] == (0, 0.01, 0)
    assert "looks wrong" not in capsys.readouterr().err


def test_it_warns_of_a_place_that_the_recording_contradicts(init, tables, capsys):
    init(tables, "--length", LENGTH_M, "--at", "aurora1=0.3")
    assert "aurora1: the set-up looks wrong" in capsys.readouterr().err


def test_a_bag_gives_topics_and_the_tracker(init, tmp_path):
    assert main(["simulate", str(tmp_path / "bag"), "--duration", "2"]) == 0
    config = init(tmp_path / "bag", "--length", LENGTH_M)
    assert config.trackers["aurora"].reference_sensor == "aurora0"
    assert config.sensors["gyro_mid"].topic == "/gyro/gyro_mid/imu"
    assert [sensor.arclength_m for sensor in config.sensors.values()] == [0, LENGTH_M, LENGTH_M, LENGTH_M / 2]
    recording = read_recording(tmp_path / "bag", config)
    assert len(recording.samples) == 4 and len(recording.references) == 5 and not recording.warnings


def test_each_body_of_a_file_with_an_awkward_name_is_a_sensor(init, tmp_path):
    times_s = np.arange(0, 1, 0.02)
    rows = np.column_stack(
        [times_s, *(s * part for s in (0.1, 0.2) for part in (times_s**0, times_s / 9, -times_s / 9))]
    )
    (tmp_path / "run").mkdir()
    header = "t,ring_x,ring_y,ring_z,cap_x,cap_y,cap_z"
    np.savetxt(tmp_path / "run" / "take #1: x.csv", rows, delimiter=",", header=header, comments="")
    config = init(tmp_path / "run", "--length", 0.2)
    assert config.robot.backbone_axis == "x"
    assert {name: sensor.arclength_m for name, sensor in config.sensors.items()} == {"ring": 0.1, "cap": 0.2}
    assert config.sensors["cap"].source.file == "take #1: x.csv"


def test_it_writes_mechanics(init):
    sheet = ["--stiffness", 0.05, "--mass", 0.2, "--gravity", "0,0,-9.81", "--friction", 0]
    tendons = ["--tendon", "a=-0.01,0,0.2", "--tendon", "b=0,0.01", "--sensor", "pull=tendon_tension"]
    config = init("--length", 0.4, *sheet, *tendons, "--sensor", "tip=pose")
    mechanics = config.mechanics
    assert (mechanics.bending_stiffness_nm2, mechanics.mass_kg_m, mechanics.friction) == (0.05, 0.2, 0.0)
    assert (mechanics.tendons["a"].offset_m, mechanics.tendons["a"].end_m) == ((-0.01, 0.0), 0.2)
    assert config.sensors["pull"].tendons == ("a", "b")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "--length"),
        (["--length", "1", "--sensor", "a=gyro"], "--at a=METRES"),
        (["--length", "1", "--sensor", "tip=giro"], "Choose from"),
        (["--length", "1", "--sensor", "tip=imu"], "--gravity"),
        (["--length", "1", "--sensor", "a.b=pose"], "cannot be a sensor's name"),
        (["--length", "1", "--at", "top=1"], "no sensor or reference 'top'"),
        (["--length", "1", "--at", "tip=2"], "beyond the robot's length"),
        (["--length", "1", "--tendon", "a=0.01,0"], "--stiffness"),
        (["--length", "1", "--reference", "tip"], "No sensor"),
        (["--length", "1", "--out", "mine.yaml"], "--force"),
        (["--length", "1", "--out", "tip.csv", "--force"], "cannot be a configuration"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_written(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text("mine")
    assert main(["init", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
