"""For tests marked `undrawn`: a report's figures are built from the run's data, but not rasterised.

That takes a second or two a run, so each kind of report is drawn only by some of its tests.
"""

import os

from ros_opnav.results import drawing

VARIABLE = "OPNAV_TEST_UNDRAWN"  # A forked command inherits it.


def install():
    draw = drawing.figure_png
    drawing.figure_png = lambda figure: b"" if os.environ.get(VARIABLE) else draw(figure)
