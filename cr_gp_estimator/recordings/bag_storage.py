"""One storage file of a rosbag2, SQLite or MCAP, whole or damaged."""

from __future__ import annotations

import re
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.rosbag2 import Reader, ReaderError

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings import mcap_salvage, zstd

RawMessage = tuple[str, int, bytes]  # Topic, the time at which it was recorded in ns, and its CDR bytes.

_SQLITE_MAGIC = b"SQLite format 3\0"
_TRANSIENT_LOCAL = re.compile(r"durability: (1|transient_local)\b")


@dataclass(frozen=True)
class Topic:
    type: str
    count: int = 0
    latched: bool = False
    definition: str = ""  # The text of the .msg files, where the recorder stored it.


@dataclass
class Storage:
    path: Path
    topics: dict[str, Topic]
    read: Callable[[Collection[str]], Iterator[RawMessage]]  # May raise anything where the file is damaged.
    damaged: bool = False
    span_ns: list[int] = field(default_factory=list)  # The first and last times; empty without messages.


def open_storage(path: Path, stack: ExitStack) -> Storage:
    """Open a file by its content. `stack` closes it and removes any scratch copy."""
    with path.open("rb") as stream:
        magic = stream.read(16)
    if magic.startswith(zstd.MAGIC):
        copy = _scratch(stack) / path.stem
        is_whole = _decompress(path, copy)
        storage = open_storage(copy, stack)
        return replace(storage, path=path, damaged=storage.damaged or not is_whole)
    if magic == _SQLITE_MAGIC:
        return _open_sqlite(path, stack)
    if magic.startswith(mcap_salvage.MAGIC):
        return _open_mcap(path, stack)
    if magic.startswith(b"#ROSBAG"):
        raise InputError(
            f"{path} is a ROS 1 bag. Convert it first: rosbags-convert --src {path} --dst NEW_BAG"
        )
    raise InputError(f"{path} is {'neither an MCAP nor an SQLite bag file' if magic else 'empty'}.")


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(TemporaryDirectory(prefix="cr-gp-")))


def _decompress(source: Path, target: Path) -> bool:
    with zstd.zstd.open(source, "rb") as compressed, target.open("wb") as plain:
        try:
            while block := compressed.read1(1 << 16):
                plain.write(block)
        except (EOFError, zstd.zstd.ZstdError):
            return False
    return True


def _salvaged(storage: Storage) -> Storage:
    """Count what can still be read, as no index says."""
    counts: Counter[str] = Counter()
    span_ns: list[int] = []
    with suppress(sqlite3.DatabaseError, struct.error):
        for topic, time_ns, _ in storage.read(storage.topics):
            counts[topic] += 1
            span_ns = [min([*span_ns, time_ns]), max([*span_ns, time_ns])]
    topics = {name: replace(topic, count=counts[name]) for name, topic in storage.topics.items()}
    return replace(storage, topics=topics, damaged=True, span_ns=span_ns)


def _open_mcap(path: Path, stack: ExitStack) -> Storage:
    try:
        reader = stack.enter_context(Reader(path))
    except (ReaderError, struct.error, OSError, TypeError, ValueError, KeyError):
        return _open_unindexed_mcap(path)
    topics: dict[str, Topic] = {}
    for connection in reader.connections:
        offered = getattr(connection.ext, "offered_qos_profiles", [])
        latched = any(qos.durability.name == "TRANSIENT_LOCAL" for qos in offered)
        add_topic(
            topics,
            connection.topic,
            Topic(connection.msgtype, connection.msgcount, latched, connection.msgdef.data),
        )

    def read(names: Collection[str]) -> Iterator[RawMessage]:
        if connections := [connection for connection in reader.connections if connection.topic in names]:
            for connection, time_ns, data in reader.messages(connections):
                yield connection.topic, time_ns, data

    return Storage(
        path, topics, read, span_ns=[reader.start_time, reader.end_time - 1] if reader.message_count else []
    )


