"""Sensors' mounts from the fixed joints of a URDF file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from cr_gp_estimator.configuration.schema import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.files import read_text
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_MAX_BYTES = 20_000_000


def require_mounts(config: Config) -> None:
    """Refuse `mount_frames` that nobody has looked up, which would count as no mount at all."""
    for name in (name for name, sensor in config.enabled_sensors.items() if sensor.mount_frames):
        raise InputError(
            f"'sensors.{name}.mount_frames' is looked up in TF, which only the live node and bags have. "
            f"Give 'robot.urdf', or replace it with 'sensors.{name}.mount'."
        )


def with_urdf_mounts(config: Config) -> Config:
    """The configuration with a `mount` in place of each `mount_frames`, if it names a URDF."""
    waiting = {name: frames for name, sensor in config.sensors.items() if (frames := sensor.mount_frames)}
    if not (config.robot.urdf and waiting):
        return config
    path, sensors = Path(config.robot.urdf).expanduser(), dict(config.sensors)
    try:
        robot = ElementTree.fromstring(read_text(path, _MAX_BYTES).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not XML ({error}). Give 'robot.urdf' a URDF file.") from None
    links = {link.get("name", "") for link in robot.findall("link")}
    for name, frames in waiting.items():
        key = f"'sensors.{name}.mount_frames'"
        for link in frames:
            if link not in links:
                raise InputError(
                    f"{key} has '{link}', which is not a link in {path}. {suggest(link, links)} "
                    "A xacro file must be expanded first."
                )
        (body, body_T_backbone), (other, body_T_sensor) = (_rigid_body(robot, link) for link in frames)
        if body != other:
            raise InputError(f"{key} are not joined by fixed joints in {path}. Name two links that are.")
        mount = se3.to_xyz_quat(se3.inverse(body_T_backbone) @ body_T_sensor)
        sensors[name] = replace(sensors[name], mount=tuple(mount.tolist()), mount_frames=None)
    return replace(config, sensors=sensors)


def _rigid_body(robot: ElementTree.Element, link: str) -> tuple[str, Array]:
    """The highest link to which fixed joints tie a link, and the link's pose in it."""
    fixed = {_link(joint, "child"): joint for joint in robot.findall("joint[@type='fixed']")}
    pose = np.eye(4)
    while (joint := fixed.pop(link, None)) is not None:
        link, pose = _link(joint, "parent"), _origin(joint) @ pose
    return link, pose


def _link(joint: ElementTree.Element, role: str) -> str:
    return next((element.get("link", "") for element in joint.findall(role)), "")


def _origin(joint: ElementTree.Element) -> Array:
    """Roll, pitch and yaw turn about the parent's x, y and z, in that order."""
    origin = next((element.attrib for element in joint.findall("origin")), {})
    try:
        xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), float).reshape(3) for key in ("xyz", "rpy"))
    except ValueError:
        xyz = rpy = np.full(3, np.nan)
    if not np.isfinite([xyz, rpy]).all():
        raise InputError(
            f"the origin of the URDF's joint '{joint.get('name')}' needs three numbers each for xyz and rpy. "
            "A xacro file must be expanded first."
        )
    roll, pitch, yaw = se3.exp(np.hstack([np.zeros((3, 3)), np.diag(rpy)]))
    return se3.from_rotation_position((yaw @ pitch @ roll)[:3, :3], xyz)
