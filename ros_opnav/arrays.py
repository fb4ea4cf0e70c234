"""Array type names, and NumPy's values as Python's."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def builtin(value: Any) -> Any:
    """With lists for arrays and tuples, and Python's numbers for NumPy's, at any depth."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "f":  # By its shortest digits, so that a float32's 0.1 stays 0.1.
            value = np.asarray(value).astype(str).astype(float)
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: builtin(each) for key, each in value.items()}
    return [*map(builtin, value)] if isinstance(value, list | tuple) else value
