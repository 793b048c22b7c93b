"""Where the recordings are, the paper's four trials among them, and a way to run `cr-gp` on them."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CR_GP_DATA", ROOT.parent / "shared" / "data"))
# The folder, and the start and end in seconds.
REAL_TRIALS = {
    "Out-of-Bounds": ("out_of_bounds", 15.0, 25.0),
    "Fast Contact": ("fast_contact", 10.0, 20.0),
    "Impulse 1": ("fast_contact", 20.0, 30.0),
    "Slow Free Space": ("slow_free_space", 19.0, 29.0),
}


def recorded(folder):
    """A recording's path. The program ends with advice if it is not there."""
    if not (DATA / folder).is_dir():
        sys.exit(f"There is no recording '{folder}'. Set CR_GP_DATA to the folder that holds it.")
    return DATA / folder


def cr_gp(*words):
    """What the command prints. If it fails, the program ends with its message."""
    command = [sys.executable, "-m", "cr_gp_estimator", *map(str, words)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout
