"""Small edits to an ONNX graph."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

#: What tf2onnx writes for the end of a slice that has none.
_ENDLESS = 10**9
#: A node's operator, inputs, output and attributes.
Step = tuple[str, list[str], str, dict[str, Any]]


def graphs_in(graph: onnx.GraphProto) -> Iterator[onnx.GraphProto]:
    """The graph and the bodies of its loops."""
    yield graph
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.type == onnx.AttributeProto.GRAPH:
                yield from graphs_in(attribute.g)


def constants(graph: onnx.GraphProto) -> dict[str, np.ndarray]:
    return {tensor.name: numpy_helper.to_array(tensor) for part in graphs_in(graph) for tensor in part.initializer}


def rewire(graph: onnx.GraphProto, sources: dict[str, str]) -> None:
    """Have the nodes that read a key of `sources` read its value instead, and drop what is then unused."""
    for part in graphs_in(graph):
        for node in part.node:
            for place, name in enumerate(node.input):
                while name in sources:
                    name = sources[name]
                node.input[place] = name
    prune(graph)


def replace(graph: onnx.GraphProto, old: onnx.NodeProto, steps: Sequence[Step], values: dict[str, np.ndarray]) -> None:
    """Have the last of the `steps` give what the `old` node gave. They may use `values` as constants."""
    graph.initializer.extend(numpy_helper.from_array(value, name) for name, value in values.items())
    for place, (kind, inputs, name, settings) in enumerate(steps, list(graph.node).index(old)):
        graph.node.insert(place, helper.make_node(kind, inputs, [name], name, **settings))
    rewire(graph, {old.output[0]: steps[-1][2]})


def prune(graph: onnx.GraphProto) -> set[str]:
    """Drop the nodes and constants on which no output depends. Returns the names of the values that are needed."""
    needed = {output.name for output in graph.output}
    for place in reversed(range(len(graph.node))):
        node = graph.node[place]
        if needed.isdisjoint(node.output):
            del graph.node[place]
            continue
        needed.update(node.input)
        for attribute in node.attribute:
            if attribute.type == onnx.AttributeProto.GRAPH:
                needed |= prune(attribute.g)
    for place in reversed(range(len(graph.initializer))):
        if graph.initializer[place].name not in needed:
            del graph.initializer[place]
    return needed


def drop_whole_slices(graph: onnx.GraphProto) -> None:
    """`x[:, None]` is converted to a new axis and a slice that copies all of it."""
    known, sources = constants(graph), {}
    for node in (node for part in graphs_in(graph) for node in part.node):
        if node.op_type == "Slice" and all(name in known for name in node.input[1:]):
            starts, ends, *rest = (known[name] for name in node.input[1:])
            has_steps = len(rest) == 2 and (rest[1] != 1).any()
            if not starts.any() and (ends >= _ENDLESS).all() and not has_steps:
                sources[node.output[0]] = node.input[0]
    rewire(graph, sources)
