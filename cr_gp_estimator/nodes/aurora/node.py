"""Publishes the poses of one Aurora's tools."""

from geometry_msgs.msg import PoseStamped

from cr_gp_estimator.configuration.devices import driven_tools, driven_trackers
from cr_gp_estimator.devices.aurora.driver import AuroraDriver, PoseReading
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.nodes.driver import DriverNode


class AuroraNode(DriverNode):
    """The parameter `tracker` may be left out when there is only one."""

    def __init__(self) -> None:
        super().__init__("aurora", own={"tracker": ""})
        trackers = list(driven_trackers(self.config))
        if not trackers:
            raise InputError("no Aurora is configured. Add `device` blocks to a tracker and to its sensors.")
        tracker = self.own["tracker"] or (trackers[0] if len(trackers) == 1 else "")
        if tracker not in trackers:
            raise InputError(
                f"pass -p tracker:=NAME to say which tracker to drive. {suggest(tracker, trackers)}"
            )
        driver = AuroraDriver(self.config, tracker, self.timebase)
        self.start(driver, PoseStamped, list(driven_tools(self.config, tracker)), _fill)


def _fill(message: PoseStamped, reading: PoseReading) -> None:
    p, q = message.pose.position, message.pose.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = reading.xyz_quat
