"""Where results may be written: whole or not at all, and never over a user's data unasked."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import atomic_path


def check_output(path: str | Path, force: bool = False, signature: str = "") -> None:
    """Refuse a file's path that holds data. A file that starts with `signature` is an earlier result."""
    path = Path(path)
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(
            f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}. Name a file to write."
        )
    try:
        with path.open("rb") as stream:
            start = stream.read(len(signature) or 1)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    if not force and start not in (b"", signature.encode()):
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


def check_output_folder(path: str | Path, force: bool, suffixes: tuple[str, ...]) -> None:
    """Refuse a folder's path that holds data. Even `force` replaces only files that end in `suffixes`."""
    path = Path(path)
    if not path.exists():
        return
    if not path.is_dir() or path.resolve() == Path.cwd():
        raise InputError(f"{path} exists and cannot be replaced by a new folder. Choose another name.")
    entries = list(path.iterdir())
    if others := [entry.name for entry in entries if not (entry.is_file() and entry.name.endswith(suffixes))]:
        raise InputError(f"{path} exists and holds other data ({others[0]}). Name a new folder.")
    if entries and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")


@contextmanager
def new_file(path: str | Path, force: bool = False, signature: str = "") -> Iterator[Path]:
    """Yield a scratch path that becomes `path` on success."""
    check_output(path, force, signature)
    with atomic_path(Path(path).resolve()) as scratch:
        yield scratch


@contextmanager
def new_folder(path: str | Path, force: bool, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """Yield a scratch path, not yet created, that becomes `path` on success."""
    check_output_folder(path, force, suffixes)
    target = Path(path).resolve()
    with atomic_path(target) as scratch:
        yield scratch
        check_output_folder(path, force, suffixes)
        if target.exists():  # A rename cannot replace a folder; this one is removed with the scratch folder.
            target.rename(scratch.with_name(f"{scratch.name}.old"))
