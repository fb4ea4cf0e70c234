"""What the scorer and the visualiser ask of each kind of estimate."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field
from visualization_msgs.msg import Marker

from ros_opnav.arrays import Array
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import TrueTargetParameters
from ros_opnav.graph.rendezvous_parameters import (
    ChaserParameters,
    FlashMountParameters,
    PortParameters,
)
from ros_opnav.graph.topics import Topic
from ros_opnav.graph.wiring import wired
from ros_opnav.results.folder import Outcome


class WatchParameters(
    p.PlanetParameters, p.MountParameters, p.StarMountParameters, TrueTargetParameters
):
    nodes: list[str] = Field([])
    """Those that it watches; `opnav` adds any that are left out. Of two with a topic or a metric
    of the same name, the one that comes first in the scorer's list keeps that name."""

    @property
    def needs_body(self) -> bool:
        return False  # The nodes that it watches ask for it.


class ScoreParameters(
    WatchParameters,
    p.RunParameters,
    p.WheelParameters,
    PortParameters,
    ChaserParameters,
    FlashMountParameters,
):
    stop_at_contact: bool = False
    """End the run when the ports meet, and score the docking."""
    last_s: p.NonNegative = 0.0
    """Of a camera's estimate of the target, score only this much of the run's end; 0 is all."""


class ViewParameters(WatchParameters):
    period_s: p.NonNegative = 1.0
    """Least simulated time between redraws."""
    path_points: int = Field(4000, ge=2)
    """How many redraws of a path are kept."""


class Watcher:
    inputs: ClassVar[tuple[Topic, ...]]  # By the names that the watched node knows.
    sparse: ClassVar[tuple[Topic, ...]] = ()  # Those that come only with each image.
    relative_truth: ClassVar[bool] = False

    @classmethod
    def wired(cls, params: WatchParameters, node: str) -> list[Topic | None]:
        """Its inputs in this graph; None for one that nothing publishes."""
        found = wired(params.wiring, node, cls.inputs)
        found[topics.TRUE_STATE] = topics.truth(cls.relative_truth, "observer" in params.nodes)
        return [found.get(topic) for topic in cls.inputs]


class Score(Watcher):
    """`add` takes the seconds since the start, then a message for each input, or None where none
    is due. It is called whenever the first is due, and returns true to end the run."""

    meanings: ClassVar[Mapping[str, str]]  # Of its metrics.
    files: ClassVar[Collection[str]] = ()
    add: Callable[..., bool | None]

    def __init__(self, params: ScoreParameters, directory: Path) -> None:
        self.params, self.directory = params, directory

    @classmethod
    def check_mission(cls, params: ScoreParameters) -> None:
        """Refuse what could not be scored."""

    def outcome(self) -> Outcome:
        """Close the tables, and sum them up."""
        raise NotImplementedError


class Drawing(Watcher):
    """Markers in one scene. `follow` takes what a score's `add` does, at each redraw and whenever
    a slower input is due."""

    scene: ClassVar[str]
    follow: Callable[..., None]

    def __init__(self, params: ViewParameters) -> None:
        self.params = params

    def markers(self) -> list[Marker]:
        """Called straight after `follow`, while someone watches."""
        raise NotImplementedError


class Overlay(Watcher):
    """Its inputs are an answer, and the image that it was found in."""

    output: ClassVar[Topic]

    @staticmethod
    def draw(answer: Any, pixels: Array) -> Array:
        raise NotImplementedError
