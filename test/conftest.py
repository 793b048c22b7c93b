import os
from pathlib import Path

# Set before numpy loads: threads only slow matrices of this size down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The real recordings, which are not part of this repository."""
    folder = Path(os.environ.get("CR_GP_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set CR_GP_DATA")
    return folder
