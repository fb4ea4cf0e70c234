"""A 3 × 3 convolution in a quarter of the multiplications, which PyTorch lacks on a processor.

It is F(4 × 4, 3 × 3) of "Fast Algorithms for Convolutional Neural Networks", as matrix products, so
that its gradients gain as much. It is nearly twice as fast in float32, given many channels. It
needs more digits than bfloat16 has.
"""

from functools import cache

import torch
from torch import Tensor, nn

_TILE, _SPAN = 4, 6  # The outputs along a tile's side, and the inputs that they take.
_LEAST_CHANNELS = 96  # With fewer, the transforms cost what the products save.
# The paper's Bᵀ, G and Aᵀ.
_INPUT = torch.tensor(
    [
        [4.0, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_KERNEL = (
    torch.tensor([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
_OUTPUT = torch.tensor(
    [[1.0, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
)


class Convolution(nn.Conv2d):
    """3 × 3, padded and without a bias, for square maps whose side is a multiple of four."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1, dilation: int = 1) -> None:
        super().__init__(inputs, outputs, 3, stride, dilation, dilation, bias=False)
        self._gains = stride == dilation == 1 and inputs >= _LEAST_CHANNELS

    def forward(self, x: Tensor) -> Tensor:
        if self._gains and self.training and x.is_cpu and not torch.is_autocast_enabled("cpu"):
            return _convolved(x, self.weight)
        return super().forward(x)


def _convolved(x: Tensor, weight: Tensor) -> Tensor:
    (count, inputs, side, _), outputs = x.shape, len(weight)
    tiles, (before, after) = side // _TILE, _transforms(side)
    wide = _SPAN * tiles
    kernels = torch.kron(_KERNEL, _KERNEL) @ weight.permute(2, 3, 0, 1).reshape(9, -1)
    x = before @ x.permute(2, 3, 0, 1).reshape(side, -1)
    x = before.expand(wide, -1, -1).bmm(x.view(wide, side, -1))
    # One product over the channels for each of a tile's 36 places.
    x = x.view(_SPAN, tiles, _SPAN, -1).transpose(1, 2).reshape(_SPAN**2, -1, inputs)
    x = x.bmm(kernels.view(-1, outputs, inputs).mT)
    x = x.view(_SPAN, _SPAN, tiles, -1).transpose(1, 2).reshape(wide, wide, -1)
    x = after @ after.expand(wide, -1, -1).bmm(x).view(wide, -1)
    x = x.view(side, side, count, outputs).permute(2, 3, 0, 1)
    return x.contiguous(memory_format=torch.channels_last)


@cache
def _transforms(side: int) -> tuple[Tensor, Tensor]:
    """Of a whole row or column: into its overlapping tiles, and back."""
    tiles = side // _TILE
    before, after = torch.zeros(_SPAN, tiles, side + 2), torch.zeros(tiles, _TILE, _SPAN, tiles)
    for tile in range(tiles):
        before[:, tile, _TILE * tile : _TILE * tile + _SPAN] = _INPUT
        after[tile, :, :, tile] = _OUTPUT
    return before[..., 1:-1].reshape(-1, side), after.view(side, -1)
