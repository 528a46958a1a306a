import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from appliance.errors import InputError
from appliance.formats import tape_model

IMAGE = np.zeros((128, 192, 3), np.uint8)
IMAGE[32:96, 48:96, 2] = 255
RED = IMAGE[..., 2] > 0


def save(path, shape, nodes, outputs, constants, **properties):
    graph = helper.make_graph(
        [helper.make_node(kind, inputs, [output]) for kind, inputs, output in nodes],
        "test",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, shape)],
        [helper.make_empty_tensor_value_info(name) for name in outputs],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    helper.set_model_props(model, properties)
    onnx.save(model, path)
    return path


def finds_red(path, shape=(1, 3, "h", "w"), gains=(1,), biases=(0,), **properties):
    weights = np.outer(gains, [1, 0, 0]).astype(np.float32).reshape(-1, 3, 1, 1)
    constants = {"weights": weights, "biases": np.array(biases, np.float32)}
    return save(path, shape, [("Conv", ["image", *constants], "out")], ["out"], constants, **properties)


def agreement(path):
    return np.mean((tape_model.load(path)(IMAGE) > 0.5) == RED)


def test_the_built_in_file_is_small_and_takes_any_size():
    assert tape_model.BUILT_IN.stat().st_size <= 3e6
    assert tape_model.load(None)(IMAGE[:51, :77]).shape == (51, 77)


@pytest.mark.parametrize(
    "options",
    [{}, {"shape": (1, 3, 64, 64)}, {"gains": [8], "biases": [-4]}, {"gains": [-1, 1], "biases": [1, 0]}],
    ids=["probabilities", "a fixed size", "logits", "two classes"],
)
def test_a_users_segmentation_network_is_given_rgb(tmp_path, options):
    assert agreement(finds_red(tmp_path / "mine é.onnx", **options)) > 0.99


@pytest.mark.parametrize(
    "masks", [np.ones((2, 1, 28, 28)), np.array([[RED], [~RED]])], ids=["boxed", "whole"]
)
def test_a_mask_rcnn_export_gives_its_confident_instances(tmp_path, masks):
    outputs = {
        "boxes": np.array([[48, 32, 96, 96], [120, 0, 190, 120]], np.float32),
        "labels": np.array([1, 1]),
        "scores": np.array([0.9, 0.2], np.float32),
        "masks": masks.astype(np.float32),
    }
    nodes = [("Identity", [f"{name}_value"], name) for name in outputs]
    constants = {f"{name}_value": value for name, value in outputs.items()}
    assert agreement(save(tmp_path / "rcnn.onnx", (3, "h", "w"), nodes, outputs, constants)) > 0.99


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda path: None, "bad.onnx"),
        (lambda path: path.write_bytes(tape_model.BUILT_IN.read_bytes()[:5000]), "not a whole ONNX file"),
        (lambda path: finds_red(path, kinebox_format="2"), "newer Kinebox"),
        (lambda path: finds_red(path, gains=[1] * 5, biases=[0] * 5), "neither a mask"),
        (lambda path: save(path, (1, 10), [("Relu", ["image"], "out")], ["out"], {}), "takes one RGB image"),
    ],
)
def test_another_file_is_refused_with_its_cause(tmp_path, make, words):
    make(tmp_path / "bad.onnx")
    with pytest.raises(InputError, match=words):
        tape_model.load(tmp_path / "bad.onnx")
