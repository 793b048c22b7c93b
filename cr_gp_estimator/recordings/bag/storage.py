"""One storage file of a bag: SQLite or MCAP, whole or damaged, or ROS 1's."""

from __future__ import annotations

import re
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.rosbag2 import Reader

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.bag import mcap_salvage, ros1, sqlite_salvage, zstd

RawMessage = tuple[str, int, bytes]  # Topic, the time at which it was recorded in ns, and its CDR bytes.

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
    if magic == sqlite_salvage.MAGIC:
        return _open_sqlite(path, stack)
    if magic.startswith(mcap_salvage.MAGIC):
        return _open_mcap(path, stack)
    if magic.startswith(ros1.MAGIC):
        return _open_ros1(path, stack)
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
    with suppress(struct.error):
        for topic, time_ns, _ in storage.read(storage.topics):
            counts[topic] += 1
            span_ns = [min([*span_ns, time_ns]), max([*span_ns, time_ns])]
    topics = {name: replace(topic, count=counts[name]) for name, topic in storage.topics.items()}
    return replace(storage, topics=topics, damaged=True, span_ns=span_ns)


def _open_mcap(path: Path, stack: ExitStack) -> Storage:
    try:
        reader = stack.enter_context(Reader(path))
    except Exception:  # rosbags and its decompressors fail in many ways on a damaged file.
        return _open_unindexed_mcap(path)
    # Without message indexes, as in the `fastwrite` preset, rosbags misses messages or stops at a late one.
    chunks = getattr(reader.storage, "chunks", [])
    if not chunks or sum(sum(chunk.channel_count.values()) for chunk in chunks) != reader.message_count:
        scanned = _open_unindexed_mcap(path)
        found = sum(topic.count for topic in scanned.topics.values())
        return replace(scanned, damaged=found < reader.message_count)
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


def _open_ros1(path: Path, stack: ExitStack) -> Storage:
    reader = ros1.open_reader(path, stack)
    topics: dict[str, Topic] = {}
    for connection in reader.connections:
        latched = bool(getattr(connection.ext, "latching", False))
        topic = Topic(ros1.ros2_type(connection), connection.msgcount, latched, connection.msgdef.data)
        add_topic(topics, connection.topic, topic)
    span_ns = [reader.start_time, reader.end_time - 1] if reader.message_count else []
    return Storage(path, topics, partial(ros1.cdr_messages, reader), span_ns=span_ns)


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
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if not {"topics", "messages"} <= tables:
            raise InputError(f"{path} is an SQLite database, but not a bag's.")
        rows = database.execute("SELECT * FROM topics").fetchall()
        definitions = {}
        if "message_definitions" in tables:  # Humble stores none.
            definitions = {row[1]: row[3] for row in database.execute("SELECT * FROM message_definitions")}
        summary = "SELECT topic_id, COUNT(*), MIN(timestamp), MAX(timestamp) FROM messages GROUP BY topic_id"
        summaries = database.execute(summary).fetchall()
    except sqlite3.DatabaseError:
        return _open_broken_sqlite(path)
    names, topics = _sqlite_topics(rows, definitions)
    times_ns: list[int] = []
    for topic_id, count, *extremes_ns in summaries:
        if topic_id in names:
            add_topic(topics, names[topic_id], Topic("", count))
            times_ns += extremes_ns

    def read(wanted: Collection[str]) -> Iterator[RawMessage]:
        ids = [topic_id for topic_id, name in names.items() if name in wanted]
        marks = ",".join("?" * len(ids))
        query = (
            f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp"
        )
        for topic_id, time_ns, data in database.execute(query, ids):
            yield names[topic_id], time_ns, data

    return Storage(path, topics, read, span_ns=[min(times_ns), max(times_ns)] if times_ns else [])


def _open_broken_sqlite(path: Path) -> Storage:
    """Salvaged rows do not say which table they are from, but their columns do."""
    rows, definitions = [], {}
    for row_id, columns in sqlite_salvage.whole_rows(path):
        if columns[3:4] == ["cdr"]:
            rows.append((row_id, *columns[1:]))
        elif columns[2:3] == ["ros2msg"]:
            definitions[columns[1]] = columns[3]
    names, topics = _sqlite_topics(rows, definitions)

    def read(wanted: Collection[str]) -> Iterator[RawMessage]:
        for _, columns in sqlite_salvage.whole_rows(path):
            match columns:
                case [None, int(topic_id), int(time_ns), bytes(data)] if names.get(topic_id, "") in wanted:
                    yield names[topic_id], time_ns, data

    return _salvaged(Storage(path, topics, read))


def _sqlite_topics(rows: list[Any], definitions: dict[str, str]) -> tuple[dict[int, str], dict[str, Topic]]:
    """Names by id, and topics by name."""
    topics = {
        name: Topic(kind, 0, bool(_TRANSIENT_LOCAL.search(str(rest))), definitions.get(kind, ""))
        for _, name, kind, *rest in rows
    }
    return {row[0]: row[1] for row in rows}, topics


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
