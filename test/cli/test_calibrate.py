import json
import shutil

import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config, save_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings.csv.folder import write_folder
from support.calibration import gap, nominal, pose, recorded

MOUNT = pose(0.01, -0.008, 0.0, 0.05, 0.0, -0.08)
ROOM = pose(1.0, -2.0, 0.5, 0.3, 1.2, -0.7)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its motion capture is in the room's frame, and now and then flips a marker."""
    folder = tmp_path_factory.mktemp("lab")
    planted = {"sensors.aurora1.mount": MOUNT, "sensors.gyro_ee.time_offset_s": -0.015}
    recording = recorded(planted, 4.0, references=True).recording
    for reference in recording.references.values():
        reference.base_T_marker[:] = se3.inverse(se3.from_xyz_quat(ROOM)) @ reference.base_T_marker
        reference.base_T_marker[[21, 40], :3, :2] *= -1
    write_folder(folder / "run", recording, nominal(), False)
    in_room = {f"references.{name}.tracker": "room" for name in recording.references}
    save_config(nominal(**in_room, **{"trackers.room.pose": ROOM}), folder / "robot.yaml")
    return folder


def calibrate(lab, *flags):
    return main(["calibrate", str(lab / "run"), "--config", str(lab / "robot.yaml"), *map(str, flags)])


def test_it_writes_a_better_configuration_and_reports_on_held_out_data(lab, tmp_path, capsys):
    original = (lab / "robot.yaml").read_bytes()
    keep = ["--keep", "boundaries", "--keep", "prior", "--keep", "sensors.gyro_*.noise_std"]
    keep += ["--keep", "sensors.aurora0.noise_std"]
    assert calibrate(lab, "--out", tmp_path / "new.yaml", "--json", *keep) == 0
    out, err = capsys.readouterr()
    summary, config = json.loads(out), load_config(tmp_path / "new.yaml")

    assert (lab / "robot.yaml").read_bytes() == original
    assert summary["with_reference"] and summary["held_out_s"] > 0.5
    assert summary["after"]["tip_mm"] < summary["before"]["tip_mm"] / 4
    assert summary["after"]["body_mm"] < summary["before"]["body_mm"]
    distance_m, angle_rad = gap(config.sensors["aurora1"].mount, MOUNT)
    assert distance_m < 0.003 and angle_rad < 0.015
    assert config.sensors["gyro_ee"].time_offset_s == pytest.approx(-0.015, abs=0.002)
    assert "sensors.aurora0.time_offset_s" in summary["unexcited"]
    assert config.boundaries == nominal().boundaries
    assert config.prior == nominal().prior
    assert config.sensors["aurora1"].noise_std[-1] < 2 * nominal().sensors["aurora1"].noise_std[-1]
    assert summary["after"]["tip_rad"] < 0.02 and "flip" in err
    assert "s: fitting time offsets and mounts" in err and "worse" not in err


def test_sensors_only_ignores_the_references_and_says_what_it_did(lab, tmp_path, capsys):
    assert calibrate(lab, "--out", tmp_path / "new.yaml", "--sensors-only", "--keep", "*_std") == 0
    config, out = load_config(tmp_path / "new.yaml"), capsys.readouterr().out
    assert config.sensors["aurora1"] == nominal().sensors["aurora1"]
    assert not config.prior.profile
    changed, left_alone, figures, _ = out.split("\n\n")
    assert "sensors.gyro_ee.time_offset_s" in changed
    assert "sensors.aurora0.time_offset_s" in left_alone
    assert "sensors alone" in figures and "log-likelihood" in figures


@pytest.mark.parametrize(
    ("out", "flags", "cause"),
    [
        ("robot.yaml", ["--force"], "starts from"),
        ("link.yaml", ["--force"], "starts from"),
        ("run", ["--force"], "replace the recording"),
        ("run/aurora1.csv", ["--force"], "part of a recording"),
        ("other.yaml", [], "--force"),
        ("other.yaml/new.yaml", [], "not a writable folder"),
        ("new.yaml", ["--keep", "prior.aceleration_std"], "prior.acceleration_std"),
        ("new.yaml", ["--end", "1"], "needs 3 s"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_lost(lab, tmp_path, capsys, out, flags, cause):
    lab = shutil.copytree(lab, tmp_path / "lab")
    (lab / "link.yaml").symlink_to(lab / "robot.yaml")
    (lab / "other.yaml").write_text("mine")
    files = {path: path.read_bytes() for path in lab.rglob("*") if path.is_file()}
    assert calibrate(lab, "--out", lab / out, *flags) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in lab.rglob("*") if path.is_file()} == files


def test_the_same_recording_twice_is_refused(lab, tmp_path, capsys):
    assert main(["calibrate", str(lab / "run"), f"{lab}/run/", "--out", str(tmp_path / "new.yaml")]) == 2
    assert "twice" in capsys.readouterr().err
