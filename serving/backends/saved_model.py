"""A SavedModel in a bare session, which is how TF Serving runs it."""

import re
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tensorflow as tf
from grpc import StatusCode

from ...zoo import signatures
from ...zoo.errors import SurkhiError
from ..protocol import messages, tensors
from .servable import Arrays, Refusal, Servable


def _cause(error: tf.errors.OpError) -> str:
    """An op's own complaint, without the graph's nodes and the traceback of the export around it."""
    text = str(getattr(error.__context__, "message", error.message))
    if assertion := re.search(r"assertion failed: \[(.*)\]", text):
        return assertion[1]
    return re.sub(r"\{\{.*?\}\}", "", text).strip().split("\n")[0]


class SavedModel(Servable):
    def __init__(self, folder: Path) -> None:
        self._folder, self._session = folder, tf.compat.v1.Session(graph=tf.Graph())
        # A request in flight keeps a replaced version alive, and the last one to finish closes it.
        weakref.finalize(self, self._session.close)
        try:
            with self._session.graph.as_default():
                definitions = tf.compat.v1.saved_model.loader.load(self._session, ["serve"], str(folder)).signature_def
        except Exception as error:  # protobuf, the file system and the runtime each have their own
            raise SurkhiError(f"{folder}: not a usable SavedModel ({str(error).splitlines()[0]})") from error
        self.signatures = {
            name: messages.SignatureDef.FromString(definition.SerializeToString())
            for name, definition in definitions.items()
        }

    def warm_up(self) -> None:
        """Run the requests that were exported with the model."""
        path = self._folder / signatures.WARMUP
        try:
            for record in tf.compat.v1.io.tf_record_iterator(str(path)) if path.exists() else ():
                request = messages.PredictionLog.FromString(record).predict_log.request
                inputs = {key: tensors.to_array(tensor) for key, tensor in request.inputs.items()}
                self.run(request.model_spec.signature_name, inputs)
        except (tf.errors.OpError, Refusal, ValueError) as error:
            raise SurkhiError(f"{path}: the warm-up failed ({error})") from error

    def _run(self, signature: Any, inputs: Arrays, wanted: Sequence[str]) -> Arrays:
        fetches = {key: signature.outputs[key].name for key in wanted}
        try:
            return self._session.run(fetches, {signature.inputs[key].name: value for key, value in inputs.items()})
        except tf.errors.OpError as error:
            code = next(code for code in StatusCode if code.value[0] == error.error_code)
            raise Refusal(code, _cause(error)) from None
