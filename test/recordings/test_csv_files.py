import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.csv import sheet
from cr_gp_estimator.recordings.csv.cells import format_stamp, parse_stamp_ns, parse_value

HEADER = "t,x,y,z,qx,qy,qz,qw"
ROWS = [
    "0.25,0.01,-0.02,0.46,0,0,0,1",
    "0.5,0.02,-0.03,0.45,0.6,0,0,0.8",
    "1.125,0.03,-0.04,0.44,0,0.8,0,0.6",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
NUMBERS = np.array([row.split(",") for row in ROWS], dtype=float)
CONFIG = load_config(
    "tdcr_paper", {f"sensors.{name}.enabled": False for name in ("aurora0", "gyro_mid", "gyro_ee")}
)


def read(folder, content, name="aurora1.csv", config=CONFIG, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(folder, config, **options)


def table(header, rows, delimiter=","):
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)])


def with_stamps(header, stamps):
    return table(
        HEADER.replace("t,", f"{header},"), [(s, *row[1:]) for s, row in zip(stamps, NUMBERS, strict=True)]
    )


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Messung für Spitze\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"'
    + CLEAN.strip().replace(",", '","').replace(".", ",").replace("\n", '"\n"')
    + '"',
    "mixed decimal marks": CLEAN.replace(",", ";").replace("0.4", "0,4"),
    "tabs": CLEAN.replace(",", "\t"),
    "tum": "# timestamp tx ty tz qx qy qz qw\n" + "\n".join(ROWS).replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "title": "Tip pose over time, trial 3\n\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "padding": CLEAN.replace(",", " , ").replace("\n", ",,\n"),
    "unsorted and repeated": "\n".join([HEADER, *ROWS[::-1], HEADER, *ROWS]),
    "other order and case": table("QW,Qz,qY,QX,Z,Y,X,Time", NUMBERS[:, ::-1]),
    "index and text columns": table(f",{HEADER},status", [(i, *row, "OK") for i, row in enumerate(NUMBERS)]),
    "units": table("t (ms),x [mm],y_mm,z (cm),qx,qy,qz,qw", NUMBERS * [1e3, 1e3, 1e3, 100, 1, 1, 1, 1]),
    "message paths": table(
        "%time,field.header.stamp,"
        + ",".join(f"field.pose.position.{axis}" for axis in "xyz")
        + "".join(f",field.pose.orientation.{axis}" for axis in "xyzw"),
        [(9, *row) for row in NUMBERS],
    ),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(tmp_path, content):
    recording = read(tmp_path, content)
    assert (recording.origin_ns, recording.warnings) == (0, [])
    np.testing.assert_array_equal(recording.samples["aurora1"].stamps_s, NUMBERS[:, 0])
    np.testing.assert_allclose(recording.samples["aurora1"].values, NUMBERS[:, 1:], atol=1e-15)


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("0.75,nan,nan,nan,nan,nan,nan,nan", "missing value or NaN"),
        ("0.75,,,,,,,", "missing value or NaN"),
        ("0.75,#N/A,0,0,0,0,0,inf", "missing value or NaN"),
        ("NaN,0,0,0,0,0,0,1", "no time, the first on line 5"),
        ("1.25,0.03,-0.0", "cut short"),
        ("1766190000,0,0,0.4,0,0,0,1", "stamped far from the rest"),
    ],
)
def test_an_unusable_row_is_skipped_with_a_warning(tmp_path, row, warning):
    more = table("", [(2 + i, 0, 0, 0.4, 0, 0, 0, 1) for i in range(10)])
    recording = read(tmp_path, CLEAN + row + more)
    np.testing.assert_array_equal(recording.samples["aurora1"].stamps_s, [*NUMBERS[:, 0], *range(2, 12)])
    assert len(recording.warnings) == 1
    assert warning in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("t", ["1766190000.123456789", "1766190000.123456790", "1766190001.123456789"]),
        ("stamp", [1766190000123456789, 1766190000123456790, 1766190001123456789]),
        ("sec,nanosec", ["1766190000,123456789", "1766190000,123456790", "1766190001,123456789"]),
        (
            "time",
            [
                f"2025-12-20T{t}"
                for t in ("00:20:00.123456789Z", "01:20:00.12345679+01:00", "00:20:01.123456789")
            ],
        ),
    ],
)
def test_epoch_stamps_keep_every_nanosecond(tmp_path, header, stamps):
    recording = read(tmp_path, with_stamps(header, stamps))
    assert recording.origin_ns == 1766190000123456789
    assert recording.samples["aurora1"].stamps_s.tolist() == [0.0, 1e-9, 1.0]


def test_stamps_rounded_by_a_spreadsheet_are_pointed_out(tmp_path):
    recording = read(tmp_path, with_stamps("t", ["1.76619E+09"] * 3))
    assert "spreadsheet rounded" in recording.warnings[0]


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_the_paper_s_layout_holds_the_logarithm_of_a_pose(tmp_path, delimiter):
    # A quarter circle of length 0.466 about y.
    rows = [(t, 0.466, 0, 0, 0.466, 0, np.pi / 2, 0) for t in (0.1, 0.2)]
    text = table("sensor type:,aurora\ntimestamp (s),arclength (m),data", rows)
    recording = read(tmp_path, text if delimiter == "," else text.replace(",", ";").replace(".", ","))
    radius, half = 0.466 / (np.pi / 2), np.sqrt(0.5)
    np.testing.assert_allclose(
        recording.samples["aurora1"].values[1], [radius, 0, radius, 0, half, 0, half], atol=1e-12
    )


