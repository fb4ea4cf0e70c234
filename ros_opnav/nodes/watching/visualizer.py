"""The visualiser."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from visualization_msgs.msg import MarkerArray

from ros_opnav.geometry.rotations import IDENTITY
from ros_opnav.geometry.time import SECOND, nanoseconds
from ros_opnav.geometry.vectors import ZERO
from ros_opnav.graph import topics
from ros_opnav.graph.messages import convert
from ros_opnav.graph.messages.image_messages import image_from_message, image_to_message
from ros_opnav.graph.topics import Topic
from ros_opnav.graph.wiring import Ports, wired
from ros_opnav.nodes.watching.watching import WatchingNode, heard_by
from ros_opnav.results.estimates.base import Drawing, Overlay, ViewParameters
from ros_opnav.results.estimates.catalog import DRAWINGS, kinds_for


class VisualizerParameters(ViewParameters):
    preset: ClassVar[Mapping[str, Any]] = {
        "nodes": ["planet_finder", "orbit_filter"],
        "period_s": 10.0,
    }

    def kinds(self, base: type[Drawing | Overlay]) -> list[tuple[str, Any]]:
        return [pair for pair in kinds_for(DRAWINGS, self.nodes) if issubclass(pair[1], base)]

    def scenes(self) -> dict[str, Topic]:
        """Their scales differ, so each but the first has a topic of its own."""
        names = list(dict.fromkeys(kind.scene for _, kind in self.kinds(Drawing)))
        others = {name: topics.MARKERS.named(f"view/{name}/markers") for name in names[1:]}
        return dict.fromkeys(names[:1], topics.MARKERS) | others


class VisualizingNode(WatchingNode[VisualizerParameters]):
    """Draws whichever estimates its `nodes` give, while someone subscribes: markers on
    `view/markers`, the planet's fit on `view/overlay`, and the stars' on `view/stars`. A second
    scene, which has another scale, goes on `view/planet/markers` or `view/target/markers`."""

    executable, model = "visualizer", VisualizerParameters
    outputs = ()

    @classmethod
    def ports(cls, params: VisualizerParameters) -> Ports:
        overlays, scenes = params.kinds(Overlay), params.scenes()
        outputs = [*scenes.values(), *(kind.output for _, kind in overlays)]
        outputs += [topics.TF_STATIC] * bool(scenes.keys() - {"target"})
        heard = heard_by(params, params.kinds(Drawing) + overlays)
        return Ports(heard, wired(params.wiring, cls.executable, outputs))

    def set_up(self) -> None:
        params, self._next = self.params, dict[Any, int]()
        self._start, self._scenes = params.start, params.scenes()
        self._period = nanoseconds(params.period_s)
        kinds, redraw = params.kinds(Drawing), max(-(-self._period // params.step), 1) * params.step
        if periods := self.periods(kinds, redraw):
            self._drawings = [
                (node, kind(params), self.picker(node, kind, list(periods))) for node, kind in kinds
            ]
            self._truth = next(i for i, t in enumerate(periods) if t.usual is topics.TRUE_STATE)
            self.gather(self._on_step, periods)
        for pair in params.kinds(Overlay):
            self.gather(partial(self._on_answer, pair[1]), self.periods([pair], params.step))

    def begin(self) -> None:
        # RViz wants its fixed frame in tf. This one is not in metres, so it is a tree of its own.
        if output := self.out.get(topics.TF_STATIC):
            link = convert.make_transform(self._start, topics.VIEW, "view_origin", ZERO, IDENTITY)
            output.publish(self._start, link)

    def _is_due(self, what: Any, stamp: int) -> bool:
        if due := stamp >= self._next.get(what, 0):
            self._next[what] = stamp + self._period
        return due

    def _on_step(self, stamp: int, *messages: Any) -> None:
        redraw = messages[self._truth] is not None and self._is_due(Drawing, stamp)
        if self.live and not redraw:
            return
        for _, drawing, pick in self._drawings:
            drawing.follow((stamp - self._start) / SECOND, *pick((*messages, None)))
        for scene, topic in self._scenes.items() if redraw else ():
            if self.out[topic].heard:
                self.out[topic].publish(stamp, self._markers(scene, stamp))

    def _markers(self, scene: str, stamp: int) -> MarkerArray:
        """Two navigators' markers of one name are told apart by their ids."""
        markers, counts = [], dict[str, int]()
        for _, drawing, _ in self._drawings:
            for marker in drawing.markers() if drawing.scene == scene else ():
                marker.id = counts[marker.ns] = counts.get(marker.ns, -1) + 1
                convert.set_stamp(marker.header, stamp)
                markers.append(marker)
        return MarkerArray(markers=markers)

    def _on_answer(self, kind: type[Overlay], stamp: int, answer: Any, image: Any) -> None:
        output = self.out[kind.output]
        if output.heard and image and image.header == answer.header and self._is_due(kind, stamp):
            drawn = kind.draw(answer, image_from_message(image))
            output.publish(stamp, image_to_message(drawn, image.header))
