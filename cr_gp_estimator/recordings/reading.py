"""The one way in for a recording of any kind."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.recordings.csv.folder import read_folder, read_references
from cr_gp_estimator.recordings.paths import is_bag, storage_files
from cr_gp_estimator.recordings.recording import Recording
from cr_gp_estimator.recordings.references import check_arclength, check_references
from cr_gp_estimator.recordings.streams import Streams, tidy
from cr_gp_estimator.recordings.vetting import vetted
from cr_gp_estimator.sensors import sensor_topic

NAMESPACE = "__ns"


def read_recording(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Recording:
    """The enabled sensors' samples and the references of a bag or a folder of tables.

    `remap` takes a sensor's name, or its configured topic, to the topic or file that holds it;
    the key `__ns` gives a bag's namespace. `references` gives further topics or files of true
    poses or positions, each with its arclength.
    """
    return vetted(read_as_recorded(path, config, remap, references), config)


def read_as_recorded(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Recording:
    """As `read_recording`, but references stay in their own frames, so a copy suits the same settings."""
    return tidy(find_streams(path, config, remap, references))


def find_streams(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Streams:
    """Each sensor's and reference's rows, as the files give them."""
    path = Path(path).expanduser()
    sources = sensor_sources(config, remap or {})
    for source, arclength_m in (references or {}).items():
        check_arclength(config, source, arclength_m)
    check_references(config)
    if not config.enabled_sensors:
        raise InputError("The configuration has no enabled sensor to read. Add one, or switch one on.")
    named = [*sources.values(), *(s.source.file for s in config.enabled_sensors.values() if s.source)]
    # A file that is named may have any suffix.
    has_named = path.is_dir() and not storage_files(path) and any((path / name).is_file() for name in named)
    if has_named or not is_bag(path):
        return read_folder(path, config, sources, references or {})
    from cr_gp_estimator.recordings.bag.streams import read_bag

    # Motion capture is often exported apart from the bag.
    folder = path if path.is_dir() else path.parent
    files = {name: folder / m.source.file for name, m in config.references.items() if m.source}
    files = {name: file for name, file in files.items() if file.is_file()}
    in_bag = replace(config, references={n: m for n, m in config.references.items() if n not in files})
    found = read_bag(path, in_bag, sources, references or {}, (remap or {}).get(NAMESPACE))
    read_references(files, config, found)
    return found


def sensor_sources(config: Config, remap: Mapping[str, str]) -> dict[str, str]:
    """A remap with sensors' names as its keys."""
    sources = {}
    for old, new in remap.items():
        names = [
            name for name in config.sensors if old.strip("/") in (name, sensor_topic(config, name).strip("/"))
        ]
        if not names and old != NAMESPACE:
            known = [*config.sensors, *(sensor_topic(config, name) for name in config.sensors)]
            raise InputError(
                f"Cannot remap '{old}': it is neither a sensor nor its topic. {suggest(old, known)}"
            )
        sources.update(dict.fromkeys(names, new))
    return sources
