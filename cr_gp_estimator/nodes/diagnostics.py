"""Telling the user how a node is doing: /diagnostics, and the same words in a throttled log."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR, STALE = range(4)

_REPEAT_S = 30.0
_CHANGE_S = 5.0


@dataclass(frozen=True)
class Report:
    """The state of one part. Unless `level` is OK, `message` gives the cause and the remedy."""

    name: str
    level: int
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


@dataclass
class _Logged:
    report: Report
    at_s: float


class Diagnostics:
    """Publishes reports, and logs each part's faults and its recovery."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged: dict[str, _Logged] = {}

    def publish(self, reports: Iterable[Report]) -> None:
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

    def _log(self, report: Report) -> None:
        now_s = time.monotonic()
        last = self._logged.get(report.name)
        if report.level == OK and (last is None or last.report.level == OK):
            return
        if last is not None:
            changed = (report.level, report.message) != (last.report.level, last.report.message)
            if now_s - last.at_s < (_CHANGE_S if changed else _REPEAT_S):
                return
        self._logged[report.name] = _Logged(report, now_s)
        logger = self._node.get_logger()
        if report.level == OK:
            logger.info(f"{report.name}: recovered")
        elif report.level == ERROR:
            logger.error(f"{report.name}: {report.message}")
        else:
            logger.warning(f"{report.name}: {report.message}")


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
