"""Every limb in a picture: edges are grouped into outlines, traced, and then cross-examined."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import NotSolved
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.checks import Doubtful, check_limb, hides
from ros_opnav.perception.limb.edge_fit import EdgeFit, fit_edge, through
from ros_opnav.perception.limb.edges import Pieces, Pyramid, find_pieces
from ros_opnav.perception.limb.evidence import contrast
from ros_opnav.perception.limb.fix import Target
from ros_opnav.perception.limb.grouping import Proposal, propose
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.shape import ellipticity_sigma
from ros_opnav.perception.limb.terminator import Terminator

_ROUNDS, _TRACED = 3, 6  # At each level; the later rounds look beside the bodies already found.
_LEAST_OVAL = 0.004  # A lens makes even a sphere's outline about this uncertain.
_MIN_COVER = 0.1  # Of a proposal's limb in view, that its pieces must cover to be worth tracing.
_SHARP, _SOFT = 1.0, 2.5  # Blur, in a level's pixels, for which another level traces better.
_WHOLLY = 0.8  # Of an edge, for it to count as lying on a disc.
_GHOST = 0.08  # Of a longer limb's contrast: a fainter disc is its reflection in the lens.


@dataclass
class Survey:
    pyramid: Pyramid
    camera: Camera
    target: Target
    limbs: list[EdgeFit] = field(default_factory=list)
    """The longest first."""
    doubtful: list[EdgeFit] = field(default_factory=list)
    """Horizons that give no fix."""
    refused: list[tuple[EdgeFit, str]] = field(default_factory=list)
    terminator: str = ""
    """Word of the first edge that proved to be one."""

    def run(self) -> "Survey":
        for level in self.pyramid.searched:
            pieces = find_pieces(self.pyramid, level)
            for round_ in range(_ROUNDS):
                known = self.limbs + self.doubtful
                # What was examined beforehand may be wrong, so the first look is at everything.
                first = round_ == 0 and level == self.pyramid.searched[0]
                self._search(
                    pieces.best(~_within(pieces.pixels[:, 1], [] if first else known)), level
                )
                if len(self.limbs + self.doubtful) <= (0 if first else len(known)):
                    break
        brightest = max(map(contrast, self.limbs), default=0.0)
        self.limbs[1:] = [fit for fit in self.limbs[1:] if contrast(fit) > _GHOST * brightest]
        self.doubtful = [fit for fit in self.doubtful if not _claimed(fit, self.limbs)]
        return self

    @property
    def reason(self) -> str:
        """Why nothing was found."""
        if not self.refused:
            return self.terminator or "no sharp edge follows a circle for long"
        fit, fault = max(self.refused, key=lambda each: _likeness(each[0]))
        u, v = fit.limb_px[len(fit.limb_px) // 2]
        if fit.trace.clipped[fit.support].mean() > 0.5:
            fault += ", and it is overexposed"
        return f"the likeliest edge, at {u:.0f},{v:.0f}, {fault}"

    @property
    def occulter(self) -> EdgeFit | None:
        """A dark edge in front of the only disc, which may be a second body."""
        if len(self.limbs) != 1:
            return None
        crossing = [fit for fit, _ in self.refused if hides(fit, self.limbs[0])]
        return max(crossing, key=_likeness, default=None)

    def examine(self, horizon: Horizon, polarity: int, level: int) -> None:
        """Trace a horizon, and keep it if it is a limb."""
        try:
            fit = fit_edge(self.pyramid, level, horizon, polarity, self.target)
        except Terminator as edge:
            self.terminator = self.terminator or str(edge)
            return
        except (NotSolved, np.linalg.LinAlgError):
            return
        try:
            check_limb(fit, self.pyramid, self.target, self.limbs)
        except NotSolved as refusal:
            self.refused.append((fit, str(refusal)))
            if isinstance(refusal, Doubtful) and not _claimed(fit, self.doubtful):
                self.doubtful.append(fit)
            return
        # What lies on or within a better limb is the same body or a mark on it; around, its halo.
        ranked, self.limbs = sorted([*self.limbs, self._at_best_level(fit)], key=_merit)[::-1], []
        for each in ranked:
            around = any(_claimed(better, [each]) for better in self.limbs)
            if not (around or _claimed(each, self.limbs)):
                self.limbs.append(each)

    def _search(self, pieces: Pieces, level: int) -> None:
        oval = max(ellipticity_sigma(self.target), _LEAST_OVAL)
        sphere = self.target.sphere_from_camera()
        proposals = propose(pieces, level, self.camera, sphere, oval)
        traced = 0
        for proposal in sorted(proposals, key=lambda each: -each.length):
            if traced < _TRACED and self._is_promising(proposal, level):
                traced += 1
                with suppress(NotSolved, np.linalg.LinAlgError):
                    sigma = ellipticity_sigma(self.target)
                    horizon = through(proposal.horizon, proposal.pixels, 2.0**level, sigma)
                    self.examine(horizon, proposal.polarity, level)

    def _is_promising(self, proposal: Proposal, level: int) -> bool:
        length = 0.5 * proposal.length * 2**level  # Two partitions count each pixel.
        in_view = min(2.0 * math.pi * proposal.horizon.size_px, 1.5 * max(self.pyramid.grey.shape))
        if length < _MIN_COVER * in_view:
            return False
        rivals = [fit for fit in self.limbs if fit.length_px > 2.0 * length]
        return bool(_within(proposal.pixels, rivals).mean() < _WHOLLY)

    def _at_best_level(self, fit: EdgeFit) -> EdgeFit:
        level = fit.trace.level
        step = int(fit.blur > _SOFT * 2**level) - int(fit.blur < _SHARP * 2**level)
        with suppress(NotSolved, np.linalg.LinAlgError):
            while step and 0 <= (level := level + step) <= self.pyramid.searched[-1]:
                other = fit_edge(self.pyramid, level, fit.horizon, fit.polarity, self.target)
                check_limb(other, self.pyramid, self.target, self.limbs)
                if _gains_nothing(other, fit):
                    break
                fit = other
                if _SHARP * 2**level <= fit.blur <= _SOFT * 2**level:
                    break
        return fit


def _gains_nothing(other: EdgeFit, fit: EdgeFit) -> bool:
    if other.trace.level < fit.trace.level:
        return other.length_px < 0.9 * fit.length_px
    return bool(other.covariance.trace() > fit.covariance.trace())


def _likeness(fit: EdgeFit) -> float:
    return fit.length_px / math.hypot(fit.roughness_px, fit.blur)


def _merit(fit: EdgeFit) -> float:
    """Length, less for a loose fit: a limb joined to its terminator is longer but rougher."""
    return (
        fit.length_px * math.pow(contrast(fit), 0.25) / math.sqrt(1.0 + fit.roughness_px / fit.blur)
    )


def _claimed(fit: EdgeFit, others: list[EdgeFit]) -> bool:
    """Whether it is another's limb, or a mark on its disc. A far wider limb that crosses a disc
    is a nearer body."""
    for other in others:
        outside = _margins_outside(fit.limb_px, other)
        nearer = fit.polarity > 0 and fit.radius_px > 2.0 * other.radius_px
        if np.mean(np.abs(outside) < 1.0) > 0.5 or (
            np.mean(outside < 1.0) > _WHOLLY and not nearer
        ):
            return True
    return False


def _within(pixels: Array, fits: list[EdgeFit]) -> Array:
    within = np.zeros(len(pixels), bool)
    for fit in fits:
        within |= _margins_outside(pixels, fit) < 1.0
    return within


def _margins_outside(pixels: Array, fit: EdgeFit) -> Array:
    """In units of how far a second fit of the same limb might stray."""
    margin = 3.0 + 4.0 * fit.blur + 0.02 * min(fit.radius_px, fit.length_px)
    return (fit.horizon.polar(fit.horizon.camera.rays(pixels))[0] - 1.0) * fit.scale / margin
