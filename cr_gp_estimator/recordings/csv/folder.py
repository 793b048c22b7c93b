"""A recording as a folder of tables: by default, one file for each sensor and each reference."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.sources import ReferenceMarker, Source
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import true_contact
from cr_gp_estimator.recordings.csv import rotations
from cr_gp_estimator.recordings.csv.cells import format_stamp
from cr_gp_estimator.recordings.csv.columns import POSE
from cr_gp_estimator.recordings.csv.names import bodies_called
from cr_gp_estimator.recordings.csv.offers import offers
from cr_gp_estimator.recordings.csv.readings import read_stream
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, open_sheet
from cr_gp_estimator.recordings.outputs import new_folder
from cr_gp_estimator.recordings.paths import table_files, table_name
from cr_gp_estimator.recordings.recording import Recording, stamp_ns
from cr_gp_estimator.recordings.references import POSE_MARKER, POSITION_MARKER, marker_of
from cr_gp_estimator.recordings.streams import Stream, Streams
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION

_REFERENCE_NAME = re.compile(r"vicon|mocap|truth|reference", re.IGNORECASE)
_REFERENCE_PREFIX = "reference_"


def read_folder(
    folder: Path, config: Config, sources: Mapping[str, str], references: Mapping[str, float]
) -> Streams:
    """Each enabled sensor's `<name>.csv`, or the file that is given for it, and the references."""
    found = Streams()
    files = table_files(folder)
    listing = f"It has: {', '.join(str(file.relative_to(folder)) for file in files)}."
    named = {name: s.source.file for name, s in config.sensors.items() if s.source and s.source.file}
    named |= sources
    sensor_files = {name: _find(folder, files, named.get(name, name)) for name in config.sensors}
    for source in (*(named[name] for name in config.enabled_sensors if name in named), *references):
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

    markers: dict[str, Path] = {}
    for name, marker in config.references.items():
        wanted = marker.source.file if marker.source and marker.source.file else name
        if file := _find(folder, files, wanted) or _find(folder, files, _REFERENCE_PREFIX + name):
            markers[name] = file
        else:
            found.warnings.append(f"{folder} has no file '{wanted}' for the reference '{name}'. {listing}")
    for file in files:
        if is_named_as_reference(file) and file not in (*sensor_files.values(), *markers.values()):
            markers[_reference_name(file)] = file
    for source, arclength_m in references.items():
        if file := _find(folder, files, source):
            name = next((name for name in markers if markers[name] == file), _reference_name(file))
            markers.pop(name, None)
            marker = replace(marker_of(config, name), arclength_m=arclength_m)
            found.references[name] = _read_reference(file, name, marker, found.warnings)
    read_references(markers, config, found)
    taken = (*sensor_files.values(), *markers.values())
    for file in files if config.mechanics else ():
        if table_name(file) == true_contact.TABLE and file not in taken:
            found.true_contact = true_contact.read_true_contact(file, found.warnings)
    return found


def is_named_as_reference(file: Path) -> bool:
    return bool(_REFERENCE_NAME.match(table_name(file)))


def read_references(files: Mapping[str, Path], config: Config, found: Streams) -> None:
    """Add each reference that can be read from its file."""
    for name, file in files.items():
        try:
            found.references[name] = _read_reference(file, name, marker_of(config, name), found.warnings)
        except InputError as error:  # An estimate does not need it.
            found.warnings.append(f"The reference '{name}' was skipped. {error}")


def write_folder(path: str | Path, recording: Recording, config: Config, force: bool = False) -> None:
    """Write named columns, with every digit that it takes to read the same numbers back."""
    with new_folder(path, force, (".csv",)) as folder:
        folder.mkdir()
        for name, samples in recording.samples.items():
            sensor = config.sensors[name]
            names, values = list(sensor_model(config, name).columns), samples.values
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
        if (contact := recording.true_contact) and true_contact.TABLE not in recording.samples:
            names = [*true_contact.COLUMNS[1:], *true_contact.TORQUE_COLUMNS]
            file = folder / f"{true_contact.TABLE}.csv"
            _write(file, recording.origin_ns, contact.stamps_s, contact.arclength_m, names, contact.wrench)


def _write(
    path: Path, origin_ns: int, stamps_s: Array, arclength_m: float | Array, names: list[str], values: Array
) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write(f"t,s,{','.join(names)}\n")
        rows = np.column_stack([np.broadcast_to(arclength_m, len(values)), values])
        for time_s, row in zip(stamps_s, rows, strict=True):
            cells = map(repr, row.tolist())
            stream.write(f"{format_stamp(stamp_ns(origin_ns, time_s))},{','.join(cells)}\n")


def _find(folder: Path, files: list[Path], source: str) -> Path | None:
    if Path(source).suffix and (folder / source).is_file():
        return folder / source
    matches = [file for file in files if table_name(file) == source or file.stem == source]
    matches = matches or [file for file in files if table_name(file).casefold() == source.casefold()]
    if len(matches) > 1:
        raise InputError(
            f"{folder} has both {matches[0].name} and {matches[1].name}. Choose one with --remap."
        )
    return matches[0] if matches else None


def _read_sensor(file: Path, config: Config, name: str, warnings: list[str]) -> Stream:
    sensor, model = config.sensors[name], sensor_model(config, name)
    request = Request(name, sensor.source or Source())
    sheet = open_sheet(file, request.source.body or name, model.message_types)
    stream, arclength_m = read_stream(sheet, request, model, sensor.arclength_m, warnings)
    if arclength_m is not None and abs(arclength_m - sensor.arclength_m) > 0.02 * config.robot.length_m:
        warnings.append(
            f"{file} was recorded at arclength {arclength_m:g}, but the configuration, which is used, puts "
            f"'{name}' at {sensor.arclength_m:g}. Check that --config describes this robot."
        )
    return stream


def _reference_name(file: Path) -> str:
    return table_name(file).removeprefix(_REFERENCE_PREFIX)


def _read_reference(
    file: Path, name: str, marker: ReferenceMarker, warnings: list[str]
) -> tuple[float, Stream]:
    request = Request(name, marker.source or Source(), "references")
    sheet = open_sheet(file, request.source.body or name)
    model = POSE_MARKER if _is_pose(sheet, request, marker) else POSITION_MARKER
    stream, recorded_m = read_stream(sheet, request, model, marker.arclength_m, warnings)
    arclength_m = recorded_m if marker.arclength_m is None else marker.arclength_m
    if arclength_m is None:
        raise InputError(
            f"{file} gives no arclength. Add a column 's', or pass --reference {file.name}=METRES."
        )
    return arclength_m, replace(stream, covariances=None)


def _is_pose(sheet: Sheet, request: Request, marker: ReferenceMarker) -> bool:
    """Whether to read a reference as a pose, or only as a position."""
    source, columns = request.source, sheet.header.columns
    if count := len(source.columns or [column for column in columns if column.name.startswith("data_")]):
        return count > 3
    placed, turned = offers(columns, POSITION), offers(columns, ORIENTATION)
    called = bodies_called(source.body or request.name, placed)
    parts = [part for body in turned if not called or body in ("", *called) for part in turned[body]]
    if not marker.use_orientation:  # Angles that would need explaining are left alone.
        parts = [part for part in parts if part.form == rotations.SURE_FORM]
    return bool(parts)
