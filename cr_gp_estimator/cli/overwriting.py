"""Keeps a command from writing over what it reads, even under --force."""

from __future__ import annotations

import argparse
from pathlib import Path

from cr_gp_estimator.configuration.storage import find_config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.estimate_csv import CSV_SIGNATURE, TUM_HEADER
from cr_gp_estimator.recordings.paths import storage_files, table_files


def check_apart(args: argparse.Namespace, recording: Path, *outputs: Path | None) -> None:
    """Refuse outputs that would replace the configuration, the recording, a part of it, or one another."""
    source, config = recording.resolve(), find_config(args.config).resolve()
    parts = _parts(source, [*dict(args.remap).values(), *dict(args.reference)])
    targets = [output.resolve() for output in outputs if output]
    for target in targets:
        for what, files in (
            ("the configuration that this command starts from", [config]),
            ("the recording", [source]),
            ("part of a recording", parts),
        ):
            if any(target == file or target in file.parents for file in files):
                raise InputError(f"Writing {target} would replace {what}. Choose another name.")
        if sum(target == other or target in other.parents for other in targets) > 1:
            raise InputError(f"Two outputs would be written to {target}. Give each a name of its own.")


def _parts(folder: Path, named: list[str]) -> list[Path]:
    """The files that a recording may be read from. `named` ones may lie outside it, as may a link's."""
    if not folder.is_dir():
        return []
    files = [*storage_files(folder), *table_files(folder), *(folder / n for n in ("metadata.yaml", *named))]
    return [file.resolve() for file in files if _holds_data(file)]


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
