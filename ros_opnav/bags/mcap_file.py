"""An indexed MCAP file, written a chunk at a time.

The `mcap` library's writer takes as long for a message as our loop takes for a whole node. So the
messages are packed here, and the library writes every other record.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

_MAGIC = b"\x89MCAP0\r\n"
_MESSAGE = struct.Struct("<BQHIQQ")  # Opcode, length, channel, sequence and two times.
_PREAMBLE = 9  # A record's opcode and length, which its length leaves out.
Logged = tuple[int, int, bytes]  # A channel, a time and the data.


class McapFile:
    def __init__(self, file: BinaryIO, name: str, metadata: dict[str, str]) -> None:
        self._file, self._compressor = file, zstandard.ZstdCompressor(1)
        self._schemas, self._channels, self._chunks = list[Any](), list[Any](), list[Any]()
        self.counts: Counter[int] = Counter()
        file.write(_MAGIC + _encoded(records.Header(profile="ros2", library="ros_opnav")))
        start = file.tell()
        length = file.write(_encoded(records.Metadata(name=name, metadata=metadata)))
        self._metadata = records.MetadataIndex(offset=start, length=length, name=name)

    @property
    def span(self) -> tuple[int, int]:
        """The first time and the last."""
        first = min((chunk.message_start_time for chunk in self._chunks), default=0)
        return first, max((chunk.message_end_time for chunk in self._chunks), default=0)

    def add_schema(self, name: str, text: str) -> int:
        number = len(self._schemas) + 1
        schema = records.Schema(id=number, name=name, encoding="ros2msg", data=text.encode())
        self._schemas.append(schema)
        self._file.write(_encoded(schema))
        return number

    def add_channel(self, topic: str, schema: int, metadata: dict[str, str]) -> int:
        number = len(self._channels) + 1
        channel = records.Channel(
            id=number, topic=topic, message_encoding="cdr", metadata=metadata, schema_id=schema
        )
        self._channels.append(channel)
        self._file.write(_encoded(channel))
        return number

    def add_chunk(self, messages: Sequence[Logged]) -> None:
        parts, size, indices = list[bytes](), 0, defaultdict[int, list[int]](list)
        pack, opcode, own = _MESSAGE.pack, int(Opcode.MESSAGE), _MESSAGE.size
        for channel, time, data in messages:
            parts += pack(opcode, own - _PREAMBLE + len(data), channel, 0, time, time), data
            indices[channel] += time, size
            size += own + len(data)
        plain, times = b"".join(parts), [message[1] for message in messages]
        common: dict[str, Any] = {"message_start_time": min(times), "message_end_time": max(times)}
        common |= {"compression": "zstd", "uncompressed_size": size}
        packed, start, offsets = self._compressor.compress(plain), self._file.tell(), {}
        chunk = records.Chunk(data=packed, uncompressed_crc=zlib.crc32(plain), **common)
        length = self._file.write(_encoded(chunk))
        for channel, index in indices.items():
            offsets[channel], count = self._file.tell(), len(index)
            head = Opcode.MESSAGE_INDEX, 6 + 8 * count, channel, 8 * count
            self._file.write(struct.pack(f"<BQHI{count}Q", *head, *index))
            self.counts[channel] += count // 2
        self._chunks.append(
            records.ChunkIndex(
                chunk_start_offset=start,
                chunk_length=length,
                compressed_size=len(packed),
                message_index_offsets=offsets,
                message_index_length=self._file.tell() - start - length,
                **common,
            )
        )
        self._file.flush()

    def finish(self) -> None:
        self._file.write(_encoded(records.DataEnd(0)))
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self.counts),
            chunk_count=len(self._chunks),
            message_count=self.counts.total(),
            message_start_time=self.span[0],
            message_end_time=self.span[1],
            metadata_count=1,
            schema_count=len(self._schemas),
        )
        groups = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [statistics],
            Opcode.CHUNK_INDEX: self._chunks,
            Opcode.METADATA_INDEX: [self._metadata],
        }
        start, summary, offsets = self._file.tell(), b"", []
        for opcode, group in groups.items():
            data = _encoded(*group)
            offsets.append(records.SummaryOffset(opcode, start + len(summary), len(data)))
            summary += data
        footer = struct.pack("<BQQQ", Opcode.FOOTER, 20, start, start + len(summary))
        summary += _encoded(*offsets) + footer
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + _MAGIC)
        self._file.flush()


def _encoded(*given: Any) -> bytes:
    builder = RecordBuilder()
    for record in given:
        record.write(builder)
    return bytes(builder.end())
