"""The one way in for a recording of any kind."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.recordings.paths import is_bag
from cr_gp_estimator.recordings.recording import Recording
from cr_gp_estimator.recordings.references import check_arclength, check_references, with_placed_references
from cr_gp_estimator.recordings.streams import tidy
from cr_gp_estimator.sensors import sensor_topic

NAMESPACE = "__ns"


def read_recording(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Recording:
    """The enabled sensors' samples and the references of a rosbag2 or a folder of CSV files.

    `remap` takes a sensor's name, or its configured topic, to the topic or file that holds it;
    the key `__ns` gives a bag's namespace. `references` gives further topics or files of true
    poses or positions, each with its arclength.
    """
    return with_placed_references(read_as_recorded(path, config, remap, references), config)


def read_as_recorded(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Recording:
    """As `read_recording`, but references stay in their own frames, so a copy suits the same settings."""
    path = Path(path).expanduser()
    sources = sensor_sources(config, remap or {})
    for source, arclength_m in (references or {}).items():
        check_arclength(config, source, arclength_m)
    check_references(config)
    if not config.enabled_sensors:
        raise InputError("The configuration has no enabled sensor to read. Add one, or switch one on.")
    if is_bag(path):
        from cr_gp_estimator.recordings.bag.streams import read_bag

        namespace = (remap or {}).get(NAMESPACE)
        return tidy(read_bag(path, config, sources, references or {}, namespace))
    from cr_gp_estimator.recordings.csv.folder import read_folder

    return tidy(read_folder(path, config, sources, references or {}))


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
