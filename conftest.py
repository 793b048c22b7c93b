"""Lets tests import the checkout and `support`. pytest's `pythonpath` option is too new for Ubuntu 22.04."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
sys.path[:0] = [str(ROOT), str(ROOT / "test")]
