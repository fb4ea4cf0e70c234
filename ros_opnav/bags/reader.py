"""Reading any bag: rosbag2 in MCAP or sqlite3, whole or cut short, and ROS 1's."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mcap.records import Channel, Message, Metadata, Schema
from mcap.stream_reader import StreamReader
from rclpy.serialization import deserialize_message
from rosbags import rosbag1, rosbag2
from rosbags.typesys.store import Typestore

from ros_opnav.bags.definitions import type_name, typestore
from ros_opnav.bags.writer import BAG_VERSION, VERSION_KEY
from ros_opnav.errors import InputError

_SUFFIXES = (".mcap", ".db3", ".bag")


class Entry(NamedTuple):
    topic: str
    logged: int
    data: bytes


class Bag:
    """`types` gives each topic's, and `custom` what the recorder noted."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        if (path / "bag").is_dir():  # A run's folder.
            path /= "bag"
        if path.name == "metadata.yaml":
            path = path.parent
        if not path.exists():
            raise InputError(f"{path}: No such file or directory")
        self.path, self.types, self.custom = path, dict[str, str](), dict[str, str]()
        self._parts: list[Any] = []  # Open readers, and MCAP files that can only be streamed.
        self._stores: dict[Any, Typestore] = {}
        self._trouble = ""  # With the last file that would not open.
        whole = (path / "metadata.yaml").is_file()
        try:
            if not (whole and self._try(path, stack)):
                self._open_files(stack)
        except InputError:
            raise
        except Exception as error:  # Each storage library has errors of its own.
            raise InputError(f"{path}: not a readable bag: {error}") from None
        version = str(self.custom.get(VERSION_KEY, BAG_VERSION))
        if not version.isdecimal() or int(version) > BAG_VERSION:
            raise InputError(f"{path}: format_version {version} needs a newer ros_opnav")

    def entries(self, wanted: Collection[str]) -> Iterator[Entry]:
        for part in self._parts:
            try:
                if isinstance(part, Path):
                    yield from (e for e in self._stream(part) if e.topic in wanted)
                elif links := [c for c in part.connections if _rooted(c.topic) in wanted]:
                    for link, logged, data in part.messages(links):
                        yield Entry(_rooted(link.topic), logged, bytes(data))
            except Exception as error:
                raise InputError(f"{self.path}: the bag is damaged: {error}") from None

    def decode(self, data: bytes, kind: Any) -> Any:
        """By the installed definition, so the bag need hold none."""
        try:
            if isinstance(self._parts[0], rosbag1.Reader):
                if kind not in self._stores:
                    self._stores[kind] = typestore(type_name(kind))
                data = bytes(self._stores[kind].ros1_to_cdr(data, type_name(kind)))
            return deserialize_message(data, kind)
        except Exception:
            raise InputError(f"it is not a {kind.__name__}") from None

    def _open_files(self, stack: ExitStack) -> None:
        found = self.path.iterdir() if self.path.is_dir() else [self.path]
        files = sorted((file for file in found if file.suffix.lower() in _SUFFIXES), key=_natural)
        if not files:
            kinds = "a rosbag2 folder, or a .mcap, .db3 or .bag file"
            raise InputError(f"{self.path}: {self._trouble or f'not a bag; give {kinds}'}")
        for file in files:
            is_mcap = file.suffix.lower() == ".mcap"
            if self._try(file, stack):
                if is_mcap:
                    next(self._stream(file), None)  # For the metadata, which come first.
            elif is_mcap and (count := sum(1 for _ in self._stream(file))):
                logging.warning("%s was not closed: reading its first %d messages", file, count)
                self._parts.append(file)
            elif file == files[-1] and self._parts:  # A recorder was killed as it began this one.
                logging.warning("%s is left out: %s", file, self._trouble)
            else:
                raise InputError(f"{file}: {self._trouble}")

    def _try(self, path: Path, stack: ExitStack) -> bool:
        try:
            reader = (rosbag1 if path.suffix.lower() == ".bag" else rosbag2).Reader(path)
            stack.enter_context(reader)
        except Exception as error:
            self._trouble = f"not a readable bag: {error}"
            return False
        if not reader.message_count:  # Or it has no index.
            self._trouble = "the bag holds no messages"
            return False
        self._parts.append(reader)
        self.types |= {_rooted(c.topic): c.msgtype for c in reader.connections if c.msgcount}
        if isinstance(reader, rosbag2.Reader):
            self.custom |= reader.storage.metadata.custom or {}
        return True

    def _stream(self, path: Path) -> Iterator[Entry]:
        """In the file's order, up to the last whole chunk."""
        schemas, channels = dict[int, str](), dict[int, Channel]()
        with path.open("rb") as file, suppress(Exception):
            for record in StreamReader(file, validate_crcs=True).records:
                if isinstance(record, Schema):
                    schemas[record.id] = record.name
                elif isinstance(record, Channel):
                    channels[record.id] = record
                elif isinstance(record, Metadata) and record.name == "ros_opnav":
                    self.custom |= record.metadata
                elif isinstance(record, Message):
                    channel = channels[record.channel_id]
                    self.types[_rooted(channel.topic)] = schemas.get(channel.schema_id, "")
                    yield Entry(_rooted(channel.topic), record.log_time, record.data)


def _rooted(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _natural(path: Path) -> list[str]:
    """bag_10 comes after bag_9."""
    return [part.zfill(20) for part in re.split(r"(\d+)", path.name)]
