"""Telling the user how a node is doing: /diagnostics, and the same words in a throttled log."""

import re
import time
from collections.abc import Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from cr_gp_estimator.health import Health, Level

_REPEAT_S = 30.0
# Silence is no news while the other processes of a launch are still starting.
_STARTING_S = 5.0


class Diagnostics:
    """Publishes reports, and logs each part's faults and its recovery."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged_at_s: dict[tuple[str, str], float] = {}
        self._faulty: set[str] = set()
        self._started_s = time.monotonic()

    def publish(self, reports: Iterable[Health]) -> None:
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        for report in reports:
            self._log(report)
            array.status.append(
                DiagnosticStatus(
                    level=bytes([report.level]),
                    name=f"{self._node.get_fully_qualified_name()}: {report.name}",
                    message=report.message,
                    hardware_id=report.name,
                    values=[KeyValue(key=k, value=_text(v)) for k, v in report.values.items()],
                )
            )
        self._publisher.publish(array)

    def _log(self, report: Health) -> None:
        logger, now_s = self._node.get_logger(), time.monotonic()
        if report.level == Level.OK:
            if report.name in self._faulty:
                self._faulty.remove(report.name)
                logger.info(f"{report.name}: recovered")
            return
        if report.level == Level.STALE and now_s - self._started_s < _STARTING_S:
            return
        self._logged_at_s = {k: at_s for k, at_s in self._logged_at_s.items() if now_s - at_s < _REPEAT_S}
        # The same words with other figures are the same fault.
        fault = (report.name, re.sub(r"[-+\d.]+", "", report.message))
        if fault in self._logged_at_s:
            return
        self._logged_at_s[fault] = now_s
        self._faulty.add(report.name)
        if report.level == Level.ERROR:
            logger.error(f"{report.name}: {report.message}")
        else:
            logger.warning(f"{report.name}: {report.message}")


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
