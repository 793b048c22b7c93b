"""Reading text as people save it, writing without half-finished files, and finding shipped files."""

from __future__ import annotations

import codecs
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cr_gp_estimator.errors import InputError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: str | Path, max_bytes: int | None = None) -> str:
    """A text file's content with `\\n` line ends, whichever Unicode encoding it was saved in."""
    path = Path(path)
    try:
        if max_bytes is not None and path.stat().st_size > max_bytes:
            raise InputError(
                f"{path} is larger than the limit of {max_bytes:,} bytes. Check that it is the right file."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the path and its permissions."
        ) from None
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # A legacy code page. Numbers and keys are ASCII, so only a comment or a title can be misread.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the right file, and save it as UTF-8.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = raw[:512]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in others:
            return encoding
    return "utf-8"


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield an unused path of the same name to write a file or folder to; it becomes `path` on success."""
    path = Path(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{path.name[:40]}.", dir=path.parent))
        try:
            yield scratch / path.name
            (scratch / path.name).replace(path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another path.") from None


def shipped_folder() -> Path:
    """The package's `config/` folder, in a checkout or under an install prefix."""
    package = Path(__file__).resolve().parent
    candidates = [package.parent / "config"] if (package.parent / "package.xml").is_file() else []
    candidates += [prefix / "share" / "cr_gp_estimator" / "config" for prefix in package.parents]
    for folder in candidates:
        if folder.is_dir():
            return folder
    raise InputError("The shipped configurations are missing. Reinstall cr_gp_estimator.")


def shipped_path(name: str) -> Path:
    """A file of the package's `config/` folder."""
    return shipped_folder() / name
