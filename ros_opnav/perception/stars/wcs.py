"""A solution as a FITS World Coordinate System: a zenithal projection and SIP polynomials.

The polynomials are fitted to a grid of pixels, so one method serves every lens model.
"""

import math
from typing import Any

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.vectors import azimuth_elevation, unit_rows
from ros_opnav.perception.stars.lens import Lens

_GRID = 25  # Points each way, well over the highest order.
_RIM = math.cos(math.radians(87.0))  # Beyond it lie a fisheye's dark corners.
_HIGHEST_ORDER = 9  # What most readers of SIP take.
_TOLERANCE_PX = 0.005  # Below the error of any centroid.


def wcs_header(
    lens: Lens,
    icrs_from_camera: Array,
    velocity_c: Array,
    stored_from_solved: Array,
    stored_size: tuple[int, int],
) -> Any:
    """`velocity_c` is the observer's, whose aberration is taken out: ICRS places have none. The
    header addresses the stored pixels, to which that 2 × 2 matrix leads, about the centres."""
    from astropy.io import fits  # It takes half a second.

    camera = lens.camera
    size, axis = np.array([camera.width, camera.height]), np.array([camera.cx, camera.cy])
    grid = np.dstack(np.meshgrid(*np.linspace(-0.5, size - 0.5, _GRID).T)).reshape(-1, 2)
    grid = grid[unit_rows(camera.rays(grid))[:, 2] > _RIM]
    sky = unit_rows(lens.directions(np.vstack([axis, grid])) @ icrs_from_camera.T - velocity_c)
    ra, dec = azimuth_elevation(sky[0])
    east = np.array([-math.sin(ra), math.cos(ra), 0.0])
    across, along = sky[1:] @ np.column_stack([east, np.cross(sky[0], east)]), sky[1:] @ sky[0]
    # A fisheye is near to the equidistant projection, and no polynomial is near to its tangent.
    projection = "ARC" if camera.distortion_model == "equidistant" else "TAN"
    divisor = np.sinc(np.arccos(np.minimum(along, 1.0)) / math.pi) if projection == "ARC" else along
    plane = np.degrees(across / divisor[:, None])

    offsets = (grid - axis) @ stored_from_solved.T
    forward = _polynomial(offsets, plane, math.degrees(_TOLERANCE_PX / lens.focal))
    matrix = np.column_stack([forward.pop((1, 0)), forward.pop((0, 1))])
    middle = 0.5 * (np.array(stored_size) + 1.0)  # FITS counts pixels from 1.
    reference = middle + stored_from_solved @ (axis - 0.5 * (size - 1.0))

    header, suffix = fits.Header({"WCSAXES": 2}), projection + "-SIP" * bool(forward)
    for i, (name, value) in enumerate((("RA---", ra % math.tau), ("DEC--", dec)), 1):
        header[f"CTYPE{i}"], header[f"CUNIT{i}"] = name + suffix, "deg"
        header[f"CRVAL{i}"], header[f"CRPIX{i}"] = math.degrees(value), reference[i - 1]
        header[f"CD{i}_1"], header[f"CD{i}_2"] = matrix[i - 1]
    # LONPOLE's default would turn the image over at the very pole.
    header.update(LONPOLE=180.0, RADESYS="ICRS", IMAGEW=stored_size[0], IMAGEH=stored_size[1])
    if forward:
        inverse = np.linalg.inv(matrix)
        undistorted = plane @ inverse.T
        backward = _polynomial(undistorted, offsets - undistorted, _TOLERANCE_PX, 2)
        header.update(_sip_cards(("A", "B"), {key: inverse @ c for key, c in forward.items()}))
        header.update(_sip_cards(("AP", "BP"), backward))
    return header


def _polynomial(
    points: Array, values: Array, tolerance: float, least_order: int = 1
) -> dict[tuple[int, int], Array]:
    """Two coefficients for each pair of powers, with no constant, to the least order that fits."""
    scale = float(np.abs(points).max())
    u, v = points.T / scale
    for order in range(least_order, _HIGHEST_ORDER + 1):
        powers = [(p, total - p) for total in range(1, order + 1) for p in range(total + 1)]
        design = np.column_stack([u**p * v**q for p, q in powers])
        coefficients = np.linalg.lstsq(design, values, rcond=None)[0]
        if np.abs(design @ coefficients - values).max() < tolerance:
            break
    return {key: row / scale ** sum(key) for key, row in zip(powers, coefficients, strict=True)}


def _sip_cards(names: tuple[str, str], terms: dict[tuple[int, int], Array]) -> dict[str, float]:
    cards: dict[str, float] = {}
    for axis, name in enumerate(names):
        cards[f"{name}_ORDER"] = max(map(sum, terms))
        cards |= {f"{name}_{p}_{q}": float(pair[axis]) for (p, q), pair in terms.items()}
    return cards
