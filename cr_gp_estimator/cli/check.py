"""Validate a configuration, and list each tool and gyro found with its rate and noise.

Keep the robot still, and stop the drivers first. Only the devices that the file names are opened.
The exit status is 0 if all of them work, 1 if one is missing or unusable, and 2 if the file is.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from cr_gp_estimator.configuration import Config, load_config
from cr_gp_estimator.configuration.devices import driven_gyros
from cr_gp_estimator.devices.aurora.driver import AuroraDriver
from cr_gp_estimator.devices.gyro.driver import GyroDriver
from cr_gp_estimator.devices.supervisor import Driver
from cr_gp_estimator.devices.survey import Finding, survey
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.health import Level
from cr_gp_estimator.sensors import sensor_model, sensor_topic

LABELS = {Level.OK: "ok", Level.WARN: "warning", Level.ERROR: "PROBLEM"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", required=True, metavar="FILE", help="the robot's parameter file")
    parser.add_argument(
        "--duration", type=float, default=2.0, metavar="S", help="how long to listen (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    if not 0.5 <= args.duration <= 600:
        raise InputError(f"--duration is {args.duration:g}, but must be from 0.5 to 600 seconds.")
    config = load_config(args.config)
    for name in config.enabled_sensors:
        sensor_model(config, name)  # Checks the type, the axes and the noise.
    robot = config.robot
    print(f"{args.config} is valid: {robot.length_m:g} m, {robot.nodes} nodes.", flush=True)
    findings = _survey_devices(config, args.duration)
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


def _survey_devices(config: Config, duration_s: float) -> list[Finding]:
    timebase = Timebase()
    # A tracker with no tools yet is opened too: listing them is how the user learns their ports.
    jobs: list[tuple[Driver[Any], float]] = [
        (AuroraDriver(config, name, timebase, every_tool=True), duration_s)
        for name, tracker in config.trackers.items()
        if tracker.device and tracker.device.port
    ]
    jobs += [
        (GyroDriver(name, device, timebase), duration_s + device.bias_s)
        for name, device in driven_gyros(config).items()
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
    if name not in config.sensors and name not in config.trackers:
        return "spare"  # Listed for the user's sake, and no fault of the robot's.
    # A driver only warns of a tool that is out of reach, as it may return. Here it never did.
    silent = name in config.sensors and finding.rate_hz is None
    return LABELS[Level.ERROR if silent else finding.health.level]


def _describe(finding: Finding, config: Config) -> str:
    health = finding.health
    lines = [f"{_label(finding, config):9}{health.name}: {health.message}"]
    if where := health.values.get("tool") or health.values.get("bus"):
        lines.append(str(where))
    if finding.rate_hz is not None:
        noise = ", ".join(f"{std:.2g}" for std in finding.noise_std)
        if "tool" in health.values:
            figures = f"[{noise}] (m, rad), indicator {health.values['indicator']}"
        else:
            figures = f"{noise} rad/s, bias {health.values['bias_rad_s']} rad/s"
        lines.append(f"{finding.rate_hz:.1f} Hz, noise_std {figures}")
    return f"\n{'':9}".join(lines)
