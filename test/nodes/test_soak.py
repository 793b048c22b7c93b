import pytest

from tools.bench import soak


@pytest.mark.parametrize(("mechanics", "cycles"), [(False, 2), (True, 1)])
def test_a_short_soak_stays_flat(mechanics, cycles):
    figures = soak.measure(cycles, mechanics=mechanics)
    assert figures["faults"] == 4 * cycles and figures["outputs"] > 500 * cycles
    assert ("force_error_n" in figures) == mechanics
    assert soak.failures(figures) == [], figures
