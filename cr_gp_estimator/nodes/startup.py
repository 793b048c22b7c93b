"""What a node or a command does before its slow imports. Imports neither ROS nor numpy."""

import atexit
import os
import signal
from types import SimpleNamespace

_BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

# A plain flag: a threading.Event takes a lock, which a second signal could find held.
_process = SimpleNamespace(stopping=False)


def pin_blas_threads() -> None:
    """Keep BLAS on one thread unless the user chose otherwise. Call before numpy is imported.

    At our sizes more threads gain nothing, and they spin on the controller's cores between steps.
    """
    for variable in _BLAS_THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")


def catch_signals() -> None:
    """Make Ctrl-C and SIGTERM ask for a stop, so that neither interrupts a callback or clean-up."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())
        # Python drops its handlers as it exits, which is when `ros2 launch` may send a second signal.
        atexit.register(signal.signal, number, signal.SIG_IGN)


def stop() -> None:
    """Ask the process to end once the current callback returns."""
    _process.stopping = True


def stopping() -> bool:
    return _process.stopping
