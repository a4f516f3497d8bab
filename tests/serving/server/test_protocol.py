"""Our own messages against TensorFlow's and TF Serving's."""

import subprocess
import sys

import numpy as np
import pytest
import tensorflow as tf
from google.protobuf import descriptor_pb2, descriptor_pool
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from surkhi.serving.protocol import messages, tensors
from tensorflow.core.framework import tensor_pb2
from tensorflow_serving.apis import get_model_metadata_pb2, get_model_status_pb2, prediction_log_pb2  # noqa: F401

NUMBERS = st.sampled_from(["float16", "float32", "float64", "bool", "int8", "int32", "int64", "uint8", "uint64"])
SHAPES = array_shapes(min_dims=0, min_side=0, max_side=3)
ARRAYS = arrays(NUMBERS, SHAPES) | arrays(object, SHAPES, elements=st.binary(max_size=3))


def own_files(path):
    files = descriptor_pb2.FileDescriptorSet.FromString(path.read_bytes()).file
    return {file.name: file for file in files if not file.name.startswith("google/")}


def test_the_descriptors_were_compiled_from_the_proto_files(tmp_path):
    names = [path.name for path in messages.PROTOS.glob("*.proto")]
    protoc = [sys.executable, "-m", "grpc_tools.protoc"]  # in one process with TensorFlow, it crashes
    subprocess.run(
        [*protoc, "-I.", f"--descriptor_set_out={tmp_path / 'set'}", *names], cwd=messages.PROTOS, check=True
    )
    assert own_files(tmp_path / "set") == own_files(messages.DESCRIPTORS), "run make protos"


@pytest.mark.parametrize("file", ["tensor.proto", "prediction.proto"])
def test_each_field_has_the_number_and_type_that_tf_serving_gives_it(file):
    def described(field):
        return field.number, field.type, field.message_type and field.message_type.full_name

    for message in messages.POOL.FindFileByName(file).message_types_by_name.values():
        theirs = descriptor_pool.Default().FindMessageTypeByName(message.full_name).fields_by_name
        assert [described(field) for field in message.fields] == [described(theirs[f.name]) for f in message.fields]


@given(ARRAYS)
def test_tensors_pass_between_us_and_tensorflow(array):
    from_theirs = tensors.to_array(messages.TensorProto.FromString(tf.make_tensor_proto(array).SerializeToString()))
    to_theirs = tf.make_ndarray(tensor_pb2.TensorProto.FromString(tensors.from_array(array).SerializeToString()))
    for received in (from_theirs, to_theirs):
        np.testing.assert_array_equal(received, array, strict=True)


@pytest.mark.parametrize(("value", "shape"), [(7, (2, 3)), ([1.5, 2.5], (4,)), (b"a", (2,))])
def test_the_last_value_fills_a_tensor(value, shape):
    theirs = tf.make_tensor_proto(value, shape=shape)
    ours = tensors.to_array(messages.TensorProto.FromString(theirs.SerializeToString()))
    assert ours.tolist() == tf.make_ndarray(theirs).tolist()


@pytest.mark.parametrize(
    "fields",
    [
        {"dtype": 0},
        {"dtype": "DT_UINT8", "tensor_shape": {"dim": [{"size": -1}]}},
        {"dtype": "DT_UINT8", "tensor_shape": {"dim": [{"size": 3}]}, "tensor_content": b"ab"},
        {"dtype": "DT_INT32", "tensor_shape": {"dim": [{"size": 1}]}, "int_val": [1, 2]},
        {"dtype": "DT_STRING", "tensor_shape": {"dim": [{"size": 1}]}, "tensor_content": b"12345678"},
    ],
)
def test_a_malformed_tensor_is_refused(fields):
    with pytest.raises(ValueError):
        tensors.to_array(messages.TensorProto(**fields))
