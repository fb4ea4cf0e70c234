"""`--wcs DIR`: a FITS file with a header and no pixels, for each solved image."""

import io
from pathlib import Path

import numpy as np

from ros_opnav.cli.outputs import OutputFolder
from ros_opnav.formats.fits_images import fits_cards, is_bottom_up
from ros_opnav.formats.layouts import Layout, Size
from ros_opnav.perception.stars.solution import StarSolution, stored_wcs_header


def write_wcs(
    folder: OutputFolder, image: Path, layout: Layout, stored_size: Size, solution: StarSolution
) -> Path:
    """It addresses the file's pixels as they are stored, whatever was done to solve them."""
    from astropy.io import fits  # It takes half a second.

    matrix = layout.stored_from_shown(stored_size)
    if is_bottom_up(fits_cards(image)):
        matrix[1] *= -1.0
    # Two empty axes: with none, Astropy warns that the WCS has more than the image.
    header, content = stored_wcs_header(solution, matrix, stored_size), io.BytesIO()
    fits.writeto(content, np.empty((0, 0), np.uint8), header)
    return folder.write(Path(image.name.removesuffix(".gz")).stem, ".wcs", content.getvalue())
