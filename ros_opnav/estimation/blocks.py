"""Blocks: the named parts of a state, which filters and least-squares fits both work on."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.geometry.pose import Pose


class Role(Enum):
    ESTIMATE = "estimate"
    CONSIDER = "consider"  # Its uncertainty counts, but no measurement corrects it.
    FIXED = "fixed"  # It is taken as exact, and costs nothing.


# With respect to each block's error. Blocks that a filter or a fit does not hold are left out.
Jacobians: TypeAlias = Mapping["Block", Array]


class Transition(NamedTuple):
    """A block after a step of time."""

    mean: Any
    jacobians: Jacobians  # With respect to the errors before the step, its own included.
    noise: Array | None = None  # The covariance that the step adds.


class Block:
    """A vector that stays constant. A subclass may move, or lie on a manifold.

    `mean` is replaced and never changed in place, so that keeping it keeps the value.
    """

    def __init__(self, name: str, mean: ArrayLike, role: Role = Role.ESTIMATE) -> None:
        self.name, self.role = name, role
        self.mean: Any = np.array(mean, float, ndmin=1)

    def __repr__(self) -> str:
        return f"<{self.name}>"

    @property
    def size(self) -> int:
        """Of its error."""
        return len(self.mean)

    def retract(self, delta: Array) -> None:
        """Move the mean by an estimate of its error."""
        self.mean = self.mean + delta

    def propagate(self, span: float, inputs: Any) -> Transition | None:
        """None if it stays as it is. All blocks are asked before any of them moves."""
        return None


class Rotation(Block):
    """A matrix a_from_b. Its error is a rotation vector on the axes of a."""

    def retract(self, delta: Array) -> None:
        self.mean = so3.exp(delta) @ self.mean


class PoseBlock(Block):
    """Its error is a step, as `Pose.moved` takes one."""

    size = 6

    def __init__(self, name: str, mean: Pose, role: Role = Role.ESTIMATE) -> None:
        self.name, self.role = name, role
        self.mean: Pose = mean

    def retract(self, delta: Array) -> None:
        self.mean = self.mean.moved(delta)


class GaussMarkov(Block):
    """An error of steady variance that loses its correlation over `lifetime` seconds."""

    def __init__(
        self, name: str, size: int, sigma: float, lifetime: float, role: Role = Role.ESTIMATE
    ) -> None:
        super().__init__(name, np.zeros(size), role if sigma else Role.FIXED)
        self.sigma, self.lifetime, self._identity = sigma, lifetime, np.eye(size)

    @property
    def variance(self) -> Array:
        return self.sigma**2 * self._identity

    def propagate(self, span: float, inputs: Any) -> Transition:
        return self.faded(math.exp(-span / self.lifetime))

    def faded(self, kept: float) -> Transition:
        """`kept` is the correlation with what it was."""
        noise = (1.0 - kept**2) * self.sigma**2 * self._identity
        return Transition(kept * self.mean, {self: kept * self._identity}, noise)


class Linearisation(NamedTuple):
    """A measurement at the blocks' present means. It serves as a `Measurement` that is linear."""

    residual: Array  # Measured minus predicted.
    jacobians: Jacobians  # Of the prediction.
    covariance: Array  # Of the noise: a matrix, or the variances of independent rows.

    def linearise(self) -> "Linearisation":
        return self


class Measurement(Protocol):
    def linearise(self) -> Linearisation:
        """At the present means of the blocks that it depends on."""


def stacked(jacobians: Jacobians, columns: Mapping[Block, slice], shape: tuple[int, int]) -> Array:
    """As one matrix."""
    matrix = np.zeros(shape)
    for block, jacobian in jacobians.items():
        if (own := columns.get(block)) is not None:
            matrix[:, own] = jacobian
    return matrix


def layout(blocks: "list[Block]") -> dict[Block, slice]:
    """Where each block's error lies in the whole."""
    columns, end = {}, 0
    for block in blocks:
        columns[block] = slice(end, end := end + block.size)
    return columns
