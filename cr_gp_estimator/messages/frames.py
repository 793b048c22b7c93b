"""Bringing readings into the frame in which their sensor should report, live and from a bag alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.messages.transform_tree import TransformTree
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import FORCE, ORIENTATION, POSITION, TORQUE

_ANY_TIME = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Treatment:
    """What is done with a sensor's readings in one frame."""

    target: str = ""  # the frame into which TF takes them; none if they stay as they are
    usable: bool = True
    warning: str = ""


class SensorFrames:
    """One sensor's frames.

    Poses and positions belong in the tracker's frame, or without a tracker in the base's. Other readings
    belong in the sensor's `frame_id`, if it has one.
    """

    def __init__(self, config: Config, name: str, model: SensorModel) -> None:
        sensor, robot = config.sensors[name], config.robot
        self._config, self._name, self._model = config, name, model
        self._accepted = config.accepted_frames(name)
        self._expected = config.expected_frame(name)
        self._in_base = model.locates and not sensor.tracker
        self._home = [robot.base_frame_id] if self._in_base else [f for f in self._accepted[::-1] if f]
        #: The frames that a reading can be taken into, each with its pose in the one where it belongs.
        self._targets = dict.fromkeys(self._home, np.eye(4))
        tracker = config.trackers.get(sensor.tracker)
        self._tracker_at_base = False
        if model.locates and tracker and not tracker.reference_sensor:
            self._targets.setdefault(robot.base_frame_id, se3.inverse(se3.from_xyz_quat(tracker.pose)))
            self._tracker_at_base = tracker.pose == IDENTITY
        # A pose's axes are the sensor's own. In any other reading, turning would mix unmeasured axes in.
        self._can_turn = ORIENTATION in model.observes or bool(model.observes and model.measured.all())

    def is_foreign(self, frame: str) -> bool:
        """Whether readings in this frame are not where they belong."""
        return bool(frame and self._home) and frame not in self._home

    def needs_tf(self, frame: str) -> bool:
        """Whether TF has any say about readings in this frame."""
        return self._tracker_at_base or self.is_foreign(frame)

    def source(self, frame: str) -> str:
        """The frame that a message's `frame_id` stands for."""
        return frame.lstrip("/") or self._expected

    def treatment(self, frame: str, tree: TransformTree) -> Treatment:
        if not self.is_foreign(frame):
            return Treatment(warning=self._unplaced_tracker(frame, tree))
        target = next((target for target in self._targets if tree.connects(target, frame)), "")
        if target and self._can_turn:
            return Treatment(target)
        key, home = f"sensors.{self._name}", self._home[-1]
        if target:
            why = "and a sensor that measures only some axes cannot be transformed. Give it a tracker"
        elif frame in (*self._accepted, self._config.robot.base_frame) and self._in_base:
            return Treatment()
        else:
            why = f"and TF does not link the two. Publish that link, or if they are one, set '{key}.frame_id'"
        usable = not self._accepted or frame in self._accepted
        outcome = f"Its readings are taken as being in '{home}'." if usable else "Its readings are skipped."
        return Treatment("", usable, f"The frame_id is {frame[:80]!r}, not {home!r}, {why}. {outcome}")

    def transformed(
        self, target: str, target_T_frame: Array, values: Array, covariances: Array | None
    ) -> tuple[Array, Array | None]:
        """Readings [M, size] as they would have been reported where they belong. Rates are only turned."""
        model, home_T_frame = self._model, self._targets[target] @ target_T_frame
        rotation, moved = home_T_frame[:, :3, :3], np.array(values, dtype=float)
        turn = np.zeros((len(values), len(model.axes), len(model.axes)))
        for quantity in model.observes:
            part, axes = model.values_of(quantity), model.axes_of(quantity)
            turn[:, axes, axes] = rotation
            if quantity == ORIENTATION:
                moved[:, part] = _product(se3.to_xyz_quat(home_T_frame)[:, 3:], values[:, part])
            else:
                moved[:, part] = apply(rotation, values[:, part])
            if quantity == POSITION:
                moved[:, part] += home_T_frame[:, :3, 3]
        if FORCE in model.observes and TORQUE in model.observes:  # a torque is about its frame's origin
            lever = se3.hat(home_T_frame[:, :3, 3])
            moved[:, model.values_of(TORQUE)] += apply(lever, moved[:, model.values_of(FORCE)])
            turn[:, model.axes_of(TORQUE), model.axes_of(FORCE)] = lever @ rotation
        return moved, None if covariances is None else turn @ covariances @ transposed(turn)

    def _unplaced_tracker(self, frame: str, tree: TransformTree) -> str:
        """A tracker with no pose is at the base, which is a mistake if TF has it elsewhere."""
        base = self._config.robot.base_frame_id
        if not (self._tracker_at_base and tree.connects(base, frame)):
            return ""
        if not tree.moving_frames(base, frame) and np.allclose(tree.poses(base, frame, _ANY_TIME), np.eye(4)):
            return ""
        tracker = self._config.sensors[self._name].tracker
        return (
            f"TF has '{frame}' away from '{base}', but 'trackers.{tracker}' has no pose, so the two are "
            f"taken as one. Give it a pose, or remove 'sensors.{self._name}.tracker' to follow TF."
        )


def _product(left: Array, right: Array) -> Array:
    """Of quaternions, scalar last. It keeps their lengths, so that a null one is still found out."""
    (u, a), (v, b) = ((q[:, :3], q[:, 3:]) for q in (left, right))
    return np.hstack([a * v + b * u + np.cross(u, v), a * b - (u * v).sum(axis=1, keepdims=True)])


def awaits_mounts(config: Config) -> bool:
    return any(sensor.mount_frames for sensor in config.enabled_sensors.values())


def with_mounts(config: Config, tree: TransformTree) -> Config:
    """The configuration with a `mount` in place of each enabled sensor's `mount_frames`."""
    changes: dict[str, object] = {}
    for name, sensor in config.enabled_sensors.items():
        if not sensor.mount_frames:
            continue
        key, (backbone, own) = f"sensors.{name}", sensor.mount_frames
        if not tree.connects(backbone, own) or tree.moving_frames(backbone, own):
            raise InputError(
                f"/tf_static does not fix '{own}' in '{backbone}', so the mount of '{name}' is unknown. "
                f"Publish that link, give 'robot.urdf', or correct '{key}.mount_frames'."
            )
        mount = se3.to_xyz_quat(tree.poses(backbone, own, _ANY_TIME))[0]
        changes |= {f"{key}.mount": mount.tolist(), f"{key}.mount_frames": None}
    return updated(config, changes)
