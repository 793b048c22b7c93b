import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.emulators.gyro import filter_lag_s
from cr_gp_estimator.devices.gyro.channel import Needs
from cr_gp_estimator.devices.gyro.fifo import FifoDecoder
from cr_gp_estimator.health import Level
from support.devices import GyroRig, constant, numbered_gyro

BIAS_RAD_S = np.array([0.017, -0.03, 0.005])


def rates(readings):
    return np.array([reading.rate_rad_s for reading in readings])


def biased(motion=lambda times_s: 0 * times_s):
    rng = np.random.default_rng(0)
    return lambda times_s: BIAS_RAD_S + motion(times_s)[:, None] + rng.normal(0, 1e-3, (len(times_s), 3))


@pytest.mark.parametrize("rate_hz", [12.5, 26, 52, 104, 208, 416, 833, 1666, 3332, 6667])
def test_every_rate_loses_no_sample(rate_hz):
    rig = numbered_gyro(rate_hz=rate_hz, bus_hz=1e6)
    health = rig.run(1.6)
    assert set(np.diff(rig.numbers())) == {1}
    assert 1 / np.diff([r.time_s for r in rig.readings]).mean() == pytest.approx(rate_hz, rel=0.045)
    assert np.abs(rig.stamp_errors_s()).max() < 1e-3
    assert max(rig.read_sizes) <= 21
    assert health["gyro"].level == Level.OK
    assert rig.chip.registers[0x10] == rig.chip.registers[0x11] == 0  # Powered down on the way out.


@pytest.mark.parametrize("range_dps", [125, 250, 500, 1000, 2000, 4000])
def test_every_range_scales_and_flags_clipping(range_dps):
    true = np.radians(range_dps) * np.array([0.9, -1.3, -0.1])
    rig = GyroRig(constant(*true), range_dps=range_dps)
    health = rig.run(0.5)
    assert rates(rig.readings)[:, ::2] / true[::2] == pytest.approx(1, abs=1e-3)
    assert {reading.clipped for reading in rig.readings} == {(False, True, False)}
    assert "Raise range_dps" in health["gyro"].message


@pytest.mark.parametrize("range_g", [2, 4, 8, 16])
def test_every_accelerometer_range_scales_and_flags_clipping(range_g):
    true = 9.80665 * range_g * np.array([-0.9, 0.1, 1.1])
    rig = GyroRig(constant(*true, 1, 2, 3), needs=Needs(force=True), range_g=range_g)
    health = rig.run(0.5)
    assert np.array([r.force_m_s2[:2] for r in rig.readings]) / true[:2] == pytest.approx(1, abs=1e-3)
    assert {r.force_clipped + r.clipped for r in rig.readings} == {(False, False, True, False, False, False)}
    assert health["gyro"].message == "clipping. Raise range_g"


@pytest.mark.parametrize("rate_hz", [104, 208, 1666])
def test_force_and_rate_of_one_reading_belong_together_even_after_lost_words(rate_hz):
    rig = GyroRig(lambda t: np.outer(np.sin(40 * t), [9] * 6), rate_hz=rate_hz, needs=Needs(force=True))
    push, rng = rig.chip._push, np.random.default_rng(0)
    rig.chip._push = lambda *word: rng.random() < 0.02 or push(*word)
    health = rig.run(1.5)
    assert health["gyro"].values["corrupt_words"] > 2
    assert len(rig.readings) > 0.6 * rate_hz
    assert [r.force_m_s2 for r in rig.readings] - rates(rig.readings) == pytest.approx(0, abs=0.003)


@pytest.mark.parametrize(
    ("rate_hz", "force", "on"), [(208, False, True), (416, False, False), (416, True, True)]
)
def test_an_unused_accelerometer_is_on_only_where_the_bus_can_spare_it(rate_hz, force, on):
    rig = GyroRig(constant(0, 0, 0), rate_hz=rate_hz, needs=Needs(force), bus_hz=100e3)
    assert rig.run(1)["gyro"].level == Level.OK
    assert rig.readings[-1].force_m_s2 == (pytest.approx((0, 0, 9.807), abs=0.002) if on else ())


@pytest.mark.parametrize("rate_hz", [12.5, 26, 104, 833, 1666, 6667])
def test_no_sample_is_from_before_the_chip_has_settled(rate_hz):
    rig = GyroRig(constant(1, 2, 3), Faults(clock_error=-0.05), rate_hz=rate_hz, bus_hz=1e6)
    rig.run(0.25 + 8 / rate_hz)
    assert rates(rig.readings) - [1, 2, 3] == pytest.approx(0, abs=1e-3)


def test_stamps_allow_for_the_filters_lag():
    rig = GyroRig(lambda times_s: np.outer(times_s, [10, 0, 0]))
    rig.run(1)
    assert [r.time_s for r in rig.readings] == pytest.approx(rates(rig.readings)[:, 0] / 10, abs=3e-4)
    assert np.subtract(rig.arrivals_s, [r.time_s for r in rig.readings]).min() > 0.01


