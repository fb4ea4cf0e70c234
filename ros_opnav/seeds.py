"""Random streams that do not depend on which other nodes run, or in what order."""

import numpy as np


def random_stream(seed: int, owner: str) -> np.random.Generator:
    return np.random.default_rng([seed, *owner.encode()])
