"""Write five seconds of the simulated robot's inclinometers as CSV files, to try the example on.

python examples/record_inclinometers.py NEW_FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from cr_gp_estimator.simulation import simulate_motion

ARCLENGTHS_M = {"tilt_mid": 0.233, "tilt_tip": 0.466}


def record(folder: Path) -> None:
    folder.mkdir(parents=True)
    motion, rng = simulate_motion(), np.random.default_rng(0)
    times_s = np.arange(0.0, 5.0, 0.01)
    for name, arclength_m in ARCLENGTHS_M.items():
        up = 9.81 * motion.pose(arclength_m, times_s)[:, 2, :3]
        rows = np.column_stack([times_s, rng.normal(up, 0.1)])
        np.savetxt(folder / f"{name}.csv", rows, "%.6f", ",", header="t,ax,ay,az", comments="")


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit(__doc__)
    record(Path(sys.argv[1]))
