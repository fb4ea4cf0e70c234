"""Images as arrays."""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError

# The mask of "Fast Noise Variance Estimation". It keeps the σ of white noise, and drops shading.
NOISE_MASK = np.outer([1.0, -2.0, 1.0], [1.0, -2.0, 1.0]).astype(np.float32) / 6.0


def to_grey(image: Array) -> Array:
    """Float32 brightness. Colours count equally: luma weights would all but drop a blue planet."""
    if image.ndim not in (2, 3) or image.size == 0:
        raise InputError(f"an image must be height × width (× channels), not {image.shape}")
    if image.ndim == 3:
        colours = 3 if image.shape[2] >= 3 else 1
        grey = image[..., :colours].astype(np.float32) @ np.full(colours, 1 / colours, np.float32)
    else:
        grey = image.astype(np.float32)
    if image.dtype.kind == "f":
        valid = np.isfinite(grey)
        if not valid.all():
            grey = np.where(valid, grey, grey[valid].min() if valid.any() else 0)
    return np.ascontiguousarray(grey, np.float32)
