"""The one way in for a recording of any kind."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.recordings.paths import is_bag
from cr_gp_estimator.recordings.recording import Recording
from cr_gp_estimator.recordings.streams import tidy
from cr_gp_estimator.sensors import sensor_topic

NAMESPACE = "__ns"


def read_recording(
    path: str | Path,
    config: Config,
    remap: Mapping[str, str] | None = None,
    references: Mapping[str, float] | None = None,
) -> Recording:
    """The enabled sensors' samples and the reference poses of a rosbag2 or a folder of CSV files.

    `remap` takes a sensor's name, or its configured topic, to the topic or file that holds it;
    the key `__ns` gives a bag's namespace. `references` gives further topics or files of true
    poses, each with its arclength.
    """
    path = Path(path).expanduser()
    sources = sensor_sources(config, remap or {})
    for source, arclength_m in (references or {}).items():
        if not 0 <= arclength_m <= config.robot.length_m:
            raise InputError(
                f"The reference '{source}' is at {arclength_m:g} m, off a robot of "
                f"{config.robot.length_m:g} m. Give its arclength in metres from the base."
            )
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
