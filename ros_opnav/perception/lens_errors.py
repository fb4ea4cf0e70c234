"""What a camera's uncertain focal length and principal point add to a one-frame answer.

They are consider parameters: the estimate stays, and its covariance gains S Sᵀ, where each column
of the sensitivity S is what one σ of one of them would do to the fit.
"""

import numpy as np

from ros_opnav.arrays import Array


def fitted(rows: Array, errors: Array) -> Array:
    """The least-squares change of the unknowns for each column of errors. Both have the
    measurements along their leading axes."""
    flat = rows.reshape(-1, rows.shape[-1]), errors.reshape(-1, errors.shape[-1])
    return np.asarray(np.linalg.lstsq(*flat, rcond=None)[0])
