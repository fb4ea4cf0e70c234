"""A figure as a PNG file, quickly.

Matplotlib's layout engines, and the typesetting of a logarithmic axis, take most of a figure's time
and half of a short run's. So the margins are worked out from the lengths of the labels, and powers
of ten are plain text.
"""

import io
import math
from typing import TYPE_CHECKING

from matplotlib.ticker import LogLocator, NullLocator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DPI = 110
# In inches, at the default size of font.
_DIGIT, _BESIDE_NUMBERS, _BELOW, _TITLE, _EDGE = 0.09, 0.42, 0.52, 0.2, 0.2
_MINOR_DECADES = 2.0  # A logarithmic axis that spans fewer has ticks between its powers.
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure_png(figure: "Figure") -> bytes:
    for panel in figure.axes:
        if panel.get_yscale() == "log":
            _plain_powers(panel)
    if figure.get_layout_engine() is None:
        _set_margins(figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=_DPI, metadata={"Software": None})
    return picture.getvalue()


def _plain_powers(panel: "Axes") -> None:
    low, high = sorted(panel.get_ylim())
    panel.yaxis.set_minor_locator(NullLocator())
    panel.yaxis.set_major_formatter(lambda value, _: power_label(value))
    if math.log10(high / low) < _MINOR_DECADES:
        # With too few of these in range, it falls back on even steps.
        panel.yaxis.set_major_locator(LogLocator(subs=(1.0, 2.0, 5.0)))


def power_label(value: float) -> str:
    if 1e-3 <= value < 1e4 or value <= 0.0:
        return f"{value:g}"
    factor, power = f"{value:.5e}".split("e")
    return f"{float(factor):g}×10{str(int(power)).translate(_RAISED)}".removeprefix("1×")


def _set_margins(figure: "Figure") -> None:
    width, height = figure.get_size_inches()
    side = _BESIDE_NUMBERS + _DIGIT * max(map(_longest_number, figure.axes), default=0)
    above = _EDGE + _TITLE * any(panel.get_title() for panel in figure.axes)
    between = above + _BELOW * any(panel.get_xlabel() for panel in figure.axes[:-1])
    grids = [grid.get_geometry() for panel in figure.axes if (grid := panel.get_gridspec())]
    rows, columns = max(grids, default=(1, 1))
    across = (width - _EDGE - columns * side) / columns
    down = (height - above - _BELOW - (rows - 1) * between) / rows
    margins = side / width, _BELOW / height, 1.0 - _EDGE / width, 1.0 - above / height
    figure.subplots_adjust(*margins, wspace=side / across, hspace=between / down)


def _longest_number(panel: "Axes") -> int:
    """In characters."""
    labels = panel.yaxis.get_major_formatter().format_ticks(list(panel.get_yticks()))
    return max(map(len, labels), default=0)
