"""The centre of one spot of light, to a fraction of a pixel.

The paper weights the 3 × 3 pixels around the peak, which biases a broad or smeared star toward that
pixel. Here the weights are a Gaussian that follows the spot's own centre and shape.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper

REACH = 6  # Pixels each way from the peak; the sky is measured on that square's border.
_WIDEST = 2.6  # Of a spot's standard deviation, for the border to be sky.
_FLOOR_PX = 0.02  # What pixel sampling leaves of even a bright star's error.


@helper
def _sky(image: Array, left: int, right: int, top: int, bottom: int) -> float:
    border, count = np.empty(8 * REACH, np.float32), 0
    for x in range(left, right):
        border[count], border[count + 1] = image[top, x], image[bottom, x + 1]
        count += 2
    for y in range(top, bottom):
        border[count], border[count + 1] = image[y, right], image[y + 1, left]
        count += 2
    sky, limit = 0.0, 1e30
    for _ in range(3):  # Clipping leaves out a neighbouring star.
        total = square = kept = 0.0
        for i in range(count):
            offset = border[i] - sky
            weight = 1.0 if abs(offset) <= limit else 0.0
            total = total + weight * offset
            square = square + weight * offset**2
            kept = kept + weight
        mean = total / max(kept, 1.0)
        sky, limit = sky + mean, 2.0 * math.sqrt(max(square / max(kept, 1.0) - mean**2, 0.0))
    return sky


@helper
def _moments(
    image: Array,
    sky: float,
    columns: tuple[int, int],
    rows: tuple[int, int],
    u: float,
    v: float,
    shape: tuple[float, float, float],
) -> tuple[float, float, float, float, float, float]:
    """Of the light about (u, v), up to the second, weighted by exp(-shape · (a², ab, b²)).

    A Gaussian's ratios between neighbours change by a constant factor, so few exponentials serve.
    """
    (aa, ab, bb), start, b = shape, columns[0] - u, rows[0] - v
    first = math.exp(-(aa * start * start + ab * start * b + bb * b * b))
    first_right = math.exp(-(aa * (2.0 * start + 1.0) + ab * b))
    down = math.exp(-(bb * (2.0 * b + 1.0) + ab * start))
    by_aa, by_ab, by_bb = math.exp(-2.0 * aa), math.exp(-ab), math.exp(-2.0 * bb)
    total = su = sv = suu = suv = svv = 0.0
    for y in range(rows[0], rows[1] + 1):
        weight, right, a = first, first_right, start
        line = line_a = 0.0
        for x in range(columns[0], columns[1] + 1):
            light = weight * (image[y, x] - sky)
            line, line_a, suu = line + light, line_a + light * a, suu + light * a * a
            weight, right, a = weight * right, right * by_aa, a + 1.0
        total, su, sv = total + line, su + line_a, sv + line * b
        suv, svv = suv + line_a * b, svv + line * b * b
        first, first_right, down, b = first * down, first_right * by_ab, down * by_bb, b + 1.0
    return total, su, sv, suu, suv, svv


@helper
def measure_spot(
    image: Array, column: int, row: int, significance: float
) -> tuple[float, float, float, float, bool]:
    """Gives u, v, their standard deviation, the spot's width, and whether it is a lone pixel.

    The width is 0 for what is not a compact spot: an edge, a line, a blob too large.
    """
    left, right = max(column - REACH, 0), min(column + REACH, image.shape[1] - 1)
    top, bottom = max(row - REACH, 0), min(row + REACH, image.shape[0] - 1)
    sky, block = _sky(image, left, right, top, bottom), 0.0
    for y in range(row - 1, row + 2):
        for x in range(column - 1, column + 2):
            block += image[y, x] - sky
    lone = block < 1.25 * (image[row, column] - sky)

    # A faint spot's shape is mostly noise, so its window stays near the round one.
    shape_gain = significance**2 / (significance**2 + 50.0)
    u, v, uu, uv, vv = float(column), float(row), 1.0, 0.0, 1.0
    for _ in range(20):
        scale, across, down = 0.5 / (uu * vv - uv * uv), 3.6 * math.sqrt(uu), 3.6 * math.sqrt(vv)
        first, last = max(left, int(u - across + 1.0)), min(right, int(u + across))
        rows = max(top, int(v - down + 1.0)), min(bottom, int(v + down))
        shape = scale * vv, -2.0 * scale * uv, scale * uu
        total, su, sv, suu, suv, svv = _moments(image, sky, (first, last), rows, u, v, shape)
        if total <= 0.0:
            return u, v, 0.0, 0.0, lone
        su, sv, before = su / total, sv / total, uu + vv
        u, v = u + 1.4 * su, v + 1.4 * sv  # The window hides up to half of the offset.
        # A Gaussian under a window of its own shape shows half its variance.
        uu = 1.0 + shape_gain * max(2.0 * (suu / total - su * su) - 1.0, 0.0)
        vv = 1.0 + shape_gain * max(2.0 * (svv / total - sv * sv) - 1.0, 0.0)
        most = math.sqrt((uu - 0.9) * (vv - 0.9))
        uv = min(max(shape_gain * 2.0 * (suv / total - su * sv), -most), most)
        width = math.sqrt(0.5 * (uu + vv) + math.hypot(0.5 * (uu - vv), uv))
        if width > _WIDEST or max(abs(u - column), abs(v - row)) > 2.5:
            return u, v, 0.0, 0.0, lone
        if abs(su) + abs(sv) < 2e-3 and abs(uu + vv - before) < 0.05:
            break
    return u, v, math.hypot(_FLOOR_PX, 1.2 * width / significance), width, lone
