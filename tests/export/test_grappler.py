import tensorflow as tf
from surkhi.export.graph_inputs import frame_input
from surkhi.export.graphs import DetectorGraph
from surkhi.zoo import registry
from tensorflow.python.grappler import tf_optimizer


def layout_error(function):
    """What Grappler's layout pass, which a server with a GPU runs, has against a function of a frame."""
    traced = tf.function(function, autograph=False).get_concrete_function(tf.TensorSpec([None, None, 3], tf.uint8))
    graph = tf.compat.v1.train.export_meta_graph(graph=traced.graph, graph_def=traced.graph.as_graph_def())
    graph.collection_def["train_op"].node_list.value.extend(output.name for output in traced.outputs)
    config = tf.compat.v1.ConfigProto()
    rewrites = config.graph_options.rewrite_options
    rewrites.optimizers.append("layout")
    rewrites.min_graph_nodes, rewrites.fail_on_optimizer_errors = -1, True
    try:
        tf_optimizer.OptimizeGraph(config, graph)
    except tf.errors.InvalidArgumentError as error:
        return error.message
    return ""


def test_the_layout_pass_accepts_a_detector():
    model = registry.load("east")

    def backward_slice(frame):
        return tf.cast(tf.shape(frame_input(frame, model.config))[1::-1], tf.float32)

    assert "stride is negative" in layout_error(backward_slice)
    assert layout_error(DetectorGraph(model).detect) == ""
