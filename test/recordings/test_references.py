import json
import re

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import read_recording
from support.arc_tables import POSE, TIMES_S, arc, robot, robot_file, tip, write

MOUNT = [0.03, -0.02, 0.01, 0.5, 0.5, 0.5, 0.5]
BASE_T_ROOM = se3.exp(np.array([2.0, -1.0, 0.5, 0.3, 1.0, -0.7]))
MARKER = arc(0.2) @ se3.from_xyz_quat(MOUNT)
IN_ROOM = se3.to_xyz_quat(se3.inverse(BASE_T_ROOM) @ MARKER)
ROOM = {"room": {"pose": se3.to_xyz_quat(BASE_T_ROOM).tolist()}}
RING = {"arclength_m": 0.2, "mount": MOUNT}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run").mkdir()
    return write(tmp_path / "run" / "tip.csv", f"t,{POSE}", TIMES_S, tip()).parent


def test_a_mounted_position_is_scored_and_reported(folder, capsys):
    write(folder / "mocap1.csv", "t,s,x,y,z", TIMES_S, 0.2, MARKER[:, :3, 3])
    config, report = robot_file(folder.parent, references={"mocap1": {"mount": MOUNT}}), folder / "r.html"
    assert main(["evaluate", str(folder), "--config", config, "--json", "--report", str(report)]) == 0
    figures = json.loads(capsys.readouterr().out)["references"]["mocap1"]
    assert figures["mae_mm"] < 5
    assert (figures["mae_rad"], figures["ideal_nees"]) == (None, 3)
    assert "ideal 3: " in report.read_text()


def test_a_reference_in_a_trackers_frame_is_moved_into_the_base_frame(folder):
    write(folder / "take.csv", f"t,{POSE}", TIMES_S + 0.02, IN_ROOM)
    ring = RING | {"tracker": "room", "time_offset_s": -0.02, "source": {"file": "take.csv"}}
    found = read_recording(folder, robot(trackers=ROOM, references={"ring": ring})).references["ring"]
    np.testing.assert_allclose(found.base_T_body, arc(0.2), atol=1e-9)
    np.testing.assert_allclose(found.stamps_s, TIMES_S, atol=1e-9)


def test_a_sensor_on_the_base_locates_the_references_tracker(folder):
    write(folder / "ring.csv", "t,x,y,z", TIMES_S, IN_ROOM[:, :3])
    write(folder / "plate.csv", f"t,{POSE}", TIMES_S, [se3.to_xyz_quat(se3.inverse(BASE_T_ROOM))] * 80)
    config = robot(
        trackers={"room": {"reference_sensor": "plate"}},
        sensors={"plate": {"type": "pose", "arclength_m": 0, "noise_std": 0.001, "tracker": "room"}},
        references={"ring": RING | {"tracker": "room"}},
    )
    found = read_recording(folder, config).references["ring"]
    np.testing.assert_allclose(found.values, MARKER[:, :3, 3], atol=1e-9)


def test_a_reference_on_a_moving_base_locates_the_others_except_in_its_gaps(folder):
    room_T_base = se3.exp(np.outer(1 + TIMES_S, [0.2, 0.1, 0, 0, 0.1, 0.3]))
    seen = (TIMES_S < 0.99) | (TIMES_S > 1.49)
    write(folder / "ring.csv", f"t,{POSE}", TIMES_S, se3.to_xyz_quat(room_T_base @ MARKER))
    write(folder / "plate.csv", f"t,{POSE}", TIMES_S[seen], se3.to_xyz_quat(room_T_base[seen]))
    markers = {"plate": {"arclength_m": 0}, "ring": RING | {"base_reference": "plate"}}
    found = read_recording(folder, robot(references=markers)).references
    assert list(found) == ["ring"]
    np.testing.assert_allclose(found["ring"].base_T_body, arc(0.2)[seen], atol=1e-9)


@pytest.mark.parametrize("size", [3, 7])
def test_a_converted_recording_suits_the_same_configuration(folder, size):
    write(folder / "ring.csv", ",".join(["t", *POSE.split(",")[:size]]), TIMES_S, IN_ROOM[:, :size])
    blocks = {"trackers": ROOM, "references": {"ring": RING | {"tracker": "room"}}}
    bag, back, config = folder.parent / "bag", folder.parent / "back", robot_file(folder.parent, **blocks)
    for source, copy in ((folder, bag), (bag, back)):
        assert main(["convert", str(source), str(copy), "--config", config]) == 0
        found = read_recording(copy, robot(**blocks)).references["ring"]
        np.testing.assert_allclose(found.values, se3.to_xyz_quat(MARKER)[:, :size], atol=1e-9)


