"""Checks that involve more than one setting."""

from __future__ import annotations

from cr_gp_estimator.configuration.devices import check_devices
from cr_gp_estimator.configuration.mechanics import check_mechanics
from cr_gp_estimator.configuration.schema import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.errors import InputError, suggest

MAX_WINDOW_BYTES = 2e9


def check(config: Config) -> None:
    _check_arclengths(config)
    _check_trackers(config)
    _check_size(config)
    if not config.robot.base_frame:
        raise InputError("'robot.base_frame' is empty. Name the base's TF frame.")
    if config.robot.world_frame == config.robot.base_frame_id:
        raise InputError(
            "'robot.world_frame' is the base's own frame. Leave it out if the base stands still."
        )
    for name, sensor in config.sensors.items():
        if sensor.mount_frames and sensor.mount != IDENTITY:
            raise InputError(f"'sensors.{name}' has both 'mount' and 'mount_frames'. Keep one.")
    check_mechanics(config)
    check_devices(config)


def _check_arclengths(config: Config) -> None:
    length_m = config.robot.length_m
    placed = {
        "sensors": config.sensors,
        "boundaries": config.boundaries,
        "prior.profile": config.prior.profile,
        "outputs.frames": config.outputs.frames,
    }
    for section, blocks in placed.items():
        for name, block in blocks.items():  # type: ignore[attr-defined]
            if block.arclength_m > length_m * (1 + 1e-9):
                raise InputError(
                    f"'{section}.{name}.arclength_m' is {block.arclength_m:g}, beyond the robot's length of "
                    f"{length_m:g}. Give it in metres from the base, or correct 'robot.length_m'."
                )


def _check_trackers(config: Config) -> None:
    for name, sensor in config.sensors.items():
        if sensor.tracker and sensor.tracker not in config.trackers:
            raise InputError(
                f"'sensors.{name}.tracker' is '{sensor.tracker}', which has no block in 'trackers'. "
                + suggest(sensor.tracker, config.trackers)
            )
    for name, tracker in config.trackers.items():
        if not tracker.reference_sensor:
            continue
        key, reference = f"trackers.{name}.reference_sensor", config.sensors.get(tracker.reference_sensor)
        if reference is None:
            hint = suggest(tracker.reference_sensor, config.sensors)
            raise InputError(f"'{key}' is '{tracker.reference_sensor}', which is not a sensor. {hint}")
        if tracker.pose != IDENTITY:
            raise InputError(f"'trackers.{name}' has both 'pose' and 'reference_sensor'. Keep one.")
        if reference.tracker != name or reference.arclength_m != 0.0:
            raise InputError(
                f"'{key}' must name a six-axis pose sensor at arclength 0 with 'tracker: {name}'."
            )
        if not reference.enabled and any(
            sensor.tracker == name for sensor in config.enabled_sensors.values()
        ):
            raise InputError(
                f"'{tracker.reference_sensor}' is switched off, but it locates the tracker '{name}'. "
                f"Switch it on, or give 'trackers.{name}.pose' in place of 'reference_sensor'."
            )


def _check_size(config: Config) -> None:
    slices = max(config.window.length_s, config.window.lag_s) * config.window.rate_hz + 2
    size_bytes = 3 * slices * 8 * (18 * config.robot.nodes) ** 2
    if size_bytes > MAX_WINDOW_BYTES:
        raise InputError(
            f"a window of {slices:.0f} slices with {config.robot.nodes} nodes needs "
            f"{size_bytes / 1e9:.1f} GB, over the limit of {MAX_WINDOW_BYTES / 1e9:g}. "
            "Lower 'robot.nodes', 'window.length_s' or 'window.rate_hz'."
        )
