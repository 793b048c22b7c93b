"""Table I beside the printed values, and a second look at the cells that are far from them."""

from __future__ import annotations

import numpy as np

from tools.paper.page import markdown
from tools.paper.printed import COLUMNS, TABLE
from tools.paper.trials import Runs

TIP_TOLERANCE = 0.05
FAR = 0.15
_WITH_TERM = {"prior.interpolation_noise": True}


def deviations(runs: Runs, key: tuple[str, str], settings: dict[str, bool] | None = None) -> np.ndarray:
    return np.array(runs.get(*key, settings).table_row) / TABLE[key] - 1


def worst_tip_deviation(runs: Runs) -> float:
    """Of the tip position MAE, over the rows that have pose sensors."""
    return max(abs(deviations(runs, key)[0]) for key in TABLE if key[1] != "gyro only")


def table_one(runs: Runs) -> str:
    rows = []
    for key, printed in TABLE.items():
        cells = [
            f"**{ours:.3f}** ({theirs:.3f})" if abs(off) > FAR else f"{ours:.3f} ({theirs:.3f})"
            for ours, theirs, off in zip(
                runs.get(*key).table_row, printed, deviations(runs, key), strict=True
            )
        ]
        rows.append([*key, *cells])
    worst = f"{100 * worst_tip_deviation(runs):.1f} %"
    verdict = f"In the fused and pose-only rows, the tip's position MAE is within {worst} of the paper's."
    return f"{markdown(['Trial', 'Sensors', *COLUMNS], rows, labels=2)}\n\n{verdict}"


def with_interpolation_noise(runs: Runs) -> str:
    def worst(off: np.ndarray) -> list[str]:
        column = int(np.abs(off).argmax())
        return [str((np.abs(off) > FAR).sum()), f"{100 * off[column]:+.0f} % ({COLUMNS[column]})"]

    rows = [
        [*key, *worst(deviations(runs, key)), *worst(deviations(runs, key, _WITH_TERM))]
        for key in TABLE
        if key[1] != "pose only"
    ]
    header = ["Trial", "Sensors", "Off: bold cells", "Off: worst cell", "On: bold cells", "On: worst cell"]
    return markdown(header, rows, labels=2)