@pytest.mark.parametrize(
    ("jitter_s", "rate_hz", "words"),
    [(0.017, 104, "USB bridge is too slow"), (0.0, 12.5, "Raise rate_hz"), (0.004, 104, "streaming")],
)
def test_samples_too_old_for_the_window_are_reported(jitter_s, rate_hz, words):
    rig = GyroRig(constant(0, 0, 0), Faults(jitter_s=jitter_s), rate_hz=rate_hz, needs=Needs(max_age_s=0.08))
    rig.time.at(2, lambda: rig.time.advance(0.2))  # One stall is not the bus's fault.
    health = rig.run(5)["gyro"]
    assert health.values["overruns"] == 0
    assert words in health.message
    assert ("too old for the estimator's window" in health.message) == (health.level == Level.WARN)


def test_default_range_takes_what_clipped_at_250():
    assert SensorDevice().range_dps >= 1000
    rig = GyroRig(constant(15.0, -15.0, 0.0))
    rig.run(0.5)
    assert {reading.clipped for reading in rig.readings} == {(False, False, False)}


def test_another_chip_is_named_and_never_written_to():
    rig = GyroRig(constant(0, 0, 0))
    rig.chip.registers[0x0F] = 0x6C
    assert "not an ISM330DHCX: its identity is 0x6C" in rig.run(1)["gyro"].message
    assert rig.writes == []


def test_a_setting_that_does_not_read_back():
    rig = GyroRig(constant(0, 0, 0))
    write = rig.write
    rig.write = lambda register, value: write(register, value & 0xF0 if register == 0x11 else value)
    assert "register 0x11 reads 0x40, not 0x48" in rig.run(1)["gyro"].message
    assert rig.readings == []


def test_starts_from_a_chip_left_running():
    rig = GyroRig(constant(1, 2, 3))
    for register, value in ((0x12, 0x00), (0x11, 0x72), (0x09, 0x70), (0x0A, 0x06), (0x13, 0x02)):
        rig.chip.write(register, value, 0.0)
    rig.time.advance(2)
    assert rig.run(3)["gyro"].values["overruns"] == 0
    assert rates(rig.readings) - [1, 2, 3] == pytest.approx(0, abs=1e-3)
    assert rig.chip.registers[0x13] == 0


@pytest.mark.parametrize("clock_error", [-0.05, 0.05])
@pytest.mark.parametrize(("rate_hz", "trimmed"), [(104, True), (104, False), (416, True)])
def test_stamps_within_2_ms_despite_clock_error_jitter_and_wrap(clock_error, rate_hz, trimmed):
    rig = numbered_gyro(Faults(clock_error, jitter_s=0.01), rate_hz=rate_hz, trimmed=trimmed)
    rig.time.at(0.15, lambda: setattr(rig.chip, "counter", 2.0**32 - 200_000))
    health = rig.run(22)
    assert rig.chip.counter > 2**32
    assert set(np.diff(rig.numbers())) == {1}
    assert np.abs(rig.stamp_errors_s(rig.readings[0].time_s + 0.5)).max() < 0.002
    assert np.diff([reading.time_s for reading in rig.readings]).min() > 0
    assert health["gyro"].values["clock_error_percent"] == pytest.approx(100 * clock_error, abs=0.01)


def test_trim_dates_the_first_samples():
    """A long first read leaves only the nominal tick to date the backlog by."""
    errors_s = {}
    for trimmed in (True, False):
        rig = numbered_gyro(Faults(clock_error=0.05), trimmed=trimmed)
        rig.driver.open()
        rig.time.advance(0.4)
        rig.readings += rig.driver.read()
        errors_s[trimmed] = np.abs(rig.stamp_errors_s()).max()
    assert errors_s[True] < 0.001
    assert errors_s[False] > 0.015


def test_overrun_is_reported_and_later_stamps_hold():
    rig = numbered_gyro(rate_hz=833)
    rig.time.at(1, lambda: rig.time.advance(1.0))
    during = rig.health_at(2.5)
    after = rig.run(8)
    assert during["gyro"].level == Level.WARN
    assert "overrun" in during["gyro"].message
    assert (after["gyro"].level, after["gyro"].values["overruns"]) == (Level.OK, 1)
    assert after["gyro"].values["disconnections"] == 0
    assert np.abs(rig.stamp_errors_s()).max() < 1e-3


def test_a_bus_too_slow_for_the_rate_gives_right_stamps_and_a_warning():
    rig = numbered_gyro(rate_hz=3332, bus_hz=100e3)
    assert "Lower rate_hz" in rig.run(3)["gyro"].message
    assert np.abs(rig.stamp_errors_s()).max() < 1e-3


