"""Writes docs/parameters.md from the schema: `python -m tools.parameters`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import MISSING, Field, fields, is_dataclass
from typing import Any, get_args

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.building import field_types
from cr_gp_estimator.configuration.setting import IDENTITY
from tools.trials import ROOT

PAGE = ROOT / "docs" / "parameters.md"
_HEAD = """# Parameters

Every key of the [parameter file](configuration.md). `python -m tools.parameters` writes this page from the
schema, so change the schema and not the page.
"""


def page() -> str:
    return "\n".join([_HEAD, *_sections(Config, "", "")])


def _sections(kind: type, key: str, about: str) -> Iterator[str]:
    rows, blocks = [], []
    for field in fields(kind):
        hint, doc = field_types(kind)[field.name], field.metadata["doc"]
        inner = next((option for option in (hint, *get_args(hint)) if is_dataclass(option)), None)
        if inner is None:
            rows.append(f"| `{field.name}` | {_default(field)} | {doc} |\n")
        else:
            blocks.append((inner, f"{key}.{field.name}{'' if inner is hint else '.NAME'}".lstrip("."), doc))
    heading = f"{'###' if '.' in key.removesuffix('.NAME') else '##'} {key}\n\n{about}\n\n" if key else ""
    yield f"{heading}| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    for block in blocks:
        yield from _sections(*block)


def _default(field: Field[Any]) -> str:
    if field.default is MISSING:
        return "required" if field.default_factory is MISSING else ""
    if field.default == IDENTITY:
        return "identity"
    if field.default in (None, "", ()):
        return ""
    value = list(field.default) if isinstance(field.default, tuple) else field.default
    return f"`{str(value).lower() if isinstance(value, bool) else value}`"


if __name__ == "__main__":
    PAGE.write_text(page())
