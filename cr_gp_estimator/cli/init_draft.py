"""From the flags of `cr-gp init`, its questions and a recording to a configuration's settings."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from cr_gp_estimator.cli import init_sensors, options
from cr_gp_estimator.configuration.schema import FORMAT_VERSION
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.discovery import Found, discover
from cr_gp_estimator.sensors import BUILT_IN

BASES = ("clamped", "turning", "free")
_MECHANICS = {
    "stiffness": "bending_stiffness_nm2",
    "torsion_stiffness": "torsion_stiffness_nm2",
    "axial_stiffness": "axial_stiffness_n",
    "mass": "mass_kg_m",
    "friction": "friction",
}
# A sensor on the base that is further than this many robot lengths from the origin is in a tracker's frame.
_AT_ORIGIN = 0.15

_Answer = TypeVar("_Answer")


def ask(question: str, parse: Callable[[str], _Answer], default: str = "") -> _Answer:
    """Until the answer can be read."""
    while True:
        try:
            return parse(input(f"{question}{f' [{default}]' if default else ''}: ").strip() or default)
        except (argparse.ArgumentTypeError, ValueError) as error:
            print(f"  {error}", file=sys.stderr)
        except EOFError:
            raise InputError("The input ended before the questions did. Nothing was written.") from None


def _one_of(choices: Sequence[str]) -> Callable[[str], str]:
    def choice(text: str) -> str:
        matching = [word for word in choices if text and word.startswith(text.lower())]
        if len(matching) != 1:
            raise ValueError(f"Answer one of: {', '.join(choices)}.")
        return matching[0]

    return choice


class Draft:
    """`settings` has dotted keys, and `notes` has a comment for some of them."""

    def __init__(self, args: argparse.Namespace, asks: bool) -> None:
        self._args, self._asks = args, asks
        self.settings: dict[str, Any] = {"format_version": FORMAT_VERSION}
        self.notes: dict[str, str] = {}
        self._types, self._places_m = dict(args.sensor), dict(args.at)
        self._models = init_sensors.readers(bool(args.gravity), bool(args.stiffness), list(dict(args.tendon)))
        self._found = self._gathered()
        self._robot()
        self._mechanics()
        self._locate()
        for item in self._found:
            (self._reference if self._is_reference(item) else self._sensor)(item)

    def _gathered(self) -> list[Found]:
        args = self._args
        found, unread = discover(args.recording, self._models) if args.recording else ([], [])
        if unread:
            options.warn(
                f"Left out, because no type of sensor can read them: {', '.join(map(repr, unread))}. "
                "Accelerometers need --gravity, and forces and tendons need --stiffness and --tendon."
            )
        if not args.recording:
            self._types = self._types or {"tip": "pose"}
            found = [Found(name, "", {}) for name in self._types]
        names = [item.name for item in found]
        for name in (
            *self._types,
            *self._places_m,
            *dict(args.mount + args.noise),
            *args.reference,
            *args.skip,
        ):
            if name not in names:
                raise InputError(f"There is no sensor or reference '{name}'. {suggest(name, names)}")
            if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
                raise InputError(f"'{name}' cannot be a sensor's name. Use letters, digits and underscores.")
        found = [item for item in found if item.name not in args.skip]
        if all(map(self._is_reference, found)):
            raise InputError(
                "No sensor was found. See what the recording holds with `cr-gp inspect`, and name one "
                "that was taken for a reference with --sensor NAME=TYPE."
            )
        self._kinds = {item.name: self._kind(item) for item in found}
        return found

    def _kind(self, item: Found) -> str:
        kind = self._types.get(item.name) or item.likeliest_type(self._models)
        if kind in BUILT_IN and kind not in self._models:
            raise InputError(
                f"A sensor of type '{kind}' needs more of the robot's description: --gravity for an "
                "accelerometer, --stiffness and --tendon for forces and tendons. Add a 'tf' sensor by hand."
            )
        if kind not in (able := item.readings or self._models):
            raise InputError(f"'{item.name}' cannot be read as '{kind}'. Choose from: {', '.join(able)}.")
        return kind

    def _is_reference(self, item: Found) -> bool:
        return item.name in self._args.reference or (item.is_reference and item.name not in self._types)

    def _robot(self) -> None:
        args = self._args
        stated_m = max([item.arclength_m or 0.0 for item in self._found] + list(self._places_m.values()))
        length_m, base, extensible = args.length, args.base, args.extensible
        if self._asks:
            length_m = ask(
                "Length of the robot in metres", options.positive, f"{stated_m:g}" * bool(stated_m)
            )
            base = base or ask("Is its base clamped, turning or free", _one_of(BASES), "clamped")
            question = "Does its length change by more than a few percent"
            extensible = extensible or ask(question, _one_of(("yes", "no")), "no") == "yes"
        elif length_m is None and not stated_m:
            raise InputError("The robot's length is needed. Give it in metres with --length.")
        elif length_m is None:
            length_m, self.notes["robot.length_m"] = stated_m, "CHECK: the furthest sensor's arclength"
        self._length_m, self._base = length_m, base or "clamped"
        self._put("robot", {"length_m": length_m, "base": self._base, "extensible": extensible})
        if args.gravity:
            self.settings["robot.gravity_m_s2"] = args.gravity

    def _mechanics(self) -> None:
        args = self._args
        given = {
            key: getattr(args, flag) for flag, key in _MECHANICS.items() if getattr(args, flag) is not None
        }
        if (given or args.tendon) and not args.stiffness:
            raise InputError("Mechanics needs the rod's bending stiffness EI. Give it with --stiffness.")
        if args.mass and not args.gravity:
            raise InputError("A mass needs gravity. Give it in the base frame, as in --gravity 0,0,-9.81.")
        self._put("mechanics", given)
        for name, numbers in args.tendon:
            end = {"end_m": numbers[2]} if numbers[2:] else {}
            self._put(f"mechanics.tendons.{name}", {"offset_m": numbers[:2], **end})

    def _locate(self) -> None:
        """Settle the frame of each pose and position, and from them the backbone's axis."""
        self._trackers: dict[str, str] = {}
        self._poses: dict[str, Array] = {}  # in the base frame
        by_frame: dict[str, dict[str, Array]] = {}
        for item in self._found:
            model, values = self._models[self._kinds[item.name]], item.readings.get(self._kinds[item.name])
            poses = None if values is None else init_sensors.poses_of(model, values)
            if poses is not None and not self._is_reference(item):
                by_frame.setdefault(item.frame_id, {})[item.name] = poses
        for frame, members in by_frame.items():
            base_T_frame = self._place_frame(frame, members)
            self._poses |= {name: base_T_frame @ poses for name, poses in members.items()}
        axis = self._args.axis
        if axis is None and self._poses:
            furthest = max(self._poses.values(), key=lambda poses: np.abs(poses[:, :3, 3]).mean())
            axis = init_sensors.backbone_axis(furthest)
            self.notes["robot.backbone_axis"] = "CHECK: the axis along which the recorded robot points"
        self.settings["robot.backbone_axis"] = axis or "z"

    def _place_frame(self, frame: str, members: dict[str, Array]) -> Array:
        """A frame becomes a tracker's if a sensor on the base can locate it, and else the base's own."""
        stated_m = {item.name: item.arclength_m for item in self._found} | self._places_m
        on_base = [
            name
            for name, poses in members.items()
            if self._models[self._kinds[name]].reads_pose
            and (stated_m[name] == 0 or (stated_m[name] is None and self._looks_like_base(name, members)))
        ]
        tracker = re.sub(r"\W", "_", frame) or "tracker"
        if on_base and frame != "base":
            seen = members[on_base[0]]
            if frame or np.linalg.norm(np.median(seen[:, :3, 3], axis=0)) > _AT_ORIGIN * self._length_m:
                block: dict[str, Any] = {"reference_sensor": on_base[0]}
                block |= {"frame_id": frame} if frame and frame != tracker else {}
                block |= {} if self._base == "clamped" else {"reference_window_s": 0.0}
                self._put(f"trackers.{tracker}", block)
                self._trackers |= dict.fromkeys(members, tracker)
                return se3.inverse(seen[len(seen) // 2])
        elif frame and self.settings.setdefault("robot.base_frame", frame) != frame:
            self._put(f"trackers.{tracker}", {"frame_id": frame, "pose": list(IDENTITY)})
            self.notes[f"trackers.{tracker}.pose"] = "CHECK: where this frame is in the base's"
            self._trackers |= dict.fromkeys(members, tracker)
        elif frame not in ("", "base"):
            self.notes["robot.base_frame"] = (
                "CHECK: the sensors' frame; if it is not the base's, add a tracker"
            )
        return np.eye(4)

    def _looks_like_base(self, name: str, members: dict[str, Array]) -> bool:
        spreads_m = {other: float(poses[:, :3, 3].std(axis=0).max()) for other, poses in members.items()}
        named_m = init_sensors.guessed_arclength_m(name, None, 2, self._length_m)
        return named_m == 0 or (named_m is None and 10 * spreads_m[name] < max(spreads_m.values()))

    def _sensor(self, item: Found) -> None:
        key, kind = f"sensors.{item.name}", self._kinds[item.name]
        model = self._models[kind]
        self._put(key, {"type": kind, **item.settings})
        if not item.origin:
            self.settings[f"{key}.topic"] = model.default_topic.format(name=item.name)
            self.notes[f"{key}.topic"] = f"CHECK: it takes {model.message_types[0]}"
        elif item.message_type not in ("", model.message_types[0]):
            self.settings[f"{key}.message_type"] = item.message_type
        if item.name in self._trackers:
            self.settings[f"{key}.tracker"] = self._trackers[item.name]
        if model.has_frame:
            self._put(key, {"arclength_m": self._arclength_m(item, key), "mount": self._mount(item.name)})
        measured, note = init_sensors.measured_settings(model, item.readings.get(kind), self._length_m)
        self._put(key, measured)
        if noise := dict(self._args.noise).get(item.name):
            self.settings[f"{key}.noise_std"] = noise
        else:
            self.notes[f"{key}.noise_std"] = note

    def _reference(self, item: Found) -> None:
        at_m = self._places_m.get(item.name, item.arclength_m)
        if not self._models[self._kinds[item.name]].locates:
            options.warn(f"'{item.name}' was left out: a reference must be a pose or a position.")
        elif at_m is None:
            options.warn(f"The reference '{item.name}' was left out. Place it with --at {item.name}=METRES.")
        else:
            name = item.name.removeprefix("reference_")
            self._put(
                f"references.{name}", {**item.settings, "arclength_m": at_m, "mount": self._mount(item.name)}
            )
            tracker = re.sub(r"\W", "_", item.frame_id)
            if tracker in self._trackers.values():
                self.settings[f"references.{name}.tracker"] = tracker

    def _arclength_m(self, item: Found, key: str) -> float:
        stated_m = self._places_m.get(item.name, item.arclength_m)
        if stated_m is not None:
            return float(stated_m)
        axis = "xyz".index(self.settings["robot.backbone_axis"])
        guess_m = init_sensors.guessed_arclength_m(
            item.name, self._poses.get(item.name), axis, self._length_m
        )
        if self._asks:
            question = f"How many metres from the base is '{item.name}'"
            return ask(question, options.within(0, self._length_m), "" if guess_m is None else f"{guess_m:g}")
        if guess_m is None:
            raise InputError(
                f"It is not known where '{item.name}' sits. Give its distance from the base with "
                f"--at {item.name}=METRES, or leave it out with --skip {item.name}."
            )
        self.notes[f"{key}.arclength_m"] = "CHECK: guessed from its name or its readings"
        return guess_m

    def _mount(self, name: str) -> list[float]:
        numbers = dict(self._args.mount).get(name, [])
        return [*numbers, *IDENTITY[len(numbers) :]]

    def _put(self, key: str, block: dict[str, Any]) -> None:
        self.settings |= {f"{key}.{name}": value for name, value in block.items()}