def test_gyro_columns_in_degrees_become_radians(tmp_path):
    config = load_config("tdcr_paper")
    text = "Time,Gyro X (deg/s),Gyro Y (deg/s),Gyro Z (deg/s),Accel X (g)\n1.0,180,0,-90,1\n"
    recording = read(tmp_path, text, "Gyro_EE.CSV", config)
    np.testing.assert_allclose(recording.samples["gyro_ee"].values, [[np.pi, 0, -np.pi / 2]])
    assert "has no aurora0.csv, aurora1.csv, gyro_mid.csv" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no usable samples"),
        ("\n".join(ROWS), "no header row"),
        (b"PK\x03\x04\x00\x00\x00\x01\x02", "not a text file"),
        (CLEAN.replace("qw", "qs"), "lacks the columns qx, qy, qz, qw"),
        (CLEAN.replace("0.45", "abc"), "line 3, column 4: 'abc'"),
        (CLEAN.replace(",", ";").replace(".", ",").replace("1,125", "1.125"), "line 4, column 1: '1.125'"),
        (CLEAN.replace(".", ","), "decimal commas"),
        (CLEAN.replace(",x,", ",x (ft),"), "'ft', an unknown unit"),
        (CLEAN.replace("t,", "t (days),"), "s, ms, us or ns"),
        (table(HEADER + ",x", [(*row, 1) for row in NUMBERS]), "mean the same"),
        (table(HEADER + ",s", [(*row, row[0]) for row in NUMBERS]), "a file of its own"),
        (with_stamps("t", ["01/02/2025 10:00"] * 3), "ISO date"),
        (with_stamps("t", [1, 2, "1e300"]), "out of range"),
        ("t,s,data\n0.1,0.466,1,2,3\n", "has 3 values in a row"),
    ],
)
def test_an_ambiguous_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_FILE_BYTES", 50)
    with pytest.raises(InputError, match="limit"):
        read(tmp_path, CLEAN)


def test_files_under_other_names_are_listed_and_can_be_named(tmp_path):
    with pytest.raises(InputError, match=r"It has: tip\.csv.*--remap aurora1:=FILE"):
        read(tmp_path, CLEAN, "tip.csv")
    (tmp_path / "optitrack.csv").write_text(CLEAN)
    recording = read_recording(tmp_path, CONFIG, {"aurora1": "tip.csv"}, {"optitrack": 0.4})
    np.testing.assert_allclose(recording.samples["aurora1"].values, NUMBERS[:, 1:])
    assert recording.references["optitrack"].arclength_m == 0.4
    with pytest.raises(InputError, match="Did you mean 'aurora1'"):
        read_recording(tmp_path, CONFIG, {"aurorra1": "tip.csv"})


def test_a_bad_reference_does_not_stop_an_estimate(tmp_path):
    (tmp_path / "vicon0.csv").write_text(CLEAN)
    recording = read(tmp_path, CLEAN)
    assert not recording.references
    assert "gives no arclength" in recording.warnings[0]


def test_a_file_from_another_place_on_the_robot_is_pointed_out(tmp_path):
    recording = read(tmp_path, table(HEADER + ",s", [(*row, 0.2) for row in NUMBERS]))
    assert "recorded at arclength 0.2" in recording.warnings[0]


def test_paths_that_are_no_recording_are_explained(tmp_path):
    (tmp_path / "trial").mkdir()
    (tmp_path / "trial/aurora1.csv").write_text(CLEAN)
    for path, message in [
        ("", "its folders: trial"),
        ("trial/aurora1.csv", "Give the folder"),
        ("x", "not exist"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(tmp_path / path, CONFIG)


def test_the_real_recording_reads_as_numpy_reads_it(data_dir):
    recording = read_recording(data_dir / "fast_contact", load_config("tdcr_paper"))
    rows = np.loadtxt(data_dir / "fast_contact/gyro_ee.csv", delimiter=",", skiprows=2)
    np.testing.assert_allclose(recording.samples["gyro_ee"].stamps_s, rows[:, 0], atol=1e-9)
    np.testing.assert_array_equal(recording.samples["gyro_ee"].values, rows[:, 2:])
    arclengths_m = [reference.arclength_m for reference in recording.references.values()]
    np.testing.assert_allclose(arclengths_m, np.linspace(0, 0.466, 5))
    assert recording.warnings == []


@given(st.integers(-(2**62), 2**62), st.sampled_from(".,"))
def test_any_stamp_survives_being_written(stamp_ns, mark):
    assert parse_stamp_ns(format_stamp(stamp_ns).replace(".", mark), mark) == stamp_ns


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_survives_either_decimal_mark(value, mark):
    assert parse_value(repr(value).replace(".", mark), mark) == value


@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.text(alphabet='01.,;-e"\t\n #tx(', max_size=12))
def test_a_mangled_file_is_read_or_refused_in_words(tmp_path_factory, at, removed, inserted):
    try:
        recording = read(tmp_path_factory.mktemp("csv"), CLEAN[:at] + inserted + CLEAN[at + removed :])
    except InputError as error:
        assert "aurora1.csv" in str(error)
    else:
        assert np.isfinite(recording.samples["aurora1"].values).all()
