"""The demo's picture: the backbone with its uncertainty, and the error against truth."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.files import atomic_path
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.nodes.demo.track import Track

_BLUE, _ORANGE, _GREEN, _INK, _GREY = "#2978d6", "#f5a623", "#1ab359", "#1e1e1e", "#8a909a"
_STYLE = {
    "font.size": 10,
    "axes.edgecolor": _GREY,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "grid.color": "#e4e6ea",
    "legend.frameon": False,
}
_SHAPES = 4
_ELLIPSOIDS = 9
_ELLIPSOID_LENGTHS = 0.075  # Smaller ellipsoids are magnified until a shape's widest is about this.
_SIGMAS = 3.0


def draw(track: Track, config: Config, path: Path) -> None:
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(12, 5.6), dpi=110)
        _draw_shapes(figure.add_axes((-0.02, 0.0, 0.54, 1.0), projection="3d"), track, config)
        _draw_tip(figure.add_axes((0.585, 0.59, 0.395, 0.33)), track)
        _draw_body(figure.add_axes((0.585, 0.1, 0.395, 0.31)), track)
        figure.text(0.02, 0.933, "The live estimate at several moments", size=11, weight="bold")
        with atomic_path(path) as scratch:
            figure.savefig(scratch)


def _draw_shapes(axes: Any, track: Track, config: Config) -> None:
    axes.computed_zorder = False
    moments = _far_apart(track.position_m[:, -1], _SHAPES)
    widest_m = _SIGMAS * np.median(track.widest_std_m[moments].max(axis=1))
    zoom = max(1, round(_ELLIPSOID_LENGTHS * config.robot.length_m / widest_m))
    shown_m = track.position_m[moments]
    low, high = shown_m.min(axis=(0, 1)), shown_m.max(axis=(0, 1))
    margin_m = 0.06 * config.robot.length_m
    low, high = low - [margin_m, margin_m, 0], high + margin_m
    centres = np.linspace(0, len(track.arclength_m) - 1, _ELLIPSOIDS).round().astype(int)
    sensors = [np.abs(track.arclength_m - s.arclength_m).argmin() for s in config.enabled_sensors.values()]
    for moment in moments:
        position_m = track.position_m[moment]
        axes.plot(*position_m[:, :2].T, low[2], color="#d5d8de", linewidth=3, zorder=1)
        for index in centres:
            surface = _ellipsoid(position_m[index], zoom**2 * track.covariance[moment, index])
            axes.plot_surface(*surface, color=_ORANGE, alpha=0.17, linewidth=0, shade=False, zorder=2)
        axes.plot(*position_m.T, color=_BLUE, linewidth=4, solid_capstyle="round", zorder=3)
        axes.plot(*track.true_position_m[moment].T, color=_INK, linewidth=1, linestyle="--", zorder=4)
        axes.plot(*position_m[sensors].T, "s", color=_GREEN, markeredgecolor="white", markersize=6, zorder=5)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect(high - low, zoom=0.95)
    axes.view_init(elev=18, azim=-55)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color((1, 1, 1, 0))
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8, colors=_GREY)
    handles = [
        Line2D([], [], color=_BLUE, linewidth=4, label="estimate"),
        Patch(
            color=_ORANGE,
            alpha=0.35,
            label="3σ of position" + (f", drawn {zoom} × larger" if zoom > 1 else ""),
        ),
        Line2D([], [], color=_INK, linewidth=1, linestyle="--", label="truth"),
        Line2D([], [], color=_GREEN, marker="s", linestyle="", label="sensor"),
    ]
    axes.figure.legend(handles=handles, loc="upper left", bbox_to_anchor=(0.012, 0.92))


def _far_apart(points: Array, count: int) -> list[int]:
    """Indices of points that lie far from one another, chosen greedily."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    while len(chosen) < count:
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return chosen


def _ellipsoid(centre_m: Array, covariance: Array) -> Array:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    sphere = np.stack([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)], axis=-1)
    return np.moveaxis(centre_m + _SIGMAS * sphere @ np.linalg.cholesky(covariance).T, -1, 0)


def _draw_tip(axes: Any, track: Track) -> None:
    time_s = (track.stamp_ns - track.stamp_ns[0]) / 1e9
    _draw_error(axes, time_s, track.error_m[:, -1], track.widest_std_m[:, -1])
    if track.dropout.any():
        shade = {"color": "#e4e6ea", "zorder": 0, "transform": axes.get_xaxis_transform()}
        axes.fill_between(time_s, 0, 1, where=track.dropout, label="dropout", **shade)
    axes.set(title="Tip error over time", xlabel="time (s)")
    axes.legend(loc="lower right", bbox_to_anchor=(1.0, 0.97), ncol=3, columnspacing=1.0, handlelength=1.4)


def _draw_body(axes: Any, track: Track) -> None:
    _draw_error(axes, track.arclength_m, track.error_m.mean(axis=0), track.widest_std_m.mean(axis=0))
    axes.set(title="Mean error along the backbone", xlabel="arclength (m)")


def _draw_error(axes: Any, along: Array, error_m: Array, std_m: Array) -> None:
    axes.fill_between(along, 1e3 * _SIGMAS * std_m, color=_ORANGE, alpha=0.3, linewidth=0, label="3σ")
    axes.plot(along, 1e3 * error_m, color=_BLUE, linewidth=1.4, label="error")
    axes.set(ylabel="mm", ylim=(0, None))
    axes.margins(x=0)
    axes.grid(axis="y")
    axes.set_axisbelow(True)
