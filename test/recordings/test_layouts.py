"""Files as trackers and loggers write them, each against the poses and rates that went into it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.estimate_csv import TUM_HEADER
from support.arc_tables import GYRO, POSE, RATES, TIMES_S, assert_tip, read_tip, robot, tip, write

XYZ, QUAT = tip()[:, :3], tip()[:, 3:]
MM, WXYZ, TURNS = 1e3 * XYZ, np.roll(QUAT, 1, axis=1), Rotation.from_quat(QUAT)
FRAMES = np.arange(80)
SECONDS, NANOSECONDS = 1_700_000_000 + FRAMES // 40, 25_000_000 * (FRAMES % 40)
NS = 10**9 * SECONDS + NANOSECONDS
ELSEWHERE_MM = MM[::-1]
MISSING = "-3.697314E28"


def angles(order):
    return TURNS.as_euler(order, degrees=True)


def zeros(count):
    return np.zeros((80, count))


def motive(rotation, parts, unit="Millimeters", extra=""):
    """`parts` are a type, a name, a part and its axes."""
    columns = [(*about, axis) for *about, axes in parts for axis in axes]
    kinds, names, sorts, axes = (",".join(cells) for cells in zip(*columns, strict=True))
    return (
        f'Format Version,1.23,Take Notes,"slow, then fast",Rotation Type,{rotation},Length Units,{unit}'
        f"\n\n,Type,{kinds}\n,Name,{names}\n,ID{',7' * len(columns)}\n{extra},,{sorts}\nFrame,Time "
        f"(Seconds),{axes}"
    )


def rigid_body(name, axes="XYZW"):
    return [("Rigid Body", name, "Rotation", axes), ("Rigid Body", name, "Position", "XYZ")]


NDI_BLOCK = "Frame,Time [sec],Face,State,Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error"
QTM_FIELDS = "Y,Z,Roll,Pitch,Yaw,Residual," + ",".join(f"Rot[{index}]" for index in range(9))
QTM_TOP = "NO_OF_FRAMES,80\nFREQUENCY,40\nTIME_STAMP,2024-01-31 12:00:00.000,1000.5\nDATA_INCLUDED,6D\n"
QTM_TIP = (MM, angles("XYZ"), 0.3, TURNS.inv().as_matrix().reshape(-1, 9))
QTM_BASE = (ELSEWHERE_MM, *QTM_TIP[1:])
PATHS = [f"pose.position.{a}" for a in "xyz"] + [f"pose.orientation.{a}" for a in "xyzw"]

# A header, the columns below it, and what the source must say.
LAYOUTS = {
    "ndi": (
        f"Tools,Port 1: coil,{NDI_BLOCK}",
        (1, "Port 1: coil", FRAMES, TIMES_S, 1, "OK", WXYZ, MM, 0.1),
        {},
    ),
    "ndi, two tools with markers": (
        f"Tools,Port 0x01: a,{NDI_BLOCK},Markers,State,Tx,Ty,Tz,Port 0x0A: b  s/n:3E4,{NDI_BLOCK},Markers",
        (
            2,
            "Port 0x01: a",
            FRAMES,
            TIMES_S,
            1,
            "Too Few Markers",
            *([MISSING] * 7),
            0,
            2,
            "OK",
            MM,
            "OK",
            MM,
            "Port 0x0A: b  s/n:3E4",
            FRAMES,
            TIMES_S,
            1,
            "OK",
            WXYZ,
            MM,
            0.1,
            1,
            "Off Angle",
            ELSEWHERE_MM,
        ),
        {"body": "port 10"},
    ),
    "ndi, angles and no time": (
        "Tools,Port 1,Frame,Face,State,Rz,Ry,Rx,Tx,Ty,Tz,Error",
        (1, "Port 1", 8 * FRAMES, 1, "OK", angles("ZYX"), MM, 0.1),
        {"rate_hz": 320},
    ),
    "ndi, through pandas": (f",Tools,{NDI_BLOCK}", (FRAMES, 1, FRAMES, TIMES_S, 1, "OK", WXYZ, MM, 0.1), {}),
    "seconds and microseconds": (f"time_sec,time_usec,{POSE}", (SECONDS, NANOSECONDS // 1000, tip()), {}),
    "one time in two units": (f"t_s,t_ns,{POSE}", (TIMES_S, 25_000_000 * FRAMES, tip()), {}),
    "motive, bodies and markers": (
        motive(
            "Quaternion",
            [
                *rigid_body("base"),
                *rigid_body("Tip"),
                ("Rigid Body", "Tip", "Mean Marker Error", [""]),
                ("Rigid Body Marker", "Tip:Marker1", "Position", "XYZ"),
                ("Marker", "Tip:Marker1", "Position", "XYZ"),
            ],
            "Meters",
            ",Parent,,,,\n",
        ),
        (FRAMES, TIMES_S, QUAT[::-1], XYZ[::-1], QUAT, XYZ, 0.001, zeros(6)),
        {},
    ),
    "motive, angles": (
        motive("YXZ", rigid_body("a", "XYZ")),
        (FRAMES, TIMES_S, angles("YXZ")[:, [1, 0, 2]], MM),
        {},
    ),
    "vicon, two objects": (
        (
            "Objects\n40\n,,Global Angle (Quaternion) base:base,,,,,,,Global Angle (Quaternion) "
            "tip:tip,,,,,,\nFrame,Sub "
            "Frame,RX,RY,RZ,RW,TX,TY,TZ,RX,RY,RZ,RW,TX,TY,TZ\n,,,,,,mm,mm,mm,,,,,mm,mm,mm"
        ),
        (FRAMES + 1, 0, *[""] * 7, QUAT, MM),
        {},
    ),
    "vicon, a later section": (
        (
            "Devices\n1000\n,,Plate - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n1,0,1,2,3\n1,1,1,2,3\n\n"
            "Segments\n40\n,,arm:tip,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,deg,deg,deg,mm,mm,mm"
        ),
        (FRAMES + 1, 0, np.degrees(TURNS.as_rotvec()), MM),
        {"rotation": "rotation_vector"},
    ),
    "qualisys": (
        f"{QTM_TOP}BODY_NAMES,base,tip\n\nFrame,Time,base X,{QTM_FIELDS},,tip X,{QTM_FIELDS}",
        (FRAMES + 1, TIMES_S, *QTM_BASE, "", *QTM_TIP),
        {},
    ),
    "qualisys, no labels or times": (f"{QTM_TOP}BODY_NAMES,base,tip", (*QTM_BASE, *QTM_TIP), {}),
    "qualisys, labels once": (f"{QTM_TOP}BODY_NAMES,a,tip\nX,{QTM_FIELDS}", (*QTM_BASE, "", *QTM_TIP), {}),
    "euroc": (
        (
            "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z "
            "[], v_RS_R_x [m s^-1], b_w_RS_S_x [rad s^-1]"
        ),
        (NS, XYZ, WXYZ, 0, 0),
        {},
    ),
    "echo of a pose": ("", (SECONDS, NANOSECONDS, "base", XYZ, QUAT), {}),
    "echo of a transform": ("WARNING: not published yet", (SECONDS, NANOSECONDS, "", "tip", XYZ, QUAT), {}),
    "echo of odometry": ("", (SECONDS, NANOSECONDS, "base", "tip", XYZ, QUAT, zeros(78)), {}),
    "bagpy": (
        ",".join(["Time,header.seq,header.stamp.secs,header.stamp.nsecs,header.frame_id", *PATHS]),
        (TIMES_S * 1.01, FRAMES, SECONDS, NANOSECONDS, "base", XYZ, QUAT),
        {},
    ),
    "plotjuggler": (
        ",".join(
            [
                "__time",
                *(f"/{t}/{p.replace('.', '/')}" for t in ("a", "tip") for p in ["header.stamp", *PATHS]),
            ]
        ),
        (TIMES_S * 1.01, TIMES_S * 2, zeros(7), TIMES_S, XYZ, QUAT),
        {},
    ),
    "a message printed as text": (
        "rosbagTimestamp,header,seq,stamp,secs,nsecs,frame_id,pose,position,x,y,z,orientation,x,y,z,w",
        (NS + FRAMES * 10**5, "", FRAMES, "", SECONDS, NANOSECONDS, "base", "", "", XYZ, "", QUAT),
        {},
    ),
    "units in a row": (
        "Time,TX,TY,TZ,QX,QY,QZ,QW\n[ms],[mm],[mm],[mm],-,-,-,-",
        (1e3 * TIMES_S, MM, QUAT),
        {},
    ),
    "units spelt out": (
        "Time (Seconds),x (meters),Y in mm,z/cm,qx,qy,qz,q0",
        (TIMES_S, XYZ * [1, 1e3, 100], QUAT),
        {},
    ),
    "bodies side by side": (
        ",".join(
            ["t", *(f"{body}{axis.capitalize()}" for body in ("base", "tip") for axis in POSE.split(","))]
        ),
        (TIMES_S, zeros(7), XYZ, QUAT),
        {},
    ),
    "a homogeneous matrix": (
        ",".join(["t", *(f"m{row}{column}" for row in "012" for column in "0123")]),
        (TIMES_S, np.dstack([TURNS.as_matrix(), XYZ]).reshape(-1, 12)),
        {},
    ),
    "a flat matrix": (
        ",".join(["t,x,y,z", *(f"R[{index}]" for index in range(9))]),
        (TIMES_S, XYZ, TURNS.inv().as_matrix().reshape(-1, 9)),
        {"rotation": "matrix_by_columns"},
    ),
    "roll, pitch and yaw": (
        "t,x,y,z,roll,pitch,yaw",
        (TIMES_S, XYZ, angles("xyz")),
        {"rotation": "euler_zyx", "units": "deg"},
    ),
    "w first under the wrong names": (f"t,{POSE}", (TIMES_S, XYZ, WXYZ), {"rotation": "wxyz"}),
    "any names": (
        "Zeit,a,b,c,d,e,f",
        (1e6 * (TIMES_S + 7), angles("ZXZ"), MM),
        {"columns": list("defabc"), "rotation": "euler_zxz", "units": ["mm", "deg", "us"]}
        | {"time_column": "Zeit", "time_shift_s": -7},
    ),
    "no names or times": ("", (QUAT, XYZ), {"columns": [5, 6, 7, 1, 2, 3, 4], "rate_hz": 40}),
}


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize(("header", "columns", "source"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_poses_that_were_written(tmp_path, header, columns, source, delimiter):
    write(tmp_path / "tip.csv", header.replace(",", delimiter), *columns, delimiter=delimiter)
    recording = read_tip(tmp_path, **source)
    assert_tip(recording)
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("header", "quaternion"),
    [
        ("", QUAT),
        (TUM_HEADER.strip(), QUAT),
        ("# ground truth over time\n# file: 'a.bag'", QUAT),
        ("# time (s) x y z qw qx qy qz", WXYZ),
    ],
)
def test_a_tum_trajectory_needs_no_header_but_heeds_one(tmp_path, header, quaternion):
    write(tmp_path / "tip.tum", header, TIMES_S, XYZ, quaternion, delimiter=" ")
    assert_tip(read_tip(tmp_path))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        (
            "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2]",
            (NS, RATES, 0),
        ),
        ("", (SECONDS, NANOSECONDS, "imu", QUAT, zeros(9), RATES, zeros(21))),
        (
            "time,wx (rad/sec),wy (degrees per second),wz_dps",
            (TIMES_S, RATES * [1, 180 / np.pi, 180 / np.pi]),
        ),
        ("time,x (m),y (m),z (m),gyroscope_x,gyroscope_y,gyroscope_z", (TIMES_S, XYZ, RATES)),
        (
            f"t,{POSE},status,gyro_bias_x,gyro_bias_y,gyro_bias_z,gx,gy,gz",
            (TIMES_S, tip(), "LOST", XYZ, RATES),
        ),
        ("millis,AccX,AccY,AccZ,X_Gyro,Y_Gyro,Z_Gyro,MagX,MagY,MagZ", (25 * FRAMES, XYZ, RATES, XYZ)),
        ("t,x,y,z", (TIMES_S, RATES)),
    ],
)
def test_a_gyro_finds_its_rates_among_other_columns(tmp_path, header, columns):
    (tmp_path / "gyro").mkdir()
    write(tmp_path / "gyro" / "data.csv", header, *columns)
    samples = read_recording(tmp_path, robot(sensors={"tip": {"enabled": False}, "gyro": GYRO})).samples[
        "gyro"
    ]
    np.testing.assert_allclose(samples.values, RATES, atol=1e-12)
    np.testing.assert_allclose(samples.stamps_s, TIMES_S, atol=1e-9)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ("ndi, two tools with markers", "'Port 1: a', 'Port 10: b  s/n:3E4'.*sensors.tip.source.body=Port 1"),
        ("ndi, angles and no time", "how many frame numbers make a second"),
        ("a flat matrix", "along its rows"),
        ("roll, pitch and yaw", "roll, pitch, yaw do not say in which order.*their unit"),
        ("any names", "lacks the columns x, y, z.*It has: Zeit, a"),
        ("no names or times", "no header row.*time_column"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(tmp_path, layout, message):
    header, columns, _ = LAYOUTS[layout]
    write(tmp_path / "tip.csv", header, *columns)
    with pytest.raises(InputError, match=message):
        read_tip(tmp_path)


def test_an_empty_row_still_takes_its_time_where_rows_are_counted(tmp_path):
    write(tmp_path / "tip.csv", POSE, np.where(FRAMES[:, None] == 7, "", tip().astype(str)))
    assert_tip(read_tip(tmp_path, rate_hz=40), FRAMES != 7)


def test_a_marker_of_the_sensors_name_is_not_passed_over_for_another_body(tmp_path):
    header = motive("Quaternion", [*rigid_body("base"), ("Marker", "tip", "Position", "XYZ")])
    write(tmp_path / "tip.csv", header, FRAMES, TIMES_S, QUAT, ELSEWHERE_MM, MM)
    with pytest.raises(InputError, match="orientation of 'tip'"):
        read_tip(tmp_path)


def test_vicons_three_angles_are_helical_unless_the_file_or_the_user_says_otherwise(tmp_path):
    header = (
        "Objects\n40\n,,Global Angle {}tip:tip\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,rad,rad,rad,mm,mm,mm"
    )
    write(tmp_path / "tip.csv", header.format(""), FRAMES + 1, 0, TURNS.as_rotvec(), MM)
    assert_tip(recording := read_tip(tmp_path))
    assert "does not say what RX, RY, RZ are" in recording.warnings[0]
    for title, source in (("(Euler XYZ) ", {}), ("", {"rotation": "euler_xyz"})):
        write(tmp_path / "tip.csv", header.format(title), FRAMES + 1, 0, TURNS.as_euler("XYZ"), MM)
        assert_tip(recording := read_tip(tmp_path, **source))
        assert recording.warnings == []


@pytest.mark.parametrize(
    ("layout", "first", "cells"),
    [
        ("ndi", 5, ["Missing", *[MISSING] * 7, "0"]),
        ("ndi", 5, ["Out of Volume"]),
        ("motive, angles", 2, [""] * 6),
        ("vicon, two objects", 2, None),
        ("qualisys, no labels or times", 16, [*"000000", "-1.000", *"000000000"]),
        ("qualisys, no labels or times", 16, ["0.000"] * 16),
    ],
)
def test_each_vendors_mark_for_a_lost_body_is_skipped_and_counted(tmp_path, layout, first, cells):
    header, columns, source = LAYOUTS[layout]
    lines = write(tmp_path / "tip.csv", header, *columns).read_text().splitlines()
    for index in (-3, -2):
        row = lines[index].split(",")
        lines[index] = ",".join(row[:first] + ([*cells, *row[first + len(cells) :]] if cells else []))
    (tmp_path / "tip.csv").write_text("\n".join(lines))
    assert_tip(recording := read_tip(tmp_path, **source), [*range(77), 79])
    assert len(recording.warnings) == 1
    assert "skipped 2 " in recording.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "Trajectories\n40\n,,arm:ring,,,arm:end,,\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm",
        "FREQUENCY,40\nMARKER_NAMES,ring,end\nFrame,Time,ring X,ring Y,ring Z,end X,end Y,end Z",
        motive("Quaternion", [("Marker", name, "Position", "XYZ") for name in ("ring", "end")]),
    ],
)
def test_one_file_of_markers_serves_a_sensor_and_a_reference(tmp_path, header):
    write(tmp_path / "take.dat", header, FRAMES + 1, TIMES_S, MM / 2, MM)
    config = robot(
        sensors={
            "tip": {"type": "position", "noise_std": 0.001, "source": {"file": "take.dat", "body": "end"}}
        },
        references={"ring": {"arclength_m": 0.2, "source": {"file": "take.dat"}}},
    )
    recording = read_recording(tmp_path, config)
    np.testing.assert_allclose(recording.samples["tip"].values, XYZ)
    np.testing.assert_allclose(recording.references["ring"].values, XYZ / 2)
    np.testing.assert_allclose(recording.references["ring"].stamps_s, TIMES_S, atol=1e-9)
