"""Streams the poses of a tracker's configured tools, each frame once, stamped from the frame counter."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.devices import SensorDevice, driven_tools
from cr_gp_estimator.devices.aurora import protocol, system
from cr_gp_estimator.devices.aurora.channel import ToolChannel
from cr_gp_estimator.devices.aurora.connection import Connection
from cr_gp_estimator.devices.aurora.frame_clock import FrameClock
from cr_gp_estimator.devices.aurora.link import Link, NoisyLine
from cr_gp_estimator.devices.aurora.poller import GIVE_UP_S, Poller
from cr_gp_estimator.devices.aurora.protocol import Entry, Refusal, UnexpectedReply
from cr_gp_estimator.devices.aurora.schedule import PollSchedule
from cr_gp_estimator.devices.aurora.tools import Tool, discover, read_rom
from cr_gp_estimator.devices.clock import ticks_between
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.serial_port import open_serial
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.health import Health, Level
from cr_gp_estimator.sensors import sensor_model

REDISCOVERY_INTERVAL_S = 1.0
IDLE_RETRY_S = 5.0
ALERT_INTERVAL_S = 1.0
WRONG_MODE = (0x0C,)
TRACE_ADVICE = "`cr-gp check --trace FILE` saves the whole exchange for a bug report"


@dataclass(frozen=True)
class PoseReading:
    sensor: str
    time_s: float  # On the driver's timebase.
    xyz_quat: tuple[float, ...]  # The sensor in the field generator's frame.


def _five_dof_remedy(config: Config, name: str) -> str:
    sensor = config.sensors[name]
    if config.trackers[sensor.tracker].reference_sensor == name:
        return f"Use a 6-DoF tool as the reference sensor, or give trackers.{sensor.tracker}.pose instead"
    if not sensor.axes or "rz" in sensor.axes:
        return f"Set sensors.{name}.axes to [x, y, z, rx, ry]"
    return ""


class AuroraDriver:
    def __init__(
        self,
        config: Config,
        tracker: str,
        timebase: Timebase,
        *,
        open_port: Callable[[str, int], Any] = open_serial,
        every_tool: bool = False,
    ) -> None:
        """With `every_tool`, tools that no sensor names are tracked too, under their location."""
        self.name = tracker
        self.timebase = timebase
        device = config.trackers[tracker].device
        assert device is not None
        self._device = device
        self._every_tool = every_tool
        tools = driven_tools(config, tracker).items()
        for name, _ in tools:
            sensor_model(config, name)  # Checks that its type reads what is published.
        self._roms = {tool: read_rom(name, tool.rom) for name, tool in tools if tool.rom}
        self._configured = [ToolChannel(name, tool, _five_dof_remedy(config, name)) for name, tool in tools]
        self._channels = self._configured
        self._link = Link(self._device.port, timebase, open_port)
        self._connection = Connection(self._link, device)
        self._poller = Poller(self._link, self._connection)
        self._period_s = 0.015 if self._device.fast_mode else 0.025
        self._clock = FrameClock(self._period_s)
        self._about: dict[str, object] = {}
        self._alerts: list[str] = []
        self._alerts_read_s = self._last_stamp_s = -float("inf")
        self._tracking = False
        self._missed_frames = 0

    def open(self) -> None:
        self._about, self._alerts = {}, []
        with self._failures_explained():
            self._connection.open()
            self._about = system.read_identity(self._link)
            self._link.command("INIT")
            volumes = system.read_volumes(self._link)
            self._about = {**self._about, "volumes": "; ".join(map(str, volumes)) or "unknown"}
            volume = system.select_volume(self._link, volumes, self._device.volume)
            self._about = {**self._about, "volume": volume}
            self._start_tracking()

    def close(self) -> None:
        self._connection.close(self._tracking)
        self._tracking = False

    def read(self) -> list[PoseReading]:
        self.timebase.sleep(self._schedule.next_s - self.timebase.now())
        with self._failures_explained():
            entries, system_status, asked_s, arrival_s = self._poller.poll()
            if system_status & protocol.FIELD_GENERATOR_DISCONNECTED:
                raise DeviceError("The field generator is disconnected. Plug it into the control unit.")
            readings = self._stamp(entries, asked_s, arrival_s)
            # Whichever frame comes next was not ready when this request got through.
            self._not_before_s = asked_s + protocol.line_time_s(protocol.BX_REQUEST_SIZE, self._link.baud)
            self._watch_alerts(bool(system_status & protocol.ALERT_PENDING), asked_s)
            self._plugged_in |= bool(system_status & (protocol.TOOL_PLUGGED_IN | protocol.UNIT_CHANGED))
            if self._discovery_is_due(asked_s):
                self._link.command("TSTOP", done_if=WRONG_MODE)
                self._tracking = False
                self._start_tracking()
        return readings

    def health(self) -> list[Health]:
        now_s, channels = self.timebase.now(), self._channels
        values: dict[str, object] = {
            "port": self._device.port,
            "baud": self._link.baud,
            "handshake": self._connection.handshake,
            **self._about,
            "counts_per_s": round(1 / self._clock.tick_s, 1),
            "clock_error_percent": round(100 * self._clock.rate_error, 3),
            "corrupt_replies": self._link.corrupt_replies,
            "missed_frames": self._missed_frames,
        }
        problems = list(self._problems(now_s))
        level = max((level for level, _ in problems), default=Level.OK)
        message = "; ".join(words for _, words in problems) or f"tracking at {self._link.baud} baud"
        return [Health(self.name, level, message, values), *(channel.health(now_s) for channel in channels)]

    def _problems(self, now_s: float) -> Iterator[tuple[Level, str]]:
        baud, tools = self._link.baud, sum(channel.tool is not None for channel in self._channels)
        if alerts := self._alerts:
            remedy = "Distrust the poses. Switch the Aurora off and on, and contact NDI if it returns"
            yield Level.ERROR, f"hardware alert: {', '.join(alerts)}. {remedy}"
        if baud != self._device.baud:
            yield Level.WARN, f"tracking at {baud} baud, as {self._device.baud} did not work. Lower baud"
        if protocol.line_time_s(protocol.bx_exchange_size(tools), baud) > self._period_s:
            yield Level.WARN, f"{baud} baud is too slow for every frame of {tools} tools. Raise baud"
        if share := self._poller.losses.share(now_s):
            remedy = "Check the cable, or lower baud"
            yield Level.WARN, f"{100 * share:.1f} % of the replies are lost. {remedy}"
        if self._clock.measuring:
            yield Level.WARN, "the frame counter runs at an unexpected rate. Poses wait until it is measured"

    @contextmanager
    def _failures_explained(self) -> Iterator[None]:
        where = f"The Aurora on {self._device.port}"
        try:
            yield
        except NoisyLine:
            self._connection.distrust_rate()
            raise
        except UnexpectedReply as error:
            raise DeviceError(
                f"{where} answered {self._link.last_command} with {error}, which is intact but not what this "
                f"driver expects. If this lasts, its firmware may differ from NDI's guide: {TRACE_ADVICE}."
            ) from None
        except Refusal as error:
            message = f"{where} refused {self._link.last_command} ({error})."
            with suppress(DeviceError, UnexpectedReply):
                message += "".join(f" It reports: {alert}." for alert in system.read_alerts(self._link) or [])
            raise DeviceError(
                f"{message} If this lasts, check the cables of the field generator and the interface units, "
                "and switch it off and on."
            ) from None

    def _watch_alerts(self, pending: bool, now_s: float) -> None:
        # Firmware that cannot name an alert cannot clear the flag either, and must not be asked every frame.
        if pending and now_s - self._alerts_read_s > ALERT_INTERVAL_S:
            alerts = system.read_alerts(self._link)
            self._alerts = ["the firmware does not say which"] if alerts is None else alerts
            self._alerts_read_s = now_s

    def _discovery_is_due(self, now_s: float) -> bool:
        """Discovery interrupts every tool, so it needs a newcomer that is waited for, or nothing to lose."""
        waiting = [channel.wants_tool for channel in self._configured]
        if self._plugged_in and any(waiting):
            return now_s - self._started_s > REDISCOVERY_INTERVAL_S
        return self._refused and all(waiting) and now_s - self._started_s > IDLE_RETRY_S

    def _start_tracking(self) -> None:
        tools = discover(self._link, self._roms)
        self._refused = bool(self._configured) and not all(tool.initialised for tool in tools)
        for tool in self._attach(tools):
            self._link.command("PENA", f"{tool.handle:02X}D")
        self._tracking = True
        self._link.command("TSTART", "40" if self._device.fast_mode else "", done_if=WRONG_MODE)
        self._clock.restart(self._stated_tick_s())
        self._started_s = self._new_frame_s = self.timebase.now()
        self._schedule = PollSchedule(self._started_s)
        self._frame: int | None = None
        self._dated = self._plugged_in = False
        self._not_before_s = self._started_s - self._period_s

    def _attach(self, tools: list[Tool]) -> list[Tool]:
        """Give each channel its tool, and return those to track."""
        taken: list[Tool] = []
        for channel in self._configured:
            channel.attach(tools, taken)
            taken += [channel.tool] if channel.tool else []
        spares = []
        for tool in tools if self._every_tool else []:
            if tool not in taken:
                where = tool.location
                spare = ToolChannel(
                    str(where), SensorDevice(unit=where.unit, port=where.port, channel=where.channel)
                )
                spare.attach(tools, taken)
                spares.append(spare)
        self._channels = self._configured + spares
        return [channel.tool for channel in self._channels if channel.tool]

    def _stated_tick_s(self) -> float | None:
        with suppress(Refusal, ValueError):  # Only newer firmware has the parameter.
            counts_per_s = float(
                self._link.command("GET", "Param.Tracking.Frame Frequency").rpartition("=")[2]
            )
            if 1 < counts_per_s < 1e6:
                return 1 / counts_per_s
        return None

    def _stamp(self, entries: list[Entry], asked_s: float, arrival_s: float) -> list[PoseReading]:
        frames = [entry.frame for entry in entries if entry.frame is not None]
        newest = max(frames, key=lambda frame: ticks_between(frames[0], frame), default=None)
        if newest is None or newest == self._frame:
            self._schedule.found_old_frame(asked_s, self._period_s)
            if newest is not None and asked_s - self._new_frame_s > GIVE_UP_S:
                raise DeviceError("The Aurora's frames have stopped. If this lasts, switch it off and on.")
        else:
            self._take_frame(newest, asked_s, arrival_s)
        if newest is not None and not self._dated:
            return []
        by_handle = {entry.handle: entry for entry in entries}
        readings = []
        for channel in self._channels:
            if channel.tool is None:
                continue
            entry = by_handle.get(channel.tool.handle, Entry(channel.tool.handle, "disabled"))
            if channel.accepts(entry, asked_s):
                assert entry.xyz_quat is not None and entry.frame is not None and newest is not None
                time_s = self._last_stamp_s - ticks_between(entry.frame, newest) * self._clock.tick_s
                readings.append(PoseReading(channel.name, time_s, entry.xyz_quat))
        return readings

    def _take_frame(self, frame: int, asked_s: float, arrival_s: float) -> None:
        """Update the clock and the schedule, and date the frame if that can be done."""
        ready_s = self._clock.observe(frame, self._not_before_s, arrival_s)
        period_s = self._clock.period_s
        if self._clock.measuring:  # Polling flat out brackets each frame tightly.
            self._schedule = PollSchedule(asked_s)
        self._schedule.found_new_frame(asked_s, period_s, asked_s if ready_s is None else ready_s)
        self._frame, self._new_frame_s = frame, asked_s
        follows, self._dated = self._dated, ready_s is not None and self._clock.checked
        if ready_s is not None and self._dated:
            if follows:
                self._missed_frames += max(round((ready_s - self._last_stamp_s) / period_s) - 1, 0)
            self._last_stamp_s = max(ready_s, self._last_stamp_s + self._period_s / 4)
