import numpy as np
import pytest
from scipy.optimize import linprog

from cr_gp_estimator.devices.clock import DeviceClock, ticks_between

TICK_S = 1e-3


def errors_s(true_s, counts, seed=0):
    """Brackets with 0-10 ms of slack at each end."""
    clock, errors = DeviceClock(TICK_S), []
    slacks_s = np.random.default_rng(seed).uniform(0, 0.01, (len(counts), 2))
    for time_s, count, (before_s, after_s) in zip(true_s, counts, slacks_s, strict=True):
        dated = clock.observe(int(count) % 2**32, time_s - before_s, time_s + after_s)
        errors.append(clock.host_time(int(count) % 2**32) - time_s if dated else np.nan)
    return np.abs(errors)


def test_differences_cross_the_wrap():
    assert ticks_between(2**32 - 3, 5) == 8
    assert ticks_between(5, 2**32 - 3) == -8


@pytest.mark.parametrize("seed", range(4))
def test_the_line_is_that_of_the_linear_programme(seed):
    x = np.arange(200) * 0.025
    slack = np.random.default_rng(seed).uniform(0, 0.01, (2, 200))
    low, high, one = 0.96 * x + 7 - slack[0], 0.96 * x + 7 + slack[1], np.ones(200)
    clock = DeviceClock(TICK_S)
    for index in range(200):
        clock.observe(25 * index, low[index], high[index])
    walls = np.vstack([np.c_[-x, -one, one], np.c_[x, one, one]])
    slope, intercept, _ = linprog([0, 0, -1], walls, np.r_[-low, high], bounds=(None, None), method="highs").x
    assert [clock.host_time(0), clock.host_time(5000)] == pytest.approx([intercept, intercept + 5 * slope])


@pytest.mark.parametrize("error", [-0.05, 0.05, 0.6])
def test_rate_error_and_wrap(error):
    ticks = np.arange(0, 30_000, 10)
    true_s = 1e6 + ticks * TICK_S / (1 + error)
    assert errors_s(true_s, ticks + 2**32 - 9000)[400:].max() < 1e-3


def test_a_warming_oscillator_is_followed():
    ticks = np.arange(0, 300_000, 25)
    true_s = np.cumsum(25 * TICK_S * (1 + np.linspace(0, 0.003, len(ticks))))
    assert errors_s(true_s, ticks)[100:].max() < 2e-3


@pytest.mark.parametrize("jump", [-5000, 40, 10**7])
def test_a_jump_of_the_counter_restarts_the_mapping(jump):
    ticks = np.arange(0, 10_000, 10)
    errors = errors_s(ticks * TICK_S, ticks + jump * (ticks >= 5000))
    assert errors[505:].max() < 0.01
    assert errors[700:].max() < 1e-3


def test_single_corrupt_counts_leave_no_trace():
    ticks = np.arange(0, 10_000, 10)
    counts = ticks.copy()
    counts[[400, 500, 600]] += [2**20, 32, -64]
    errors = errors_s(ticks * TICK_S, counts)
    assert np.isnan(errors[400])
    assert np.delete(errors, [400, 500, 600])[200:].max() < 1e-3
