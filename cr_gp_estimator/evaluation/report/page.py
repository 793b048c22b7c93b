"""Fills the page's template. Every piece of text goes through `escape`, and the data through JSON."""

from __future__ import annotations

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template

from cr_gp_estimator import __version__
from cr_gp_estimator.evaluation import listings
from cr_gp_estimator.evaluation.report.series import report_data
from cr_gp_estimator.evaluation.scoring import Evaluation
from cr_gp_estimator.sensors import SensorModel, needs, sensor_model
from cr_gp_estimator.sensors.quantities import QUANTITIES

#: How every report begins, by which an earlier one is known and may be replaced.
SIGNATURE = "<!DOCTYPE html>\n<!-- cr_gp_estimator report -->\n"

# A mean NEES within a factor of 1.5 of the ideal means error bars within about a fifth of their right size.
_FAIR_FACTOR = 1.5
_UNITS_OF_NEEDS: dict[tuple[str, ...], tuple[str, float]] = {
    (needs.TENSIONS,): ("N", 1.0),
    (needs.TENDON_TRAVEL,): ("mm", 1e3),
}


def render(evaluation: Evaluation, title: str, facts: Sequence[str], warnings: Sequence[str]) -> str:
    scored = bool(evaluation.errors)
    tables = [listings.summary_rows(evaluation), listings.reference_rows(evaluation)] if scored else []
    return SIGNATURE + Template(_asset("page.html")).substitute(
        title=escape(title),
        version=escape(__version__),
        truth="scored" if scored else "unscored",
        mechanics="with-mechanics" if evaluation.contact else "without-mechanics",
        contact=escape(evaluation.contact.text() if evaluation.contact else ""),
        facts=_items(facts),
        warnings=_items(warnings),
        tiles="".join(
            f"<div><dt>{escape(name)}</dt><dd>{escape(value)}<small>{escape(note)}</small></dd></div>"
            for name, value, note in _tiles(evaluation)
        ),
        scores="".join(map(_table, tables)),
        sensor_table=_table(listings.sensor_rows(evaluation)),
        sensors="".join(_sensor_card(evaluation, *item) for item in enumerate(evaluation.sensors)),
        style=_asset("page.css"),
        script="\n".join(map(_asset, ("canvas.js", "chart.js", "scene.js", "page.js"))),
        # No "<" means that no name can close the script element.
        data=json.dumps(report_data(evaluation), separators=(",", ":"), allow_nan=False).replace(
            "<", "\\u003c"
        ),
    )


def _asset(name: str) -> str:
    return (files("cr_gp_estimator.evaluation.report") / name).read_text(encoding="utf-8")


def _items(texts: Sequence[str]) -> str:
    return "".join(f"<li>{escape(text)}</li>" for text in texts)


def _table(rows: listings.Rows) -> str:
    header = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{escape(cell)}</td>" for cell in cells)}</tr>'
        for name, *cells in rows[1:]
    )
    return f'<div class="table"><table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table></div>'


def _tiles(evaluation: Evaluation) -> list[tuple[str, str, str]]:
    summary, expected = evaluation.summary, evaluation.figures()["expected_error"]
    tiles = [
        (
            f"{group.capitalize()} error",
            f"{part.mae_mm:.2f} mm",
            "mean" if part.mae_rad is None else f"{part.mae_rad:.3f} rad; mean",
        )
        for group, part in summary.items()
        if group != "all"
    ]
    if summary:
        nees, ideal = summary["all"].nees, summary["all"].ideal_nees
        low, high = ideal / _FAIR_FACTOR, ideal * _FAIR_FACTOR
        verdict = "too cautious" if nees < low else "overconfident" if nees > high else "about right"
        tiles.append(("NEES", f"{nees:.2f}", f"ideal {ideal:.2g}: {verdict}"))
    note = f"{expected['median_rad']:.3f} rad; median"
    tiles.append(("Expected tip error", f"{expected['median_mm']:.2f} mm", note))
    if contact := evaluation.contact:
        found = contact.summary
        if found.largest_n is None:
            tiles.append(("Contact", "none", "detected"))
        else:
            tiles.append(("Largest contact", f"{found.largest_n:.3g} N", f"at {found.largest_time_s:.2f} s"))
    sensors = evaluation.sensors.values()
    gaps_s = [end_s - start_s for health in sensors for start_s, end_s in health.dropouts_s]
    tiles.append(
        ("Dropouts", str(len(gaps_s)), f"longest {max(gaps_s):.2f} s" if gaps_s else "in any sensor")
    )
    usable, recorded = (
        sum(health.usable for health in sensors),
        sum(len(health.stamps_s) for health in sensors),
    )
    return [*tiles, ("Usable samples", f"{usable:,}", f"of {recorded:,} recorded")]


def _display_unit(model: SensorModel, axis: str) -> tuple[str, float]:
    if not model.observes:
        return _UNITS_OF_NEEDS.get(model.needs, ("", 1.0))
    quantity = QUANTITIES[model.observes[model.axes.index(axis) // 3]]
    return quantity.display_unit, quantity.display_scale


def _sensor_card(evaluation: Evaluation, index: int, name: str) -> str:
    sensor, health = evaluation.config.sensors[name], evaluation.sensors[name]
    model, residuals = sensor_model(evaluation.config, name), health.figures()["residuals"]
    about = f"{sensor.type} at {sensor.arclength_m:.4g} m" if model.has_frame else sensor.type
    if health.timing.interval_ms is not None:
        low, median, high = health.timing.interval_ms
        about += f" · every {median:.1f} ms (nine in ten: {low:.1f} to {high:.1f})"
    table = ""
    if residuals is not None:
        rows = [["Residual"], ["mean"], ["RMS"]]
        for axis in residuals["mean"]:
            unit, scale = _display_unit(model, axis)
            cells = (f"{axis} {unit}", *(f"{scale * residuals[key][axis]:.3g}" for key in ("mean", "rms")))
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        table = _table(rows)
    return (
        f'<article class="card" id="sensor-{index}"><h3>{escape(name)}</h3><p>{escape(about)}</p>'
        f'<div class="residuals"></div><div class="intervals"></div>{table}</article>'
    )
