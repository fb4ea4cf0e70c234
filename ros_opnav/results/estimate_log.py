"""A replay's estimates, as tables and as TUM trajectories, with no need of the truth."""

import math
import re
from collections import Counter
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.messages import convert, poses
from ros_opnav.graph.messages.image_messages import camera_from_message
from ros_opnav.graph.messages.lidar_messages import cloud_from_message
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.results.estimate_rows import KINDS, PLACE, TURN
from ros_opnav.results.folder import ESTIMATES, Outcome
from ros_opnav.results.plots import estimate_figure
from ros_opnav.results.tables import TableWriter, read_table

_MAP_FIT = "slam_map"
_MOST_REASONS = 100


class EstimateLog:
    def __init__(self, directory: Path, nodes: Collection[OpnavNode[Any]], bus: Bus) -> None:
        self._folder, self.start, self.span = directory / ESTIMATES, 0, 0
        self._folder.mkdir()
        made = (node.out[usual].topic for usual in KINDS for node in nodes if usual in node.out)
        self._topics = sorted(made, key=lambda topic: topic is not topic.usual)
        self._tables = {
            _stem(t): self._open(_stem(t), *KINDS[t.usual].columns) for t in self._topics
        }
        self._trajectories: dict[str, TextIO] = {}
        self._last: dict[Topic, tuple[int, Any]] = {}
        self.answers = Counter(dict.fromkeys(self._topics, 0))
        self.solved: Counter[Topic] = Counter()
        self.positions_only: Counter[Topic] = Counter()
        self.reasons: Counter[str] = Counter()
        self._wordings: dict[str, str] = {}
        for topic in self._topics:
            bus.subscribers[absolute(topic)].append(partial(self._on_estimate, topic))
        for topic in (topics.TRUE_STATE, topics.TRUE_TARGET):
            bus.subscribers[absolute(topic)].append(partial(self._on_truth, topic))
        if slam := next((node for node in nodes if topics.PARTICLES in node.out), None):
            self._tables[_MAP_FIT] = self._open(_MAP_FIT, "features", "matched", "residual_px")
            for topic in (topics.FEATURES, topics.FLASH_INFO, topics.SLAM_STATE):
                bus.subscribers[absolute(topic)].insert(0, partial(self._keep, topic))
            bus.subscribers[absolute(topics.MAP)].append(partial(self._on_map, slam))

    @property
    def main_table(self) -> Path | None:
        return self._folder / f"{_stem(self._topics[0])}.csv" if self._topics else None

    @property
    def solved_any(self) -> bool:
        """A fit or a list of features is no answer by itself, where there is more to give."""
        steps = (topics.TARGET_STATUS, topics.FEATURES, topics.SURFACE_FEATURES, topics.ALIGNMENT)
        answers = [topic for topic in self._topics if topic.usual not in steps] or self._topics
        return any(self.solved[topic] for topic in answers)

    def _open(self, stem: str, *columns: str) -> TableWriter:
        return TableWriter(self._folder / f"{stem}.csv", ["time_s", "stamp_s", *columns])

    def _write(self, stem: str, stamp: int, *row: float) -> None:
        self._tables[stem].write(np.array([[(stamp - self.start) / SECOND, stamp / SECOND, *row]]))

    def _keep(self, topic: Topic, stamp: int, message: Any) -> None:
        self._last[topic] = stamp, message

    def _on_estimate(self, topic: Topic, stamp: int, message: Any) -> None:
        kind, self.start = KINDS[topic.usual], self.start or stamp
        self.span = max(self.span, stamp - self.start)
        self.answers[topic] += 1
        if reason := getattr(message, "reason", ""):
            self._count_reason(reason)
        if not (row := kind.row(message)):
            return
        self._write(_stem(topic), stamp, *row)
        named = dict(zip(kind.columns, row, strict=True))
        pose = [named[column] for column in (*PLACE, *TURN) if column in named]
        # TUM has no way to leave out a position or an attitude.
        if kind.gives_pose and len(pose) == len(PLACE) + len(TURN):
            if any(map(math.isnan, pose)):
                self.positions_only[topic] += 1
                return
            self._add_pose(_stem(topic), stamp, *pose)
        self.solved[topic] += 1

    def _count_reason(self, reason: str) -> None:
        """Those that differ only in their numbers are one, under the first one's words."""
        kind = re.sub(r"\d[\d.,]*", "", reason)
        if kind in self._wordings or len(self._wordings) < _MOST_REASONS:
            self.reasons[self._wordings.setdefault(kind, reason)] += 1

    def _on_truth(self, topic: Topic, stamp: int, message: Any) -> None:
        """The target's goes out as seen from the chaser, like `target/odometry`."""
        self._keep(topic, stamp, message)
        (then, own), (when, target) = (
            self._last.get(t, (None, None)) for t in (topics.TRUE_STATE, topics.TRUE_TARGET)
        )
        if topic is topics.TRUE_STATE:
            self._add_pose(_stem(topic), stamp, *_numbers(own))
        if then == when:
            place = np.subtract(_numbers(target)[:3], _numbers(own)[:3])
            self._add_pose(_stem(topics.TRUE_TARGET), stamp, *place, *_numbers(target)[3:])

    def _add_pose(self, stem: str, stamp: int, *pose: float) -> None:
        if stem not in self._trajectories:
            self._trajectories[stem] = (self._folder / f"{stem}.tum").open("w", encoding="utf-8")
        time = "{}.{:09d}".format(*divmod(stamp, SECOND))
        print(time, *map(float, pose), file=self._trajectories[stem])

    def _on_map(self, slam: OpnavNode[Any], stamp: int, cloud: Any) -> None:
        """How far the returns are from where the map puts them, of those within 5σ."""
        places, (then, frame) = (
            cloud_from_message(cloud)[0],
            self._last.get(topics.FEATURES, (0, 0)),
        )
        if then != stamp or not len(places) or not len(frame.features):
            return
        calibrations = slam.inlets[topics.FLASH_INFO].recent or [self._last[topics.FLASH_INFO]]
        attitude, position = poses.pose_of(self._last[topics.SLAM_STATE][1].pose.pose)
        arms, scale = (places - position) @ attitude, np.array([1.0, 1.0, 0.0])
        scale[2] = frame.sigma_px / frame.range_sigma
        try:
            pixels = camera_from_message(calibrations[-1][1]).project(arms)
            returns = _finite(np.reshape(frame.features, (-1, 3)) * scale)
        except (InputError, ValueError):  # The node has said so already.
            return
        expected = _finite(np.column_stack([pixels, np.linalg.norm(arms, axis=1)]) * scale)
        gaps, nearest = cKDTree(returns).query(expected)
        near = gaps < 5.0 * frame.sigma_px
        misses = (expected[near] - returns[nearest[near]])[:, :2]
        residual = math.sqrt(np.mean(misses**2)) if len(misses) else math.nan
        self._write(_MAP_FIT, stamp, len(places), len(misses), residual)

    def close(self) -> None:
        for table in self._tables.values():
            table.close()
        for file in self._trajectories.values():
            file.close()

    def outcome(self) -> Outcome:
        tables = {stem: read_table(self._folder / f"{stem}.csv") for stem in self._tables}
        titles = {_MAP_FIT: "The map"} | {
            _stem(t): KINDS[t.usual].title + f" ({t.name})" * (t is not t.usual)
            for t in self._topics
        }
        metrics, meanings = dict[str, Any](), dict[str, str]()
        for topic in self._topics:
            metrics[name := f"{_stem(topic)}_count"] = self.solved[topic]
            meanings[name] = f"estimates, of {self.answers[topic]} messages on {topic.name}"
        for stem, table in tables.items():
            for column in (c for c in table if "residual" in c or "sigma" in c):
                if len(known := _finite(table[column][:, None])):
                    metrics[name := f"{stem}_{column}"] = float(np.median(known))
                    meanings[name] = (
                        f"the median {'rms of the fit' if 'residual' in column else 'σ'}"
                    )

        def figures() -> dict[str, Any]:
            filled = {stem: table for stem, table in tables.items() if len(table["time_s"])}
            return {titles[stem]: estimate_figure(table) for stem, table in filled.items()}

        return Outcome(metrics, meanings, [], figures)


def _stem(topic: Topic) -> str:
    return topic.name.replace("/", "_")


def _numbers(odometry: Any) -> tuple[float, ...]:
    pose = odometry.pose.pose
    return *convert.get_vector(pose.position), *convert.get_quaternion(pose.orientation)


def _finite(rows: Array) -> Array:
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])
