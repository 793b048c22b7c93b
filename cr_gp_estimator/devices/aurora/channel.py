"""One configured sensor of a tracker: which tool it is, whether its poses may be used, and why not."""

from collections import Counter
from collections.abc import Sequence

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.aurora.protocol import TRACKING, Entry
from cr_gp_estimator.devices.aurora.tools import Tool
from cr_gp_estimator.devices.health import RateMeter
from cr_gp_estimator.health import Health, Level

_OUTSIDE = "move the sensor or the field generator, or choose a larger device.volume for the tracker"
ADVICE = {
    "starting": (Level.WARN, "no frame yet"),
    "missing": (Level.WARN, "move the sensor into the volume, and metal and motors out of it"),
    "out of volume": (Level.WARN, _OUTSIDE),
    "partly out of volume": (Level.WARN, _OUTSIDE),
    "too close": (Level.WARN, "move the sensor away from the field generator"),
    "processing exception": (Level.WARN, "if it lasts, switch the control unit off and on"),
    "disabled": (Level.ERROR, "the tool was unplugged; plug it in again"),
    "broken": (Level.ERROR, "a lead of the sensor is broken; replace the tool"),
    "shorted": (Level.ERROR, "the sensor has a short circuit; replace the tool"),
}


class ToolChannel:
    def __init__(self, name: str, device: SensorDevice, five_dof_remedy: str = "") -> None:
        """`five_dof_remedy` is what to change if the tool has 5 DoF; empty if its roll is not used anyway."""
        self.name = name
        self._device = device
        self._five_dof_remedy = five_dof_remedy
        self.tool: Tool | None = None
        self._unusable = ""
        self._last = Entry(0, "starting")
        self._six_dof = False
        self._rate = RateMeter()
        self._withheld: Counter[str] = Counter()

    @property
    def wants_tool(self) -> bool:
        return self.tool is None or self._last.state == "disabled"

    def attach(self, tools: Sequence[Tool], taken: Sequence[Tool]) -> None:
        matches = [tool for tool in tools if tool.matches(self._device)]
        self._unusable = self._objection(matches, tools, taken)
        self.tool = None if self._unusable else matches[0]
        self._six_dof = self.tool is not None and self.tool.dof == 6
        self._last = Entry(0, "starting")

    def _objection(self, matches: Sequence[Tool], tools: Sequence[Tool], taken: Sequence[Tool]) -> str:
        if not matches:
            found = "; ".join(map(str, tools)) or "none"
            return (
                f"absent: no tool matches its device block. Plug it in, or name one of those found: {found}"
            )
        if len(matches) > 1:
            return f"ambiguous: {'; '.join(map(str, matches))} all match. Give device.port and device.unit"
        if matches[0] in taken:
            return f"taken: another sensor names the same tool ({matches[0]}). Give each its own"
        if not matches[0].initialised:
            remedy = (
                "Check that device.rom is"
                if self._device.rom
                else "If it has no memory chip, set device.rom to"
            )
            return (
                f"not initialised: the tracker refused the tool in {matches[0]}. "
                f"Plug it in again to retry. {remedy} its .rom file"
            )
        return ""

    def _roll_is_unsafe(self) -> bool:
        return bool(self._five_dof_remedy) and not self._six_dof

    def accepts(self, entry: Entry, now_s: float) -> bool:
        """Whether the entry is a new pose that may be published."""
        repeated = entry.frame is not None and entry.frame == self._last.frame
        # Where the firmware does not give the DoF, the indicator does: it is always zero for 5.
        if entry.indicator and self.tool is not None and self.tool.dof is None:
            self._six_dof = True
        self._last = entry
        if repeated:
            return False
        if entry.state != TRACKING or self._roll_is_unsafe():
            self._withheld["5-DoF" if entry.state == TRACKING else entry.state] += 1
            return False
        self._rate.count(now_s)
        return True

    def health(self, now_s: float) -> Health:
        tool, last = self.tool, self._last
        if tool is None:
            return Health(self.name, Level.ERROR, self._unusable)
        values: dict[str, object] = {
            "tool": str(tool),
            "state": last.state,
            "indicator": "none" if last.indicator is None else round(last.indicator, 4),
            "rate_hz": self._rate.rate_hz(now_s),
            "published": self._rate.total,
            **{f"withheld: {state}": count for state, count in dict(self._withheld).items()},
        }
        if self._roll_is_unsafe() and (tool.dof == 5 or last.state == TRACKING):
            message = (
                f"withheld: a 5-DoF tool does not measure roll about its z axis. {self._five_dof_remedy}"
            )
            return Health(self.name, Level.ERROR, message, values)
        if last.state == TRACKING:
            return Health(self.name, Level.OK, TRACKING, values)
        level, advice = ADVICE[last.state]
        return Health(self.name, level, f"{last.state}: {advice}", values)
