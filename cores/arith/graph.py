"""Integer expression graphs in which every node knows its range, and so never overflows.

The builders fold constants and return the same node for the same expression.
"""

import itertools
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from weakref import WeakKeyDictionary, WeakValueDictionary


class Op(Enum):
    INPUT = auto()
    CONST = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()  # the product, rounded to nearest by `amount` bits
    SHL = auto()
    SHR = auto()  # arithmetic: rounds down
    WRAP = auto()  # the low `amount` bits, unsigned
    NARROW = auto()  # the same value, which the builder knows to have a smaller range
    JOIN = auto()  # one value above the `amount` bits of another
    XOR = auto()
    OR = auto()
    LESS = auto()
    MUX = auto()
    TABLE = auto()  # the one of `entries` that the operand picks, or else 0
    HOLD = auto()  # the same value, a clock later
    # On words of single precision, as `floating` describes them:
    FADD = auto()
    FMUL = auto()
    FDIV = auto()
    FSQRT = auto()
    FLESS = auto()
    FLOAT = auto()  # the word nearest to an integer times 2**-amount


FLOATING = frozenset({Op.FADD, Op.FMUL, Op.FDIV, Op.FSQRT, Op.FLESS, Op.FLOAT})

fresh_serial = itertools.count().__next__


@dataclass(frozen=True, eq=False)
class Node:
    op: Op
    operands: tuple["Node", ...]
    low: int
    high: int
    amount: int = 0
    name: str = ""
    entries: tuple[tuple[int, int], ...] = ()
    serial: int = field(default_factory=fresh_serial)

    @property
    def bits(self) -> int:
        return signed_bits(self.low, self.high)


def signed_bits(low: int, high: int) -> int:
    """The width of the two's complement word that holds `low` to `high`."""
    return max((~x if x < 0 else x).bit_length() for x in (low, high)) + 1


_interned: WeakValueDictionary[object, Node] = WeakValueDictionary()
#: The range in which a node nearly always lies. It changes no result, only the model's speed.
expected: WeakKeyDictionary[Node, tuple[int, int]] = WeakKeyDictionary()


def _node(op: Op, operands: tuple[Node, ...], low: int, high: int, amount: int = 0) -> Node:
    if low == high:
        op, operands, amount = Op.CONST, (), 0
    key = (op, tuple(x.serial for x in operands), low, high, amount)
    node = _interned.get(key)
    if node is None:
        node = _interned[key] = Node(op, operands, low, high, amount)
    return node


def _is(node: Node, value: int) -> bool:
    return node.low == node.high == value


def variable(name: str, low: int, high: int) -> Node:
    return Node(Op.INPUT, (), low, high, name=name)


def const(value: int) -> Node:
    return _node(Op.CONST, (), value, value)


def add(a: Node, b: Node) -> Node:
    if _is(a, 0) or _is(b, 0):
        return b if _is(a, 0) else a
    if a is b:
        return shl(a, 1)
    return _node(Op.ADD, (a, b), a.low + b.low, a.high + b.high)


def sub(a: Node, b: Node) -> Node:
    return a if _is(b, 0) else _node(Op.SUB, (a, b), a.low - b.high, a.high - b.low)


