"""Running a list of processes where there is no launch system."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.processes import Process

_STOP_TIMEOUT_S = 10.0
_LOG_LINES = 12


def keep_ros_on_this_machine() -> None:
    """For this process and its children. Call before ROS starts."""
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def log_tail(log_path: Path) -> str:
    lines = log_path.read_text(errors="replace").splitlines()[-_LOG_LINES:]
    return "\n".join([f"The end of {log_path}:", *(f"  {line}" for line in lines)])


@contextmanager
def running(processes: Sequence[Process], log_path: Path) -> Iterator[Callable[[], bool]]:
    """Run the processes for the length of the block, with their output in one log.

    Yields a function that tells whether all still run, and raises InputError if one has failed.
    """
    with log_path.open("w") as log, ExitStack() as stack:
        children: list[subprocess.Popen[bytes]] = []
        stack.callback(_stop, children)
        for process in processes:
            children.append(
                subprocess.Popen(process.command(), stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            )

        def all_run() -> bool:
            for process, child in zip(processes, children, strict=True):
                if status := child.poll():
                    raise InputError(f"{process.executable} ended with status {status}. {log_tail(log_path)}")
            return all(child.returncode is None for child in children)

        yield all_run


def _stop(children: Sequence[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
