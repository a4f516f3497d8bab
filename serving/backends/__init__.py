"""Where the models run: ONNX Runtime, a SavedModel, a gRPC server or plain Python, behind one interface."""