def total(terms: Iterable[Node]) -> Node:
    """The sum, as a balanced tree."""
    level = [term for term in terms if not _is(term, 0)] or [const(0)]
    while len(level) > 1:
        pairs = [add(a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
        level = pairs + level[2 * len(pairs) :]
    return level[0]


def mul(a: Node, b: Node, drop: int = 0) -> Node:
    a, b = sorted((a, b), key=lambda node: node.serial)
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    low = max(min(corners), 0) if a is b else min(corners)
    half = (1 << drop) >> 1
    return _node(Op.MUL, (a, b), (low + half) >> drop, (max(corners) + half) >> drop, drop)


def shl(a: Node, amount: int) -> Node:
    return _node(Op.SHL, (a,), a.low << amount, a.high << amount, amount) if amount else a


def shr(a: Node, amount: int) -> Node:
    return _node(Op.SHR, (a,), a.low >> amount, a.high >> amount, amount) if amount else a


def wrap(a: Node, bits: int) -> Node:
    mask = (1 << bits) - 1
    if a.low >= 0 and a.high <= mask:
        return a
    if a.op is Op.CONST:
        return const(a.low & mask)
    return _node(Op.WRAP, (a,), 0, mask, bits)


def narrow(a: Node, low: int, high: int) -> Node:
    if low <= a.low and a.high <= high:
        return a
    return _node(Op.NARROW, (a,), max(low, min(a.low, high)), min(high, max(a.high, low)))


def widen(a: Node, low: int, high: int) -> Node:
    """The same value, with exactly that range, which must hold its own."""
    assert low <= a.low and a.high <= high
    return a if (a.low, a.high) == (low, high) else _node(Op.NARROW, (a,), low, high)


def join(upper: Node, lower: Node, bits: int) -> Node:
    assert lower.low >= 0 and lower.high >> bits == 0
    low, high = (upper.low << bits) + lower.low, (upper.high << bits) + lower.high
    return _node(Op.JOIN, (upper, lower), low, high, bits)


def bitwise(op: Op, a: Node, b: Node) -> Node:
    if a.low < 0 or b.low < 0:
        raise ValueError("bitwise operations need values that cannot be negative")
    if _is(a, 0) or _is(b, 0):
        return b if _is(a, 0) else a
    if a.op is b.op is Op.CONST:
        return const(a.low ^ b.low if op is Op.XOR else a.low | b.low)
    return _node(op, (a, b), 0, (1 << max(a.high, b.high).bit_length()) - 1)


def sign(a: Node) -> Node:
    """-1 where `a` is negative, else 0. Unlike `less`, it takes no clock."""
    return shr(a, a.bits - 1) if a.low < 0 else const(0)


def not_negative(a: Node) -> Node:
    """As a mask: -1 or 0."""
    return flip(const(-1), sign(a))


def flip(a: Node, mask: Node) -> Node:
    """`a` where `mask` is 0, and -1 - `a` where it is -1."""
    assert mask.low >= -1 and mask.high <= 0
    ends = [end ^ m for end in (a.low, a.high) for m in (mask.low, mask.high)]
    return _node(Op.XOR, (a, mask), min(ends), max(ends))


def table(index: Node, entries: Mapping[int, int], *, irregular: bool = False) -> Node:
    """`entries[index]`, and 0 for an index that it lacks.

    `irregular` entries make slow logic, so gateware cuts such a table up even if it is small.
    """
    kept = {at: value for at, value in entries.items() if value and index.low <= at <= index.high}
    values = [*kept.values(), *([0] if len(kept) <= index.high - index.low else [])]
    if min(values) == max(values):
        return const(values[0])
    return Node(
        Op.TABLE, (index,), min(values), max(values), int(irregular), "", tuple(kept.items())
    )


def less(a: Node, b: Node) -> Node:
    return _node(Op.LESS, (a, b), int(a.high < b.low), int(a.low < b.high))


def mux(select: Node, a: Node, b: Node) -> Node:
    if select.low < 0 or select.high > 1:
        raise ValueError("a condition must be 0 or 1, such as the result of a comparison")
    if select.op is Op.CONST or a is b:
        return a if select.low else b
    return _node(Op.MUX, (select, a, b), min(a.low, b.low), max(a.high, b.high))


def hold(a: Node, clocks: int) -> Node:
    for _ in range(clocks):
        a = _node(Op.HOLD, (a,), a.low, a.high)
    return a


def floating(op: Op, *operands: Node, amount: int = 0) -> Node:
    if op in (Op.FADD, Op.FMUL) and operands[0].op is Op.CONST:
        operands = operands[::-1]
    return _node(op, operands, 0, 1 if op is Op.FLESS else (1 << 32) - 1, amount)


def walk(roots: Iterable[Node], ends: Container[Node] = ()) -> list[Node]:
    """Every node that `roots` depend on, operands first, in an order that the graph fixes.

    It does not go beyond `ends`.
    """
    order: dict[Node, None] = {}
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded or node in ends:
            order[node] = None
        elif node not in order:
            stack.append((node, True))
            stack.extend((operand, False) for operand in reversed(node.operands))
    return list(order)
