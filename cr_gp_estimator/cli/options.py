"""Flags that several commands share, and how they report."""

from __future__ import annotations

import argparse
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cr_gp_estimator.configuration import Config, load_config
from cr_gp_estimator.configuration.storage import parse_yaml
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.frames import awaits_mounts
from cr_gp_estimator.recordings import Recording, read_recording
from cr_gp_estimator.recordings.paths import is_bag, storage_files
from cr_gp_estimator.recordings.reading import NAMESPACE

# These would build a wrong reference into what they write, where others only show a wrong score.
_FITTING_COMMANDS = ("calibrate",)


def path(text: str) -> Path:
    """A shell leaves the tilde of `--out=~/x` alone."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for an unknown user)


def finite(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number such as 1.5")
    return value


def positive(text: str) -> float:
    if finite(text) <= 0:
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return float(text)


def within(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= finite(text) <= highest:
            raise argparse.ArgumentTypeError(f"{text} is not from {lowest:g} to {highest:g}")
        return float(text)

    return number


def assignment(text: str) -> tuple[str, str]:
    """`NAME=VALUE`, or `NAME:=VALUE` as ROS spells it."""
    name, equals, value = text.partition("=")
    name = name.removesuffix(":").strip()
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return name, value.strip()


def named_number(text: str) -> tuple[str, float]:
    name, value = assignment(text)
    return name, finite(value)


def add_config_arguments(
    parser: argparse.ArgumentParser, solver: bool = True, default: str | None = "tdcr"
) -> None:
    """`solver` adds the flags that matter only to a command that runs the estimator."""
    group = parser.add_argument_group("configuration")
    group.add_argument(
        "--config",
        default=default,
        metavar="FILE",
        help="your robot's configuration file, or the name of one that comes with the package"
        + (f" (default: {default})" if default else ""),
    )
    if solver:
        group.add_argument(
            "--nodes", type=int, metavar="N", help="how many evenly spaced nodes to estimate; more are slower"
        )
        group.add_argument(
            "--window",
            type=finite,
            metavar="S",
            help="how many seconds late a sample may arrive and still count",
        )
        group.add_argument(
            "--lag",
            type=finite,
            metavar="S",
            help="delay the live output by this long, to smooth it with later samples",
        )
    group.add_argument(
        "--disable",
        action="append",
        default=[],
        metavar="SENSOR",
        help="switch a sensor off; repeatable, or list several as a,b",
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=assignment,
        metavar="KEY=VALUE",
        help="change any setting, such as sensors.gyro_ee.noise_std=0.01; repeatable",
    )


def config_from(args: argparse.Namespace) -> Config:
    """As `written_config`, with any `mount_frames` looked up in the first recording that is a bag."""
    config, given = written_config(args), getattr(args, "recording", None) or []
    for recording in (given if isinstance(given, list) else [given]) if awaits_mounts(config) else ():
        if storage_files(recording) if recording.is_dir() else is_bag(recording):
            from cr_gp_estimator.recordings.bag.frames import with_recorded_mounts  # It loads rosbags.

            return with_recorded_mounts(config, recording, dict(args.remap).get(NAMESPACE))
    return config


def written_config(args: argparse.Namespace) -> Config:
    """The file of --config, as the other flags change it."""
    overrides: dict[str, Any] = {}
    for key, text in args.set:
        try:
            overrides[key] = parse_yaml(text)
        except InputError as error:
            raise InputError(f"--set {key}={text}: {error}") from None
    for flag, key in (("nodes", "robot.nodes"), ("window", "window.length_s"), ("lag", "window.lag_s")):
        if getattr(args, flag, None) is not None:
            overrides[key] = getattr(args, flag)
    if getattr(args, "nodes", None) is not None:
        overrides["robot.node_arclengths_m"] = None
    for name in ",".join(args.disable).replace(",", " ").split():
        overrides[f"sensors.{name}.enabled"] = False
    return load_config(args.config, overrides)


def add_recording_arguments(
    parser: argparse.ArgumentParser, nargs: str | None = None, span: bool = True
) -> None:
    """`nargs` is that of the positional `recording`; `span` adds --start and --end."""
    about = "a bag (its folder, or a .mcap, .db3 or .bag file) or a folder of CSV files"
    parser.add_argument("recording", type=path, nargs=nargs, metavar="RECORDING", help=about)  # type: ignore[arg-type]
    group = parser.add_argument_group("recording")
    if span:
        since = (
            "as the recording stamps it; if its stamps are dates, a small number counts from its beginning"
        )
        group.add_argument("--start", type=finite, metavar="S", help=f"the first time to use, {since}")
        group.add_argument("--end", type=finite, metavar="S", help="the last time to use, in the same way")
    group.add_argument(
        "--remap",
        action="append",
        default=[],
        type=assignment,
        metavar="SENSOR:=SOURCE",
        help="read a sensor from another topic or file; __ns:=/NAME picks a bag's namespace; repeatable",
    )
    group.add_argument(
        "--reference",
        action="append",
        default=[],
        type=named_number,
        metavar="SOURCE=METRES",
        help="a further topic or file of true poses or positions, with its arclength; repeatable",
    )


def recording_from(
    args: argparse.Namespace,
    config: Config,
    path: str | Path | None = None,
    read: Callable[..., Recording] = read_recording,
) -> Recording:
    """Read `path`, by default the `recording` argument, and print its warnings."""
    recording = read(path or args.recording, config, dict(args.remap), dict(args.reference))
    if recording.reference_faults and getattr(args, "command", "") in _FITTING_COMMANDS:
        raise InputError(" ".join([*recording.reference_faults.values(), "Correct it, or take it out."]))
    for warning in recording.warnings:
        warn(warning)
    return recording


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace an output that exists")


def warn(message: str) -> None:
    print(f"cr-gp: warning: {message}", file=sys.stderr)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. The bar shows only on a terminal."""
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    with tqdm(desc=description, total=1000, bar_format=layout, disable=None, leave=False) as bar:

        def report(fraction: float) -> None:
            bar.update(round(1000 * min(max(fraction, 0.0), 1.0)) - bar.n)

        yield report
