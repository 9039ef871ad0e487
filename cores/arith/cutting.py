"""Cut a graph's operations into parts that each take one clock.

Synthesis tools pipeline nothing. A wide product is split here into products of at most 18 by 18
signed bits and narrow sums. A large table is split into leaves, too small to be worth a block
RAM, and multiplexers. Floating-point operations that have no unit become integer ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from litespike.cores.arith import graph, unpacked
from litespike.cores.arith.fixed import Value
from litespike.cores.arith.graph import Node, Op

_LIMB = 17  # unsigned bits that an 18-bit signed multiplier takes
_MOST_SHIFTS = 3  # a constant factor with more terms than this uses a multiplier
_MOST_ENTRIES = 58  # of a table that stays whole, as those of `cordic.exp` do
_LEAF_BITS = 4  # of a leaf's index. With more, synthesis shares logic in chains of many LUTs
_BRANCH_BITS = 7  # of the index of the leaves that are read in the same clock
_IN_INTEGERS: Mapping[Op, Callable[..., Value]] = {
    Op.FDIV: unpacked.quotient,
    Op.FSQRT: unpacked.root,
    Op.FLOAT: unpacked.converted,
}


def cut(outputs: Mapping[str, Node]) -> dict[str, Node]:
    """The same outputs, with every table small, and every product small and unrounded."""
    new: dict[Node, Node] = {}
    for node in graph.walk(outputs.values()):
        operands = tuple(new[operand] for operand in node.operands)
        if node.op is Op.MUL:
            product = _product(operands[0], operands[1], node.amount)
            new[node] = graph.narrow(product, node.low, node.high)
        elif len(node.entries) > _MOST_ENTRIES or (node.op is Op.TABLE and node.amount):
            new[node] = graph.narrow(_table(operands[0], dict(node.entries)), node.low, node.high)
        elif node.op in _IN_INTEGERS:
            new[node] = _IN_INTEGERS[node.op](*(Value(x, node.amount) for x in operands)).node
        elif operands == node.operands:
            new[node] = node
        else:
            new[node] = replace(node, operands=operands, serial=graph.fresh_serial())
    return {name: new[node] for name, node in outputs.items()}


def _table(index: Node, entries: Mapping[int, int]) -> Node:
    """A chain of branches. Each is read a clock after the last, so the index has few loads."""

    def tree(first: int, bits: int) -> Node:
        if bits == _LEAF_BITS:
            leaf = {at: entries.get(first + at, 0) for at in range(1 << bits)}
            return graph.table(graph.wrap(index, bits), leaf)
        middle = first + (1 << bits - 1)
        if not index.low < middle <= index.high:
            return tree(first if middle > index.high else middle, bits - 1)
        upper = graph.wrap(graph.shr(index, bits - 1), 1)
        return graph.mux(upper, tree(middle, bits - 1), tree(first, bits - 1))

    branch, numbers = graph.shr(index, _BRANCH_BITS), sorted({x >> _BRANCH_BITS for x in entries})
    result = graph.const(0)
    if len(numbers) > branch.high - branch.low:  # no index is without a branch
        result = tree(numbers.pop() << _BRANCH_BITS, _BRANCH_BITS)
    for number in numbers:
        chosen = graph.table(branch, {number: 1})
        result = graph.mux(chosen, tree(number << _BRANCH_BITS, _BRANCH_BITS), result)
    return result


def _product(a: Node, b: Node, drop: int) -> Node:
    half = (1 << drop) >> 1
    for factor, other in ((a, b), (b, a)):
        if factor.op is Op.CONST and len(digits := _signed_digits(factor.low)) <= _MOST_SHIFTS:
            plus, minus = ([graph.shl(other, at) for at, d in digits if d == s] for s in (1, -1))
            exact = graph.sub(graph.total([*plus, graph.const(half)]), graph.total(minus))
            return graph.shr(exact, drop)

    limbs_a, limbs_b = _limbs(a), _limbs(b)
    columns: list[list[Node]] = [[] for _ in range(len(limbs_a) + len(limbs_b) - 1)]
    for i, x in enumerate(limbs_a):
        for j, y in enumerate(limbs_b):
            if a is not b or i == j:
                columns[i + j].append(graph.mul(x, y))
            elif i < j:
                columns[i + j].append(graph.shl(graph.mul(x, y), 1))
    if drop:
        at = min((drop - 1) // _LIMB, len(columns) - 1)
        columns[at].append(graph.const(half >> at * _LIMB))

    # From the low column up. Bits below the next column are final, so they skip its adder,
    # and those that the rounding drops need no registers.
    carry, kept = graph.total(columns[0]), graph.const(0)
    for n, column in enumerate(columns[1:]):
        kept = graph.bitwise(Op.OR, kept, _placed(graph.wrap(carry, _LIMB), n * _LIMB - drop))
        carry = graph.add(graph.shr(carry, _LIMB), graph.total(column))
    top = (len(columns) - 1) * _LIMB - drop
    return graph.join(carry, kept, top) if top > 0 else graph.shr(carry, -top)


def _placed(node: Node, at: int) -> Node:
    return graph.shl(node, at) if at >= 0 else graph.shr(node, -at)


def _limbs(node: Node) -> list[Node]:
    limbs = []
    while node.bits > _LIMB + 1:
        limbs.append(graph.wrap(node, _LIMB))
        node = graph.shr(node, _LIMB)
    return [*limbs, node]


def _signed_digits(value: int) -> list[tuple[int, int]]:
    """The fewest (place, ±1) whose powers of two add up to `value`."""
    digits, place = [], 0
    while value:
        if value & 1:
            digit = 2 - (value & 3)
            digits.append((place, digit))
            value -= digit
        value, place = value >> 1, place + 1
    return digits
