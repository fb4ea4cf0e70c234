"""Images as arrays."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError

# The mask of "Fast Noise Variance Estimation". It keeps the σ of white noise, and drops shading.
NOISE_MASK = np.outer([1.0, -2.0, 1.0], [1.0, -2.0, 1.0]).astype(np.float32) / 6.0
_BAND_PIXELS = 1 << 21


def to_grey(image: Array) -> Array:
    """Float32 brightness. Colours count equally: luma weights would all but drop a blue planet."""
    if image.ndim not in (2, 3) or image.size == 0:
        raise InputError(f"an image must be height × width (× channels), not {image.shape}")
    if image.ndim == 3:
        colours = 3 if image.shape[2] >= 3 else 1
        grey, weights = np.empty(image.shape[:2], np.float32), np.full(colours, 1 / colours, "f4")
        for band in bands(image):
            grey[band] = image[band, :, :colours].astype(np.float32) @ weights
    else:
        grey = image.astype(np.float32, order="C")
    if image.dtype.kind == "f" and not (valid := np.isfinite(grey)).all():
        grey[~valid] = grey.min(where=valid, initial=np.inf) if valid.any() else 0
    return grey


def bands(image: Array) -> list[slice]:
    """Its rows in groups, for work that would otherwise copy the whole of a large image."""
    rows = max(_BAND_PIXELS // image.shape[1], 1)
    return [slice(top, top + rows) for top in range(0, len(image), rows)]
