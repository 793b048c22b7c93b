import os

# Set before numpy loads: threads only slow matrices of this size down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tools.trials import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The real recordings, which are not part of this repository."""
    if not DATA.is_dir():
        pytest.skip(f"no recordings in {DATA}; set CR_GP_DATA")
    return DATA
