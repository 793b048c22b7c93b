"""Validate a configuration, and list each tool and IMU found with its rate and noise.

Keep the robot still, and stop the drivers first. Only the devices that the file names are opened.
The exit status is 0 if all of them work, 1 if one is missing or unusable, and 2 if the file is.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from cr_gp_estimator.cli.options import add_force_argument, path
from cr_gp_estimator.configuration import Config, load_config
from cr_gp_estimator.configuration.devices import driven_gyros
from cr_gp_estimator.configuration.storage import find_config
from cr_gp_estimator.devices.aurora.driver import AuroraDriver
from cr_gp_estimator.devices.gyro.bus import open_registers
from cr_gp_estimator.devices.gyro.configured import imu_drivers
from cr_gp_estimator.devices.serial_port import open_serial
from cr_gp_estimator.devices.supervisor import Driver
from cr_gp_estimator.devices.survey import Finding, survey
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.devices.trace import Trace
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.health import Level
from cr_gp_estimator.recordings.outputs import new_file
from cr_gp_estimator.sensors import sensor_model, sensor_topic

LABELS = {Level.OK: "ok", Level.WARN: "warning", Level.ERROR: "PROBLEM"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, metavar="FILE", help="the robot's parameter file")
    parser.add_argument(
        "--duration", type=float, default=2.0, metavar="S", help="how long to listen (default: %(default)s)"
    )
    parser.add_argument(
        "--trace",
        type=path,
        metavar="FILE",
        help="save every byte exchanged with the devices, for a bug report",
    )
    add_force_argument(parser)


def run(args: argparse.Namespace) -> int:
    if not 0.5 <= args.duration <= 600:
        raise InputError(f"--duration is {args.duration:g}, but must be from 0.5 to 600 seconds.")
    config = load_config(args.config)
    for name in config.enabled_sensors:
        sensor_model(config, name)  # Checks the type, the axes and the noise.
    robot = config.robot
    print(f"{args.config} is valid: {robot.length_m:g} m, {robot.nodes} nodes.", flush=True)
    if args.trace:
        findings = _survey_with_trace(config, args)
    else:
        findings = _survey_devices(config, args.duration, Timebase())
    print()
    for finding in findings:
        print(_describe(finding, config))
    for name, sensor in config.sensors.items():
        if not sensor.enabled:
            print(f"{'off':9}{name}: enabled is false")
        elif sensor.device is None:
            topic = sensor_topic(config, name)
            print(f"{'external':9}{name}: no device block, so another node must publish {topic}")
    unusable = [finding.health.name for finding in findings if _label(finding, config) == LABELS[Level.ERROR]]
    if unusable:
        print(f"\nMissing or unusable: {', '.join(unusable)}.")
    elif findings:
        print("\nEvery configured device was found.")
    return 1 if unusable else 0


def _survey_with_trace(config: Config, args: argparse.Namespace) -> list[Finding]:
    roms = [
        path(sensor.device.rom) for sensor in config.sensors.values() if sensor.device and sensor.device.rom
    ]
    if args.trace.resolve() in map(Path.resolve, [find_config(args.config), *roms]):
        raise InputError(
            f"The trace would replace {args.trace}, which this command reads. Choose another name."
        )
    findings, timebase = None, Timebase()
    with new_file(args.trace, args.force) as scratch, scratch.open("w", encoding="ascii") as file:
        trace = Trace(file, config, timebase)
        with suppress(KeyboardInterrupt):  # The trace of a device that hangs is the one most worth keeping.
            findings = _survey_devices(config, args.duration, timebase, trace)
        if trace.failure:
            raise trace.failure
    print(f"Saved the trace as {args.trace}.")
    if findings is None:
        raise KeyboardInterrupt
    return findings


def _survey_devices(
    config: Config, duration_s: float, timebase: Timebase, trace: Trace | None = None
) -> list[Finding]:
    open_port, open_chip = (trace.open_port, trace.open_chip) if trace else (open_serial, open_registers)
    # A tracker with no tools yet is opened too: listing them is how the user learns their ports.
    jobs: list[tuple[Driver[Any], float]] = [
        (AuroraDriver(config, name, timebase, open_port=open_port, every_tool=True), duration_s)
        for name, tracker in config.trackers.items()
        if tracker.device and tracker.device.port
    ]
    devices = driven_gyros(config)
    jobs += [
        (driver, duration_s + max(devices[channel.name].bias_s for channel in driver.channels))
        for driver in imu_drivers(config, timebase, open_chip, open_port)
    ]
    if not jobs:
        return []
    print("Listening to the devices; keep the robot still. A tracker may take 20 s to start.", flush=True)
    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            return [finding for found in pool.map(lambda job: survey(*job), jobs) for finding in found]
        finally:
            timebase.stop()


def _label(finding: Finding, config: Config) -> str:
    name = finding.health.name
    if name.startswith("unit "):  # A tool that goes by its location, as no sensor names it.
        return "spare"  # Listed for the user's sake, and no fault of the robot's.
    # A driver only warns of a tool that is out of reach, as it may return. Here it never did.
    silent = name in config.sensors and finding.rate_hz is None
    return LABELS[Level.ERROR if silent else finding.health.level]


def _describe(finding: Finding, config: Config) -> str:
    health = finding.health
    return f"\n{'':9}".join(
        [f"{_label(finding, config):9}{health.name}: {health.message}", *_details(finding)]
    )


def _details(finding: Finding) -> Iterator[str]:
    values = finding.health.values
    if "firmware" in values:
        yield "firmware {firmware}, API {api}, field generator {field_generator}".format_map(values)
    if "volume" in values:
        yield from (f"volume {volume}" for volume in str(values["volumes"]).split("; "))
        yield f"volume in use: {values['volume']}"
    if values.get("indices"):
        yield f"indices sent: {values['indices']}"
    if where := values.get("tool") or values.get("bus"):
        yield str(where)
    if finding.rate_hz is None:
        return
    *linear, angular = (f"{std:.2g}" for std in finding.noise_std)
    rate = f"{finding.rate_hz:.1f} Hz, noise_std"
    if "tool" in values:
        yield f"{rate} [{linear[0]}, {angular}] (m, rad), indicator {values['indicator']}"
        return
    yield f"{rate} {angular} rad/s, bias {values.get('bias_rad_s', 'unknown')} rad/s"
    if finding.force_m_s2 is not None:
        yield f"accelerometer: noise_std {linear[0]} m/s^2, gravity {finding.force_m_s2:.2f} m/s^2"
