"""The classes of the messages in `protos/`. `make protos` compiles those files into one set of descriptors.

The classes live in a pool of their own, because TensorFlow registers messages of the same names in the default one.
"""

from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

PROTOS = Path(__file__).with_name("protos")
DESCRIPTORS = PROTOS / "descriptors.binpb"


def _pool() -> Any:
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(DESCRIPTORS.read_bytes()).file:
        pool.Add(file)
    return pool


POOL = _pool()


def class_of(name: str) -> Any:
    return message_factory.GetMessageClass(POOL.FindMessageTypeByName(name))


Caption = class_of("surkhi.v1.Caption")
VideoChunk = class_of("surkhi.v1.VideoChunk")
VideoOptions = class_of("surkhi.v1.VideoOptions")
SignatureDef = class_of("tensorflow.SignatureDef")
TensorProto = class_of("tensorflow.TensorProto")
GetModelMetadataResponse = class_of("tensorflow.serving.GetModelMetadataResponse")
GetModelStatusResponse = class_of("tensorflow.serving.GetModelStatusResponse")
ModelSpec = class_of("tensorflow.serving.ModelSpec")
PredictRequest = class_of("tensorflow.serving.PredictRequest")
PredictResponse = class_of("tensorflow.serving.PredictResponse")
PredictionLog = class_of("tensorflow.serving.PredictionLog")
SignatureDefMap = class_of("tensorflow.serving.SignatureDefMap")
HealthCheckResponse = class_of("grpc.health.v1.HealthCheckResponse")
ServerReflectionResponse = class_of("grpc.reflection.v1.ServerReflectionResponse")


def method_of(channel: Any, name: str) -> Any:
    """A client's callable for a method, such as "surkhi.v1.Reader.ReadVideo"."""
    method = POOL.FindMethodByName(name)
    path = f"/{method.containing_service.full_name}/{method.name}"
    request, response = (class_of(kind.full_name) for kind in (method.input_type, method.output_type))
    return getattr(channel, arity_of(method))(path, request.SerializeToString, response.FromString)


def arity_of(method: Any) -> str:
    """gRPC's name for the kind of a method, such as "unary_stream"."""
    return "_".join("stream" if streams else "unary" for streams in (method.client_streaming, method.server_streaming))
