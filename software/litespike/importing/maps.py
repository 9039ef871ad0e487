"""NIR's nodes without state, each as a sparse matrix and a bias on the flattened input."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from litespike.cores.ir.models import Floats, Ints
from litespike.importing.graph import OUTPUT, PORT, Node
from litespike.network.parts import MAX_SYNAPSES

Shape = tuple[int, ...]


class Map(NamedTuple):
    """`matrix` is indexed [output, input]. `shape` is the output's."""

    matrix: Any
    shape: Shape
    bias: Floats | None = None


def spread(node: Node, key: str, shape: Shape) -> Floats:
    """A value for each element of `shape`, flattened."""
    values = node.numbers(key)
    if values.size == math.prod(shape):
        return values.ravel()
    try:
        return np.broadcast_to(values, shape).ravel()
    except ValueError:
        raise node.error(f"{key} has the shape {values.shape}, and must fit {shape}") from None


def _same(node: Node, shape: Shape) -> Map:
    return Map(sparse.identity(math.prod(shape), format="csr"), shape)


def _scale(node: Node, shape: Shape) -> Map:
    return Map(sparse.diags(spread(node, "scale", shape), format="csr"), shape)


def _flatten(node: Node, shape: Shape) -> Map:
    first, last = (int(node.numbers(key)) for key in ("start_dim", "end_dim"))
    first, last = (x + len(shape) * (x < 0) for x in (first, last))
    return _same(node, (*shape[:first], math.prod(shape[first : last + 1]), *shape[last + 1 :]))


def _linear(node: Node, shape: Shape) -> Map:
    """Further leading axes of the weights, or of the input, are separate products."""
    weight = node.numbers("weight")
    *lead, outputs, inputs = weight.shape
    blocks = list(weight.reshape(-1, outputs, inputs))
    if math.prod(shape) != len(blocks) * inputs:
        if lead or shape[-1:] != (inputs,):
            raise node.error(f"takes the shape {(*lead, inputs)}, and gets {shape}")
        lead, blocks = [*shape[:-1]], blocks * math.prod(shape[:-1])
    matrix = sparse.block_diag([sparse.csr_matrix(block) for block in blocks], format="csr")
    result = (*lead, outputs)
    return Map(matrix, result, spread(node, "bias", result) if node.kind == "Affine" else None)


def _convolution(node: Node, shape: Shape) -> Map:
    weight, axes = node.numbers("weight"), 1 if node.kind == "Conv1d" else 2
    if weight.ndim != axes + 2:
        raise node.error(f"weight must have {axes + 2} axes, got the shape {weight.shape}")
    groups = int(_whole(node, "groups", 1, 1)[0])
    channels, space = _channels(node, shape, axes)
    if channels != weight.shape[1] * groups or len(weight) % groups:
        cause = f"weights of the shape {weight.shape} in {groups} group(s) do not fit"
        raise node.error(f"{cause} its input, {shape}")
    matrix, result = _sliding(node, weight, groups, space, _whole(node, "dilation", axes, 1))
    bias = np.repeat(spread(node, "bias", result[:1]), math.prod(result[1:]))
    return Map(matrix, result, bias)


def _pooling(node: Node, shape: Shape) -> Map:
    """An average counts the padding, as PyTorch's does."""
    channels, space = _channels(node, shape, 2)
    kernel = _whole(node, "kernel_size", 2, 1)
    each = 1 / kernel.prod() if node.kind == "AvgPool2d" else 1.0
    weight = np.broadcast_to(each, (channels, 1, *kernel))
    return Map(*_sliding(node, weight, channels, space, np.ones(2, np.int64)))


def _channels(node: Node, shape: Shape, axes: int) -> tuple[int, Shape]:
    if len(shape) < axes or math.prod(shape[: -axes - 1]) != 1:
        raise node.error(f"takes channels with {axes} axes each, and gets the shape {shape}")
    return math.prod(shape[:-axes]), shape[-axes:]


def _whole(node: Node, key: str, count: int, least: int) -> Ints:
    values = spread(node, key, (count,))
    if np.any((values < least) | (values > 1 << 24) | (values % 1 != 0)):
        raise node.error(f"{key} must be whole numbers from {least} on, got {values.tolist()}")
    return values.astype(np.int64)


def _sliding(
    node: Node, weight: Floats, groups: int, space: Shape, dilation: Ints
) -> tuple[Any, Shape]:
    """A cross-correlation with zeros around the input, as the frameworks' convolutions are."""
    outputs, inputs, *kernel = weight.shape
    stride, reach = _whole(node, "stride", len(space), 1), dilation * (np.array(kernel) - 1)
    if isinstance(padding := node.content.padding, str):
        if padding == "same" and stride.max() > 1:
            raise node.error("padding 'same' needs a stride of 1")
        both = reach * (padding == "same")
    else:
        both = 2 * _whole(node, "padding", len(space), 0)
    result = tuple(((space + both - reach - 1) // stride + 1).tolist())
    if min(result) < 1:
        raise node.error(f"its kernel, {tuple(kernel)}, is larger than its input, {space}")
    if (count := weight.size * math.prod(result)) > MAX_SYNAPSES:
        raise node.error(f"its {count:,} synapses are over the limit of {MAX_SYNAPSES:,}")
    corners = np.indices(result).reshape(len(space), -1).T * stride - both // 2
    matrix = sparse.csr_matrix((outputs * len(corners), groups * inputs * math.prod(space)))
    for offset in np.ndindex(*kernel):
        seen = corners + dilation * offset
        inside = np.flatnonzero(((seen >= 0) & (seen < space)).all(axis=1))
        ends = inside, np.ravel_multi_index(tuple(seen[inside].T), space)
        shift = sparse.csr_matrix((np.ones(len(inside)), ends), (len(corners), math.prod(space)))
        taps = np.split(weight[:, :, *offset], groups)
        mixing = sparse.block_diag([sparse.csr_matrix(tap) for tap in taps])
        matrix += sparse.kron(mixing, shift, format="csr")
    return matrix, (outputs, *result)


#: By the type of a node, its map of an input of some shape.
MAPS: dict[str, Callable[[Node, Shape], Map]] = {
    "Linear": _linear,
    "Affine": _linear,
    "Scale": _scale,
    "Conv1d": _convolution,
    "Conv2d": _convolution,
    "SumPool2d": _pooling,
    "AvgPool2d": _pooling,
    "Flatten": _flatten,
    "Delay": _same,
    OUTPUT: _same,
    PORT: _same,
}
