"""What a node says of itself on /diagnostics."""

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.host import Host
from ros_opnav.graph.inlet import FAULTS, Inlet
from ros_opnav.graph.live import LiveInputs
from ros_opnav.graph.messages import convert
from ros_opnav.msg import AttitudeError, PlanetFix, StarAttitude, TargetStatus

PERIOD_S = 1.0
_PATIENCE_S, _PATIENCE_GAPS = 3.0, 3.0  # An input is silent after the longer of the two.


def mode_of(answer: Any) -> str:
    """Of a node, from its first output's last message."""
    if answer is None:
        return "waiting"
    if isinstance(answer, PlanetFix | StarAttitude):
        tracking = getattr(answer, "tracked", False)
        return "not solved" if not answer.solved else "tracking" if tracking else "solved"
    if isinstance(answer, TargetStatus):
        return ("no target", "bearing", "searching", "tracking")[answer.mode]
    if isinstance(answer, AttitudeError):
        return "tracking" if answer.mode == AttitudeError.TRACKING else "searching"
    if isinstance(answer, NavSatFix):
        return "solved" if answer.status.status >= 0 else "not solved"
    if isinstance(answer, Odometry) and answer.pose.covariance[0] >= convert.UNKNOWN:
        return "no estimate"
    if isinstance(answer, Imu) and not convert.has_attitude(answer):
        return "rates only"
    return "running"


class Health:
    def __init__(self, node: Host, live: LiveInputs | None) -> None:
        self._node, self._live, self._since, self._faults = node, live, time.monotonic(), 0
        self._before: dict[Inlet, tuple[int, float]] = {}  # Counts and busy times, at `_since`.
        self._latency_s, self._age_s = 0.0, 0.0

    def answered(self, stamp: int) -> None:
        self._age_s = (self._node.get_clock().now().nanoseconds - stamp) / SECOND

    def report(self) -> DiagnosticArray:
        node, now, inlets = self._node, time.monotonic(), list(self._node.inlets.values())
        span, self._since = max(now - self._since, 1e-3), now
        before, self._before = self._before, {i: (i.count, i.busy_s) for i in inlets}
        counts = [inlet.count - before.get(inlet, (0, 0.0))[0] for inlet in inlets]
        if counts[0]:
            busy = sum(inlet.busy_s - before.get(inlet, (0, 0.0))[1] for inlet in inlets)
            self._latency_s = busy / counts[0]
        answer, problems = next(iter(node.out.values())).last, [node.misfit] * bool(node.misfit)
        values = {
            "mode": mode_of(answer),
            "reason": getattr(answer, "reason", ""),
            "rate_hz": f"{counts[0] / span:.3g}",
            "latency_s": f"{self._latency_s:.3g}",
        }
        if self._live:
            values |= {"age_s": f"{self._age_s:.3g}", "resets": str(self._live.resets)}
        for fault in FAULTS:
            values[fault] = str(sum(inlet.skipped[fault] for inlet in inlets))
        for inlet, count in zip(inlets, counts, strict=True):
            values[f"{inlet.name} rate_hz"] = f"{count / span:.3g}"
            if inlet.mismatch:
                problems.append(inlet.mismatch)
            elif self._is_silent(inlet, now):
                problems.append(f"{inlet.name} is silent")
        faults, self._faults = self._faults, sum(inlet.skipped.total() for inlet in inlets)
        if self._faults > faults:
            problems.append(f"skipped {self._faults - faults} messages")
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=node.get_fully_qualified_name(),
            message="; ".join(problems) or ": ".join(filter(None, list(values.values())[:2])),
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        header = convert.make_header(node.get_clock().now().nanoseconds, "")
        return DiagnosticArray(header=header, status=[status])

    def _is_silent(self, inlet: Inlet, now: float) -> bool:
        """An optional input is silent only if it once spoke, and a standing one if it never did."""
        node, topic = self._node, inlet.topic
        if topic.standing and (inlet.count or inlet.recent or not self._live):
            return False
        due = (inlet.count and topic not in topics.COMMANDS) or topic in node.needs(node.params)
        return due and now - inlet.heard_at > max(_PATIENCE_S, _PATIENCE_GAPS * inlet.gap_s)
