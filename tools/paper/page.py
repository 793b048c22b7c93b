"""Markdown tables, and their places in docs/paper.md between `<!-- name -->` and `<!-- /name -->`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import atomic_path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are aligned to the left, and the numbers to the right."""
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def replace_block(page: Path, name: str, block: str) -> None:
    before, opening, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->")
    _, closing, after = rest.partition(f"<!-- /{name} -->")
    if not closing:
        raise InputError(f"{page} has no place for '{name}'. Put its two comments back.")
    with atomic_path(page) as scratch:
        scratch.write_text(f"{before}{opening}\n{block}\n{closing}{after}", encoding="utf-8")
