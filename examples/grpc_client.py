"""Read images through TF Serving, with nothing but the official stubs: grpc_client.py HOST:PORT IMAGE..."""

import sys
from pathlib import Path

import grpc
import tensorflow as tf
from tensorflow_serving.apis import predict_pb2, prediction_service_pb2_grpc

address, *paths = sys.argv[1:]
request = predict_pb2.PredictRequest()  # pyright: ignore[reportAttributeAccessIssue]
request.model_spec.name = "reader"
request.inputs["image_bytes"].CopyFrom(tf.make_tensor_proto([Path(path).read_bytes() for path in paths]))
with grpc.insecure_channel(address) as channel:
    response = prediction_service_pb2_grpc.PredictionServiceStub(channel).Predict(request, timeout=60)
outputs = {name: tf.make_ndarray(tensor) for name, tensor in response.outputs.items()}
for image, path in enumerate(paths):
    for line in range(outputs["counts"][image]):
        language, text = (outputs[name][image, line].decode() for name in ("languages", "texts"))
        print(path, language, outputs["boxes"][image, line].tolist(), text, sep="\t")
