"""Show what a recording holds and, given a configuration, how each sensor and reference would be read.

Nothing is estimated or written. The exit status is 2 if the configuration cannot read the recording.

Examples:
  cr-gp inspect my_recording
  cr-gp inspect my_recording --config my_robot.yaml --set "sensors.tip.source.body=Port 2"
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cr_gp_estimator.cli import options
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.csv.columns import POSE
from cr_gp_estimator.recordings.csv.survey import survey
from cr_gp_estimator.recordings.paths import TABLE_SUFFIXES, is_bag, table_files
from cr_gp_estimator.recordings.reading import find_streams
from cr_gp_estimator.recordings.streams import Stream, describe_stamps, tidy
from cr_gp_estimator.recordings.vetting import vetted
from cr_gp_estimator.sensors import sensor_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_recording_arguments(parser, span=False)
    options.add_config_arguments(parser, solver=False, default=None)


def run(args: argparse.Namespace) -> int:
    if args.config is None and (args.set or args.disable or args.remap or args.reference):
        raise InputError("--set, --disable, --remap and --reference change a configuration. Give --config.")
    config = None if args.config is None else options.config_from(args)
    for block in _contents(args.recording):
        _show(block)
    if config is None:
        print("To see how a robot's sensors and references would be read, add --config FILE.")
        return 0
    found = find_streams(args.recording, config, dict(args.remap), dict(args.reference))
    recording = vetted(tidy(found), config)
    for name in config.enabled_sensors:
        _show(_sensor(config, recording, name, found.sensors.get(name)))
    for name, (_, stream) in found.references.items():
        _show(_reference(recording, name, stream))
    for warning in recording.warnings:
        options.warn(warning)
    return 0


def _show(block: Sequence[str]) -> None:
    # A file's text must not reach the terminal as control codes.
    lines = ["".join(c if c.isprintable() else "?" for c in line) for line in block]
    print("\n  ".join(lines), end="\n\n", flush=True)


def _contents(path: Path) -> Iterator[list[str]]:
    is_table = path.is_file() and path.suffix.lower() in TABLE_SUFFIXES
    if is_table or not is_bag(path):
        for file in [path] if is_table else table_files(path):
            layout, *lines = survey(file)
            yield [f"{file.name if is_table else file.relative_to(path)}: {layout}", *lines]
        return
    from cr_gp_estimator.recordings.bag.reader import Bag

    with Bag(path) as bag:
        title = f"{path}: a bag of {(bag.end_ns - bag.start_ns) / 1e9:.3f} s, from {bag.start_ns / 1e9:.3f} s"
        yield [title, *map(str.strip, bag.describe().splitlines()), *bag.warnings]


def _sensor(config: Config, recording: Recording, name: str, stream: Stream | None) -> list[str]:
    title, samples = f"Sensor {name} ({config.sensors[name].type})", recording.samples.get(name)
    if stream is None or samples is None:
        return [f"{title}: {'not found' if stream is None else 'no usable sample'}"]
    usable = _usable(recording, samples.stamps_s, sensor_model(config, name).columns, samples.values[0])
    return [f"{title}: {stream.source}", *stream.reading, *usable]


def _reference(recording: Recording, name: str, stream: Stream) -> list[str]:
    reference = recording.references.get(name)
    if reference is None:
        return [f"Reference {name}: {stream.source}", *stream.reading, "not scored"]
    kind = "pose" if reference.has_orientation else "position"
    usable = _usable(recording, reference.stamps_s, POSE, reference.values[0])
    return [
        f"Reference {name} ({kind} at {reference.arclength_m:g} m): {stream.source}",
        *stream.reading,
        *usable,
    ]


def _usable(recording: Recording, times_s: Array, names: Sequence[str], first: Array) -> list[str]:
    stamps_ns = recording.origin_ns + np.rint(times_s * 1e9).astype(np.int64)
    numbers = " ".join(f"{name}={value:.4g}" for name, value in zip(names, first, strict=False))
    return [f"{len(times_s)} samples, {describe_stamps(stamps_ns)}", f"the first, in SI units: {numbers}"]
