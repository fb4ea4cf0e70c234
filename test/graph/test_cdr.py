import array

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from ros_opnav.graph import cdr, topics
from ros_opnav.graph.messages import convert

TYPES = {topic.type for topic in vars(topics).values() if isinstance(topic, topics.Topic)}


def filled(message, rng, length):
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if hasattr(value, "get_fields_and_field_types"):
            filled(value, rng, length)
        elif isinstance(value, str):
            setattr(message, name, "é'\\\n{}"[:length])
        elif isinstance(value, bool | int | float):
            setattr(message, name, type(value)(rng.integers(100)))
        elif isinstance(value, np.ndarray):
            value[:] = rng.integers(100, size=len(value))
        elif isinstance(value, array.array):
            value.extend(rng.integers(100, size=length).tolist())
        elif kind == "sequence<string>":
            value.extend(["wheel"] * length)
    return message


@pytest.mark.parametrize("kind", sorted(TYPES, key=str), ids=lambda kind: kind.__name__)
def test_we_and_rclpy_read_each_other_as_layouts_come_and_go(kind):
    rng, writer, reader = np.random.default_rng(0), cdr.Codec(), cdr.Codec(kind)
    for length in (3, 3, 0, 6, 0, 3, 1, 2, 50, 2, 6):
        message = filled(kind(), rng, length)
        assert deserialize_message(writer.serialize(message), kind) == message
        assert repr(reader.deserialize(serialize_message(message))) == repr(message)


def test_a_known_layout_needs_no_rclpy(monkeypatch):
    codec = cdr.Codec(topics.TF.type)
    codec.pack(convert.make_transform(1, "a", "bc", (0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)))
    monkeypatch.delattr(cdr, "deserialize_message")
    link = convert.make_transform(5 * 10**9 + 7, "a", "bc", (1.0, 2.0, 3.0), (1.0, 0.0, 0.0, 0.0))
    assert deserialize_message(codec.pack(link), type(link)) == link
    assert codec.deserialize(serialize_message(link)) == link
