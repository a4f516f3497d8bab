"""Read an image or a video through a server, without TensorFlow or Surkhi: client.py HOST:PORT FILE

It needs `pip install grpcio grpcio-tools`, and Surkhi's .proto files.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import grpc

PROTOS = Path(__file__).resolve().parents[2] / "serving" / "protocol" / "protos"
sys.path.append(str(PROTOS))


def read_image(channel: grpc.Channel, path: Path) -> None:
    messages, services = grpc.protos_and_services("prediction.proto")
    image = {"dtype": "DT_STRING", "tensor_shape": {"dim": [{"size": 1}]}, "string_val": [path.read_bytes()]}
    request = messages.PredictRequest(model_spec={"name": "reader"}, inputs={"image_bytes": image})
    response = services.PredictionServiceStub(channel).Predict(request, timeout=60)
    for text in response.outputs["texts"].string_val:
        print(text.decode())


def read_video(channel: grpc.Channel, path: Path) -> None:
    messages, services = grpc.protos_and_services("reader.proto")

    def chunks() -> Iterator[Any]:
        yield messages.VideoChunk(options={"join": True})
        with path.open("rb") as file:
            while data := file.read(2**16):
                yield messages.VideoChunk(data=data)

    for caption in services.ReaderStub(channel).ReadVideo(chunks()):
        print(f"{caption.start:.1f}\t{caption.end:.1f}\t{caption.text}")


address = sys.argv[1]
path = Path(sys.argv[2])
read = read_image if path.name.lower().endswith((".jpg", ".jpeg", ".png")) else read_video
with grpc.insecure_channel(address) as channel:
    read(channel, path.resolve(strict=True))
