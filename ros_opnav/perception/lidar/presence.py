"""Whether the evidence shows the object, or something else that a pose was laid on.

Each kind of discrepancy is divided by the amount that would alone refute a convex shape, and the
sum must stay under 1. The amounts part right poses from wrong ones in generated rooms. A concave
outline is seldom matched by chance, so it is allowed more.
"""

import numpy as np

from ros_opnav.perception.lidar.evidence import Evidence

_LEAST_SEEN, _FEWEST = (0.45, 0.3), (40, 25)  # In a search, and in track.
# In track, the weights of what refutes a pose, and of what only weakens it, as a hand on it does.
_HELD = 0.7, 0.25
_CONCAVITIES, _ALLOWANCES = (0.05, 0.15), (1.0, 1.7)
_BLIND = 3000.0  # At a noise of 1% of the size, 30 points could be of anything.
_USUAL_CLEAR = 0.6  # An object on a table has a clear outline but for its foot.
_FOOT = 0.12  # So much of it may be within the table's own noise.
_GIVE = 0.07  # How far a table's and a pose's errors may put the one in the other.
_RAGGED = 0.3  # So much of a hollow may be blurred over.
# Of the model's size, as are the misfits, and what each counts for. At the last, any box fits any.
_NOISE = (0.025, 0.031, 0.04), (0.0, 0.15, 1.2)


def _faults(seen: Evidence, sigma: float, tolerance: float, held: bool) -> dict[str, float]:
    """By what each would mean to the user. A depth camera's noise is partly shared by neighbours,
    so that much misfit is excused."""
    misfit = seen.misfit - max(0.5 * seen.noise, tolerance)
    refuting = {
        f"{seen.through:.0%} of the beams pass through the model": seen.through / 0.05,
        f"the shape differs by {seen.misfit:.1%} of the model's size": misfit / 0.015,
        f"{seen.sunk:.0%} of it lies in a table or a wall": (seen.sunk - _FOOT) / 0.6,
        f"{seen.buried:.0%} of it lies under a table or in a wall": seen.buried / 0.15,
        "it would reach through the table": (seen.penetration - _GIVE) / 0.1,
        f"the points are {sigma:.1%} of its size off its surface": float(np.interp(sigma, *_NOISE)),
    }
    weakening = {
        f"{seen.returns} points are too few for their noise": _BLIND * sigma / max(seen.returns, 1),
        f"{seen.touching:.0%} of the returns stand just in front of it": seen.touching / 0.05,
        f"the surface goes on past {seen.spilt:.0%} of its outline": seen.spilt / 0.2,
        f"{seen.filled:.0%} of its hollows are filled": (seen.filled - _RAGGED) / 0.6,
        f"{seen.missing:.0%} of it is out of view or gave no returns": seen.missing / 0.25
        + seen.blank / 0.4,
        f"only {seen.seen:.0%} of it has returns": (1.0 - seen.seen) / 2.0,
        f"only {seen.clear:.0%} of its outline stands out": (_USUAL_CLEAR - seen.clear) / 0.5,
    }
    return {
        fault: max(amount, 0.0) * weight
        for faults, weight in zip((refuting, weakening), _HELD if held else (1, 1), strict=True)
        for fault, amount in faults.items()
    }


def discrepancy(seen: Evidence, sigma: float, tolerance: float, held: bool) -> tuple[float, str]:
    """Under 1 if the object is there; and the reason that counts for most. One that is `held` in
    track was there a moment ago."""
    faults = _faults(seen, sigma, tolerance, held)
    # The less of it that shows, the better that must fit.
    allowance = np.interp(seen.concavity, _CONCAVITIES, _ALLOWANCES) * max(seen.seen, 0.1) ** 0.5
    total = sum(faults.values()) / float(allowance)
    if seen.returns < _FEWEST[held]:
        return total + 1.0, f"only {seen.returns} points lie on it"
    if seen.seen < _LEAST_SEEN[held]:
        return total + 1.0, f"only {seen.seen:.0%} of it has returns"
    return total, max(faults, key=faults.__getitem__)
