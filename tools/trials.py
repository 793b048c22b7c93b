"""Where the real robot's recordings are, and the four trials among them."""

import os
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
