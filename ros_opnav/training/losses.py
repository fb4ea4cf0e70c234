"""How far the network's maps are from a batch's labels."""

import torch
from torch import Tensor
from torch.nn import functional

from ros_opnav.perception.detector.crops import CELLS
from ros_opnav.perception.detector.heat_maps import LABEL_SIGMA, LOGIT_GAIN
from ros_opnav.training.network import EXTRA_MAPS
from ros_opnav.training.renders import Sample

_CENTER_SIGMA = 1.2  # In cells.
# Weights, against 1 for the keypoints. The mask and the coordinates only help it to learn.
_CENTER, _PRESENCE, _SIZE, _MASK, _COORDINATES = 0.15, 0.4, 0.5, 1.0, 2.0


def loss(maps: Tensor, labels: Sample) -> Tensor:
    """`labels` holds a batch of tensors in each field."""
    keypoints, center, size, mask, coordinates = maps.float().split(
        [maps.shape[1] - EXTRA_MAPS, 1, 1, 1, 3], dim=1
    )
    present = torch.as_tensor(labels.present)
    each = present[:, None, None]
    # Without the target the maps must be flat, so that sharp ones mean that it is there.
    wanted = each * _gaussians(labels.keypoints, LABEL_SIGMA) + (1.0 - each) / CELLS**2
    total = _cross_entropy(keypoints, wanted)

    middle = each * _gaussians(labels.center[:, None], _CENTER_SIGMA)
    odds = (LOGIT_GAIN * center).flatten(1).logsumexp(dim=1) - torch.tensor(CELLS**2).log()
    total += _CENTER * _cross_entropy(center, middle)
    total += _PRESENCE * functional.binary_cross_entropy_with_logits(odds, present)
    size_errors = (size.flatten(2) - torch.as_tensor(labels.log_size)[:, None, None]).abs()
    total += _SIZE * (middle * size_errors).sum(dim=2).mean()

    total += _MASK * functional.binary_cross_entropy_with_logits(
        LOGIT_GAIN * mask[:, 0], labels.mask
    )
    inside = (labels.mask > 0.9)[:, None]
    errors = (coordinates - labels.coordinates).abs() * inside
    return total + _COORDINATES * errors.sum() / (3 * inside.sum() + 1)


def _gaussians(places: Tensor, sigma: float) -> Tensor:
    """N × K × CELLS², each with a sum of 1; or 0 for a place outside the map."""
    cells = torch.arange(CELLS, device=places.device)
    across, down = (-0.5 * ((cells - places[..., None]) / sigma) ** 2).softmax(dim=3).unbind(2)
    inside = ((places > -1.0) & (places < CELLS)).all(dim=2, keepdim=True)
    return (down[..., None] * across[..., None, :]).flatten(2) * inside


def _cross_entropy(maps: Tensor, wanted: Tensor) -> Tensor:
    return -(wanted * (LOGIT_GAIN * maps).flatten(2).log_softmax(dim=2)).sum(dim=2).mean()