def add_topic(topics: dict[str, Topic], name: str, topic: Topic) -> None:
    """Add a topic, or only its count where another publisher or file has brought it already."""
    known = topics.get(name)
    topics[name] = replace(known, count=known.count + topic.count) if known else topic


def _open_unindexed_mcap(path: Path) -> Storage:
    schemas: dict[int, list[str]] = {}
    channels: dict[int, str] = {}
    topics: dict[str, Topic] = {}
    with suppress(struct.error):
        for opcode, content in mcap_salvage.whole_records(path):
            if opcode == mcap_salvage.SCHEMA:
                schemas[struct.unpack_from("<H", content)[0]] = mcap_salvage.strings(content, 2, 3)
            elif opcode == mcap_salvage.CHANNEL:
                channel, schema = struct.unpack_from("<HH", content)
                name, encoding, metadata = mcap_salvage.strings(content, 4, 3)
                if schema in schemas and encoding == "cdr":
                    message_type, _, definition = schemas[schema]
                    channels[channel] = name
                    topics[name] = Topic(message_type, 0, bool(_TRANSIENT_LOCAL.search(metadata)), definition)

    def read(names: Collection[str]) -> Iterator[RawMessage]:
        for opcode, content in mcap_salvage.whole_records(path):
            if opcode == mcap_salvage.MESSAGE:
                channel, _, time_ns = struct.unpack_from("<HIQ", content)
                if channel in channels and channels[channel] in names:
                    yield channels[channel], time_ns, content[22:]

    return _salvaged(Storage(path, topics, read))


def _open_sqlite(path: Path, stack: ExitStack) -> Storage:
    database = stack.enter_context(closing(_connect(path, stack)))
    try:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        rows = database.execute("SELECT * FROM topics").fetchall()
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is not a rosbag2 database, or is damaged beyond use ({error}).") from None
    definitions: dict[str, str] = {}
    with suppress(sqlite3.DatabaseError):  # Humble stores none.
        definitions.update(
            database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
        )
    names = {row[0]: row[1] for row in rows}
    topics = {
        name: Topic(
            message_type, 0, bool(_TRANSIENT_LOCAL.search(str(rest))), definitions.get(message_type, "")
        )
        for _, name, message_type, *rest in rows
    }

    def reader(order: str) -> Callable[[Collection[str]], Iterator[RawMessage]]:
        def read(wanted: Iterable[str]) -> Iterator[RawMessage]:
            ids = [topic_id for topic_id, name in names.items() if name in wanted]
            marks = ",".join("?" * len(ids))
            query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks})"
            for topic_id, time_ns, data in database.execute(f"{query} ORDER BY {order}", ids):
                yield names[topic_id], time_ns, data

        return read

    span_ns: list[int] = []
    try:
        database.execute("PRAGMA writable_schema = OFF")
        summary = "SELECT topic_id, COUNT(*), MIN(timestamp), MAX(timestamp) FROM messages GROUP BY topic_id"
        for topic_id, count, *extremes_ns in database.execute(summary).fetchall():
            if topic_id in names:
                add_topic(topics, names[topic_id], Topic("", count))
                span_ns += extremes_ns
    except sqlite3.DatabaseError:
        database.execute("PRAGMA writable_schema = ON")
        return _salvaged(Storage(path, topics, reader("id")))
    return Storage(path, topics, reader("timestamp"), span_ns=[min(span_ns), max(span_ns)] if span_ns else [])


def _connect(path: Path, stack: ExitStack) -> sqlite3.Connection:
    """Never write beside the user's file: a journal left by a crash is replayed on a copy."""
    journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        return sqlite3.connect(
            f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True, check_same_thread=False
        )
    folder = _scratch(stack)
    for source in (path, *journals):
        shutil.copyfile(source, folder / source.name)
    return sqlite3.connect(folder / path.name, check_same_thread=False)
