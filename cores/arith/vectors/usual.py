"""A graph's usual case, in which nothing is clamped and each value is where it is expected.

With those narrower ranges, comparisons and multiplexers fold away and tables shrink.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from litespike.cores.arith import graph
from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.graph import Node, Op


def usual_case(outputs: Mapping[str, Node]) -> tuple[dict[str, Node], list[tuple[Node, int, int]]]:
    """Simpler outputs, and ranges of nodes. Within those, the outputs equal the given ones."""
    nodes = graph.walk(outputs.values())
    ranges = {node: graph.expected[node] for node in nodes if node in graph.expected}
    for value, low, high in _limits(outputs[SATURATED]):
        least, most = ranges.get(value, (low, high))
        ranges[value] = max(least, low), min(most, high)
    new, bounds = dict[Node, Node](), []
    for node in nodes:
        value = _rebuilt(node, [new[x] for x in node.operands])
        low, high = ranges.get(node, (0, 0))
        if low < high:
            high -= (
                high < node.high
            )  # a clamp is one short of its flag if a range's top has no word
            bounds.append((value, low, high))
            value = graph.narrow(value, low, high)
        new[node] = value
    bounds.append((new[outputs[SATURATED]], 0, 0))
    return {name: new[node] for name, node in outputs.items()}, bounds


def _limits(saturated: Node) -> Iterator[tuple[Node, int, int]]:
    """Values, with the range beyond which each may raise that flag."""
    flags = [saturated]
    for flag in flags:
        if flag.op in (Op.OR, Op.MUX):
            flags += [x for x in flag.operands[-2:] if x not in flags]
        elif flag.op is Op.LESS:
            a, b = flag.operands
            if b.op is Op.CONST:
                yield a, b.low, a.high
            elif a.op is Op.CONST:
                yield b, b.low, a.low


def _rebuilt(node: Node, operands: list[Node]) -> Node:
    if tuple(operands) == node.operands:
        return node
    match node.op:
        case Op.ADD | Op.SUB | Op.LESS:
            return {Op.ADD: graph.add, Op.SUB: graph.sub, Op.LESS: graph.less}[node.op](*operands)
        case Op.SHL | Op.SHR | Op.WRAP:
            shift = {Op.SHL: graph.shl, Op.SHR: graph.shr, Op.WRAP: graph.wrap}[node.op]
            return shift(operands[0], node.amount)
        case Op.MUL:
            return graph.mul(operands[0], operands[1], node.amount)
        case Op.MUX:
            return graph.mux(*operands)
        case Op.TABLE:
            return graph.table(operands[0], dict(node.entries))
        case Op.NARROW:
            return graph.narrow(operands[0], node.low, node.high)
        case Op.XOR | Op.OR if min(x.low for x in operands) >= 0:
            return graph.bitwise(node.op, *operands)
    return replace(node, operands=tuple(operands), serial=graph.fresh_serial())
