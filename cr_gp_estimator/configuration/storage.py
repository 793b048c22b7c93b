"""Reading and writing the ROS parameter file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

import yaml

from cr_gp_estimator.configuration.parameters import from_parameters, overridden
from cr_gp_estimator.configuration.schema import Config
from cr_gp_estimator.configuration.sections import own_settings, parameters_for
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.files import atomic_path, read_text, shipped_folder

MAX_FILE_BYTES = 1_000_000


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which PyYAML silently keeps the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _integer(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int | str:
    # YAML 1.1 reads 010 as eight and 1:30 as ninety. Left as text, the first is ten and the second an error.
    return node.value if re.match(r"[-+]?0\d|.*:", node.value) else loader.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _integer)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def find_config(path_or_name: str | Path) -> Path:
    """The file at a path, or else the shipped configuration of that name (`tdcr` or `tdcr.yaml`)."""
    path = Path(split_node(path_or_name)[0]).expanduser()
    if path.is_file() or len(path.parts) != 1:
        return path
    shipped = {file.stem: file for file in shipped_folder().glob("*.yaml")}
    name = path.name.removesuffix(".yaml")
    if name not in shipped:
        raise InputError(f"'{path}' is neither a file nor a shipped configuration. {suggest(name, shipped)}")
    return shipped[name]


def split_node(path_or_name: str | Path) -> tuple[str, str]:
    """The two parts of `FILE@/NODE`."""
    match = re.fullmatch(r"(.+)@((/\w+)+)", str(path_or_name))
    return (match[1], match[2]) if match and not Path(path_or_name).is_file() else (str(path_or_name), "")


def load_config(
    path_or_name: str | Path, overrides: Mapping[str, Any] | None = None, node: str = "/estimator"
) -> Config:
    """Read and check a parameter file, or a shipped one by name. `overrides` has dotted keys.

    Where the file has sections for several nodes, `node` is the full name of the one to read it for.
    A path of the form `FILE@/left/estimator` says the same.
    """
    path = find_config(path_or_name)
    settings = own_settings(read_parameters(path_or_name, node))
    if (urdf := settings.get("robot.urdf")) and isinstance(urdf, str):
        settings["robot.urdf"] = str(path.absolute().parent / Path(urdf).expanduser())
    try:
        return from_parameters(overridden(settings, overrides or {}))
    except InputError as error:
        blamed = path if _mistake(settings) == str(error) else f"in the settings that override {path}"
        raise InputError(f"{blamed}: {error}") from None


def read_parameters(path_or_name: str | Path, node: str) -> dict[str, Any]:
    """All that a file has for a node, ours or not."""
    path, node = find_config(path_or_name), split_node(path_or_name)[1] or node
    text = read_text(path, MAX_FILE_BYTES)
    try:
        return parameters_for(parse_yaml(text), node)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _mistake(settings: Mapping[str, Any]) -> str:
    try:
        from_parameters(settings)
    except InputError as error:
        return str(error)
    return ""


def parse_yaml(text: str) -> Any:
    """YAML as the loader reads it, so that `1e-6` is a number."""
    try:
        # A no-break space comes with text pasted from a web page, and would become part of a key.
        return yaml.load(text.replace("\u00a0", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}{error.problem}. Correct the YAML there, indenting with spaces.") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(
            f"this is not readable YAML ({str(error).splitlines()[0]}). Check the file."
        ) from None


def save_config(config: Config, path: str | Path, comment: str = "") -> None:
    """Write a commented parameter file that rcl accepts too. Inside named blocks, defaults are left out."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", "  ros__parameters:", *_lines(config, "    ", keep_defaults=True)]
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _lines(block: Any, indent: str, keep_defaults: bool) -> Iterator[str]:
    if is_dataclass(block):
        entries = [(f.name, getattr(block, f.name), f.default, f.metadata["doc"]) for f in fields(block)]
    else:
        entries = [(name, value, MISSING, "") for name, value in block.items()]
    for name, value, default, doc in entries:
        if value is None or (value == default and not keep_defaults):
            continue
        if is_dataclass(value) or isinstance(value, Mapping):
            named = not is_dataclass(block)
            inner = list(_lines(value, indent + "  ", keep_defaults and not named))
            if named and not inner:  # rcl has no empty block, and the name must survive
                inner = list(_lines(value, indent + "  ", keep_defaults=True))
            body = [f"{indent}{_yaml(name)}:", *inner] if inner else []
        else:
            body = [f"{indent}{_yaml(name)}: {_yaml(value)}"]
        if body and doc:
            yield f"{indent}# {doc}"
        yield from body


def _yaml(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w/]+", value) and parse_yaml(value) == value
    if isinstance(value, str):
        # rcl reads an unquoted y or n as a boolean.
        return value if plain else yaml.safe_dump(value, default_style='"', width=10**6).strip()
    if isinstance(value, (tuple, list)):
        return f"[{', '.join(map(_yaml, value))}]"
    return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
