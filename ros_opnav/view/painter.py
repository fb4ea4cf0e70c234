"""From each moment's messages to what is shown: the visualiser's drawings, fits and clouds."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from ros_opnav.errors import InputError
from ros_opnav.graph import topics
from ros_opnav.graph.messages import markers as m
from ros_opnav.graph.messages.image_messages import decompressed, image_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.results.estimate_rows import KINDS
from ros_opnav.results.estimates.base import Drawing
from ros_opnav.results.estimates.catalog import DRAWINGS, kinds_for
from ros_opnav.view.curves import Plot, estimate_plots
from ros_opnav.view.description import Description
from ros_opnav.view.fits import NodeFits, fits_for
from ros_opnav.view.moments import Moment, Pace
from ros_opnav.view.recording import Recording

SHOWN_AS_THEY_ARE = (TFMessage, Image, CompressedImage, PointCloud2, MarkerArray, Marker)
_SCAN = (1.0, 0.31, 0.24), 0.8  # A cloud's colour, as in the RViz layouts, and its dots' size.
_CLOUDS = {
    absolute(topics.TRUE_MAP): (m.YELLOW, 1.0),
    absolute(topics.MAP): (m.GREEN, 1.6),
    absolute(topics.SURFACE): (m.BLUE, 0.4),
}
_AS_THEY_ARE = (
    *(topics.TF, topics.TF_STATIC, topics.CLOUD, topics.TRUE_MAP, topics.MAP, topics.PARTICLES),
    *(topics.IMAGE, topics.STAR_IMAGE, topics.THERMAL_IMAGE, topics.SURFACE),
)
_TRUTH = absolute(topics.TRUE_STATE), absolute(topics.TRUE_TARGET)


class Painter:
    """Without a `graph`, it shows only what a message holds by itself."""

    def __init__(self, recording: Recording, graph: Description | None, span_s: float) -> None:
        self._out, self._graph, self.pace = recording, graph, Pace(span_s)
        self.troubles: dict[str, str] = {}  # Why a thing was not shown, the first time.
        self._fits = list(fits_for(graph)) if graph else []
        self._kinds = [
            (node, kind, kind.wired(graph.params, node))
            for node, kind in (kinds_for(DRAWINGS, graph.params.nodes) if graph else ())
            if graph and issubclass(kind, Drawing)
        ]
        self._estimates = {
            absolute(topic): topic
            for node in (graph.params.nodes if graph else ())
            for topic in (graph.topics_of(node, KINDS) if graph else ())
        }
        self._depths = NodeFits(graph, "lidar_navigator") if graph else None
        self._drawings: dict[int, Drawing] = {}
        self._unseen: list[Moment] = [{} for _ in self._kinds]  # Since each one's last redraw.
        self._calibrations: Moment = {}
        self._rows: dict[Topic, list[tuple[float, ...]]] = defaultdict(list)

    @property
    def wanted(self) -> dict[str, Topic]:
        """Of a graph's topics."""
        drawn = [topic for _, _, inputs in self._kinds for topic in inputs if topic]
        fitted = [topic for fit in self._fits for topic in fit.inputs]
        return {absolute(t): t for t in (*_AS_THEY_ARE, *drawn, *fitted)} | self._estimates

    def expect(self, name: str, topic: Topic) -> None:
        """An estimate of ours, in a bag that is not."""
        self._estimates[name] = topic.named(name.lstrip("/"))

    def show(self, seconds: float, moment: Moment) -> None:
        self._out.set_time(seconds)
        moment = dict(moment)
        for name, message in moment.items():
            if isinstance(message, TFMessage):
                self._out.frames.add(message)
            elif isinstance(message, CameraInfo):
                self._calibrations[name] = message
            elif (topic := self._estimates.get(name)) and (row := KINDS[topic.usual].row(message)):
                self._rows[topic].append((seconds, *row))
        if all(name in moment for name in _TRUTH):
            self._out.frames.add_truth(*(moment[name] for name in _TRUTH))
        self._draw(seconds, moment)
        fitted = self._fit(seconds, moment)
        for name, message in moment.items():
            if isinstance(message, SHOWN_AS_THEY_ARE):
                with self._noting(name):
                    self._show_as_it_is(seconds, name, message, name in fitted)

    def estimate_plots(self) -> Iterator[Plot]:
        order = list(KINDS)
        for topic in sorted(self._rows, key=lambda topic: order.index(topic.usual)):
            seconds, *columns = np.array(self._rows[topic], float).T
            table = dict(zip(KINDS[topic.usual].columns, columns, strict=True))
            yield from estimate_plots(topic.name, seconds, table)

    @contextmanager
    def _noting(self, what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.troubles.setdefault(what, str(error))

    def _draw(self, seconds: float, moment: Moment) -> None:
        for index, (node, kind, inputs) in enumerate(self._kinds):
            names, unseen = [absolute(t) if t else "" for t in inputs], self._unseen[index]
            unseen |= {name: moment[name] for name in names if name in moment}
            if self._graph and names[0] in moment and self.pace.is_due(index, seconds):
                with self._noting(f"the scene of {node}"):
                    if index not in self._drawings:
                        self._drawings[index] = kind(self._graph.params)
                    self._drawings[index].follow(seconds, *map(unseen.get, names))
                    for marker in self._drawings[index].markers():
                        self._out.marker(node, marker)
                unseen.clear()

    def _fit(self, seconds: float, moment: Moment) -> set[str]:
        """Gives the topics that have a fit, and so are not shown plain."""
        for title, inputs, draw in self._fits:
            if absolute(inputs[0]) in moment and self.pace.is_due(title, seconds):
                given = map((self._calibrations | moment).get, map(absolute, inputs))
                with self._noting(f"the frames of {title}"):
                    if (pixels := draw(*map(_unpacked, given))) is not None:
                        self._out.picture(title, pixels)
        working = (fit for fit in self._fits if fit.title in self._out.pictures)
        return {absolute(topic) for fit in working for topic in fit.inputs}

    def _show_as_it_is(self, seconds: float, name: str, message: Any, fitted: bool) -> None:
        if isinstance(message, MarkerArray | Marker):  # A message may hold only what has changed.
            for marker in getattr(message, "markers", [message]):
                if marker.action or self.pace.is_due((name, marker.ns, marker.id), seconds):
                    self._out.marker(name, marker)
        elif not self.pace.is_due(name, seconds):
            return
        elif isinstance(message, TFMessage):
            if not self._graph:  # Our own drawings are all placed afresh.
                self._out.follow_frames()
        elif isinstance(message, PointCloud2):
            points = cloud_from_message(message, "")[0]
            self._out.cloud(name, message.header.frame_id, points, *_CLOUDS.get(name, _SCAN))
        elif not fitted:
            self._out.picture(name, image_from_message(_unpacked(message)))
        elif self._depths and name == absolute(topics.CLOUD):
            info = self._calibrations.get(absolute(topics.DEPTH_INFO))
            points = self._depths.points(_unpacked(message), info)
            self._out.cloud(name, message.header.frame_id, points, *_SCAN)


def _unpacked(message: Any) -> Any:
    return decompressed(message) if isinstance(message, CompressedImage) else message
