"""The pose of one TF frame in another, over a whole recording or the last seconds of a live system."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.tf_message import Transform

#: A moving link is not interpolated across a longer silence.
MAX_GAP_NS = 10**9


@dataclass
class _Link:
    """A frame's poses in its parent, in order of stamp."""

    parent: str
    static: bool
    stamps_ns: array = field(default_factory=lambda: array("q"))
    poses: array = field(default_factory=lambda: array("d"))

    def insert(self, stamp_ns: int, xyz_quat: tuple[float, ...]) -> bool:
        index = bisect_left(self.stamps_ns, stamp_ns)
        if index < len(self.stamps_ns) and self.stamps_ns[index] == stamp_ns:
            return False
        self.stamps_ns.insert(index, stamp_ns)
        self.poses[7 * index : 7 * index] = array("d", xyz_quat)
        return True

    def forget_before(self, stamp_ns: float) -> None:
        count = bisect_left(self.stamps_ns, stamp_ns)
        del self.stamps_ns[:count], self.poses[: 7 * count]

    def at(self, stamps_ns: np.ndarray) -> Array:
        """NaN where the link is unknown."""
        if not self.stamps_ns:
            return np.full((4, 4), np.nan)
        if self.static:
            return se3.from_xyz_quat(self.poses.tolist())
        known_ns, known = np.frombuffer(self.stamps_ns, np.int64), np.frombuffer(self.poses).reshape(-1, 7)
        before = np.maximum(known_ns.searchsorted(stamps_ns, side="right") - 1, 0)
        after = np.minimum(known_ns.searchsorted(stamps_ns), len(known) - 1)
        gap_ns, poses = known_ns[after] - known_ns[before], se3.from_xyz_quat(known[before])
        if gap_ns.any():
            fraction = (stamps_ns - known_ns[before]) / np.maximum(gap_ns, 1)
            step = se3.log(se3.inverse(poses) @ se3.from_xyz_quat(known[after]))
            poses = poses @ se3.exp(step * fraction[:, None])
        covered = (stamps_ns >= known_ns[0]) & (stamps_ns <= known_ns[-1]) & (gap_ns <= MAX_GAP_NS)
        return np.where(covered[:, None, None], poses, np.nan)


class TransformTree:
    """A frame keeps its latest parent, and a static one its latest pose."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, transform: Transform, static: bool) -> bool:
        """Returns whether the pose was new. Like tf2, this ignores NaN and null quaternions."""
        stamp_ns, parent, child, xyz_quat = transform
        if not (math.isfinite(sum(xyz_quat)) and any(xyz_quat[3:]) and parent and child and parent != child):
            return False
        self.link(parent, child, static)
        return self._links[child].insert(stamp_ns, xyz_quat)

    def link(self, parent: str, child: str, static: bool = False) -> None:
        """Note a frame's parent, without a pose."""
        link = self._links.get(child)
        if link is None or static or link.static or link.parent != parent:
            self._links[child] = _Link(parent, static)

    def forget_before(self, stamp_ns: float) -> None:
        """Drop the older poses of moving links. The links themselves stay."""
        for link in self._links.values():
            if not link.static:
                link.forget_before(stamp_ns)

    def parent_of(self, frame: str) -> str | None:
        return self._links[frame].parent if frame in self._links else None

    def connects(self, parent: str, child: str) -> bool:
        return not set(self._ancestry(child)).isdisjoint(self._ancestry(parent))

    def moving_frames(self, parent: str, child: str) -> list[str]:
        """The frames that move in their parents on the way between two frames, nearest `child` first."""
        branches = self._branches(parent, child)
        return [frame for branch in branches for frame in branch if not self._links[frame].static]

    def poses(self, parent: str, child: str, stamps_ns: np.ndarray) -> Array:
        """`parent_T_child` at some stamps. It is NaN in a link's gaps and past its ends."""
        ends = []
        for branch in self._branches(parent, child):
            ends.append(np.tile(np.eye(4), (len(stamps_ns), 1, 1)))
            for frame in branch:
                ends[-1] = self._links[frame].at(stamps_ns) @ ends[-1]
        common_T_child, common_T_parent = ends
        return se3.inverse(common_T_parent) @ common_T_child

    def lookup(self, parent: str, child: str) -> tuple[np.ndarray, Array]:
        """Stamps and `parent_T_child`, whenever the moving link nearest the child was published."""
        if not (moving := self.moving_frames(parent, child)):
            raise InputError(
                f"'{child}' is fixed in '{parent}' by /tf_static, so it measures nothing. Record /tf."
            )
        stamps_ns = np.array(self._links[moving[0]].stamps_ns, dtype=np.int64)
        poses = self.poses(parent, child, stamps_ns)
        known = np.isfinite(poses).all(axis=(1, 2))
        return stamps_ns[known], poses[known]

    def _branches(self, parent: str, child: str) -> list[list[str]]:
        """The frames from the child, and from the parent, up to their nearest common ancestor."""
        from_child, from_parent = self._ancestry(child), self._ancestry(parent)
        common = next((frame for frame in from_child if frame in from_parent), None)
        if common is None:
            frames = sorted({*self._links, *(link.parent for link in self._links.values())})
            raise InputError(
                f"TF does not connect '{child}' to '{parent}'. "
                f"Its frames are: {', '.join(frames) or 'none'}. "
                "Correct the frames' names, and record /tf_static as well as /tf."
            )
        return [frames[: frames.index(common)] for frames in (from_child, from_parent)]

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames
