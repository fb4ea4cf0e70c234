"""The other types and names under which a driver may send one of our inputs."""

from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CompressedImage, Image

from ros_opnav.graph import topics
from ros_opnav.graph.topics import Topic, absolute

TRANSPORTS = ("/compressed", "/compressedDepth")  # What image_transport adds to a topic's name.
_DEPTH_IMAGES = "lidar/depth"  # A recording's name for those that stood in for clouds.


def type_name(kind: Any) -> str:
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def forms_of(topic: Topic) -> tuple[Any, ...]:
    """An image may be compressed, and a cloud may be a depth image."""
    if topic is topics.CLOUD:
        return topic.type, Image, CompressedImage
    return (Image, CompressedImage) if topic.type is Image else (topic.type,)


def names_of(topic: Topic, name: str) -> list[str]:
    """Where to look for it, best first. Plain compression spoils depths."""
    if CompressedImage not in forms_of(topic) or name.endswith(TRANSPORTS):
        return [name]
    stems = [name]
    if topic is topics.CLOUD and name.endswith(absolute(topic)):
        stems.append(name.removesuffix(topic.name) + _DEPTH_IMAGES)
    return [stem + end for stem in stems for end in ("", *_transports(topic))]


def recorded_name(topic: Topic, kind: Any, data: bytes) -> str:
    """For a topic whose first message is `data`. RViz and image_transport tell a type by its name,
    so each form has its own."""
    name = (
        f"/{_DEPTH_IMAGES}" if topic is topics.CLOUD and kind is not topic.type else absolute(topic)
    )
    if kind is not CompressedImage:
        return name
    with suppress(RuntimeError, ValueError, MemoryError):  # A malformed one is recorded too.
        if "compresseddepth" in deserialize_message(data, kind).format.lower():
            return name + _transports(topic)[0]
    return name + TRANSPORTS[0]


def _transports(topic: Topic) -> tuple[str, ...]:
    return TRANSPORTS[::-1] if topic in (topics.CLOUD, topics.FLASH_RANGE) else TRANSPORTS[:1]


def wrong_type(topic: Topic, name: str, found: str) -> str:
    """What to tell a user whose topic `name` has the type `found`."""
    is_livox = found.startswith("livox") and found.endswith("/CustomMsg")
    advice = ": set the Livox driver's xfer_format to 0" * (is_livox and topic is topics.CLOUD)
    return f"{name} holds {found}, not {type_name(topic.type)}{advice}"


def all_reliable(offers: list[Any]) -> bool:
    """Best effort matches any publisher, but loses frames larger than the socket's buffer."""
    return all(offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE for offer in offers)


def offered(node: Node, topic: Topic, name: str) -> tuple[str, Any, list[Any]]:
    """The name and the type under which it is published now, and those publishers."""
    for candidate in names_of(topic, name):
        offers = node.get_publishers_info_by_topic(candidate)
        for kind in forms_of(topic):
            if matching := [offer for offer in offers if offer.topic_type == type_name(kind)]:
                return candidate, kind, matching
    return name, topic.type, []
