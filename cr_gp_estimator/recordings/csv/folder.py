"""A recording as a folder with one CSV file for each sensor and each reference."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv.cells import format_stamp
from cr_gp_estimator.recordings.csv.columns import POSE, arclength_of, column_names, covariances_of, values_of
from cr_gp_estimator.recordings.csv.table import read_table
from cr_gp_estimator.recordings.outputs import new_folder
from cr_gp_estimator.recordings.paths import table_files
from cr_gp_estimator.recordings.recording import Recording, stamp_ns
from cr_gp_estimator.recordings.references import marker_of
from cr_gp_estimator.recordings.streams import Stream, Streams
from cr_gp_estimator.sensors import sensor_model

_REFERENCE_NAME = re.compile(r"vicon|mocap|truth|reference", re.IGNORECASE)
_REFERENCE_PREFIX = "reference_"


def read_folder(
    folder: Path, config: Config, sources: Mapping[str, str], references: Mapping[str, float]
) -> Streams:
    """Each enabled sensor's `<name>.csv`, or the file that `sources` gives for it, and the references."""
    found = Streams()
    files = table_files(folder)
    listing = f"It has: {', '.join(file.name for file in files)}."
    named = {name: s.source.file for name, s in config.enabled_sensors.items() if s.source and s.source.file}
    sources = {**named, **sources}
    sensor_files = {name: _find(folder, files, sources.get(name, name)) for name in config.sensors}
    given = {source: _find(folder, files, source) for source in references}
    for source in (*sources.values(), *references):
        if _find(folder, files, source) is None:
            raise InputError(f"{folder} has no file '{source}'. {listing}")

    missing = [name for name in config.enabled_sensors if sensor_files[name] is None]
    if missing:
        problem = (
            f"{folder} has no {', '.join(f'{name}.csv' for name in missing)}. {listing} "
            f"Name a sensor's file with --remap {missing[0]}:=FILE, "
            f"or switch it off with --disable {missing[0]}."
        )
        if len(missing) == len(config.enabled_sensors):
            raise InputError(problem)
        found.warnings.append(problem)
    for name in config.enabled_sensors:
        if file := sensor_files[name]:
            found.sensors[name] = _read_sensor(file, config, name, found.warnings)

    markers = {file: _reference_name(file) for file in files if _REFERENCE_NAME.match(file.name)}
    markers = {file: name for file, name in markers.items() if file not in sensor_files.values()}
    for name, marker in config.references.items():
        wanted = marker.source.file if marker.source and marker.source.file else name
        if file := _find(folder, files, wanted) or _find(folder, files, _REFERENCE_PREFIX + name):
            markers[file] = name
        else:
            found.warnings.append(f"{folder} has no file '{wanted}' for the reference '{name}'. {listing}")
    for source, file in given.items():
        if file:
            _read_reference(file, markers.pop(file, _reference_name(file)), references[source], found)
    for file, name in markers.items():
        try:
            _read_reference(file, name, marker_of(config, name).arclength_m, found)
        except InputError as error:  # An estimate does not need it.
            found.warnings.append(f"{error} This reference was skipped.")
    return found


def write_folder(path: str | Path, recording: Recording, config: Config, force: bool = False) -> None:
    """Write named columns, with every digit that it takes to read the same numbers back."""
    with new_folder(path, force, (".csv",)) as folder:
        folder.mkdir()
        for name, samples in recording.samples.items():
            sensor = config.sensors[name]
            names, values = column_names(sensor.type, samples.values.shape[1]), samples.values
            if samples.covariances is not None:
                flat = samples.covariances.reshape(len(values), -1)
                names, values = (
                    [*names, *(f"cov_{i}" for i in range(flat.shape[1]))],
                    np.hstack([values, flat]),
                )
            _write(
                folder / f"{name}.csv",
                recording.origin_ns,
                samples.stamps_s,
                sensor.arclength_m,
                names,
                values,
            )
        for name, reference in recording.references.items():
            stem = (
                name
                if _REFERENCE_NAME.match(name) and name not in config.sensors
                else _REFERENCE_PREFIX + name
            )
            values = reference.values
            _write(
                folder / f"{stem}.csv",
                recording.origin_ns,
                reference.stamps_s,
                reference.arclength_m,
                POSE[: values.shape[1]],
                values,
            )


def _write(
    path: Path, origin_ns: int, stamps_s: Array, arclength_m: float, names: list[str], values: Array
) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(f"t,s,{','.join(names)}\n")
        for time_s, row in zip(stamps_s, values, strict=True):
            cells = map(repr, [float(arclength_m), *row.tolist()])
            stream.write(f"{format_stamp(stamp_ns(origin_ns, time_s))},{','.join(cells)}\n")


def _find(folder: Path, files: list[Path], source: str) -> Path | None:
    if Path(source).suffix and (folder / source).is_file():
        return folder / source
    matches = [file for file in files if file.stem == source]
    matches = matches or [file for file in files if file.stem.casefold() == source.casefold()]
    if len(matches) > 1:
        raise InputError(
            f"{folder} has both {matches[0].name} and {matches[1].name}. Choose one with --remap."
        )
    return matches[0] if matches else None


def _read_sensor(file: Path, config: Config, name: str, warnings: list[str]) -> Stream:
    sensor = config.sensors[name]
    table = read_table(file)
    warnings += table.warnings
    size = sensor_model(config, name).value_size
    if not len(table.stamps_ns):
        return Stream(str(file), table.stamps_ns, np.empty((0, size)))
    arclength_m = arclength_of(table)
    if arclength_m is not None and abs(arclength_m - sensor.arclength_m) > 0.02 * config.robot.length_m:
        warnings.append(
            f"{file} was recorded at arclength {arclength_m:g}, but the configuration, which is used, puts "
            f"'{name}' at {sensor.arclength_m:g}. Check that --config describes this robot."
        )
    return Stream(str(file), table.stamps_ns, values_of(table, sensor.type, size), covariances_of(table))


def _reference_name(file: Path) -> str:
    return file.stem.removeprefix(_REFERENCE_PREFIX)


def _read_reference(file: Path, name: str, arclength_m: float | None, found: Streams) -> None:
    table = read_table(file)
    found.warnings += table.warnings
    arclength_m = arclength_of(table) if arclength_m is None else arclength_m
    if arclength_m is None:
        raise InputError(
            f"{file} gives no arclength. Add a column 's', or pass --reference {file.name}=METRES."
        )
    try:
        values = values_of(table, "pose", len(POSE))
    except InputError:
        if len(table.columns) > 4:
            raise
        values = values_of(table, "position", 3)
    found.references[name] = (arclength_m, Stream(str(file), table.stamps_ns, values))
