"""Errors that are the same in every measurement, each a named block in units of its own σ."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.estimation.blocks import Block
from ros_opnav.estimation.filter import Filter

# By an error's name, what one σ of each of its components does to a measurement.
Sensitivities: TypeAlias = Mapping[str, Array]


class SystematicErrors:
    """A filter gains a block when a measurement first depends on it."""

    def __init__(self, holder: Filter) -> None:
        self._filter = holder
        self.blocks: dict[str, Block] = {}

    def jacobians(self, sensitivities: Sensitivities) -> dict[Block, Array]:
        for name, matrix in sensitivities.items():
            if name not in self.blocks and matrix.any():
                block = self.blocks[name] = Block(name, np.zeros(matrix.shape[1]))
                self._filter.add(block, np.eye(block.size))
        return {self.blocks[name]: m for name, m in sensitivities.items() if name in self.blocks}


def covariance_from(sensitivities: Sensitivities) -> Array:
    matrix = np.hstack(list(sensitivities.values()))
    return np.asarray(matrix @ matrix.T)


def unexplained(covariance: Array, sensitivities: Sensitivities) -> Array:
    """The part of a measurement's whole error that those blocks do not account for. A covariance
    that is too small to hold them is of the noise alone."""
    rest = covariance - covariance_from(sensitivities)
    return rest if np.linalg.eigvalsh(rest)[0] > 0.0 else covariance
