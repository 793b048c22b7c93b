from tools.bench import soak


def test_a_short_soak_stays_flat():
    figures = soak.measure(cycles=2)
    assert figures["faults"] == 8 and figures["outputs"] > 1000
    assert soak.failures(figures) == [], figures
