"""The optimiser of "Muon: An optimizer for hidden layers in neural networks", for convolutions.

It orthogonalises the momentum, and learns more than AdamW does from few images. PyTorch's own takes
only matrices, and works in bfloat16, which many processors only emulate.
"""

from collections.abc import Iterable
from concurrent.futures import Executor

import torch
from torch import Tensor

_MOMENTUM, _ITERATIONS = 0.9, 4
_QUINTIC = 3.4445, -4.7750, 2.0315  # Of its Newton-Schulz iteration.


class Muon(torch.optim.Optimizer):
    """`lr` is a step's size as a share of the weights', which batch normalisation leaves free."""

    def __init__(self, groups: Iterable[dict[str, object]], threads: Executor) -> None:
        super().__init__(groups, {})
        self._threads = threads

    def step(self) -> None:
        layers = [(each, group["lr"]) for group in self.param_groups for each in group["params"]]
        for done in [self._threads.submit(self._move, *layer) for layer in layers]:
            done.result()

    def _move(self, weights: Tensor, rate: float) -> None:
        if (gradient := weights.grad) is not None:
            momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
            momentum.lerp_(gradient, 1.0 - _MOMENTUM)
            way = _orthogonalised(gradient.lerp(momentum, _MOMENTUM).flatten(1))
            size = rate * weights.data.norm() / (way.norm() + 1e-12)
            weights.data.sub_(size * way.view(weights.shape))


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    # The iteration runs on the small Gram matrix, and is applied to the wide one once.
    matrix = matrix / (matrix.norm() + 1e-12)
    gram, (a, b, c) = matrix @ matrix.T, _QUINTIC
    total = identity = torch.eye(len(gram), device=gram.device)
    for _ in range(_ITERATIONS):
        factor = a * identity + b * gram + c * gram @ gram
        total, gram = factor @ total, factor @ gram @ factor
    return total @ matrix
