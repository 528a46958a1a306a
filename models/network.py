"""The tape detector's network, and its way to and from an ONNX file."""

import copy
import io
import warnings
from pathlib import Path

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from appliance.errors import InputError
from appliance.formats.atomic import write_atomically

_OPSET = 17
_DARK_LEVEL = 0.06
"""Added before the logarithm, so that the noise of black pixels is not blown up."""


class _Layer(nn.Module):
    """Convolution, batch normalisation while training from scratch, and ReLU."""

    def __init__(self, inputs: int, outputs: int, stride: int = 1, dilation: int = 1, size: int = 3) -> None:
        super().__init__()
        self.conv = nn.Conv2d(inputs, outputs, size, stride, dilation * ((size - 1) // 2), dilation)
        self.norm: nn.Module = nn.BatchNorm2d(outputs)

    def forward(self, features: Tensor) -> Tensor:
        return functional.relu(self.norm(self.conv(features)))


class TapeNetwork(nn.Module):
    """A two-level U-Net: (n, 3, h, w) RGB from 0 to 1, to (n, 1, h/2, w/2) logits of tape.

    Height and width are multiples of 8. It sees the image's logarithm, in which a change of light is
    an offset.
    """

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_Layer(3, 16, stride=2, size=4), _Layer(16, 24, stride=2), _Layer(24, 24))
        self.coarse = nn.Sequential(
            _Layer(24, 32, stride=2), _Layer(32, 32), _Layer(32, 32, dilation=2), _Layer(32, 24, size=1)
        )
        self.merge = _Layer(24, 16)
        self.head = nn.Conv2d(16, 4, 1)

    def forward(self, image: Tensor) -> Tensor:
        fine = self.fine(torch.log(image + _DARK_LEVEL) + 1)
        context = functional.interpolate(self.coarse(fine), scale_factor=2.0)
        return functional.pixel_shuffle(self.head(self.merge(fine + context)), 2)

    def folded(self) -> "TapeNetwork":
        """A copy with each normalisation folded into its convolution, as the ONNX file holds it."""
        network = copy.deepcopy(self).eval()
        for layer in network.modules():
            if isinstance(layer, _Layer) and isinstance(layer.norm, nn.BatchNorm2d):
                layer.conv, layer.norm = fuse_conv_bn_eval(layer.conv, layer.norm), nn.Identity()
        return network


class _Probability(nn.Module):
    def __init__(self, network: TapeNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor) -> Tensor:
        return torch.sigmoid(self.network(image))


def export(network: TapeNetwork, path: Path) -> None:
    """Write the network as `formats.tape_model` reads it."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but needs no further package and keeps the weights' names.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            _Probability(network.folded()).eval(),
            (torch.zeros(1, 3, 96, 96),),
            buffer,
            input_names=["image"],
            output_names=["tape"],
            dynamic_axes={"image": {2: "height", 3: "width"}, "tape": {2: "rows", 3: "columns"}},
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(model, {"kinebox_format": "1"})
    write_atomically(path, model.SerializeToString())


def restore(path: Path) -> TapeNetwork:
    """The network of a file that `export` wrote, ready for more training."""
    weights = {
        tensor.name.removeprefix("network."): torch.tensor(numpy_helper.to_array(tensor))
        for tensor in onnx.load(path).graph.initializer
    }
    network = TapeNetwork().folded()
    if set(network.state_dict()) - set(weights):
        raise InputError(f"{path}: this network was not trained by Kinebox. Start from the built-in one.")
    network.load_state_dict(weights, strict=False)
    return network
