import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator.nodes.estimator.clock import StepClock

START_NS = 1_700_000_000_123_456_789
MS = 10**6


def started():
    clock = StepClock(period_s=0.04)
    assert clock.tick(0) is None
    assert clock.tick(START_NS).time_s == 0.0
    return clock


def test_nanoseconds_of_an_epoch_stamp_survive():
    assert started().seconds(START_NS + 1) == 1e-9


@pytest.mark.parametrize(("elapsed_ms", "skipped"), [(30, 0), (40, 0), (70, 0), (79, 1), (200, 4)])
def test_missed_periods_are_counted(elapsed_ms, skipped):
    tick = started().tick(START_NS + elapsed_ms * MS)
    assert (tick.skipped, tick.jump_s) == (skipped, 0.0)


@pytest.mark.parametrize("elapsed_ms", [-2000, 2000])
def test_a_jump_is_flagged(elapsed_ms):
    assert started().tick(START_NS + elapsed_ms * MS).jump_s == elapsed_ms / 1000


@given(st.lists(st.integers(-700, 700)))
def test_time_rises_between_jumps(changes_ms):
    clock, now_ns, last_s = started(), START_NS, 0.0
    for change_ms in changes_ms:
        now_ns += change_ms * MS
        if tick := clock.tick(now_ns):
            assert tick.time_s > last_s + 0.01 or tick.jump_s < -0.5
            last_s = tick.time_s
