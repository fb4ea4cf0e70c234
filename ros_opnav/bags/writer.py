"""A rosbag2 in MCAP, written as the messages come."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ros_opnav.bags.definitions import definition, typestore
from ros_opnav.bags.mcap_file import Logged, McapFile
from ros_opnav.graph import topics
from ros_opnav.graph.forms import forms_of, recorded_name, type_name
from ros_opnav.graph.topics import Topic
from ros_opnav.interrupts import uninterrupted

BAG_VERSION = 1
VERSION_KEY, SCENARIO_KEY = "ros_opnav_format_version", "ros_opnav_scenario"
_FILE, _FLUSH_S = "bag_0.mcap", 1.0  # At most this much wall time is lost to SIGKILL.
_CHUNK_BYTES = 1 << 20
_FOR_EVER = {"sec": 9223372036, "nsec": 854775807}


class BagWriter:
    def __init__(self, folder: Path, recorded: Sequence[Topic], scenario: str) -> None:
        """`scenario` is the resolved one, which a replay needs to give the same estimates."""
        folder.mkdir()
        self._folder, self._file = folder, (folder / _FILE).open("wb")
        self._custom = {VERSION_KEY: str(BAG_VERSION), SCENARIO_KEY: scenario}
        self._writer, self._failed = McapFile(self._file, "ros_opnav", self._custom), False
        self._recorded, self._schemas = recorded, dict[str, int]()
        self._channels, self._entries = dict[Topic, int](), dict[Topic, dict[str, Any]]()
        self._store = typestore(*dict.fromkeys(type_name(topic.type) for topic in recorded))
        for topic in recorded:
            if len(forms_of(topic)) == 1:  # The others wait until their form is known.
                self._add_channel(topic, topic.type)
        self._waiting, self._size, self._flush_at = list[Logged](), 0, time.monotonic() + _FLUSH_S

    def _add_channel(self, topic: Topic, kind: Any, first: bytes = b"") -> None:
        name, qos, channel = type_name(kind), _qos(topic), recorded_name(topic, kind, first)
        if name not in self._schemas:
            self._schemas[name] = self._writer.add_schema(name, definition(name))
        digest = (self._store if kind is topic.type else typestore(name)).hash_rihs01(name)
        self._entries[topic] = {
            "name": channel,
            "type": name,
            "serialization_format": "cdr",
            "offered_qos_profiles": qos,
            "type_description_hash": digest,
        }
        extras = {"offered_qos_profiles": yaml.safe_dump(qos), "topic_type_hash": digest}
        self._channels[topic] = self._writer.add_channel(channel, self._schemas[name], extras)

    def write(self, topic: Topic, kind: Any, logged: int, data: bytes) -> None:
        """A topic keeps the type of its first message."""
        if topic not in self._channels:
            with self._writing():
                self._add_channel(topic, kind, data)
        self._waiting.append((self._channels[topic], logged, data))
        self._size += len(data)
        if self._size > _CHUNK_BYTES or time.monotonic() >= self._flush_at:
            self._flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with uninterrupted():
            self._failed = True  # Should the disk fill up, an index would point at nothing.
            yield
            self._failed = False

    def _flush(self) -> None:
        with self._writing():
            if self._waiting:
                self._writer.add_chunk(self._waiting)
            self._waiting, self._size, self._flush_at = [], 0, time.monotonic() + _FLUSH_S

    def close(self) -> None:
        with uninterrupted(), self._file:
            if not self._failed:
                for topic in (topic for topic in self._recorded if topic not in self._channels):
                    self._add_channel(topic, topic.type)
                self._flush()
                self._writer.finish()
                text = yaml.safe_dump({"rosbag2_bagfile_information": self._information()})
                (self._folder / "metadata.yaml").write_text(text, encoding="utf-8")

    def _information(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:  # Twice, or YAML would write the second as an alias.
            first, last = self._writer.span
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": self._writer.counts.total(),
            }

        return extent() | {
            "version": 9,
            "storage_identifier": "mcap",
            "topics_with_message_count": [
                {
                    "topic_metadata": entry,
                    "message_count": self._writer.counts[self._channels[topic]],
                }
                for topic, entry in self._entries.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [_FILE],
            "files": [extent() | {"path": _FILE}],
            "custom_data": self._custom,
            "ros_distro": "",
        }


def _qos(topic: Topic) -> list[dict[str, Any]]:
    """What holds until its next message is latched, for a node that starts after the player."""
    latched = topic.standing or topic.qos is topics.LATCHED
    return [
        {
            "history": "keep_last",
            "depth": 100,
            "reliability": "reliable",
            "durability": "transient_local" if latched else "volatile",
            "deadline": dict(_FOR_EVER),
            "lifespan": dict(_FOR_EVER),
            "liveliness": "automatic",
            "liveliness_lease_duration": dict(_FOR_EVER),
            "avoid_ros_namespace_conventions": False,
        }
    ]
