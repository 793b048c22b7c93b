"""The manual against the product."""

import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.building import field_types

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def settings(kind):
    for field in fields(kind):
        hint = field_types(kind)[field.name]
        blocks = [option for option in (hint, *get_args(hint)) if is_dataclass(option)]
        yield from settings(blocks[0]) if blocks else [field]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_setting_is_documented_as_the_schema_describes_it():
    text = (ROOT / "docs" / "configuration.md").read_text()
    rows = dict.fromkeys(re.findall(r"^\| `(\w+)` \|[^|]*\| (.*) \|$", text, re.MULTILINE))
    assert set(rows) == {(field.name, field.metadata["doc"]) for field in settings(Config)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_python_example_runs():
    code, names = (
        re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)[1],
        {},
    )
    exec(code, names)
    np.testing.assert_allclose(names["backbone"].position_m[1], [0, -0.214, 0.392], atol=1e-3)
