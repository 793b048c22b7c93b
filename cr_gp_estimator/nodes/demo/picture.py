"""The demo's picture: the backbone with its uncertainty, the error against truth, and the push."""

from __future__ import annotations

from collections.abc import Sequence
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
from cr_gp_estimator.messages.contact import arrow_m_per_n
from cr_gp_estimator.nodes.demo.track import Push, Track

_BLUE, _ORANGE, _GREEN, _INK, _GREY = "#2978d6", "#f5a623", "#1ab359", "#1e1e1e", "#8a909a"
_PINK = "#d62666"
STYLE = {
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
LEGEND_ABOVE = {"loc": "lower right", "bbox_to_anchor": (1.0, 0.95), "ncol": 3, "columnspacing": 1.0}
_SHAPES = 4
_ELLIPSOIDS = 9
_ELLIPSOID_LENGTHS = 0.075  # Smaller ellipsoids are magnified until a shape's widest is about this.
_SIGMAS = 3.0


def draw(track: Track, config: Config, path: Path) -> None:
    with rc_context(STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(12, 5.6), dpi=110)
        _draw_shapes(figure.add_axes((-0.02, 0.0, 0.54, 1.0), projection="3d"), track, config)
        charts = figure.subplots(
            3 if track.push else 2, gridspec_kw={"left": 0.585, "right": 0.98, "top": 0.92, "bottom": 0.1}
        )
        figure.subplots_adjust(hspace=0.85 if track.push else 0.55)
        if track.push:
            draw_push(charts[0], track.time_s, track.push)
        draw_tip(charts[-2], track)
        _draw_body(charts[-1], track)
        figure.text(0.02, 0.933, "The live estimate at several moments", size=11, weight="bold")
        with atomic_path(path) as scratch:
            figure.savefig(scratch)


def _draw_shapes(axes: Any, track: Track, config: Config) -> None:
    pushed = [int(track.push.true_size_n.argmax())] if track.push and track.push.true_size_n.any() else []
    moments = _far_apart(track.position_m[:, -1], _SHAPES, pushed)
    scene = Scene(track, config, moments)
    scene.draw(axes, moments)
    axes.figure.legend(handles=scene.legend(), loc="upper left", bbox_to_anchor=(0.012, 0.92))


class Scene:
    """A 3D view of the robot that is scaled to hold some moments, given as indices into the track."""

    def __init__(self, track: Track, config: Config, moments: Sequence[int]) -> None:
        self._track, self._config, length_m = track, config, config.robot.length_m
        widest_m = _SIGMAS * np.median(track.widest_std_m[moments].max(axis=1))
        self._zoom = max(1, round(_ELLIPSOID_LENGTHS * length_m / widest_m))
        shown_m, margin_m = track.position_m[moments], 0.06 * length_m
        self._low = shown_m.min(axis=(0, 1)) - [margin_m, margin_m, 0]
        self._high = shown_m.max(axis=(0, 1)) + margin_m

    def draw(self, axes: Any, moments: Sequence[int]) -> None:
        axes.computed_zorder = False
        for moment in moments:
            self._draw_robot(axes, moment)
            if push := self._track.push:
                if push.true_size_n[moment]:
                    self._draw_arrow(axes, push.true_force_n[moment], push.true_position_m[moment], _INK, 1.2)
                if push.detected[moment]:
                    self._draw_arrow(axes, push.force_n[moment], push.position_m[moment], _PINK, 3.0)
        low, high = self._low, self._high
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
        axes.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
        axes.set_box_aspect(high - low, zoom=0.95)
        axes.view_init(elev=18, azim=-55)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_pane_color((1, 1, 1, 0))
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=8, colors=_GREY)

    def legend(self) -> list[Any]:
        larger = f", drawn {self._zoom} × larger" if self._zoom > 1 else ""
        pushes = [
            Line2D([], [], color=_PINK, linewidth=3, label="estimated push"),
            Line2D([], [], color=_INK, linewidth=1.2, label="true push"),
        ]
        return [
            Line2D([], [], color=_BLUE, linewidth=4, label="estimate"),
            Patch(color=_ORANGE, alpha=0.35, label=f"3σ of position{larger}"),
            Line2D([], [], color=_INK, linewidth=1, linestyle="--", label="truth"),
            Line2D([], [], color=_GREEN, marker="s", linestyle="", label="sensor"),
            *(pushes if self._track.push else []),
        ]

    def _draw_robot(self, axes: Any, moment: int) -> None:
        track, position_m = self._track, self._track.position_m[moment]
        places_m = [sensor.arclength_m for sensor in self._config.enabled_sensors.values()]
        sensors = [np.abs(track.arclength_m - place_m).argmin() for place_m in places_m]
        axes.plot(*position_m[:, :2].T, self._low[2], color="#d5d8de", linewidth=3, zorder=1)
        for index in np.linspace(0, len(track.arclength_m) - 1, _ELLIPSOIDS).round().astype(int):
            surface = _ellipsoid(position_m[index], self._zoom**2 * track.covariance[moment, index])
            axes.plot_surface(*surface, color=_ORANGE, alpha=0.17, linewidth=0, shade=False, zorder=2)
        axes.plot(*position_m.T, color=_BLUE, linewidth=4, solid_capstyle="round", zorder=3)
        axes.plot(*track.true_position_m[moment].T, color=_INK, linewidth=1, linestyle="--", zorder=4)
        axes.plot(*position_m[sensors].T, "s", color=_GREEN, markeredgecolor="white", markersize=6, zorder=5)

    def _draw_arrow(self, axes: Any, force_n: Array, at_m: Array, colour: str, width: float) -> None:
        arrow_m = arrow_m_per_n(self._config) * force_n
        style = {"color": colour, "linewidth": width, "zorder": 9 - width, "clip_on": False}
        axes.quiver(*at_m, *arrow_m, pivot="tip", arrow_length_ratio=0.25, **style)


def _far_apart(points: Array, count: int, first: list[int]) -> list[int]:
    """Indices of points that lie far from one another, chosen greedily."""
    chosen = [*first] or [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmax())]
    while len(chosen) < count:
        chosen.append(int(np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1).argmax()))
    return chosen


def draw_push(axes: Any, time_s: Array, push: Push) -> None:
    axes.plot(time_s, 1e3 * push.size_n, color=_PINK, linewidth=1.6, label="estimate")
    axes.plot(time_s, 1e3 * push.true_size_n, color=_INK, linewidth=1, linestyle="--", label="truth")
    axes.set(title="Contact force", xlabel="time (s)", ylabel="mN", ylim=(0, None))
    axes.margins(x=0)
    axes.grid(axis="y")
    axes.legend(**LEGEND_ABOVE)


def _ellipsoid(centre_m: Array, covariance: Array) -> Array:
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    sphere = np.stack([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)], axis=-1)
    return np.moveaxis(centre_m + _SIGMAS * sphere @ np.linalg.cholesky(covariance).T, -1, 0)


def draw_tip(axes: Any, track: Track) -> None:
    time_s = track.time_s
    _draw_error(axes, time_s, track.error_m[:, -1], track.widest_std_m[:, -1])
    if track.dropout.any():
        shade = {"color": "#e4e6ea", "zorder": 0, "transform": axes.get_xaxis_transform()}
        axes.fill_between(time_s, 0, 1, where=track.dropout, label="dropout", **shade)
    axes.set(title="Tip error over time", xlabel="time (s)")
    axes.legend(**LEGEND_ABOVE)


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
