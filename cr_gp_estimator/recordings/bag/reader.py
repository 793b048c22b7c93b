"""The topics and raw messages of a bag: split, compressed, a bare file, or cut short by a crash."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import yaml
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import read_text
from cr_gp_estimator.recordings.bag import zstd
from cr_gp_estimator.recordings.bag.storage import RawMessage, Storage, Topic, add_topic, open_storage
from cr_gp_estimator.recordings.paths import storage_files


class Bag:
    """An open bag; use it in a `with` block. Whatever had to be skipped is told in `warnings`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        if self.path.name == "metadata.yaml":
            self.path = self.path.parent
        self.warnings: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._types = get_typestore(Stores.ROS2_JAZZY)
        with ExitStack() as stack:
            self._storages = sorted(self._open(stack), key=lambda storage: storage.span_ns)
            self._stack = stack.pop_all()
        for storage in self._storages:
            for name, topic in storage.topics.items():
                add_topic(self.topics, name, topic)
        self.start_ns = self._storages[0].span_ns[0]
        self.end_ns = max(storage.span_ns[1] for storage in self._storages)

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def messages(self, topics: Collection[str] | None = None) -> Iterator[RawMessage]:
        """Topic, recording time in ns and CDR bytes of each message, in the order recorded."""
        for storage in self._storages:
            try:
                for topic, time_ns, data in storage.read(self.topics if topics is None else topics):
                    # CDR never starts like this, so compression by message needs no metadata.
                    yield topic, time_ns, zstd.zstd.decompress(data) if data[:4] == zstd.MAGIC else data
            except Exception:  # Each storage library and decompressor has errors of its own.
                self._warn_of_damage(storage)

    def decode(self, topic: str, data: bytes) -> Any:
        """A message with the attributes of its rclpy counterpart."""
        message_type = self.topics[topic].type
        if message_type not in self._types.types:
            self._learn_type(topic)
        try:
            return self._types.deserialize_cdr(data, message_type)
        except Exception as error:  # Generated code fails in whatever way the bytes lead it to.
            raise InputError(f"The message is not a valid {message_type}.") from error

    def describe(self) -> str:
        """One line for each topic."""
        return "\n".join(
            f"  {name}  {topic.type}  ({topic.count})" for name, topic in sorted(self.topics.items())
        )

    def _learn_type(self, name: str) -> None:
        topic = self.topics[name]
        try:
            if topic.definition:
                found = get_types_from_msg(topic.definition, topic.type)
                self._types.register(
                    {key: value for key, value in found.items() if key not in self._types.types}
                )
                return
        except TypesysError:
            pass
        raise InputError(
            f"The bag holds no .msg definition of {topic.type}. Record it as MCAP, which stores one."
        )

    def _open(self, stack: ExitStack) -> list[Storage]:
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist. Give a bag's folder, or its .mcap or .db3 file.")
        files = storage_files(self.path) if self.path.is_dir() else [self.path]
        storages, problems = [], []
        for file in files:
            try:
                storages.append(open_storage(file, stack))
            except InputError as error:
                problems.append(str(error))
            except OSError as error:
                problems.append(f"{file} cannot be read: {error.strerror}.")
        if not any(storage.span_ns for storage in storages):
            cause = (
                " ".join(problems) or f"{self.path} holds no {'messages' if files else '.mcap or .db3 file'}."
            )
            raise InputError(
                f"{cause} Give a rosbag2 folder, or its .mcap or .db3 file, with messages in it."
            )
        self.warnings += [f"{problem} It was skipped." for problem in problems]
        for storage in storages:
            if storage.damaged:
                self._warn_of_damage(storage)
        if self.path.is_dir() and files[0].suffix.lower() != ".bag":
            self._check_metadata()
        return [storage for storage in storages if storage.span_ns]

    def _check_metadata(self) -> None:
        """The files describe themselves; the metadata only tells whether they are all there."""
        try:
            information = yaml.safe_load(read_text(self.path / "metadata.yaml"))[
                "rosbag2_bagfile_information"
            ]
            listed = [re.split(r"[/\\]", name)[-1] for name in information["relative_file_paths"]]
        except (InputError, yaml.YAMLError, KeyError, TypeError):
            self.warnings.append(
                f"{self.path} has no readable metadata.yaml, as after a crash. Using the files that are "
                "there; `ros2 bag reindex` writes it again."
            )
            return
        if missing := [name for name in listed if not (self.path / name).exists()]:
            self.warnings.append(f"{self.path} lacks {', '.join(missing)}. Using the files that are there.")

    def _warn_of_damage(self, storage: Storage) -> None:
        warning = f"{storage.path} is cut short or damaged. Using the messages that can be read."
        if warning not in self.warnings:
            self.warnings.append(warning)
