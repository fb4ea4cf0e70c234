"""CDR for the small messages that go out at every step, over ten times as fast as rclpy's.

While a topic's strings and the lengths of its lists stay the same, so does its layout. One call of
`struct` then writes or reads a whole message, and the code for that is made once for each layout.
Whatever has no such layout is left to rclpy.
"""

import array
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

_LITTLE_ENDIAN = b"\0\1\0\0"
_CODES = {"double": "d", "float": "f", "boolean": "?", "int32": "i", "uint32": "I", "uint8": "B"}
_MOST_LAYOUTS, _LONGEST_LIST = 4, 36
Convert = Callable[[Any], Any]  # It gives None for another layout.


class Codec:
    """For one topic."""

    def __init__(self, kind: Any = None) -> None:
        """Reading needs the messages' type."""
        self._kind, self._packs, self._unpacks = kind, list[Convert](), list[Convert]()

    def pack(self, message: Any) -> bytes | None:
        """None if its layout is new, or if it has none."""
        for pack in self._packs:
            if data := pack(message):
                return bytes(data)
        self._learn(message)
        return None

    def serialize(self, message: Any) -> bytes:
        return self.pack(message) or bytes(serialize_message(message))

    def deserialize(self, data: bytes) -> Any:
        for unpack in self._unpacks:
            if (message := unpack(data)) is not None:
                return message
        self._learn(message := deserialize_message(data, self._kind))
        return message

    def _learn(self, message: Any) -> None:
        if len(self._packs) < _MOST_LAYOUTS:
            try:
                pack, unpack = _Layout(message).functions()
            except NotImplementedError:
                pack = unpack = lambda _: None
            self._packs.append(pack)
            self._unpacks.append(unpack)


class _Layout:
    """The source of both functions. Only field names, and the literals of strings, go into it."""

    def __init__(self, message: Any) -> None:
        self._format, self._values, self._fixed = "<4s", [repr(_LITTLE_ENDIAN)], [0]
        self._reading, self._building = list[str](), list[str]()
        self._names: dict[str, Any] = {"new": object.__new__, "frombuffer": np.frombuffer}
        self._names |= {"array": array.array, "failures": (struct.error, OverflowError)}
        self._add_message("m", message)

    def functions(self) -> tuple[Convert, Convert]:
        layout, names = struct.Struct(self._format), self._names
        names |= {"pack": layout.pack, "unpack": layout.unpack_from}
        found = ", ".join(f"v[{index}]" for index in self._fixed)
        wanted = ", ".join(self._values[index] for index in self._fixed)
        writer = [
            "def packed(m):",
            "if type(m) is not type0: return None",
            *self._reading,
            f"try: return pack({', '.join(self._values)})",
            "except failures: return None",
        ]
        reader = [
            "def unpacked(data):",
            f"if not {layout.size} <= len(data) < {layout.size + 4}: return None",
            "v = unpack(data)",
            f"if ({found}) != ({wanted}): return None",
            *self._building,
            "return m0",
        ]
        exec("\n".join("\n    ".join(lines) for lines in (writer, reader)), names)
        return names["packed"], names["unpacked"]

    def _add_message(self, source: str, message: Any) -> str:
        """Like `_add`, it takes the expression that reads it, and gives the one that builds it."""
        number = len(self._reading)
        self._names[f"type{number}"], name = type(message), f"m{number}"
        self._reading.append(f"{name} = {source}")
        self._building.append(f"{name} = new(type{number})")
        if hasattr(message, "_check_fields"):
            self._building.append(f"{name}._check_fields = {bool(message._check_fields)}")
        for field, kind in message.get_fields_and_field_types().items():
            built = self._add(f"{name}._{field}", getattr(message, field), kind)
            self._building.append(f"{name}._{field} = {built}")
        return name

    def _add(self, source: str, value: Any, kind: str) -> str:
        if kind in _CODES:
            return self._put(_CODES[kind], source)
        if type(value) is str:
            self._reading.append(f"if {source} != {value!r}: return None")
            self._put_fixed("I", len(text := value.encode() + b"\0"))
            self._put_fixed(f"{len(text)}s", text, 1)
            return repr(value)
        if hasattr(value, "get_fields_and_field_types"):
            return self._add_message(source, value)
        if kind.endswith((">", "]")) and len(value) <= _LONGEST_LIST:
            return self._add_list(source, value, kind)
        raise NotImplementedError

    def _add_list(self, source: str, value: Any, kind: str) -> str:
        item = kind.removeprefix("sequence<").rstrip(">").partition("[")[0]
        if kind.startswith("sequence<"):
            self._reading.append(f"if len({source}) != {len(value)}: return None")
            self._put_fixed("I", len(value))
        if isinstance(value, list):
            items = (self._add(f"{source}[{k}]", each, item) for k, each in enumerate(value))
            return f"[{', '.join(items)}]"
        if item != "double":
            raise NotImplementedError
        raw = self._put(f"{8 * len(value)}s", f"{source}.tobytes()", 8) if len(value) else ""
        return (
            f"frombuffer({raw}).copy()" if isinstance(value, np.ndarray) else f"array('d', {raw})"
        )

    def _put_fixed(self, code: str, value: object, alignment: int = 0) -> None:
        self._fixed.append(len(self._values))
        self._put(code, repr(value), alignment)

    def _put(self, code: str, value: str, alignment: int = 0) -> str:
        offset = struct.calcsize(self._format) - len(_LITTLE_ENDIAN)
        self._format += "x" * (-offset % (alignment or struct.calcsize(code))) + code
        self._values.append(value)
        return f"v[{len(self._values) - 1}]"