def test_bias_is_measured_at_start_and_kept_over_a_replug():
    rig = GyroRig(biased(), bias_s=1.0)
    rig.time.at(2, rig.unplug)
    rig.time.at(3, rig.plug)
    health = rig.run(6)
    assert rig.readings[0].time_s > 1.0
    assert health["gyro"].values["bias_rad_s"] == pytest.approx(BIAS_RAD_S, abs=4e-4)
    assert rates(rig.of("gyro", 3)).mean(axis=0) == pytest.approx(0, abs=5e-4)


@pytest.mark.parametrize(
    "motion", [lambda t: 0.05 * np.sin(6 * t), lambda t: 0.2 + 0 * t], ids=["sway", "turn"]
)
def test_motion_spoils_the_bias_until_it_is_measured_again(motion):
    rig = GyroRig(biased(lambda times_s: motion(times_s) * (times_s < 3)), bias_s=1.0)
    during = rig.health_at(2)
    rig.time.at(3.1, rig.driver.channels[0].measure_bias)
    after = rig.run(5)
    assert during["gyro"].level == Level.WARN
    assert "not still" in during["gyro"].message
    assert during["gyro"].values["bias_rad_s"] == [0, 0, 0]
    assert len(rig.of("gyro", 3, 4)) >= 104
    assert after["gyro"].level == Level.OK
    assert after["gyro"].values["bias_rad_s"] == pytest.approx(BIAS_RAD_S, abs=4e-4)


@pytest.mark.parametrize("rate_hz", [104, 833])
def test_corrupt_reads_are_survived_with_rising_stamps(rate_hz):
    rig = GyroRig(constant(1, 2, 3), Faults(corruption=0.03), rate_hz=rate_hz)
    health = rig.run(15)
    stamps_s = np.array([reading.time_s for reading in rig.readings])
    assert health["gyro"].values["corrupt_words"] > 0
    assert len(rig.of("gyro", 5)) > 0.9 * 10 * rate_hz
    assert np.diff(stamps_s).min() > 0
    assert np.max(stamps_s - rig.arrivals_s) < 0.005


@pytest.mark.parametrize("away_s", [0.05, 1.3, 9.7])
@pytest.mark.parametrize("how", ["unplugged", "silent", "idle line"])
def test_samples_return_soon_after_the_chip_does(how, away_s):
    rig = numbered_gyro()
    back_s, read = 2 + away_s, rig.read
    if how == "unplugged":
        rig.time.at(2, rig.unplug)
    elif how == "silent":
        rig.set_at(2, rig.chip.faults, silent=True)
        rig.set_at(back_s, rig.chip.faults, silent=False)
    else:
        rig.set_at(2, rig, read=lambda _, size: b"\xff" * size)
        rig.set_at(back_s, rig, read=read)
    rig.time.at(back_s, rig.plug)
    during = rig.health_at(back_s - 0.01)
    after = rig.run(back_s + 3)
    assert rig.first_arrival_after(back_s) < back_s + 1.5
    assert np.abs(rig.stamp_errors_s()).max() < 0.002
    assert (after["gyro"].level, after["gyro"].values["disconnections"]) == (Level.OK, 1)
    if away_s > 1:
        assert during["gyro"].level == Level.ERROR
        assert ("absent" if how == "unplugged" else "is silent") in during["gyro"].message


@given(
    st.lists(st.tuples(st.sampled_from([0x08, 0x10, 0x20, 0x28, 0xFF]), st.integers(0, 6000)), max_size=30),
    st.booleans(),
)
def test_any_words_decode_to_rising_counts_no_later_than_now(words, accelerometer):
    data = b"".join(bytes([tag]) + value.to_bytes(6, "little") for tag, value in words)
    decoder = FifoDecoder(384, accelerometer)
    decoder.restart(100)
    counts = [sample.ticks for sample in decoder.decode(data, count_now=5000)]
    assert all(100 <= count <= 5000 for count in counts)
    assert np.diff(counts).min(initial=384) >= 192


@pytest.mark.parametrize("rate_hz", [26, 104])
def test_samples_are_fetched_as_soon_as_they_are_taken(rate_hz):
    rig = numbered_gyro(Faults(clock_error=0.05), rate_hz=rate_hz)
    rig.run(2)
    ages_s = rig.arrivals_s - np.take(rig.sampled_s, rig.numbers())
    assert ages_s[3:].max() < filter_lag_s(1.05 * rate_hz) + 0.002


@pytest.mark.parametrize("time_s", [0.3, 1.0, 4.0])
def test_a_counter_read_across_a_carry_moves_no_stamp(time_s):
    rig = numbered_gyro()
    read = rig.read

    def torn_read(register, size):
        data = read(register, size)
        if register != 0x40:
            return data
        rig.read = read
        return (int.from_bytes(data, "little") + 256).to_bytes(4, "little")

    rig.set_at(time_s, rig, read=torn_read)
    rig.run(5)
    assert np.abs(rig.stamp_errors_s()).max() < 5e-4