def spoilt(rows, pose):
    poses = tip()
    poses[rows] = pose(poses[rows]) if callable(pose) else pose
    return poses


def flip(poses):
    return se3.to_xyz_quat(se3.from_xyz_quat(poses) @ np.diag([-1, 1, -1, 1]))


@pytest.mark.parametrize(
    ("rows", "pose", "why"),
    [
        ([0, 30, 31], -3.697314e28, "mark for one"),
        (range(20, 40), [0, 0, 0, 0, 0, 0, 1], "at the origin"),
        (range(20, 40), tip()[19], "repeat one position"),
        ([0, 17, 50, 51], flip, "flip or leap"),
        (range(30, 45), flip, "flip or leap"),
        ([9, 60], lambda poses: poses + np.eye(7)[0] * 0.12, "flip or leap"),
    ],
)
def test_a_references_bad_samples_are_skipped_and_counted(folder, rows, pose, why):
    write(folder / "mocap.csv", f"t,s,{POSE}", TIMES_S, 0.4, spoilt(list(rows), pose))
    recording = read_recording(folder, robot())
    np.testing.assert_allclose(recording.references["mocap"].values, np.delete(tip(), rows, 0), atol=1e-9)
    (warning,) = recording.warnings
    assert f"skipped {len(rows)} " in warning
    assert why in warning


@pytest.mark.parametrize(
    "times_s",
    [
        8 * TIMES_S,
        np.concatenate([TIMES_S[:40], [1.8, 1.825], TIMES_S[:38] + 2.7]),
        np.clip(TIMES_S - 0.5, 0, None) ** 2,
        np.floor(2 * TIMES_S),
    ],
    ids=["fast", "gaps", "still at first", "still poses end to end"],
)
def test_true_motion_is_not_screened_out(folder, times_s):
    stamps_s = times_s if 1.825 in times_s else TIMES_S
    write(folder / "mocap.csv", f"t,s,{POSE}", stamps_s, 0.4, tip(times_s))
    assert read_recording(folder, robot()).warnings == []


@pytest.mark.parametrize(
    ("poses", "fault", "source"),
    [
        (tip() * [1e3, 1e3, 1e3, 1, 1, 1, 1], "not millimetres", {"units": "mm"}),
        (tip()[:, [0, 1, 2, 6, 3, 4, 5]], "had w first", {"rotation": "wxyz"}),
    ],
)
def test_a_reference_that_is_wrong_throughout_is_named_and_never_fitted(folder, capsys, poses, fault, source):
    write(folder / "mocap.csv", f"t,s,{POSE}", TIMES_S, 0.4, poses)
    flags, out = [str(folder), "--config", robot_file(folder.parent)], folder.parent / "out.yaml"
    for command, status in ((["evaluate"], 0), (["calibrate", "--out", str(out)], 2)):
        assert main([*command, *flags]) == status
        assert re.search(f"reference 'mocap' .*{fault}", capsys.readouterr().err)
    assert not out.exists()
    mended = read_recording(folder, robot(references={"mocap": {"source": source}}))
    np.testing.assert_allclose(mended.references["mocap"].base_T_marker, arc(), atol=1e-9)


def test_a_reference_that_points_backwards_is_named(folder):
    write(folder / "mocap.csv", f"t,s,{POSE}", TIMES_S, 0.4, flip(tip()))
    assert "turned by about pi" in read_recording(folder, robot()).warnings[0]


def test_a_reference_that_was_never_seen_is_skipped(folder):
    write(folder / "mocap.csv", f"t,s,{POSE}", TIMES_S, 0.4, spoilt(slice(None), np.eye(7)[6]))
    recording = read_recording(folder, robot())
    assert not recording.references
    assert "exactly at the origin" in recording.warnings[0]


def test_a_reference_may_travel_with_the_robot(folder):
    poses = tip() + np.outer(20 + TIMES_S, np.eye(7)[2])
    write(folder / "tip.csv", f"t,{POSE}", TIMES_S, poses)
    write(folder / "mocap.csv", f"t,s,{POSE}", TIMES_S, 0.4, poses)
    assert read_recording(folder, robot()).warnings == []


@pytest.mark.parametrize(
    ("ring", "message"),
    [
        ({"arclength_m": 200}, "off a robot"),
        ({"tracker": "rom"}, "Did you mean 'room'"),
        ({"tracker": "room", "base_reference": "plate"}, "Keep one"),
    ],
)
def test_wrong_settings_are_refused(folder, ring, message):
    with pytest.raises(InputError, match=message):
        read_recording(folder, robot(trackers=ROOM, references={"ring": ring}))
