"""Keeps a command from writing over what it reads, even under --force."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from cr_gp_estimator.cli import options
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.configuration.sources import ReferenceMarker
from cr_gp_estimator.configuration.storage import find_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.csv.folder import is_named_as_reference
from cr_gp_estimator.recordings.estimate_csv import CSV_SIGNATURE, TUM_HEADER
from cr_gp_estimator.recordings.paths import storage_files, table_files, table_name


def check_apart(args: argparse.Namespace, recording: Path, *outputs: Path | None) -> None:
    """Refuse outputs that would replace the configuration, the recording, a part of it, or one another."""
    source, config = recording.resolve(), find_config(args.config).resolve()
    settings = options.written_config(args)
    parts = _parts(source, settings, [*dict(args.remap).values(), *dict(args.reference)])
    urdf = [Path(settings.robot.urdf).resolve()] if settings.robot.urdf else []
    targets = [output.resolve() for output in outputs if output]
    for target in targets:
        for what, files in (
            ("the configuration that this command starts from", [config]),
            ("the robot's URDF", urdf),
            ("the recording", [source]),
            ("part of a recording", parts),
        ):
            if any(target == file or target in file.parents for file in files):
                raise InputError(f"Writing {target} would replace {what}. Choose another name.")
        if sum(target == other or target in other.parents for other in targets) > 1:
            raise InputError(f"Two outputs would be written to {target}. Give each a name of its own.")


def _parts(recording: Path, config: Config, named: list[str]) -> list[Path]:
    """The files that a recording may be read from. `named` ones may lie outside it, as may a link's."""
    readers: list[Sensor | ReferenceMarker] = [*config.sensors.values(), *config.references.values()]
    named = [*named, *(reader.source.file for reader in readers if reader.source)]
    folder = recording if recording.is_dir() else recording.parent
    files = [folder / name for name in named if os.path.isfile(folder / name)]  # noqa: PTH113 (never raises)
    if recording.is_dir():
        # Our own estimate counts where it is read as a sensor or a reference.
        read = {name.casefold() for name in (*named, *config.sensors, *config.references)}
        files += [
            file
            for file in (*storage_files(folder), *table_files(folder), folder / "metadata.yaml")
            if _holds_data(file) or table_name(file).casefold() in read or is_named_as_reference(file)
        ]
    return [file.resolve() for file in files]


def _holds_data(file: Path) -> bool:
    """An earlier estimate that was saved beside the samples does not count."""
    try:
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            start = stream.read(len(CSV_SIGNATURE))
        return not start.startswith((CSV_SIGNATURE.encode(), TUM_HEADER.encode()))
    except OSError:  # Reading the recording will explain it.
        return False
