"""Streams the poses of a tracker's configured tools, each frame once, stamped from the frame counter."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.devices import SensorDevice, driven_tools
from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.channel import Channel
from cr_gp_estimator.devices.aurora.link import GARBLED_COMMAND, Link, NoReply, open_serial
from cr_gp_estimator.devices.aurora.protocol import COUNTS_PER_FRAME, CorruptReply, Entry, Refusal
from cr_gp_estimator.devices.aurora.schedule import PollSchedule
from cr_gp_estimator.devices.aurora.tools import Tool, discover, read_rom
from cr_gp_estimator.devices.clock import DeviceClock, ticks_between
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.health import Health, Level

BX_TIMEOUT_S = 0.25
GIVE_UP_S = 1.0  # Without an intact reply, or without a new frame.
REDISCOVERY_INTERVAL_S = 1.0
WRONG_MODE = (0x0C,)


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
        open_port: Callable[[str], Any] = open_serial,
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
        self._roms = {tool: read_rom(name, tool.rom) for name, tool in tools if tool.rom}
        self._configured = [Channel(name, tool, _five_dof_remedy(config, name)) for name, tool in tools]
        self._channels = self._configured
        self._link = Link(self._device.port, timebase, open_port)
        self._period_s = 0.015 if self._device.fast_mode else 0.025
        self._clock = DeviceClock(self._period_s / COUNTS_PER_FRAME)
        self._tracking = False
        self._last_stamp_s = -float("inf")

    def open(self) -> None:
        with self._refusals_explained():
            self._link.open(self._device.baud, self._device.handshake)
            self._link.command("INIT")
            self._start_tracking()

    def close(self) -> None:
        if self._tracking:
            with suppress(DeviceError):
                self._link.send("TSTOP")  # Switches the field off.
        self._tracking = False
        self._link.close()

    def read(self) -> list[PoseReading]:
        self.timebase.sleep(self._schedule.next_s - self.timebase.now())
        with self._refusals_explained():
            entries, system_status, asked_s, arrival_s = self._poll()
            if system_status & protocol.FIELD_GENERATOR_DISCONNECTED:
                raise DeviceError("The field generator is disconnected. Plug it into the control unit.")
            readings = self._stamp(entries, asked_s, arrival_s)
            # Whichever frame comes next was not ready when this request got through.
            self._not_before_s = asked_s + protocol.line_time_s(protocol.BX_REQUEST_SIZE, self._link.baud)
            self._plugged_in |= bool(system_status & (protocol.TOOL_PLUGGED_IN | protocol.UNIT_CHANGED))
            # Discovery interrupts every tool, so a tool that nobody waits for does not start it.
            if (
                self._plugged_in
                and any(channel.wants_tool for channel in self._configured)
                and asked_s - self._started_s > REDISCOVERY_INTERVAL_S
            ):
                self._link.command("TSTOP", done_if=WRONG_MODE)
                self._start_tracking()
        return readings

    def health(self) -> list[Health]:
        baud, now_s, channels = self._link.baud, self.timebase.now(), self._channels
        values: dict[str, object] = {
            "port": self._device.port,
            "baud": baud,
            "clock_error_percent": round(100 * self._clock.rate_error, 3),
            "corrupt_replies": self._link.corrupt_replies,
        }
        tools = sum(channel.tool is not None for channel in channels)
        level, message = Level.OK, f"tracking at {baud} baud"
        if protocol.line_time_s(protocol.bx_exchange_size(tools), baud) > self._period_s:
            level, message = (
                Level.WARN,
                f"{baud} baud is too slow for every frame of {tools} tools. Raise baud",
            )
        elif baud != self._device.baud:
            level, message = Level.WARN, f"{message}, as {self._device.baud} did not work. Lower baud"
        return [Health(self.name, level, message, values), *(channel.health(now_s) for channel in channels)]

    @contextmanager
    def _refusals_explained(self) -> Iterator[None]:
        try:
            yield
        except (Refusal, CorruptReply) as error:
            raise DeviceError(
                f"The Aurora on {self._device.port} does not comply ({error}). If this lasts, check the "
                "cables of the field generator and the interface units, and switch it off and on."
            ) from None

    def _start_tracking(self) -> None:
        for tool in self._attach(discover(self._link, self._roms)):
            self._link.command("PENA", f"{tool.handle:02X}D")
        self._tracking = True
        self._link.command("TSTART", "40" if self._device.fast_mode else "", done_if=WRONG_MODE)
        # The counter's phase need not survive a pause, so the mapping starts afresh.
        self._clock = DeviceClock(self._nominal_tick_s())
        self._started_s = self._new_frame_s = self.timebase.now()
        self._schedule = PollSchedule(self._started_s)
        self._frame: int | None = None
        self._plugged_in = False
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
                spare = Channel(
                    str(where), SensorDevice(unit=where.unit, port=where.port, channel=where.channel)
                )
                spare.attach(tools, taken)
                spares.append(spare)
        self._channels = self._configured + spares
        return [channel.tool for channel in self._channels if channel.tool]

    def _nominal_tick_s(self) -> float:
        with suppress(Refusal, ValueError):  # Only newer firmware has the parameter.
            counts_per_s = float(
                self._link.command("GET", "Param.Tracking.Frame Frequency").rpartition("=")[2]
            )
            if 1 < counts_per_s < 1e6:
                return 1 / counts_per_s
        return self._period_s / COUNTS_PER_FRAME

    def _poll(self) -> tuple[list[Entry], int, float, float]:
        """The entries, the system status, when they were asked for and when their first byte arrived."""
        deadline_s = self.timebase.now() + GIVE_UP_S
        while True:
            asked_s = self.timebase.now()
            try:
                # Option 0800 adds poses outside the volume. They are withheld, but their indicator is shown.
                reply = self._link.exchange("BX", "0801", BX_TIMEOUT_S)
                arrival_s = self.timebase.now() - protocol.line_time_s(len(reply), self._link.baud)
                return (*protocol.parse_bx(reply), asked_s, arrival_s)
            except NoReply:
                failure = self._link.silence()
            except CorruptReply:
                self._link.discard_corrupt_reply()
                failure = self._link.noise()
            except Refusal as refusal:
                if refusal.code != GARBLED_COMMAND:
                    raise
                failure = self._link.noise()
            if asked_s > deadline_s:
                raise failure

    def _stamp(self, entries: list[Entry], asked_s: float, arrival_s: float) -> list[PoseReading]:
        frames = [entry.frame for entry in entries if entry.frame is not None]
        newest = max(frames, key=lambda frame: ticks_between(frames[0], frame), default=None)
        if newest is None or newest == self._frame:
            self._schedule.found_old_frame(asked_s, self._period_s)
            if newest is not None and asked_s - self._new_frame_s > GIVE_UP_S:
                raise DeviceError("The Aurora's frames have stopped. If this lasts, switch it off and on.")
        elif not self._take_frame(newest, asked_s, arrival_s):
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

    def _take_frame(self, frame: int, asked_s: float, arrival_s: float) -> bool:
        """Update the clock and the schedule. False if the frame cannot be given a time."""
        plausible = self._clock.observe(frame, self._not_before_s, arrival_s)
        # A larger error means that the counter's step is not the documented one, not that frames are late.
        rate_error = self._clock.rate_error if abs(self._clock.rate_error) < 0.2 else 0.0
        ready_s = self._clock.host_time(frame) if plausible else asked_s
        self._schedule.found_new_frame(asked_s, self._period_s / (1 + rate_error), ready_s)
        self._new_frame_s = asked_s
        if plausible:
            self._frame = frame
            self._last_stamp_s = max(ready_s, self._last_stamp_s + self._period_s / 4)
        return plausible
