"""A thread that serves an emulated device at a path, which vanishes while the device is unplugged."""

import threading
from abc import ABC, abstractmethod
from pathlib import Path

from cr_gp_estimator.errors import InputError


class Server(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._thread: threading.Thread | None = None

    def plug(self) -> None:
        """Power the device up and make its path appear."""
        if self._thread is not None:
            return
        try:
            self._create()
        except OSError as error:
            self._destroy()
            raise InputError(
                f"cannot emulate a device at {self.path} ({error.strerror or error}). Use a short path that "
                "does not exist yet, in a folder of your own."
            ) from None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            thread.join()
            self.path.unlink(missing_ok=True)
            self._destroy()

    def _run(self) -> None:
        while self._thread is not None:
            self._serve(timeout_s=0.05)

    @abstractmethod
    def _create(self) -> None: ...

    @abstractmethod
    def _destroy(self) -> None: ...

    @abstractmethod
    def _serve(self, timeout_s: float) -> None: ...
