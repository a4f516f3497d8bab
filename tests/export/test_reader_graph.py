"""The reader's graph, before it is saved. `test_export.py` has the slow tests of the SavedModel."""

import numpy as np
import pytest
import surkhi
import tensorflow as tf
from PIL import Image
from surkhi import zoo
from surkhi.export.graphs import graph_of
from surkhi.export.reader_graph import ReaderGraph
from surkhi.zoo.layers.recurrent import fused_kernels


def test_the_graph_reads_a_frame_as_the_reader_does(frame):
    detector, classifier, english = (graph_of(zoo.load(name)) for name in ("east", "script-vgg", "urdunet-en"))
    pixels = np.asarray(Image.open(frame))[500:]
    graph = ReaderGraph(detector, classifier, {"en": english})
    serve = tf.function(lambda image: graph.serve(tf.constant(1), lambda _: image), autograph=False)
    # Optimising this graph would take longer than running it once.
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})
    try:
        with fused_kernels():
            outputs = serve(tf.constant(pixels))
    finally:
        tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": False})
    [line] = surkhi.Reader(languages=["en"], backend="onnx:float32").read(pixels, words=True)
    assert outputs["texts"].numpy().tolist() == [[line.text.encode()]] == [[b"Winter rain reaches the coast"]]
    assert outputs["boxes"].numpy()[0, 0] == pytest.approx(np.array(line.box), abs=1)
    assert outputs["languages"].numpy().tolist() == [[b"en"]]
    assert [word.decode() for word in outputs["words"].numpy()[0]] == [word.text for word in line.words]
    assert outputs["word_boxes"].numpy()[0] == pytest.approx(np.array([word.box for word in line.words]), abs=4)
    assert outputs["word_lines"].numpy().tolist() == [[0] * 5]
    assert outputs["word_counts"].numpy().tolist() == [5]
