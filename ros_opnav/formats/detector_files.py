"""A keypoint network's file: ONNX, with what else a solver needs in its metadata.

OpenCV runs the graph but shows no metadata, and the `onnx` package is only for training. So the
outermost fields of the protocol buffer are read here.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_bytes

FORMAT_VERSION = 1
_KEY, _LARGEST_BYTES = b"ros_opnav", 256 << 20
_GRAPH, _METADATA, _ENTRY_KEY, _ENTRY_VALUE = 7, 14, 1, 2  # Fields of ONNX's messages.
_VARINT, _BYTES = 0, 2  # Wire types.


class DetectorMetadata(BaseModel):
    format_version: Literal[1] = 1
    model: str
    """The mesh's name, for messages."""
    radius_m: float = Field(gt=0, allow_inf_nan=False)
    fingerprint: list[FiniteFloat]
    keypoints: list[tuple[FiniteFloat, FiniteFloat, FiniteFloat]] = Field(min_length=4)
    """About the model's centre, in units of its radius."""
    variance_factor: float = Field(gt=0, allow_inf_nan=False)
    """From the covariance that the heat maps give to that of the errors on fresh renders."""
    tied_share: float = Field(default=1.0, ge=0, le=1)
    """Of the fresh renders in which it found the target, those that left two poses tied."""
    images: int
    """That it was trained on."""
    graph_sha256: str = ""


def write_detector(path: Path, onnx: bytes, metadata: DetectorMetadata) -> None:
    text = metadata.model_copy(update={"graph_sha256": _digest(onnx)}).model_dump_json().encode()
    entry = _field(_ENTRY_KEY, _KEY) + _field(_ENTRY_VALUE, text)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(onnx + _field(_METADATA, entry))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_detector(path: Path) -> tuple[bytes, DetectorMetadata]:
    onnx, damaged = read_bytes(path, _LARGEST_BYTES), f"{path}: the detector is damaged"
    try:
        entries = [dict(_fields(value)) for number, value in _fields(onnx) if number == _METADATA]
    except (IndexError, ValueError):
        raise InputError(f"{path}: not a whole ONNX file; `opnav train` makes a detector") from None
    texts = [entry.get(_ENTRY_VALUE, b"") for entry in entries if entry.get(_ENTRY_KEY) == _KEY]
    if not texts:
        raise InputError(f"{path}: not a detector that `opnav train` made")
    try:
        if (version := json.loads(texts[0])["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path}: format version {version} needs a newer ros_opnav")
        metadata = DetectorMetadata.model_validate_json(texts[0])
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, ValidationError):
        raise InputError(f"{damaged}: its metadata cannot be read") from None
    if metadata.graph_sha256 != _digest(onnx):
        raise InputError(f"{damaged}: its weights are not those that were written")
    return onnx, metadata


def _digest(onnx: bytes) -> str:
    return hashlib.sha256(dict(_fields(onnx)).get(_GRAPH, b"")).hexdigest()


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """Those that hold bytes, with their numbers."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        value, at = _varint(message, at)
        if tag & 7 == _BYTES and at + value <= len(message):
            yield tag >> 3, message[at : (at := at + value)]
        elif tag & 7 != _VARINT:
            raise ValueError("not a field of ONNX")


def _varint(message: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index in range(10):
        value |= (message[at + index] & 0x7F) << 7 * index
        if message[at + index] < 0x80:
            return value, at + index + 1
    raise ValueError("too long for a number")


def _field(number: int, value: bytes) -> bytes:
    head, length = bytearray([number << 3 | _BYTES]), len(value)
    while length >= 0x80:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*head, length]) + value
