"""An estimate written as a bag with the live node's topics."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.messages.outputs import OutputMessages
from cr_gp_estimator.recordings.bag.writer import bag_writer
from cr_gp_estimator.recordings.recording import stamp_ns


@contextmanager
def estimate_bag_writer(
    path: str | Path, config: Config, origin_ns: int = 0, force: bool = False
) -> Iterator[Callable[[Estimate, float], None]]:
    """Yield a function that appends an estimate's messages for one time. ROS has no times before 0."""
    with bag_writer(path, force) as bag:
        messages = OutputMessages(config, bag.new, lambda data: np.frombuffer(data, np.uint8))
        started = False

        def write(estimate: Estimate, time_s: float) -> None:
            nonlocal started
            time_ns = stamp_ns(origin_ns, time_s)
            if time_ns < 0:
                return
            if not started and (static := messages.static_transforms(time_ns)).transforms:
                bag.write("/tf_static", time_ns, static, latched=True)
            started = True
            for topic, message in messages.fill(estimate, time_s, time_ns):
                bag.write(topic, time_ns, message)

        yield write
