"""IMUs behind an emulated microcontroller, in virtual time."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.gyro.channel import Needs
from cr_gp_estimator.devices.gyro.lines import LineDecoder, LineSample
from cr_gp_estimator.health import Level
from support.devices import MicrocontrollerRig, constant, timed

PORT = MicrocontrollerRig.PORT


def decoded(data):
    return LineDecoder().decode(b"the end of a line\n" + data)


@pytest.mark.parametrize(
    ("line", "sample"),
    [
        (b"1,20,0.5,-1,9.81,1e-3,+.2,3.\r\n", (1, 20, (0.5, -1, 9.81), (0.001, 0.2, 3))),
        (b"0, 4294967297, 1, 2, 3 \r", (0, 1, (), (1, 2, 3))),
        (b"# ready\n\n0,-1,1,2,3\n", (0, 2**32 - 1, (), (1, 2, 3))),
        (b"0,7,1,2,3*37\n", (0, 7, (), (1, 2, 3))),
        (b"0,7,1,2,3*38\n", None),
        (b"0,7,1,2,3,4\n", None),
        (b"0,7.5,1,2,3\n", None),
        (b"0,7,nan,ovf,3\n", None),
        (b"0,7,1,2,1e999\n", None),
    ],
)
def test_lines(line, sample):
    assert decoded(line) == [sample and LineSample(*sample)]


def test_the_manuals_example_lines_parse():
    page = (Path(__file__).resolve().parents[2] / "docs" / "hardware.md").read_bytes()
    samples = decoded(b"".join(re.findall(rb"^    (\d,\d+,.*\n)", page, re.MULTILINE)))
    assert [(len(sample.force_m_s2), len(sample.rate_rad_s)) for sample in samples] == [
        (3, 3),
        (0, 3),
        (3, 3),
    ]


def test_a_line_that_the_opening_of_the_port_cut_is_skipped():
    assert LineDecoder().decode(b"1,7,1,2,3\n11,8,1,2,3\n") == [LineSample(11, 8, (), (1, 2, 3))]


@given(
    st.lists(st.sampled_from([b"0", b"12", b",", b",1.5", b"-", b"e", b"*", b"\n", b"\r", b"\xff"])),
    st.data(),
)
def test_any_bytes_decode_to_finite_samples_however_they_are_split(pieces, data):
    text = b"\n0,5,1,2" + b"".join(pieces)
    cut, decoder = data.draw(st.integers(0, len(text))), LineDecoder()
    samples = decoder.decode(text[:cut]) + decoder.decode(text[cut:])
    assert samples == LineDecoder().decode(text)
    assert all(np.isfinite(s.force_m_s2 + s.rate_rad_s).all() for s in samples if s)


@pytest.mark.parametrize("clock_error", [-0.05, 0.05])
def test_two_imus_lose_no_sample_and_keep_their_stamps_across_the_wrap(clock_error):
    faults = Faults(clock_error, latency_s=0.004, jitter_s=0.004, fragmented=True)
    rig = MicrocontrollerRig({0: timed(0), 7: timed(7)}, faults)
    rig.line.first_count = 2**32 - 3_000_000
    rig.time.at(4, lambda: rig.time.advance(1.5))  # The host stalls.
    health = rig.run(12)
    for index in (0, 7):
        readings = rig.of(f"imu{index}")
        assert np.diff([r.force_m_s2[0] for r in readings]) == pytest.approx(
            0.01 / (1 + clock_error), abs=2e-4
        )
        assert {r.force_m_s2[1:] + r.rate_rad_s for r in readings} == {(index, 9.81, 0.1, -0.2, 0.3)}
        assert np.abs(rig.stamp_errors_s(f"imu{index}", 2) - 0.004).max() < 0.002
    assert {part.level for part in health.values()} == {Level.OK}
    assert health[PORT].values["clock_error_percent"] == pytest.approx(100 * clock_error, abs=0.02)
    assert health[PORT].values["disconnections"] == 0


def test_with_checksums_damage_never_yields_a_wrong_sample():
    rig = MicrocontrollerRig(faults=Faults(corruption=0.05, byte_loss=0.05, fragmented=True))
    health = rig.run(8)
    assert len(rig.readings) > 680
    assert {r.force_m_s2[1:] + r.rate_rad_s for r in rig.readings} == {(0, 9.81, 0.1, -0.2, 0.3)}
    assert np.abs(rig.stamp_errors_s()).max() < 0.001
    assert health[PORT].level == Level.WARN
    assert "% of the lines are unusable" in health[PORT].message


def test_without_checksums_a_damaged_counter_leaves_the_other_stamps_alone():
    rig = MicrocontrollerRig(checksums=False)
    for time_s, offset in ((1, 10**8), (3, -(10**6)), (4, 50_000), (5, -70_000)):
        rig.set_at(time_s, rig.line, first_count=offset)
        rig.set_at(time_s + 0.011, rig.line, first_count=0)
    assert 4 <= rig.run(6)[PORT].values["damaged_lines"] <= 8
    assert len(rig.readings) > 580
    assert np.abs(rig.stamp_errors_s()).max() < 0.001


@pytest.mark.parametrize("away_s", [0.05, 7.3])
@pytest.mark.parametrize("how", ["unplugged", "silent"])
def test_samples_return_soon_after_a_board_that_has_restarted(how, away_s):
    rig, back_s = MicrocontrollerRig(), 3 + away_s
    if how == "unplugged":
        rig.time.at(3, rig.unplug)
    else:
        rig.set_at(3, rig.line.faults, silent=True)
        rig.set_at(back_s, rig.line.faults, silent=False)
    rig.time.at(back_s, rig.plug)
    during = rig.health_at(back_s - 0.01)
    assert rig.run(back_s + 3)["imu0"].level == Level.OK
    assert rig.first_arrival_after(back_s) < back_s + 1
    assert np.abs(rig.stamp_errors_s()).max() < 0.001
    assert away_s < 1 or ("absent" if how == "unplugged" else "is silent") in during[PORT].message


def test_a_board_that_restarts_when_its_port_opens_is_waited_for():
    rig = MicrocontrollerRig()
    rig.line.boot_s = 3.5
    rig.plug()
    rig.run(4)
    assert (len(rig.opened_s), bool(rig.readings)) == (1, True)


def test_a_wrong_baud_rate_or_format_is_shown():
    assert "runs at 115200 baud" in MicrocontrollerRig(baud=921600).run(6)[PORT].message
    assert ",1.0000,2.0000*26', which is not" in MicrocontrollerRig({0: constant(1, 2)}).run(6)[PORT].message


def test_a_counter_in_milliseconds_is_named():
    rig = MicrocontrollerRig()
    rig.line.counts_per_s = 1000
    during = rig.health_at(3.15)
    rig.run(4)
    assert "advances by 1000 a second. Send microseconds" in during[PORT].message


def test_a_missing_index_or_accelerometer_spares_the_other_imus():
    rig = MicrocontrollerRig({0: timed(), 1: constant(1, 2, 3)}, listen=[0, 1, 2], needs=Needs(force=True))
    health = rig.run(2)
    assert {reading.sensor for reading in rig.readings} == {"imu0"}
    assert "its lines have no acceleration" in health["imu1"].message
    assert health["imu2"].message.endswith("one that is being sent: 0, 1")


def test_bias_and_clipping_are_handled_as_on_the_bus():
    def source(times_s):
        return np.where(times_s[:, None] < 1.5, [0, 0, 9.8, 0.02, 0, 0], [0, -19.6, 9.8, 0.02, 0, 4.37])

    device = {"bias_s": 1.0, "range_dps": 250, "range_g": 2}
    rig = MicrocontrollerRig({0: source}, device=device, needs=Needs(force=True))
    assert rig.run(2)["imu0"].message == "clipping. Raise range_dps; clipping. Raise range_g"
    first, last = rig.readings[0], rig.readings[-1]
    assert (first.time_s, *first.rate_rad_s) == pytest.approx((1.07, 0, 0, 0), abs=0.015)
    assert last.force_clipped + last.clipped == (False, True, False, False, False, True)
