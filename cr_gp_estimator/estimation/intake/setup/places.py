"""Whether a rod could join the base to where a sensor says that it is, and if not, what would let it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.setup.span import Span, swing
from cr_gp_estimator.estimation.intake.setup.tracks import (
    FEWEST_SAMPLES,
    Locator,
    SensorTrack,
    Series,
    described,
    rotation_vectors,
    turned,
)
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.status import SetupFault
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ORIENTATION

#: By sensor: a fault, or None if it clearly fits. A sensor that cannot be judged is left out.
Verdicts = dict[str, SetupFault | None]

#: Contact and a second segment turn a rod this far from the simplest one, so only more is a fault.
GROSS_RAD = 0.6
_FITS_RAD, _WITNESS_RAD = 0.3, 1.0
# Shares of a span's length: how far a rod may differ from the simplest one, and where units are wrong.
_LENGTH_SLACK, _ABSURD_LENGTH = 0.08, 3.0
# A position alone says little about the length of a rod that is bent further than this.
_BENT_RAD = 1.0
_BASE_TURN_RAD, _BASE_MOVE_LENGTHS = 0.25, 0.1
# No tendon or push twists a clamped rod back and forth by this much.
_WIDEST_TORSION_RAD = 2.0
_SAME_TIME_S = 0.12


class PlaceCheck:
    """Judges the sensors that measure a position. `spans` then holds those that others can be judged by."""

    def __init__(self, config: Config, models: Mapping[str, SensorModel], series: Mapping[str, Series]):
        self._config, self._models, self._axis = config, models, config.robot.axis
        self._locator, self._profile = Locator(config, models, series), Profile(config)
        self._length_m = config.robot.length_m
        self.verdicts: Verdicts = {}
        #: For a sensor that is twisted against another on the base: that one, and the span as configured.
        self.twisted: dict[str, tuple[str, Span]] = {}
        self.spans: dict[str, Span] = {}
        # The near end of every span: the base where it is held, or else the first whole pose.
        held = [
            boundary
            for boundary in config.all_boundaries.values()
            if boundary.arclength_m == 0 and boundary.pose_std
            if np.delete(six(boundary.pose_std), 3 + self._axis).max() < _FITS_RAD
        ]
        self._base = se3.from_xyz_quat(held[0].pose) if held else None
        self.is_clamped = bool(held) and six(held[0].pose_std or ())[3 + self._axis] < _FITS_RAD
        whole = [name for name in self._locator.names if models[name].measures_whole_pose]
        if config.world_tracker:
            self._near = config.trackers[config.world_tracker].reference_sensor
        else:
            usable = [name for name in whole if not held or config.sensors[name].arclength_m == 0]
            self._near = "" if self.is_clamped or not usable else usable[0]
        self.near_m = config.sensors[self._near].arclength_m if self._near else 0.0
        #: Whether the near end's roll is known.
        self.knows_roll = self.is_clamped or bool(self._near)

    def run(self) -> None:
        config, names = self._config, self._locator.names
        for name in names:
            if config.sensors[name].arclength_m == 0 and self._base is not None and not config.world_tracker:
                self._judge_base(name, self._base)
        if any(f and (f.cause == "base_moves" or name == self._near) for name, f in self.verdicts.items()):
            return
        for name in names:
            in_world = config.world_tracker in ("", config.sensors[name].tracker)
            if in_world and config.sensors[name].arclength_m > self.near_m + config.robot.length_m / 10:
                self._judge(name)

    def _judge_base(self, name: str, base: Array) -> None:
        track = self._locator.track(name)
        if track is None:
            return
        poses, model = se3.inverse(base) @ track.poses, self._models[name]
        noise = 6 * model.per_axis(model.sensor.noise_std)
        rotations = poses[:, :3, :3] if track.known_turns == 3 else np.eye(3)[None]
        # Turns about the base's own axes do not depend on the mount.
        turns_rad = _range(rotation_vectors(rotations @ rotations[len(rotations) // 2].T))
        turns = turns_rad > _BASE_TURN_RAD + noise[-1]
        moves = np.linalg.norm(_range(poses[:, :3, 3])) > _BASE_MOVE_LENGTHS * self._length_m + noise[0]
        if moves or np.delete(turns, self._axis).any() or (self.is_clamped and turns[self._axis]):
            how = "moving" if moves or np.delete(turns, self._axis).any() else "turning about the backbone"
            self.verdicts[name] = SetupFault("base_moves", f"It shows the base {how}.")
        if track.known_turns == 3 and _typical_rad(off := self._off_base(base, track)) > GROSS_RAD:
            other = self._locator.track(name, [name])
            if other is not None and _typical_rad(self._off_base(base, other)) < _FITS_RAD:
                self.verdicts[name] = _W_FIRST
            else:
                self.verdicts.setdefault(name, _turned_mount(_mean(off), "the base"))

    def _off_base(self, base: Array, track: SensorTrack) -> Array:
        rotations = base[:3, :3].T @ track.poses[:, :3, :3]
        return (
            rotations if self.is_clamped else turned(-swing(np.eye(3)[self._axis], rotations[:, self._axis]))
        )

    def _judge(self, name: str) -> None:
        span = self._span(name)
        if span is None:
            return
        config, wanted_m = self._config, self._span_m(name)
        if (
            not 1 / _ABSURD_LENGTH
            < np.median(np.linalg.norm(span.chord_m, axis=1)) / wanted_m
            < _ABSURD_LENGTH
        ):
            return
        off_rad, slack = _typical_rad(self._deviation(span)), self._slack(name)
        telling_m = span.length_m[
            (np.linalg.norm(span.arc_turn, axis=1) < _BENT_RAD) | (span.known_turns > 0)
        ]
        if len(telling_m) < FEWEST_SAMPLES:
            telling_m = np.array([wanted_m])
        shortest, longest = np.percentile(telling_m, (10, 90)) / wanted_m
        shortest = max(shortest, np.percentile(np.linalg.norm(span.chord_m, axis=1), 80) / wanted_m)
        too_long = not config.robot.extensible and np.median(span.length_m) > (1 + slack / 2) * wanted_m
        if (off_rad > GROSS_RAD or too_long) and (found := self._explained(name, span, too_long)):
            self.verdicts |= found
            twist_only = _mean(self._deviation(span))[self._axis, self._axis] > np.cos(GROSS_RAD)
            if twist_only and found.keys() == {name} and self._anchor(name):
                self.twisted[name] = self._anchor(name), span
        elif self._lies_along(name):
            finding = "The axis that it measures lies along the backbone, and its 'mount' puts it across."
            self.verdicts[name] = SetupFault("mount", finding)
        elif self.is_clamped and span.known_turns == 3 and _swings(span.torsion_rad) > _WIDEST_TORSION_RAD:
            finding = (
                f"It turns about the backbone by {_swings(span.torsion_rad):.1f} rad, as if the base did."
            )
            self.verdicts[name] = SetupFault("base_moves", finding)
        elif not config.robot.extensible and (shortest > 1 + slack or longest < 1 - 1.5 * slack):
            found_m = self.near_m + max(np.median(telling_m), shortest * wanted_m)
            finding = (
                f"Its readings put it about {found_m:.3g} m along the robot, not "
                f"{config.sensors[name].arclength_m:g} m."
            )
            self.verdicts[name] = SetupFault("arclength", finding)
        elif off_rad < _WITNESS_RAD:
            self.spans[name] = span
            if off_rad < _FITS_RAD and abs(np.median(span.length_m) / wanted_m - 1) < slack / 2:
                self.verdicts[name] = None

    def _lies_along(self, name: str) -> bool:
        """Whether a sensor that misses one turn, and is said to point elsewhere, follows the backbone."""
        model = self._models[name]
        if not model.reads_pose or model.measures(ORIENTATION) != 2 or self._base is None:
            return False
        track, missed = self._locator.track(name), self._locator.missed_axis(name)
        if track is None or track.known_turns:
            return False
        if abs(se3.from_xyz_quat(model.sensor.mount)[self._axis, missed]) > np.cos(GROSS_RAD):
            return False
        along = self._base[:3, :3] @ turned(Span(self._base[None], track, self._axis).arc_turn)
        cosines = (along[:, :, self._axis] * track.poses[:, :3, missed]).sum(axis=1)
        return bool(abs(np.median(cosines)) > np.cos(_FITS_RAD))

    def _explained(self, name: str, span: Span, too_long: bool) -> Verdicts:
        """The one mistake that accounts best for a span that no rod is likely to take, if any does."""
        tangent, wanted_m = np.eye(3)[self._axis], self._span_m(name)
        anchor = self._anchor(name)
        deviation, far = self._deviation(span), self._locator.track(name)
        assert far is not None
        # Each has a handicap for the freedom that it has to fit anything.
        options: list[tuple[Verdicts, Span | None, float]] = []
        for names in ([name], [anchor], [name, anchor]):
            if all(other and self._models[other].reads_pose for other in names):
                options.append((dict.fromkeys(names, _W_FIRST), self._span(name, names), -0.05))
        mount = _mean(deviation)
        if span.known_turns == 2 or not self.knows_roll:  # only the backbone's direction is known
            mount = turned(swing(tangent, self._tangent_in_sensor(span, far.poses)[None])[0]).T
        # A rod can hold an S, which looks like a tilted mount unless it would have to be longer for it.
        tilt_rad = np.arccos(np.clip(mount[self._axis, self._axis], -1, 1))
        is_certain = too_long or not _FITS_RAD < tilt_rad < 2 * GROSS_RAD
        if span.known_turns and is_certain and _typical_rad(mount[None]) > GROSS_RAD:
            poses = far.poses @ se3.from_rotation_position(mount.T, np.zeros(3))
            fixed = Span(span.near_poses, far._replace(poses=poses), self._axis)
            options.append(({name: _turned_mount(mount, "the rod that its positions imply")}, fixed, 0.0))
        leaves = swing(tangent, self._tangent_at_near(span)[None])[0]
        if too_long and np.linalg.norm(leaves) > GROSS_RAD:
            near = span.near_poses @ se3.from_rotation_position(turned(leaves), np.zeros(3))
            finding = f"The robot seems to leave its base turned by {described(turned(leaves))}."
            verdict: Verdicts = {anchor or name: SetupFault("mount" if anchor else "base_frame", finding)}
            options.append((verdict, Span(near, far, self._axis), 0.02))

        def misfit(option: Span) -> float:
            stretch = 0.0 if self._config.robot.extensible else np.abs(option.length_m / wanted_m - 1).mean()
            return _typical_rad(self._deviation(option)) + 4 * float(stretch)

        scores = [np.inf if option is None else misfit(option) + handicap for _, option, handicap in options]
        return options[int(np.argmin(scores))][0] if min(scores, default=np.inf) < 0.6 * misfit(span) else {}

    def _anchor(self, name: str) -> str:
        """The sensor that the near end is taken from, unless the held base has vouched for it."""
        return self._locator.reference_of(name) or (self._near if self._base is None else "")

    def _tangent_in_sensor(self, span: Span, far_poses: Array) -> Array:
        along = span.near_poses[:, :3, :3] @ turned(span.arc_turn)
        return apply(transposed(far_poses[:, :3, :3]), along[:, :, self._axis]).mean(axis=0)

    def _tangent_at_near(self, span: Span) -> Array:
        """That of the circular arc which ends as the far sensor says, or else the mean chord."""
        chords = span.chord_m / np.maximum(np.linalg.norm(span.chord_m, axis=1, keepdims=True), 1e-12)
        ends = span.rotations[:, :, self._axis] if span.known_turns else chords
        return (2 * (ends * chords).sum(axis=1, keepdims=True) * chords - ends).mean(axis=0)

    def _deviation(self, span: Span) -> Array:
        """From a circular arc. A twist counts only in a rod that is clamped and not twisted at rest."""
        rotations, length_m = span.arc_R_far, self._config.robot.length_m
        rest_rad = self._profile.rest_motion(np.zeros(1), np.array([length_m]))[0, 3 + self._axis]
        if self._config.mechanics and self._config.mechanics.rest_curvature_rad_m:
            rest_rad += length_m * self._config.mechanics.rest_curvature_rad_m[self._axis]
        if (self.is_clamped or self._config.world_tracker) and abs(rest_rad) < _FITS_RAD:
            return rotations
        return turned(swing(np.eye(3)[self._axis], rotations[:, :, self._axis]))

    def _span(self, name: str, w_first: Collection[str] = ()) -> Span | None:
        far = self._locator.track(name, w_first)
        if far is None:
            return None
        if not self._near:
            return None if self._base is None else Span(self._base[None], far, self._axis)
        near = self._locator.track(self._near, w_first) if self._near in self._locator.names else None
        if near is None:
            return None
        index = np.rint(np.interp(far.times_s, near.times_s, np.arange(len(near.times_s)))).astype(int)
        close = np.abs(near.times_s[index] - far.times_s) < _SAME_TIME_S
        far = far._replace(times_s=far.times_s[close], poses=far.poses[close])
        return Span(near.poses[index[close]], far, self._axis) if close.sum() >= FEWEST_SAMPLES else None

    def _span_m(self, name: str) -> float:
        return self._config.sensors[name].arclength_m - self.near_m

    def _slack(self, name: str) -> float:
        model = self._models[name]
        lever_m = 0.0 if model.measures_whole_pose else float(np.linalg.norm(model.sensor.mount[:3]))
        return _LENGTH_SLACK + (2 * model.sensor.noise_std[0] + lever_m) / self._span_m(name)


_W_FIRST = SetupFault(
    "quaternion_order", "Its orientation fits the robot only if its quaternion has w first."
)


def _turned_mount(rotation: Array, against: str) -> SetupFault:
    return SetupFault("mount", f"It is turned by {described(rotation)} from {against}.")


def _mean(rotations: Array) -> Array:
    return se3.nearest_rotation(rotations.mean(axis=0))


def _typical_rad(rotations: Array) -> float:
    return float(np.arccos(np.clip((np.median(np.trace(rotations, axis1=1, axis2=2)) - 1) / 2, -1, 1)))


def _range(values: Array) -> Array:
    """Of each column, outliers aside."""
    low, high = np.percentile(values, (15, 85), axis=0)
    return np.asarray(high - low)


def _swings(angles_rad: Array) -> float:
    """The range of angles about their circular mean."""
    turns = np.exp(1j * angles_rad)
    return float(_range(np.angle(turns * turns.mean().conjugate())))
