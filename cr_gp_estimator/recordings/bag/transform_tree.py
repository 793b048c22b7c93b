"""The pose of one TF frame in another over a whole recording."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_MAX_GAP_NS = 10**9


@dataclass
class _Link:
    """A frame's poses in its parent."""

    parent: str
    static: bool
    stamps_ns: array = field(default_factory=lambda: array("q"))
    poses: array = field(default_factory=lambda: array("d"))

    def history(self) -> tuple[np.ndarray, Array]:
        """Rising stamps and 4x4 poses. Like tf2, it ignores NaN and null quaternions."""
        poses = np.array(self.poses).reshape(-1, 7)
        valid = np.isfinite(poses).all(axis=1) & poses[:, 3:].any(axis=1)
        stamps_ns, first = np.unique(np.array(self.stamps_ns, dtype=np.int64)[valid], return_index=True)
        return stamps_ns, se3.from_xyz_quat(poses[valid][first])


class TransformTree:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, transform: Any, stamp_ns: int, static: bool) -> None:
        """Take in a TransformStamped. A frame keeps its latest parent, and a static one its latest pose."""
        parent, child = transform.header.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/")
        link = self._links.get(child)
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static)
        position, rotation = transform.transform.translation, transform.transform.rotation
        link.stamps_ns.append(stamp_ns)
        link.poses.extend(
            (position.x, position.y, position.z, rotation.x, rotation.y, rotation.z, rotation.w)
        )

    def lookup(self, parent: str, child: str) -> tuple[np.ndarray, Array]:
        """Stamps and `parent_T_child`, whenever the moving link nearest the child was published.

        Other moving links are interpolated to those stamps, but not across gaps or past their ends.
        """
        from_child, from_parent = self._ancestry(child), self._ancestry(parent)
        common = next((frame for frame in from_child if frame in from_parent), None)
        if common is None:
            frames = sorted({*self._links, *(link.parent for link in self._links.values())})
            raise InputError(
                f"TF does not connect '{child}' to '{parent}'. "
                f"Its frames are: {', '.join(frames) or 'none'}. "
                "Correct 'frame_id' and 'child_frame_id', and record /tf_static as well as /tf."
            )
        branches = [
            [self._links[f] for f in frames[: frames.index(common)]] for frames in (from_child, from_parent)
        ]
        moving = [link for branch in branches for link in branch if not link.static]
        if not moving:
            raise InputError(
                f"'{child}' is fixed in '{parent}' by /tf_static, so it measures nothing. Record /tf."
            )
        stamps_ns = moving[0].history()[0]
        common_T_child, common_T_parent = (_compose(branch, stamps_ns) for branch in branches)
        poses = se3.inverse(common_T_parent) @ common_T_child
        known = np.isfinite(poses).all(axis=(1, 2))
        return stamps_ns[known], poses[known]

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames


def _compose(branch: list[_Link], stamps_ns: np.ndarray) -> Array:
    poses = np.tile(np.eye(4), (len(stamps_ns), 1, 1))
    for link in branch:
        poses = _poses_at(link, stamps_ns) @ poses
    return poses


def _poses_at(link: _Link, stamps_ns: np.ndarray) -> Array:
    """NaN where the link is unknown."""
    known_ns, known = link.history()
    if not len(known):
        return np.full((4, 4), np.nan)
    if link.static:
        return known[0]
    before = np.maximum(np.searchsorted(known_ns, stamps_ns, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(known_ns, stamps_ns), len(known) - 1)
    gap_ns = known_ns[after] - known_ns[before]
    fraction = (stamps_ns - known_ns[before]) / np.maximum(gap_ns, 1)
    covered = (stamps_ns >= known_ns[0]) & (stamps_ns <= known_ns[-1]) & (gap_ns <= _MAX_GAP_NS)
    step = se3.log(se3.inverse(known[before]) @ known[after]) * fraction[:, None]
    return np.where(covered[:, None, None], known[before] @ se3.exp(step), np.nan)
