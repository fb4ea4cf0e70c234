import cv2
import numpy as np
import pytest

from ros_opnav.results.drawing import figure_png, power_label
from ros_opnav.results.plots import panels


def test_powers_of_ten_are_plain_text():
    labels = [power_label(value) for value in (1e-12, 2e-5, 0.001, 50.0, 1e4, 2.5e6)]
    assert labels == ["10⁻¹²", "2×10⁻⁵", "0.001", "50", "10⁴", "2.5×10⁶"]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize(
    "ends", [(1e-9, 1e9), (-0.00123, 0.00123), (-4e5, 4e5), (3.01, 3.02), (0.2, 8)]
)
def test_no_label_leaves_the_figure_or_covers_another_panel(ends, scale):
    figure, axes = panels(5, 2.2)
    for panel in axes:
        panel.plot([0, 100], ends if scale == "linear" else np.abs(ends))
        panel.set(xlabel="time [s]", ylabel="error [m]", title="A title", yscale=scale)
    picture = cv2.imdecode(np.frombuffer(figure_png(figure), np.uint8), cv2.IMREAD_GRAYSCALE)
    assert (picture[[0, -1]] == 255).all() and (picture[:, [0, -1]] == 255).all()
    boxes = [panel.get_tightbbox() for panel in axes]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    low, high = axes[0].get_ylim()
    assert sum(low <= tick <= high for tick in axes[0].get_yticks()) >= 2
