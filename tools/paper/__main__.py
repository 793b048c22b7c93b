"""Regenerate the tables and the plot of docs/paper.md. Exits with 1 if a tip error is not the paper's."""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read when numpy is first imported

import argparse
import sys
from pathlib import Path

from cr_gp_estimator.errors import InputError
from tools.paper import baseline, scaling, table
from tools.paper.page import DOCS, replace_block
from tools.paper.trials import TRIALS, Runs
from tools.trials import DATA

PARTS = {
    "table": table.table_one,
    "interpolation-noise": table.with_interpolation_noise,
    "baseline": baseline.against_quasi_static,
    "nodes": scaling.fewer_nodes,
    "cost": scaling.cost_in_time,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.paper", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="some of the parts; repeatable")
    parser.add_argument(
        "--data",
        type=Path,
        default=DATA,
        help="the folder of the authors' recordings (default: $CR_GP_DATA)",
    )
    args = parser.parse_args()
    for trial in TRIALS.values():
        if not (args.data / trial.folder).is_dir():
            parser.error(
                f"{args.data} has no '{trial.folder}'. Give --data; docs/paper.md says what it holds."
            )
    runs, names = Runs(args.data), args.only or list(PARTS)
    try:
        for name in names:
            block = PARTS[name](runs)
            replace_block(DOCS / "paper.md", name, block)
            print(f"\n{block}\n", flush=True)
    except InputError as error:
        parser.error(str(error))
    return int("table" in names and table.worst_tip_deviation(runs) > table.TIP_TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
