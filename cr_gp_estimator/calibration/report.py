"""A calibration in words: what changed, what was left alone, and how it did on held-out data."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.calibration.noise import shrinkage
from cr_gp_estimator.calibration.procedure import Calibration, changed
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors import sensor_models

_FIGURES = {
    "tip_mm": ("tip error (mm)", 2),
    "tip_rad": ("tip error (rad)", 4),
    "body_mm": ("body error (mm)", 2),
    "body_rad": ("body error (rad)", 4),
    "nees": ("NEES", 1),
    "log_likelihood": ("log-likelihood per reading", 2),
    "dropout_mm": ("error in dropouts (mm)", 2),
    "dropout_rad": ("error in dropouts (rad)", 4),
}
_PROFILE = "prior.profile."
# An error is worth a warning if it grows by this factor, and by this many robot lengths or radians.
_WORSE, _WORSE_LENGTHS, _WORSE_RAD = 1.25, 0.005, 0.02
_MUCH_SMALLER = 2.0


def text(original: Config, calibration: Calibration) -> str:
    changes = changed(original, calibration.config)
    rows = [(key, _change(key, *values)) for key, values in changes.items() if not key.startswith(_PROFILE)]
    if len(rows) < len(changes):
        knots = len(calibration.config.prior.profile)
        rows.append(("prior.profile", f"rest shape and compliance at {knots} knots"))
    rejected = [(stage, "") for stage in calibration.rejected]
    sections = [
        _section("Changed:", rows) or "Nothing was changed.",
        _section("Left alone, because the recording does not show them:", _unexcited(calibration)),
        _section("Left alone, because fitting them did not improve the held-out data:", rejected),
        figures(calibration),
    ]
    return "\n\n".join(section for section in sections if section)


def figures(calibration: Calibration) -> str:
    source = "sensors and references" if calibration.with_reference else "the sensors alone"
    fitted_s, held_out_s = calibration.fitted_s, calibration.held_out_s
    lines = [
        f"Fitted to {fitted_s:.1f} s of {source}. On another {held_out_s:.1f} s, held out:",
        f"  {'':28}{'before':>10}{'after':>10}",
    ]
    for key in _FIGURES:
        label, decimals = _FIGURES[key]
        if key in calibration.before and key in calibration.after:
            label += f" (ideally {calibration.after['ideal_nees']:.2g})" if key == "nees" else ""
            lines.append(
                f"  {label:28}{calibration.before[key]:10.{decimals}f}{calibration.after[key]:10.{decimals}f}"
            )
    return "\n".join(lines)


def warnings(original: Config, calibration: Calibration) -> list[str]:
    found, before, after = [], calibration.before, calibration.after
    if not calibration.moved:
        found.append(
            "The robot hardly moves in this recording, so only the gyros' biases and the sensors' noise "
            "could be fitted. For the rest, record it while it bends in every direction."
        )
    narrowed = [
        name
        for name, model in sensor_models(original).items()
        if model.locates and shrinkage(original, calibration.config, name) > _MUCH_SMALLER
    ]
    if narrowed and not calibration.with_reference:
        found.append(
            f"The noise found for {', '.join(narrowed)} is only the jitter from one sample to the next. A "
            "tracker's slow errors do not show without references, so the covariance may now be too small. "
            "To keep your own values, add --keep '*_std'."
        )
    margins = {"mm": 1e3 * _WORSE_LENGTHS * original.robot.length_m, "rad": _WORSE_RAD}
    worse = [
        _FIGURES[key][0]
        for key in before.keys() & after.keys()
        if (margin := margins.get(key.rpartition("_")[2])) and calibration.moved
        if after[key] > max(_WORSE * before[key], before[key] + margin)
    ]
    if worse:
        found.append(
            f"On the held-out data these got worse, though the rest improved: {', '.join(sorted(worse))}. "
            "Record more varied motion, add --keep '*_std', or stay with the original configuration."
        )
    return found


def _unexcited(calibration: Calibration) -> list[tuple[str, str]]:
    rows: dict[str, str] = {}
    for key, parts in calibration.unexcited.items():
        if parts:
            # The knots are judged together.
            rows[f"{_PROFILE}*.{key.rpartition('.')[2]}" if key.startswith(_PROFILE) else key] = ", ".join(
                parts
            )
    return list(rows.items())


def _section(title: str, rows: list[tuple[str, str]]) -> str:
    width = max((len(key) for key, _ in rows), default=0)
    return "\n".join([title, *(f"  {key:{width}}  {about}".rstrip() for key, about in rows)]) if rows else ""


def _change(key: str, old: Any, new: Any) -> str:
    if key.endswith((".mount", ".pose")):
        old_pose, new_pose = se3.from_xyz_quat(old), se3.from_xyz_quat(new)
        distance_mm = 1e3 * np.linalg.norm((new_pose - old_pose)[:3, 3])
        angle_rad = np.linalg.norm(se3.log(se3.inverse(old_pose) @ new_pose)[3:])
        return f"moved {distance_mm:.1f} mm, turned {angle_rad:.3f} rad"
    return f"{_numbers(old)} -> {_numbers(new)}"


def _numbers(value: Any) -> str:
    numbers = [f"{number:.3g}" for number in np.atleast_1d(0.0 if value is None else value)]
    return numbers[0] if len(numbers) == 1 else f"[{', '.join(numbers)}]"
