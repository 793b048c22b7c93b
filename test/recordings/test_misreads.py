"""Tables that could be read wrongly without a word: their times, their rows and their columns."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.csv.units import parse_unit
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, SPECIFIC_FORCE
from support.arc_tables import GYRO, POSE, RATES, TIMES_S, assert_tip, read_tip, robot, tip, write

COUNT = np.arange(80)
LOST = (COUNT >= 40) & (COUNT < 60)


class Inertial(SensorModel):
    message_types, value_size, axes = ("sensor_msgs/msg/Imu",), 6, ("x", "y", "z", "rx", "ry", "rz")
    observes = (SPECIFIC_FORCE, ANGULAR_RATE)
    decode = error = None


class Cables(SensorModel):
    message_types, value_size, axes = ("sensor_msgs/msg/JointState",), 2, ("left_cm", "Right1")
    columns = axes
    decode = error = None


def read_one(folder, header, *columns, **sensor):
    write(folder / "one.csv", header, *columns)
    config = robot(sensors={"tip": {"enabled": False}, "one": GYRO | sensor})
    return read_recording(folder, config).samples["one"].values


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("time,T", 24 + np.sin(COUNT)),
        ("time,T (°C)", 24 + TIMES_S / 3),
        ("time,timestamp", TIMES_S),
        ("stamp,time", TIMES_S + 0.03),
        ("t,host_time", TIMES_S + 0.03),
    ],
)
def test_the_time_is_told_from_columns_with_names_like_it(tmp_path, header, other):
    write(tmp_path / "tip.csv", f"{header},{POSE}", TIMES_S, other, tip())
    assert_tip(read_tip(tmp_path))


def test_two_columns_that_could_be_the_time_are_both_named(tmp_path):
    write(tmp_path / "tip.csv", f"T,time,{POSE}", 24 + TIMES_S / 3, TIMES_S, tip())
    with pytest.raises(InputError, match="'T' and 'time' could both be the time"):
        read_tip(tmp_path)
    assert_tip(read_tip(tmp_path, time_column="time"))


def test_a_stamp_that_was_never_set_gives_way_to_the_time_of_receipt(tmp_path):
    write(tmp_path / "tip.csv", f"%time,field.header.stamp,{POSE}", TIMES_S, 0, tip())
    assert_tip(recording := read_tip(tmp_path))
    assert "does not advance" in recording.warnings[0]


@pytest.mark.parametrize(("scale", "unit"), [(25, "ms"), (25_000, "us")])
def test_a_microcontrollers_ticks_are_not_taken_for_seconds(tmp_path, scale, unit):
    write(tmp_path / "tip.csv", f"time,{POSE}", scale * COUNT, tip())
    with pytest.raises(InputError, match=rf"'time \({unit}\)'"):
        read_tip(tmp_path)
    assert_tip(read_tip(tmp_path, units=unit))
    assert read_tip(tmp_path, units="s").samples["tip"].stamps_s[1] == scale


@pytest.mark.parametrize(("again_s", "header"), [(0.011, f"t,{POSE}"), (1.51, "")])
def test_a_second_run_is_never_blended_into_the_first(tmp_path, again_s, header):
    first = write(tmp_path / "tip.csv", f"t,{POSE}", TIMES_S, tip()).read_text()
    second = write(tmp_path / "tip.csv", header, TIMES_S + again_s, tip()[::-1]).read_text()
    (tmp_path / "tip.csv").write_text(first + second)
    assert_tip(recording := read_tip(tmp_path))
    assert f"time restarts on line {82 + bool(header)}" in recording.warnings[0]


@pytest.mark.parametrize(
    "order", [[*range(9), 10, 9, *range(11, 80)], np.random.default_rng(0).permutation(80)]
)
def test_rows_out_of_order_are_sorted_with_a_warning(tmp_path, order):
    write(tmp_path / "tip.csv", f"t,{POSE}", TIMES_S[order], tip()[order])
    assert_tip(recording := read_tip(tmp_path))
    assert "time steps backwards" in recording.warnings[0]


@pytest.mark.parametrize("wild_s", [0.0, 100.0])
def test_one_wild_stamp_is_no_restart(tmp_path, wild_s):
    write(tmp_path / "tip.csv", f"t,{POSE}", np.where(COUNT == 30, wild_s, 10 + TIMES_S), tip())
    assert len(read_tip(tmp_path).samples["tip"].stamps_s) == 80


def test_nanoseconds_without_their_leading_zeros_are_mended(tmp_path):
    write(tmp_path / "tip.csv", f"t,{POSE}", [f"{i // 40}.{25_000_000 * (i % 40)}" for i in COUNT], tip())
    assert_tip(recording := read_tip(tmp_path))
    assert "time steps backwards on line 6" in recording.warnings[0]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("status", "OK", "MISSING"),
        ("TrackingState", "running", "OutOfView"),
        ("is_valid", "True", "False"),
        ("tracked", 1, 0),
        ("tip_valid", 1, 0),
        ("ProbeToTrackerTransformStatus", "OK", "MISSING"),
        ("occluded", 0, 1),
    ],
)
def test_rows_whose_status_says_lost_are_skipped_and_counted(tmp_path, column, good, bad):
    write(tmp_path / "tip.csv", f"t,{POSE},{column}", TIMES_S, tip(), np.where(LOST, bad, good))
    assert_tip(recording := read_tip(tmp_path), ~LOST)
    assert "skipped 20 row(s)" in recording.warnings[0]


def test_the_status_of_something_else_costs_no_rows(tmp_path):
    header = f"t,{POSE},motor_status,base_x,base_y,base_z,base_status"
    write(tmp_path / "tip.csv", header, TIMES_S, tip(), np.where(LOST, "ERROR", "OK"), RATES, "MISSING")
    assert_tip(read_tip(tmp_path))


def test_status_codes_are_not_guessed_at(tmp_path):
    write(tmp_path / "tip.csv", f"t,{POSE},status", TIMES_S, tip(), np.where(LOST, 1, 0))
    assert "source.where=[status=0]" in read_tip(tmp_path).warnings[0]
    assert_tip(recording := read_tip(tmp_path, where="status=0"), ~LOST)
    assert recording.warnings == []


def test_a_lost_sensor_is_noticed_without_a_status(tmp_path):
    write(tmp_path / "tip.csv", f"t,{POSE}", TIMES_S, np.where(LOST[:, None], [0, 0, 0, 0, 0, 0, 1], tip()))
    assert_tip(recording := read_tip(tmp_path), ~LOST)
    assert "skipped 20 sample(s) exactly at the origin" in recording.warnings[0]
    write(tmp_path / "tip.csv", f"t,{POSE}", TIMES_S, np.where(LOST[:, None], tip()[39], tip()))
    assert "20 sample(s) that repeat" in (warning := read_tip(tmp_path).warnings[0])
    assert "drop_repeats" in warning


@pytest.mark.parametrize(("shift", "place"), [(1, "first"), (-1, "last")])
def test_a_sensors_quaternion_in_the_wrong_order_is_named(tmp_path, shift, place):
    write(tmp_path / "tip.csv", f"t,{POSE}", TIMES_S, tip()[:, :3], np.roll(tip()[:, 3:], shift, axis=1))
    (warning,) = read_tip(tmp_path).warnings
    assert "'tip' cannot be reconciled with the rod" in warning
    assert f"w {place}" in warning


@pytest.mark.parametrize(
    ("column", "names", "source"),
    [("tool", ["base", "tip"], {}), ("id", [1, 2], {"body": 2}), ("s", [0.1, 0.4], {})],
)
def test_bodies_in_alternate_rows_are_kept_apart(tmp_path, column, names, source):
    poses = np.hstack([tip()[::-1], tip()]).reshape(-1, 7)
    write(tmp_path / "tip.csv", f"t,{column},{POSE}", TIMES_S.repeat(2), names * 80, poses)
    assert_tip(read_tip(tmp_path, **source))
    if source:
        with pytest.raises(InputError, match=r"several bodies.*'1', '2'"):
            read_tip(tmp_path)


@pytest.mark.parametrize(
    ("header", "sensor", "message"),
    [
        ("t,x (m),y (m),z (m),a,b,c", {}, r"x \(m\), y \(m\), z \(m\) are in 'm', not rad/s"),
        ("t,x,y,z,roll,pitch,yaw", {}, "lacks the columns wx, wy, wz"),
        ("t,wx,wy,wz,gx,gy,gz", {}, "wx, wy, wz and gx, gy, gz mean the same"),
        ("t,gx1,gy1,gz1,gx2,gy2,gz2", {}, "several bodies"),
        ("t,wx,wy,wz,a,b,c", {"source": {"units": "deg"}}, "has 'deg', but"),
        ("t,wx,wy,wz,a,b,c", {"source": {"body": "mid"}}, "names no body 'mid'"),
        ("t,wx,wy,wz,a [mm],b,c", {"source": {"columns": list("abc")}}, "is in 'mm'"),
        ("t,wx,wy,wz,a,b,c", {"source": {"columns": list("ab")}}, "has 2 values in a row"),
        ("t,wx,wy,wz,a,b,c\ns,LSB,LSB,LSB,LSB,LSB,LSB", {}, "'LSB', an unknown unit"),
        ("t,x,y,qx,qy,qz,qw", {"type": "pose", "axes": ["rx", "ry", "rz"]}, "not a quaternion"),
        ("t,rx,ry,rz,rw,a,b", {"type": "pose", "axes": ["rx"], "source": {"rotation": "euler_xyz"}}, "lacks"),
        ("t,ux,uy,a,b,c,d", {"type": "strain"}, "the sensor's 'axes'"),
        ("t,left_cm,right1 (g),a,b,c,d", {"type": f"{__name__}:Cables"}, "a weight or an acceleration"),
    ],
)
def test_columns_that_do_not_fit_are_refused(tmp_path, header, sensor, message):
    with pytest.raises(InputError, match=message):
        read_one(tmp_path, header, TIMES_S, RATES, RATES, **sensor)


@pytest.mark.parametrize(
    ("header", "scale", "source"),
    [
        ("t,ux,uy", 1, {}),
        ("t,kappa_x (1/mm),kappa_y (1/mm)", 1e-3, {}),
        ("t,a,b", 1, {"columns": ["a", "b"]}),
    ],
)
def test_a_fibre_gives_only_the_axes_that_it_measures(tmp_path, header, scale, source):
    fibre = {"type": "strain", "axes": ["rx", "ry"], "source": source}
    np.testing.assert_allclose(
        read_one(tmp_path, header, TIMES_S, scale * RATES[:, :2], **fibre)[:, 3:5], RATES[:, :2]
    )


def test_a_users_type_is_read_by_what_it_declares(tmp_path):
    header = "t,wx,wy,wz,ax (g),ay (g),az (g)"
    values = read_one(tmp_path, header, TIMES_S, RATES, -RATES, type=f"{__name__}:Inertial")
    np.testing.assert_allclose(values, np.hstack([-9.80665 * RATES, RATES]))
    values = read_one(tmp_path, "t,right1 [mm],spare,Left_cm", TIMES_S, RATES, type=f"{__name__}:Cables")
    np.testing.assert_allclose(values, RATES[:, [2, 0]] / [1, 1e3])


@pytest.mark.parametrize(
    ("spellings", "scale", "dimension"),
    [
        (["m/s^2", "m/s²", "m s^-2", "m/s/s", "m·s⁻²", "Meters / sec**2", "m/s2"], 1, (1, -2, 0)),
        (["deg/s", "°/sec", "º/s", "dps", "degrees per second"], math.pi / 180, (0, -1, 0)),
        (["N·mm", "Nmm", "N-mm", "mN m"], 1e-3, (1, 0, 1)),
        (["1/mm", "mm^-1", "rad/mm"], 1e3, (-1, 0, 0)),
    ],
)
def test_a_unit_is_known_however_it_is_spelt(spellings, scale, dimension):
    assert [parse_unit(text) for text in spellings] == [(pytest.approx(scale), dimension)] * len(spellings)


@given(st.text(alphabet="msdeg1/^-2 ()", max_size=12))
def test_any_text_is_a_unit_or_is_not(text):
    unit = parse_unit(text)
    assert unit is None or 0 < unit.scale < math.inf
