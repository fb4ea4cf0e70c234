"""The keypoint network: ResNet-18's first three stages, and a top-down head with heat maps.

The backbone is that of "Deep Residual Learning for Image Recognition", with ImageNet weights. Its
stem and first stage stay as they are, which saves time, and keeps features that were learnt on
photographs: "On Pre-Trained Image Features and Synthetic Images for Deep Learning".
"""

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from ros_opnav.errors import RunError
from ros_opnav.training.winograd import Convolution

BACKBONE = "timm/resnet18.a1_in1k"
_MEAN, _DEVIATION = 0.45, 0.226  # Of ImageNet's grey levels.
_COARSE, _MIDDLE, _FINE = 160, 96, 48  # The head's channels at 8, 16 and 32 cells across.
_COARSE_CELLS = 8.0
EXTRA_MAPS = 6  # After the keypoints': the centre, the size, the mask and three coordinates.


class _Residual(nn.Module):
    """Its parts have the names that the published weights use."""

    def __init__(self, inputs: int, outputs: int, dilation: int = 1) -> None:
        super().__init__()
        stride = outputs // inputs
        self.conv1 = Convolution(inputs, outputs, stride, dilation)
        self.conv2 = Convolution(outputs, outputs)
        self.bn1, self.bn2 = nn.BatchNorm2d(outputs), nn.BatchNorm2d(outputs)
        shortcut = nn.Conv2d(inputs, outputs, 1, stride, bias=False), nn.BatchNorm2d(outputs)
        self.downsample = nn.Sequential(*shortcut) if stride > 1 else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        return (self.bn2(self.conv2(self.bn1(self.conv1(x)).relu_())) + self.downsample(x)).relu_()


def _stage(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(_Residual(inputs, outputs), _Residual(outputs, outputs))


def _convolution(inputs: int, outputs: int, size: int) -> nn.Module:
    layer = Convolution(inputs, outputs) if size == 3 else nn.Conv2d(inputs, outputs, 1, bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs))


def _doubled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2.0, mode="bilinear")


class _Head(nn.Module):
    def __init__(self, maps: int) -> None:
        super().__init__()
        self.reduce = _convolution(256, _COARSE, 1)
        # Which way round a nearly symmetric body is may show only at its other end.
        self.whole, self.wide = nn.Conv2d(256, _COARSE, 1), _Residual(_COARSE, _COARSE, 2)
        self.from_coarse = _convolution(_COARSE, _MIDDLE, 1)
        self.middle_side, self.middle = (
            _convolution(128, _MIDDLE, 1),
            _convolution(_MIDDLE, _MIDDLE, 3),
        )
        self.from_middle = _convolution(_MIDDLE, _FINE, 1)
        self.fine_side, self.fine = _convolution(64, _FINE, 1), _convolution(_FINE, _FINE, 3)
        self.maps = nn.Conv2d(_FINE, maps, 1)

    def forward(self, fine: Tensor, middle: Tensor, coarse: Tensor) -> Tensor:
        whole = self.whole(functional.adaptive_avg_pool2d(coarse, 1))
        # Enlarged, since OpenCV 5 cannot broadcast what is added to a convolution.
        x = self.reduce(coarse) + functional.interpolate(whole, scale_factor=_COARSE_CELLS)
        x = _doubled(self.from_coarse(self.wide(x.relu_()))) + self.middle_side(middle)
        x = _doubled(self.from_middle(self.middle(x.relu_()).relu_())) + self.fine_side(fine)
        return self.maps(self.fine(x.relu_()).relu_())


class KeypointNetwork(nn.Module):
    """Takes N × 1 × 128 × 128 crops to N × (keypoints + EXTRA_MAPS) × 32 × 32 maps."""

    def __init__(self, keypoints: int) -> None:
        super().__init__()
        self.conv1, self.bn1 = nn.Conv2d(1, 64, 7, 2, 3, bias=False), nn.BatchNorm2d(64)
        self.layer1, self.layer2, self.layer3 = _stage(64, 64), _stage(64, 128), _stage(128, 256)
        self.head = _Head(keypoints + EXTRA_MAPS)
        for frozen in (self.conv1, self.bn1, self.layer1):
            frozen.requires_grad_(False)

    def load_backbone(self) -> None:
        try:
            weights = load_file(hf_hub_download(BACKBONE, "model.safetensors"))
        except Exception as error:  # The hub's client has many kinds, and so has its HTTP library.
            cause = str(error).splitlines()[0]
            raise RunError(f"{BACKBONE} could not be fetched from Hugging Face: {cause}") from None
        weights["conv1.weight"] = weights["conv1.weight"].sum(dim=1, keepdim=True)  # For grey.
        own = self.state_dict()
        self.load_state_dict({k: own[k] if k.startswith("head.") else weights[k] for k in own})

    def train(self, mode: bool = True) -> "KeypointNetwork":
        super().train(mode)
        self.bn1.eval()
        self.layer1.eval()
        return self

    def forward(self, crops: Tensor) -> Tensor:
        with torch.no_grad():
            x = self.bn1(self.conv1((crops - _MEAN) / _DEVIATION)).relu_()
            fine = self.layer1(functional.max_pool2d(x, 3, 2, 1))
        middle = self.layer2(fine)
        return self.head(fine, middle, self.layer3(middle))
