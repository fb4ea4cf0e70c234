"""Figures that several reports share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ros_opnav.arrays import Array

_UNITS = {"px": ("px", 1.0), "m": ("km", 1e-3), "m_s": ("m/s", 1.0)}


def error_figure(
    table: dict[str, Array], names: Sequence[str], most: float = 75.0, metres: bool = False
) -> Figure:
    """Each error inside its 3σ bounds. The axes span the percentile `most` of the bounds, since the
    first are often far wider than the rest, and would flatten them."""
    across = min(len(names), 3)
    figure = Figure(figsize=(11, 2.9 * len(names) / across), layout="constrained")
    minutes = table["time_s"] / 60.0
    for panel, name in zip(
        np.ravel(figure.subplots(len(names) // across, across)), names, strict=True
    ):
        label, _, suffix = name.partition("_")
        unit, scale = ("m", 1.0) if metres and suffix == "m" else _UNITS.get(suffix, (suffix, 1.0))
        error, bound = scale * table[f"error_{name}"], 3.0 * scale * table[f"sigma_{name}"]
        panel.fill_between(minutes, -bound, bound, alpha=0.2)
        panel.plot(minutes, error, ".-" if len(error) < 300 else "-", lw=0.6, ms=4)
        reach = max(
            1.6 * np.percentile(bound, most),
            1.2 * np.percentile(abs(error), max(most, 95.0)),
            1e-12,
        )
        panel.set(xlabel="time [min]", ylabel=f"{label} [{unit}]", ylim=(-reach, reach))
        panel.grid(alpha=0.3)
    return figure


def star_count_figure(stars: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(11, 2.4), layout="constrained")
    panel, minutes = figure.subplots(), stars["time_s"] / 60.0
    panel.plot(minutes, stars["stars"], lw=0.6, label="all images")
    afresh = (stars["stars"] > 0) & (stars["tracked"] == 0)
    panel.plot(minutes[afresh], stars["stars"][afresh], "o", ms=4, label="identified afresh")
    panel.set(xlabel="time [min]", ylabel="stars matched")
    panel.grid(alpha=0.3)
    panel.legend(loc="upper right")
    return figure
