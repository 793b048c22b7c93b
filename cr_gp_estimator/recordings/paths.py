"""Telling what kind of recording a path holds."""

from __future__ import annotations

from pathlib import Path

from cr_gp_estimator.errors import InputError

STORAGE_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tum")
_ROS1_SUFFIXES = (".bag",)
# EuRoC keeps each sensor in a folder of its name.
_NESTED_TABLE = "data.csv"


def storage_files(folder: Path) -> list[Path]:
    """A bag's files. Where a crash left one beside its half-compressed copy, the original is taken."""
    files = _files(folder, STORAGE_SUFFIXES)
    if not files and not _has_tables(folder):  # Beside tables, a ROS 1 bag is what they were made from.
        return _files(folder, _ROS1_SUFFIXES)
    return [file for file in files if file.with_suffix("") not in files]


def table_files(folder: Path) -> list[Path]:
    files = _files(folder, TABLE_SUFFIXES)
    nested = (file for file in sorted(folder.glob(f"[!.]*/{_NESTED_TABLE}")) if file.is_file())
    return files + [file for file in nested if file.parent.name not in (other.stem for other in files)]


def table_name(file: Path) -> str:
    """The name of the sensor or reference that a file is taken for."""
    return file.parent.name if file.name == _NESTED_TABLE else file.stem


def is_bag(path: Path) -> bool:
    """True for a bag and False for a folder of CSV files. Anything else is refused."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a bag or a folder of CSV files.")
    if not path.is_dir():
        if path.suffix.lower() in TABLE_SUFFIXES:
            raise InputError(f"{path} is one sensor's file. Give the folder that holds it: {path.parent}")
        return True
    if storage_files(path):
        return True
    if _has_tables(path):
        return False
    inside = [
        child.name for child in sorted(path.iterdir()) if child.is_dir() and not child.name.startswith(".")
    ]
    if inside or not table_files(path):
        hint = f" Did you mean one of its folders: {', '.join(inside[:10])}?" if inside else ""
        raise InputError(f"{path} holds no .mcap, .db3, .bag or .csv file, so it is not a recording.{hint}")
    return False


def _has_tables(folder: Path) -> bool:
    """A text file alone may just be notes."""
    return any(file.suffix.lower() != ".txt" for file in table_files(folder))


def _files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Hidden files, such as macOS's `._` companions and editors' locks, are left out."""
    try:
        return sorted(
            file
            for file in folder.iterdir()
            if file.name.lower().endswith(suffixes)
            and not file.name.startswith((".", "~$"))
            and file.is_file()
        )
    except OSError as error:
        raise InputError(f"Cannot list {folder}: {error.strerror}. Check its permissions.") from None
