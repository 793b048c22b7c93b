"""Stepping as soon as a sample arrives, with the timer left to fill the silences."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.nodes.estimator.clock import MIN_SPACING
from cr_gp_estimator.nodes.runtime import steady_timer
from cr_gp_estimator.sensors import sensor_model

# A sample that comes too soon after a step is tried again this often within the shortest spacing.
_TRIES = 3


def triggering_sensors(config: Config) -> list[str]:
    names = config.outputs.step_on or ()
    for name in names:
        if name not in config.sensors:
            raise InputError(
                f"'outputs.step_on' names '{name}', which is no sensor. {suggest(name, config.sensors)}"
            )
        if sensor_model(config, name).reads_tf:
            raise InputError(
                f"'outputs.step_on' names '{name}', which is read from TF. Name a sensor that has a topic, "
                "or raise 'window.rate_hz' instead."
            )
        if (offset_s := config.sensors[name].time_offset_s) > 0:
            raise InputError(
                f"'outputs.step_on' names '{name}', whose samples are not due until {offset_s:g} s after "
                "their stamps. Subtract that from every sensor's 'time_offset_s'."
            )
    return [name for name in config.enabled_sensors if name in names]


class StepTrigger:
    """`try_step` says whether it stepped, which it does not if the last step was a moment ago."""

    def __init__(self, node: Node, period_s: float, try_step: Callable[[], bool]) -> None:
        self._try_step, self._tries_left = try_step, 0
        self._retry: Any = steady_timer(node, MIN_SPACING * period_s / _TRIES, self._on_retry)
        self._retry.cancel()

    def on_sample(self) -> None:
        if not self._try_step() and not self._tries_left:
            self._tries_left = _TRIES + 1  # and no more, since a simulated clock may be paused
            self._retry.reset()

    def on_step(self) -> None:
        if self._tries_left:
            self._tries_left = 0
            self._retry.cancel()

    def _on_retry(self) -> None:
        if self._tries_left and not self._try_step():
            self._tries_left -= 1
        if not self._tries_left:
            self._retry.cancel()
