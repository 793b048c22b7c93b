"""Rows that a tracker writes when it has lost or mistaken a body, told from the readings alone."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from cr_gp_estimator.geometry.arrays import Array, transposed

_SHORTEST_HOLD = 5
# A glitch is told from the median of its neighbours, over this long and at least this many.
_NEIGHBOURS_S, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 0.2, 7, 101
# It is further from that median than this, and than a few of the steps that the marker takes around then.
_GLITCH_RAD, _GLITCH_LENGTHS, _GLITCH_STEPS = 0.5, 0.1, 3.0
_GAP_PERIODS = 3.5
_FLIP_RAD, _LONGEST_FLIP_S = 1.0, 3.0


def at_origin(positions_m: Array, length_m: float) -> np.ndarray:
    """Exact zeros among positions that are elsewhere, as many drivers give for a lost body."""
    distances_m = np.linalg.norm(positions_m, axis=1)
    zero = distances_m == 0
    elsewhere = not zero.all() and np.percentile(distances_m[~zero], 1) > 0.02 * length_m
    return zero & elsewhere


def held(positions_m: Array) -> np.ndarray:
    """Repeats of one position that end in a jump. A body that was truly still would move off smoothly."""
    steps = np.linalg.norm(np.diff(positions_m, axis=0), axis=1)
    moves = np.flatnonzero(steps)
    mask = np.zeros(len(positions_m), dtype=bool)
    for at in np.flatnonzero(np.diff(moves) > _SHORTEST_HOLD):
        last_seen, jump, following = moves[at] + 1, moves[at + 1], steps[moves[at + 1] + 1 :][:5]
        if len(following) and 0 < 3 * np.median(following) < steps[jump]:
            mask[last_seen + 1 : jump + 1] = True
    return mask


def glitches(stamps_s: Array, poses: Array, length_m: float) -> np.ndarray:
    """Poses that leap away from their neighbours and back, as when motion capture swaps two markers."""
    if len(stamps_s) < _FEWEST_NEIGHBOURS:
        return np.zeros(len(stamps_s), dtype=bool)
    period_s = np.median(np.diff(stamps_s))
    size = int(np.clip(_NEIGHBOURS_S / period_s, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)) | 1
    # For small angles, two rotation matrices differ by √2 times the angle between them.
    turns = poses[:, :3, :3].reshape(-1, 9) / np.sqrt(2)
    # The robot moves on during a gap, so across one only a flip stands out.
    mask = _leaps(turns, size, _FLIP_RAD)
    gaps = np.flatnonzero(np.diff(stamps_s) > _GAP_PERIODS * period_s) + 1
    for run in np.split(np.arange(len(stamps_s)), gaps):
        if len(run) > 2:
            mask[run] |= _leaps(turns[run], size, _GLITCH_RAD)
            mask[run] |= _leaps(poses[run, :3, 3], size, _GLITCH_LENGTHS * length_m)
    mask[~mask] = _flipped(stamps_s[~mask], poses[~mask, :3, :3])
    return mask


def angle_rad(rotations: Array) -> Array:
    return np.arccos(np.clip((np.trace(rotations, axis1=-2, axis2=-1) - 1) / 2, -1, 1))


def _leaps(values: Array, size: int, least: float) -> np.ndarray:
    size = min(size, len(values) - 1 | 1)
    medians = median_filter(values, (size, 1), mode="mirror")
    steps = np.linalg.norm(np.diff(values, axis=0, prepend=values[1:2]), axis=1)
    usual = median_filter(steps, min(3 * size, len(values) - 1 | 1), mode="mirror")
    # At a peak of the motion, or at an end, the median itself is a quarter of the window away.
    return np.linalg.norm(values - medians, axis=1) > least + max(_GLITCH_STEPS, size / 2) * usual


def _flipped(stamps_s: Array, rotations: Array) -> np.ndarray:
    """Longer stretches between a sudden turn and the turn that undoes it."""
    turns = transposed(rotations[:-1]) @ rotations[1:]
    angles_rad, mask = angle_rad(turns), np.zeros(len(stamps_s), dtype=bool)
    usual_rad = np.percentile(angles_rad, 90) if len(turns) else 0.0
    jumps = np.flatnonzero(angles_rad > _FLIP_RAD + _GLITCH_STEPS * usual_rad).tolist()
    while len(jumps) > 1:
        out = jumps.pop(0)
        undone = angle_rad(turns[out] @ turns[jumps[0]]) < angles_rad[out] / 3
        if undone and stamps_s[jumps[0]] - stamps_s[out] < _LONGEST_FLIP_S:
            mask[out + 1 : jumps.pop(0) + 1] = True
    return mask
