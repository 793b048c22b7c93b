"""The estimator node: steps the estimator on the ROS clock and hands each snapshot on."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.estimator import Estimator, silent_sensors
from cr_gp_estimator.messages.frames import awaits_mounts, with_mounts
from cr_gp_estimator.nodes.diagnostics import Diagnostics
from cr_gp_estimator.nodes.estimator.blas import blas_warning
from cr_gp_estimator.nodes.estimator.clock import StepClock
from cr_gp_estimator.nodes.estimator.health import EstimateHealth
from cr_gp_estimator.nodes.estimator.intake import MessageIntake
from cr_gp_estimator.nodes.estimator.listener import TfListener
from cr_gp_estimator.nodes.estimator.queue import WakingQueue
from cr_gp_estimator.nodes.estimator.sensor_health import SensorReporter
from cr_gp_estimator.nodes.estimator.timer import SimulatedTimer
from cr_gp_estimator.nodes.estimator.trigger import StepTrigger, triggering_sensors
from cr_gp_estimator.nodes.runtime import ConfiguredNode, steady_timer

_REPORT_PERIOD_S = 1.0
_SAME_STAMP_NS = 1000


@dataclass(frozen=True)
class Snapshot:
    """An estimate, and the moment of it to publish: `time_s` on its own clock, `stamp_ns` on ROS's."""

    estimate: Estimate
    time_s: float
    stamp_ns: int
    silent_sensors: Callable[[], frozenset[str]]


class EstimatorNode(ConfiguredNode):
    _polled: Sequence[Any] = ()

    def __init__(self) -> None:
        super().__init__("estimator")
        config = self.config
        self.consumers: list[Callable[[Snapshot], None]] = []
        self._period_s = 1.0 / config.window.rate_hz
        # Until TF gives the mounts, this one only reports its status.
        unmounted = {name: replace(sensor, mount_frames=None) for name, sensor in config.sensors.items()}
        self._estimator = Estimator(replace(config, sensors=unmounted))
        self._step_clock = StepClock(self._period_s)
        self.listener = TfListener(self, config)
        self._trigger = StepTrigger(self, self._period_s, self._step_early)
        wakes = dict.fromkeys(triggering_sensors(config), self._trigger.on_sample)
        self._intakes = {
            name: MessageIntake(self, config, name, self.listener, self._step_clock, wakes.get(name))
            for name in config.enabled_sensors
        }
        queues = [*self.listener.queues, *(intake.source.queue for intake in self._intakes.values())]
        self._waking = [queue for queue in queues if isinstance(queue, WakingQueue)]
        self._polled = [queue.subscription for queue in queues if queue not in self._waking]
        self._time_s = 0.0
        self._published_ns = 0

        self._health = EstimateHealth(self, self._period_s)
        self._sensor_health = {
            name: SensorReporter(name, intake.source, intake.tally, config.window.stale_after_s)
            for name, intake in self._intakes.items()
        }
        self._diagnostics = Diagnostics(self)
        if warning := blas_warning(config):
            self.get_logger().warning(warning)

        self.create_service(Trigger, "~/reset", self._on_reset)
        self._start_stepping()
        steady_timer(self, _REPORT_PERIOD_S, self._report)
        self.get_logger().info(
            f"estimating {config.robot.nodes} nodes at {config.window.rate_hz:g} Hz "
            f"from {', '.join(config.enabled_sensors) or 'no sensors'}"
        )

    @property
    def subscriptions(self) -> Iterator[Any]:
        """What the executor serves. Subscriptions that start no step are left out: each step empties them."""
        return (subscription for subscription in super().subscriptions if subscription not in self._polled)

    def _start_stepping(self) -> None:
        self._simulated = self.get_clock().ros_time_is_active
        if self._simulated:
            self._timer: Any = SimulatedTimer(self.get_clock(), self._period_s, self._on_timer)
        else:
            self._timer = steady_timer(self, self._period_s, self._on_timer)

    def _on_timer(self) -> None:
        self._try_step()

    def _step_early(self) -> bool:
        return self._try_step(self._timer.reset)

    def _try_step(self, on_start: Callable[[], None] = lambda: None) -> bool:
        started_s = time.perf_counter()
        for queue in self._waking:
            queue.collect()
        now_ns = self.get_clock().now().nanoseconds
        tick = self._step_clock.tick(now_ns)
        if tick is None:
            return False
        on_start()
        self._trigger.on_step()
        interval = self._health.interval
        if tick.jump_s:
            self._after_jump(tick.jump_s)
        else:
            interval.elapsed_s += tick.time_s - self._time_s
            interval.skipped += tick.skipped
        self._time_s = tick.time_s
        stale = None
        try:
            stale = self._step(now_ns)
        except Exception as error:  # whatever one step meets, the robot needs the next
            self._restart(
                "error", f"A step raised {error!r}, so the estimate restarted. Check any plug-in sensor."
            )
        self._health.stepped(time.perf_counter() - started_s, stale)
        return True

    def _step(self, now_ns: int) -> bool | None:
        """Returns whether the estimate is stale, or None if there is none."""
        self.listener.update(now_ns)
        if not self._mounted():
            return None
        arrived_ns = self._feed(now_ns)
        estimate = self._estimator.step(self._time_s)
        if estimate is None:
            return None
        time_s = max(estimate.time_s - self.config.window.lag_s, float(estimate.times_s[0]))
        stamp_ns = now_ns - round(1e9 * (self._time_s - time_s))
        # With a lag and uneven steps, two in a row can fall back on the same oldest slice.
        if stamp_ns > self._published_ns + _SAME_STAMP_NS:
            self._published_ns = stamp_ns
            snapshot = Snapshot(estimate, time_s, stamp_ns, partial(silent_sensors, self._estimator))
            for consume in self.consumers:
                consume(snapshot)
            if arrived_ns is not None:
                self._health.interval.latencies_s.append((time.time_ns() - arrived_ns) / 1e9)
        return bool(estimate.stale)

    def _mounted(self) -> bool:
        """Whether every sensor's mount is known, after taking from TF those that it is to give."""
        if awaits_mounts(self.config):
            try:
                self.config = with_mounts(self.config, self.listener.tree)
            except InputError as error:
                self._health.obstacle = str(error)
                return False
            self._estimator, self._health.obstacle = Estimator(self.config), ""
            for intake in self._intakes.values():
                intake.forget()
        return True

    def _feed(self, now_ns: int) -> int | None:
        """Add every message that waits; return when the first of them arrived, on the system clock."""
        if frames := [frame for intake in self._intakes.values() if (frame := intake.frame_now_known())]:
            self._restart("new_frame", f"TF has begun to place '{frames[0]}', so the estimate restarted.")
        arrivals_ns = [at for intake in self._intakes.values() for at in intake.feed(self._estimator, now_ns)]
        return min(filter(None, arrivals_ns), default=None)

    def _after_jump(self, jump_s: float) -> None:
        if self._simulated:
            cause = "a bag looped or was moved, or /clock ticks too coarsely"
        else:
            cause = "the system clock was set, or the process was suspended"
        direction = "forward" if jump_s > 0 else "back"
        self._restart(
            "clock_jump",
            f"The clock jumped {direction} {abs(jump_s):.4g} s, so the estimate restarted: {cause}.",
        )
        self.listener.forget()
        for intake in self._intakes.values():
            intake.forget()
        self._published_ns = 0

    def _restart(self, reason: str, advice: str = "") -> None:
        self._estimator.reset()
        self._health.restarted(reason, advice)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._restart("requested")
        self.get_logger().info("reset on request", throttle_duration_sec=1.0)
        response.success, response.message = True, "The estimate restarts from the next samples."
        return response

    def _report(self) -> None:
        if self._simulated != self.get_clock().ros_time_is_active:  # use_sim_time was set at run time
            self._timer.cancel()
            self._start_stepping()
        status, elapsed_s = self._estimator.status(), self._health.interval.elapsed_s
        reports = [self._health.report(status)]
        # Without a clock or the mounts, the sensors have not been read.
        if self.get_clock().now().nanoseconds and not self._health.obstacle:
            reports += [
                health.report(status.sensors[name], self._time_s, elapsed_s)
                for name, health in self._sensor_health.items()
            ]
        self._diagnostics.publish(reports)
