"""One estimate of the target, which each sensor's channel corrects in turn.

Call `predict` at every step, and then `observe` for each frame. A target in free flight obeys the
filter's equations, so it is known between frames and in the dark. A driven one may do anything: its
noise adapts, and it is known only while it is seen.

A measurement outside the gate is not used. Until it is explained, the answer's covariance covers it
too; if the next one agrees with it, the target has manoeuvred, and the filter follows.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import Self

from ros_opnav.arrays import Array
from ros_opnav.dynamics.propagator import Propagator
from ros_opnav.errors import NotSolved
from ros_opnav.estimation.blocks import Jacobians, Linearisation, Measurement
from ros_opnav.estimation.gates import FALSE_ALARM, chi_square_gate
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.rotations import rotated_covariance
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.relative.adaptive_noise import AdaptiveNoise
from ros_opnav.navigation.relative.channel import (
    Channel,
    Contradiction,
    Mode,
    Prediction,
    Report,
    Unconfirmed,
    Unseen,
)
from ros_opnav.navigation.relative.fix import Comparison, Fix
from ros_opnav.navigation.relative.settings import Burn, Platform, RelativeSettings
from ros_opnav.navigation.relative.sight import Sight
from ros_opnav.navigation.relative.state import RelativeState
from ros_opnav.navigation.relative.trust import SAME_ATTITUDE, Trust, Verdict
from ros_opnav.perception.edges.adjustment import SPIN_SIGMA

KNOWN_ATTITUDE = math.radians(10.0)  # A prediction with a larger rms error says nothing.
_LOST_SHARE = 0.5  # Of the range: the σ at which a position is lost.
_SAME_POSITION = 0.05  # Of the range.
_START_INFLATION = 4.0  # Of a search's covariance: it may have settled on a neighbouring feature.
# A driven target's rates before anything is known, at least: in ranges a second, and in rad/s.
_DRIVEN_SPEED, DRIVEN_RATE = 0.3, 1.0
# From a new track, or a contradicted one, to its audit: in free flight, and for a driven target.
_RECHECK_S = {False: 10.0, True: 1.0}
_SURPRISE = 1e-3  # A part of an innovation as unlikely as this is where a manoeuvre shows.
JUMPED = "the pose has jumped farther than the target can move"
_REFUTING = 4.0  # Times the gate: a step that is twice as long as it cannot slip through.
_FAR = "the fit is far from the prediction"


class Doubt(NamedTuple):
    """A measurement that lay outside the gate, and is not yet explained. On inertial axes."""

    channel: Channel[Any]
    step: Array  # From the prediction to it,
    covariance: Array  # and its own error.


class RelativeNavigator:
    def __init__(
        self, settings: RelativeSettings, propagator: Propagator, channels: Sequence[Channel[Any]]
    ) -> None:
        self.state, self.channels = RelativeState(settings, propagator), channels
        self.trust, self.restarts = Trust(channels), 0
        self.symmetry = max((each.symmetry for each in channels), key=lambda s: len(s.axes))
        self._tests = {
            self.state.translation: InnovationTest(),
            self.state.tumble: InnovationTest(),
        }
        self._adaptive_noise, self.driven = AdaptiveNoise(), settings.driven is not False
        self._posed = self._placed = 0  # The stamps of the last pose, and of any measurement.
        # On inertial axes, the last fit's systematic error, which the filter's covariance lacks.
        self.systematic = np.zeros((6, 6))
        self.by_errors: Jacobians = {}  # The last fit's.
        self.doubt: Doubt | None = None
        self._fix_errors: dict[Channel[Any], Array] = {}  # Each sensor's last, on inertial axes.

    @property
    def misfit(self) -> bool:
        """Whether the innovations have not fitted the model of late."""
        return any(test.misfit for test in self._tests.values())

    @property
    def tracking(self) -> bool:
        """Whether some sensor's last frame gave a pose."""
        return any(channel.report.mode == Mode.TRACK for channel in self.channels)

    def fork(self) -> Self:
        """A copy that another thread can use."""
        shared: list[object] = [self.state.settings, self.state.propagator]
        shared += [part for channel in self.channels for part in channel.shared]
        return copy.deepcopy(self, {id(part): part for part in shared})

    def predict(
        self, stamp: int, platform: Platform, burn: Burn, orbit: tuple[Array, Array] | None = None
    ) -> None:
        """`orbit` is the servicer's own at that time, with its covariance, if it is new."""
        state, span = self.state, (stamp - (self.state.stamp or stamp)) / SECOND
        state.predict(stamp, platform, burn)
        if orbit:
            state.observe_orbit(*orbit)
        if self.driven and state.has_attitude and span > 0.0:
            state.add_motion_noise(self._adaptive_noise.density, span, np.eye(3))
            self._constrain_spin()
        # A free spin hides the motion that Euler's equations need.
        driven, was_driven = state.settings.driven, self.driven
        self.driven = (not state.has_orbit if driven is None else driven) or bool(
            len(self.symmetry.axes)
        )
        if was_driven and not self.driven and state.has_attitude:  # The orbit came late.
            known = state.filter.covariance_of(state.tumble)[:6, :6]
            state.start_tumble(*state.tumble.mean[:2], known, held=False)
            sight = self.sight(self.channels[0])
            state.add_pose_noise(np.add(*sight.left_out(self.by_errors)), sight.axes)
        # What a lone sensor sees of a driven target, errors and all, is just another motion.
        state.models_hardware = len(self.channels) > 1 or not self.driven
        coast = state.settings.coast * SECOND
        if state.has_attitude and stamp - self._posed > coast:
            self._forget_attitude()
        vague = not state.has_orbit and state.sigma(state.translation) > _LOST_SHARE * state.range
        if state.has_position and (stamp - self._placed > coast or (vague and not self.tracking)):
            self.forget()

    def forget(self) -> None:
        self._forget_attitude()
        self.state.forget_position()

    def take_handover(self, channel: Channel[Any], motion: Sequence[Array], spread: Array) -> None:
        """Start from another estimate: a position, an attitude and their rates on inertial axes,
        with their covariance."""
        state, (position, attitude, velocity, rate) = self.state, motion
        self.forget()
        moving, rotating = np.r_[0:3, 6:9], np.r_[3:6, 9:12]
        state.start_translation(np.append(position, velocity), spread[np.ix_(moving, moving)])
        own = np.eye(6)
        own[3:, 3:] = attitude.T
        spread = own @ spread[np.ix_(rotating, rotating)] @ own.T
        state.start_tumble(attitude, rate @ attitude, spread, self.driven)
        self._begin(channel, state.stamp)
        channel.hand_over(self.sight(channel).pose)

    def take_target_orbit(self, orbit: Array, covariance: Array) -> None:
        """A first idea of it, at the filter's time. The servicer's own must be known."""
        state, self._placed = self.state, self.state.stamp
        state.start_translation(orbit - state.orbit.mean, covariance, from_orbit=True)

    def sight(self, channel: Channel[Any], stamp: int = 0, delayed: bool = True) -> Sight:
        age = (self.state.stamp - (stamp or self.state.stamp)) / SECOND
        return Sight(self.state, channel.sensor, channel.mount, age, delayed)

    def observe(self, channel: Channel[Any], stamp: int, frame: Any) -> None:
        if self.follow(channel, stamp, frame):
            self.search(channel, stamp, frame)

    def follow(self, channel: Channel[Any], stamp: int, frame: Any) -> bool:
        """Measure a frame from the prediction. Gives whether a search of it is due."""
        track, prediction = channel.track, self._prediction(channel, stamp)
        if not self._measure(channel, frame, prediction):
            if channel.report.mode == Mode.NONE:
                return False
            self._take_bearing(channel, frame, prediction)
        if channel.report.mode != Mode.NONE:
            self.trust.note_visible(channel, stamp)
        prediction = prediction._replace(lost=self._is_lost(channel, prediction))
        try:
            able = channel.can_search(frame, prediction, self._others(channel, Mode.TRACK))
        except NotSolved as failure:
            if channel.report.mode != Mode.TRACK:
                reason = channel.report.reason or str(failure)
                channel.report = channel.report._replace(reason=reason)
            return False
        due = able and track.search_due(stamp, channel.schedule, prediction.lost)
        if not due and channel.can_glance(prediction):
            self.search(channel, stamp, frame, glance=True)
        return due

    def _others(self, channel: Channel[Any], *modes: Mode) -> bool:
        """Whether another sensor's last frame gave one of those."""
        return any(each.report.mode in modes for each in self.channels if each is not channel)

    def search(self, channel: Channel[Any], stamp: int, frame: Any, glance: bool = False) -> bool:
        """Of the frame last followed; gives whether it found anything. A flipped model may track
        nearly as well as the true one, so a held track is audited too."""
        prediction = self._prediction(channel, stamp)
        if not glance:
            channel.track.searched(stamp, channel.schedule)
        try:
            found = channel.acquire(frame, prediction, glance)
        except NotSolved as failure:
            self.note_failure(channel, str(failure))
            return isinstance(failure, Unconfirmed)
        channel.search_reason = ""
        self._judge(channel, frame, found, prediction)
        return True

    def note_failure(self, channel: Channel[Any], reason: str) -> None:
        """Of a search."""
        channel.search_reason = reason
        if channel.report.mode != Mode.TRACK:
            channel.report = channel.report._replace(reason=reason)

    def _prediction(self, channel: Channel[Any], stamp: int) -> Prediction:
        state, unseen = self.state, (stamp - self._posed) / SECOND
        known = state.has_attitude and state.sigma(state.tumble) < KNOWN_ATTITUDE
        prediction = Prediction(
            stamp, self.sight(channel, stamp), self.driven, known, False, unseen
        )
        return prediction._replace(lost=self._is_lost(channel, prediction))

    def _is_lost(self, channel: Channel[Any], prediction: Prediction) -> bool:
        track = channel.track
        unsure = track.misses > 0 and (self.driven or not prediction.known)
        return not self.state.has_attitude or track.lost or unsure

    def _measure(self, channel: Channel[Any], frame: Any, prediction: Prediction) -> bool:
        """Whether it gave a pose that was used."""
        track, reason, rejections = channel.track, "", channel.track.rejections
        if self.state.has_attitude and not (self.driven and track.lost):
            try:
                for fix in channel.measure(frame, prediction):
                    used, reason = self._use(channel, fix, prediction.sight, prediction.stamp)
                    if used:
                        channel.accept(frame, fix, prediction)
                        return True
            except Contradiction as failure:
                reason = str(failure)
                # From a prediction that is in doubt, any pose may fit better.
                if not self.doubt and self.trust.contradicted(channel) is Verdict.RESTART:
                    self._forget_attitude()
            except NotSolved as failure:
                reason = str(failure)
        blank = channel.blank(frame, prediction)
        # In free flight the dark is no evidence against the track.
        if track.rejections == rejections and (self.driven or not blank):
            track.miss()
        # A search says more of why a track is lost than the fit that failed.
        reason = (track.lost and channel.search_reason) or reason or channel.search_reason
        channel.report = Report(Mode.NONE, blank) if blank else Report(Mode.SEARCH, reason)
        return False

    def _use(self, channel: Channel[Any], fix: Fix, sight: Sight, stamp: int) -> tuple[bool, str]:
        state, unseen = self.state, (stamp - self._posed) / SECOND
        view_error = channel.view_error if len(self.channels) > 1 else None
        comparison = Comparison(fix, sight, view_error)
        if self.driven and unseen > 0.0:
            own = fix.solved()
            step, covariance = comparison.expected.step_to(own.pose), own.covariance
            assert covariance is not None
            extra = self._adaptive_noise.adapt(
                rotated_covariance(comparison.covariance, sight.axes),
                rotated_covariance(covariance, sight.axes),
                (step.reshape(2, 3) @ sight.axes.T).ravel(),
                unseen,
                channel.reach(sight.range),
            )
            if extra is None:
                channel.track.reject()
                return False, JUMPED
            state.add_motion_noise(extra, unseen, np.eye(3))
            self._constrain_spin()
        measurement, used = comparison.measurement()
        if not (measurement and self._update(measurement)):
            own = fix.solved()
            if self.driven or not own.is_consistent():
                return False, "nothing lies where the filter expects it"
            step = comparison.expected.step_to(own.pose)
            if not self._is_manoeuvre(channel, sight, step, own.covariance):
                return False, _FAR
            self._follow_manoeuvre(step, comparison.covariance + own.covariance, sight, unseen)
            measurement, used = comparison.measurement()
            if not (measurement and self._update(measurement)):
                return False, _FAR
        self._note_pose(channel, used, sight, stamp, estimated=view_error is not None)
        return True, ""

    def _note_pose(
        self, channel: Channel[Any], fix: Fix, sight: Sight, stamp: int, estimated: bool
    ) -> None:
        channel.track.hit(stamp)
        channel.report, channel.search_reason = Report(Mode.TRACK, "", fix.inliers, fix.rms), ""
        self._posed = self._placed = stamp
        self.systematic = rotated_covariance(fix.systematic * (not estimated), sight.axes)
        self.by_errors = dict(fix.by_errors)
        if len(self.channels) > 1:
            whole = fix.solved().covariance + fix.systematic
            self._fix_errors[channel] = rotated_covariance(whole, sight.axes)
        if self.doubt and (self.doubt.channel is channel or self._refutes(channel, self.doubt)):
            self.doubt = None

    def _update(self, measurement: Measurement, false_alarm: float = FALSE_ALARM) -> bool:
        """With the test of the corrections that it makes to the velocity and to the rate."""
        state = self.state
        blocks = () if self.driven else [block for block in self._tests if block in state.filter]
        before, iterations = state.filter.covariance, getattr(measurement, "iterations", 1)
        innovation = state.filter.update(measurement, false_alarm, iterations)
        for block in blocks if innovation.accepted else ():
            rates = slice((start := state.filter.columns[block].start) + 3, start + 6)
            drop = before[rates, rates] - state.filter.covariance[rates, rates]
            state.filter.inflate(
                [block], self._tests[block].add(innovation.correction[rates], drop)
            )
        return innovation.accepted

    def _is_manoeuvre(
        self, channel: Channel[Any], sight: Sight, step: Array, covariance: Array | None = None
    ) -> bool:
        """Of a measurement that was rejected, at that step from the prediction. A bearing has no
        `covariance`."""
        again = self.doubt and channel.track.rejections > 0
        channel.track.reject()
        own = np.zeros((6, 6)) if covariance is None else rotated_covariance(covariance, sight.axes)
        doubt = Doubt(channel, (step.reshape(2, 3) @ sight.axes.T).ravel(), own)
        if covariance is None:
            refuted = self._others(channel, Mode.TRACK, Mode.BEARING)
        else:
            refuted = any(self._refutes(c, doubt) for c in self.channels if c is not channel)
        if refuted:
            return False  # Then it is this sensor that is wrong.
        self.doubt = doubt
        return bool(again and math.hypot(*step[3:]) < SAME_ATTITUDE)

    def _refutes(self, channel: Channel[Any], doubt: Doubt) -> bool:
        """Whether a sensor tracks, and is fine enough that it would have seen that step too."""
        if channel.report.mode != Mode.TRACK:
            return False
        score = doubt.step @ np.linalg.solve(self._fix_errors[channel], doubt.step)
        return bool(score > _REFUTING * chi_square_gate(6))

    def _follow_manoeuvre(self, step: Array, spread: Array, sight: Sight, unseen: float) -> None:
        """Add the white acceleration that explains the step. A target that thrusts may rotate too,
        by less than one frame shows, so both halves count, and only a surprising one alarms."""
        span = max(unseen, 1e-3)
        densities = np.repeat(3.0 * (step**2).reshape(2, 3).sum(axis=1) / span**3, 3)
        scores = [
            float(step[part] @ np.linalg.solve(spread[part, part], step[part]))
            if step[part].any()
            else 0.0
            for part in (slice(0, 3), slice(3, 6))
        ]
        for score, test in zip(scores, self._tests.values(), strict=True):
            if score >= min(chi_square_gate(3, _SURPRISE), max(scores)):
                test.alarm()
        self.state.add_motion_noise(np.diag(densities), span, sight.axes)

    def _constrain_spin(self) -> None:
        """No frame shows a spin about a symmetric model's free axes, so the estimate has none."""
        if len(axes := self.symmetry.axes):
            spin, jacobian = self.state.tumble.mean, np.zeros((2 * len(axes), 9))
            jacobian[::2, :3], jacobian[1::2, 3:6] = axes @ spin.attitude.T, axes
            residual = -jacobian[:, 3:6] @ spin.rate
            variances = np.full(len(jacobian), SPIN_SIGMA**2)
            self.state.filter.update(
                Linearisation(residual, {self.state.tumble: jacobian}, variances), 0.0
            )

    def _take_bearing(self, channel: Channel[Any], frame: Any, prediction: Prediction) -> None:
        state, stamp, sight = self.state, prediction.stamp, prediction.sight
        try:
            if (bearing := channel.bearing(frame, prediction)) is None:
                return
        except NotSolved as failure:
            mode = Mode.NONE if isinstance(failure, Unseen) else channel.report.mode
            channel.report = Report(mode, channel.report.reason or str(failure))
            return
        if bearing.start:
            self.forget()
            state.start_position(*bearing.start)
        elif bearing.measurement and not self._update(bearing.measurement):
            step = np.append(bearing.step, np.zeros(3))
            if not (self._is_manoeuvre(channel, sight, step) or bearing.certain):
                channel.report = Report(Mode.SEARCH, "the target is far from the prediction")
                return
            unseen = max((stamp - self._placed) / SECOND, bearing.least_span)
            self._follow_manoeuvre(step, np.eye(6), sight, unseen)
            self._update(bearing.measurement, 0.0)
        self._placed, self.doubt = stamp, self.doubt if state.has_attitude else None
        channel.report = channel.report._replace(mode=Mode.BEARING, inliers=bearing.inliers)

    def _judge(self, channel: Channel[Any], frame: Any, found: Fix, prediction: Prediction) -> None:
        """What a search's answer says of the estimate."""
        state, track, sight = self.state, channel.track, prediction.sight
        same_attitude = same_position = False
        if state.has_attitude:
            angle, share = found.pose.apart(sight.pose)
            same_attitude = angle < SAME_ATTITUDE and (prediction.known or not track.misses)
            same_position = share < _SAME_POSITION + 3.0 * sight.sigmas()[0] / sight.range
        if same_attitude and (same_position or not (self.driven or not prediction.lost)):
            track.agree()
            if prediction.lost:
                self._take_again(channel, frame, found, prediction)
            return
        if state.has_attitude and (prediction.known or not prediction.lost):
            flip = sight.pose.rotation.T @ found.pose.rotation
            moved = (found.pose.position - sight.pose.position) @ sight.pose.rotation
            near = math.hypot(*moved) < max(channel.size, _SAME_POSITION * sight.range)
            verdict = self.trust.judge(channel, Pose(flip, moved), near, prediction)
            if verdict is not Verdict.RESTART:
                track.audit_within(_RECHECK_S[self.driven])
                reason = f"the frame fits a pose {math.degrees(angle):.0f}° from the filter's"
                self.note_failure(channel, reason)
                return
        else:
            self.trust.lose()
        self._start(channel, frame, found, prediction)

    def _take_again(
        self, channel: Channel[Any], frame: Any, found: Fix, prediction: Prediction
    ) -> None:
        """A lost track is where it was expected, so its rates may still hold."""
        track, sight = channel.track, prediction.sight
        if self.driven:
            if track.lost or not self._use(channel, found, sight, prediction.stamp)[0]:
                self._start(channel, frame, found, prediction)
            else:
                channel.take_up(frame, found, prediction)
            return
        if not self._others(channel, Mode.TRACK):
            comparison = Comparison(_inflated(found), sight)
            measurement = comparison.measurement()[0]
            assert measurement
            if not self.state.filter.update(measurement).accepted:
                spread = comparison.covariance + measurement.covariance
                self._follow_manoeuvre(measurement.residual, spread, sight, prediction.unseen)
                self.state.filter.update(measurement, 0.0)
        track.resume()
        self._take_up(channel, frame, found, prediction)

    def _start(self, channel: Channel[Any], frame: Any, found: Fix, prediction: Prediction) -> None:
        """From a loose prior and an update, which ties the pose to the hardware's errors."""
        state, sight = self.state, prediction.sight
        reach = channel.reach(math.hypot(*found.pose.position))
        self._forget_attitude(keep_trust=True)
        position = sight.origin + sight.axes @ found.pose.position
        gap = math.dist(position, state.translation.mean[:3])
        if self.driven or not state.has_position or gap > reach * _LOST_SHARE:
            state.start_position(position, reach, _DRIVEN_SPEED * reach * self.driven)
        else:  # The velocity takes long to learn, so it stays, unless it has led this far astray.
            known = state.filter.covariance_of(state.translation)[:3, :3].trace()
            astray = gap > max(_SAME_POSITION * reach, channel.size, 5.0 * math.sqrt(known))
            variances = np.repeat([reach, state.settings.speed_sigma * astray], 3) ** 2
            state.translation.mean = np.append(position, state.translation.mean[3:])
            state.filter.add_noise({state.translation: np.eye(6)}, np.diag(variances))
        rate_sigma = math.hypot(state.settings.rate_sigma, DRIVEN_RATE * self.driven)
        loose = np.diag(np.repeat([1.0, rate_sigma], 3) ** 2)
        (rate, spread), rotation = (
            found.rate or (np.zeros(3), np.zeros((3, 3))),
            found.pose.rotation,
        )
        loose[3:, 3:] += _START_INFLATION * rotation.T @ spread @ rotation
        state.start_tumble(sight.axes @ rotation, rate @ rotation, loose, self.driven)
        prediction = self._prediction(channel, prediction.stamp)
        measurement = Comparison(_inflated(found), prediction.sight).measurement()[0]
        assert measurement
        state.filter.update(measurement, 0.0)
        self._begin(channel, prediction.stamp)
        if channel.schedule.audit_period:
            channel.track.audit_within(_RECHECK_S[self.driven])
        self._take_up(channel, frame, found, prediction)

    def _begin(self, channel: Channel[Any], stamp: int) -> None:
        channel.track.start(stamp)
        for other in (other for other in self.channels if other is not channel):
            other.track.start(stamp)
            other.track.audit_within(0.0)
        self._posed = self._placed = stamp
        self._adaptive_noise, self.doubt = AdaptiveNoise(), None

    def _take_up(
        self, channel: Channel[Any], frame: Any, found: Fix, prediction: Prediction
    ) -> None:
        channel.prior, stamp = None, prediction.stamp
        if channel.take_up(frame, found, prediction):
            self._note_pose(channel, found, prediction.sight, stamp, len(self.channels) > 1)
        elif channel.refits(frame):
            self._measure(channel, frame, self._prediction(channel, stamp))
        else:
            channel.report = channel.report._replace(reason="")

    def _forget_attitude(self, keep_trust: bool = False) -> None:
        self.restarts += self.state.has_attitude
        self.state.forget_attitude()
        self.systematic, self.doubt = np.zeros((6, 6)), None
        if not keep_trust:
            self.trust.lose()
        for channel in self.channels:
            channel.track.drop()
            channel.forget()
            if channel.report.mode == Mode.TRACK:
                channel.report = Report(Mode.SEARCH)


def _inflated(found: Fix) -> Fix:
    assert found.covariance is not None
    return found._replace(covariance=_START_INFLATION * found.covariance, points=None)
