"""A graph's nodes in vector registers.

Processors have no vector product of wide integers, but float64 holds every integer of 52 bits, and
a fused multiply-add gives a rounded product exactly. So words are kept in floats, and only bit
operations and wider values pass through integers.

Shifts, and sums with what is the same for all items, are put off until they can join another
instruction. The compiler then moves what is left of them out of the loop.
"""

from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from litespike.cores.arith import graph, software
from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.lookup import look_up

MOST_BITS = 52  # of a value in a float, with its sign
_WORD = ir.IntType(64)
# The last bit of a float near this is worth 1, so its low bits hold any word added to it.
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338 << 48
_BEYOND = 0xBFF << 52  # the sign, and all but the first bit of the exponent
_FINELY = 1 << 46  # below it, the error of mapping a word is much less than a half
_IN_FLOATS = (Op.ADD, Op.SUB, Op.MUL, Op.SHL, Op.SHR, Op.LESS, Op.MUX)


class _Scaled(NamedTuple):
    """`x` times `scale`, which makes a multiple of 2**`zeros`, plus `offset`."""

    x: Any
    scale: float = 1.0  # a power of two, or its negative
    zeros: int = 0
    offset: Any = None  # the same for all items
    reach: int = 0  # the most that the offset's size can be


class Values:
    """Each node that `roots` need, computed in the kind that suits it and converted on demand.

    given: the inputs, each a vector of floats or one float for all items, and any other nodes as
        `to_keep` gave them.
    nearest: whether the processor rounds to nearest, and not downward.
    """

    def __init__(
        self,
        builder: Any,
        roots: Collection[Node],
        given: Mapping[Node, Any],
        lanes: int,
        *,
        in_floats: bool,
        nearest: bool,
    ) -> None:
        self._builder, self._lanes, self._nearest = builder, lanes, nearest
        self._floats, self._words = (ir.VectorType(x, lanes) for x in (ir.DoubleType(), _WORD))
        # A node is computed into one of these three. Conversions are left to the compiler to share.
        self._scaled: dict[Node, _Scaled] = {}
        self._integers: dict[Node, Any] = {}  # of the width that `software` gives the node
        self._flags: dict[Node, Any] = {}
        self._shared, self._given = set[Node](), given
        nodes = graph.walk(roots, given)
        self._as_bits = {x for node in nodes if node.op in (Op.XOR, Op.OR) for x in node.operands}
        for node in nodes:
            if node in given:
                self._take(node, given[node])
            else:
                if self._shared.issuperset(node.operands):
                    self._shared.add(node)
                self._compute(node, in_floats)

    def to_keep(self, node: Node) -> Any:
        if node.op is Op.TABLE and node.bits <= MOST_BITS:
            return self.floats(node)
        return self._flags.get(node) or self._integers.get(node) or self.floats(node)

    def floats(self, node: Node, factor: float = 1.0) -> Any:
        """Times a power of two."""
        b = self._builder
        if node.op is Op.CONST:
            return self._floats(node.low * factor)
        if node.op is Op.TABLE and node not in self._given:
            return look_up(b, node, self._integer(node.operands[0]), self._floats, factor)
        x, scale, _, offset, _ = self._form(node)
        if offset is None:
            return self._times(x, scale * factor)
        return self._plus(self._times(offset, factor), x, scale * factor)

    def flags(self, node: Node) -> Any:
        if node in self._flags:
            return self._flags[node]
        if node in self._integers:
            return self._builder.icmp_signed("!=", x := self._integers[node], x.type(None))
        return self._builder.fcmp_ordered("!=", self.floats(node), self._floats(0.0))

    def outside(self, bounds: Iterable[tuple[Node, int, int]]) -> Any:
        """Flags of the items for which any of these nodes is not from its low to its high end."""
        b, flags, mapped = self._builder, ir.VectorType(ir.IntType(1), self._lanes)(None), []
        for node, low, high in bounds:
            ends = [(graph.const(low), "<")] * (low > node.low)
            ends += [(graph.const(high), ">")] * (high < node.high)
            if len(ends) == 2 and max(-low, high) < _FINELY and node in self._scaled:
                # Onto 2 to 4, where alone a float has none of `_BEYOND`. That takes fewer steps.
                slope = 2 / (high - low + 1)
                start = self._floats(2 + (0.5 - low) * slope)
                x = self._call("fma", self.floats(node), self._floats(slope), start)
                mapped.append(b.bitcast(x, self._words))
                continue
            for end, sign in ends:
                if node.bits <= MOST_BITS:
                    flags = b.or_(flags, b.fcmp_ordered(sign, self.floats(node), self.floats(end)))
                else:
                    x = self._integer(node)
                    flags = b.or_(flags, b.icmp_signed(sign, x, x.type(end.low)))
        beyond = b.and_(reduce(b.or_, mapped, self._words(0)), self._words(_BEYOND))
        return b.or_(flags, b.icmp_signed("!=", beyond, self._words(0)))

    def _integer(self, node: Node) -> Any:
        b, kind = self._builder, software.kind_of(node, self._lanes)
        if node in self._integers:
            return self._integers[node]
        if node in self._flags:
            return b.zext(self._flags[node], kind)
        shifted = b.bitcast(b.fadd(self.floats(node), self._floats(_ROUNDER)), self._words)
        return b.trunc(b.sub(shifted, self._words(_ROUNDER_BITS)), kind)

    def _form(self, node: Node) -> _Scaled:
        b = self._builder
        if node in self._scaled:
            return self._scaled[node]
        if node.op in (Op.CONST, Op.TABLE) and node not in self._given:
            return _Scaled(self.floats(node))
        if node in self._flags:
            return _Scaled(b.select(self._flags[node], self._floats(1.0), self._floats(0.0)))
        shifted = b.add(b.sext(self._integers[node], self._words), self._words(_ROUNDER_BITS))
        return _Scaled(b.fsub(b.bitcast(shifted, self._floats), self._floats(_ROUNDER)))

    def _take(self, node: Node, value: Any) -> None:
        b = self._builder
        if not isinstance(value.type, ir.VectorType):
            self._shared.add(node)
            first = b.insert_element(self._floats(None), value, _WORD(0))
            value = b.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self._lanes)(None))
        if value.type != self._floats:
            (self._flags if value.type.element.width == 1 else self._integers)[node] = value
        elif node.bits > MOST_BITS:
            self._integers[node] = b.bitcast(value, self._words)
        else:
            self._scaled[node] = _Scaled(value)

    def _compute(self, node: Node, in_floats: bool) -> None:
        b, op, operands = self._builder, node.op, node.operands
        narrow = all(x.bits <= MOST_BITS for x in (node, *operands))
        data = [x for x in operands[op is Op.MUX :] if x.op is not Op.CONST]
        wanted = op is Op.MUL or not data or any(x not in self._integers for x in data)
        suits = op in _IN_FLOATS or (op is Op.WRAP and node not in self._as_bits)
        if op in (Op.XOR, Op.OR) and all(x.low >= 0 and x.high <= 1 for x in operands):
            self._flags[node] = (b.xor if op is Op.XOR else b.or_)(*map(self.flags, operands))
        elif narrow and op is Op.NARROW and operands[0] in self._scaled:
            self._scaled[node] = self._scaled[operands[0]]
        elif not (narrow and suits and wanted and in_floats):
            words = [self._integer(x) for x in operands]
            self._integers[node] = software.emit(b, node, words, self._lanes)
        elif op is Op.LESS:
            self._flags[node] = self._less(*operands)
        else:
            self._scaled[node] = self._in_floats(node)

    def _in_floats(self, node: Node) -> _Scaled:
        a, b = node.operands[0], node.operands[-1]
        if self._is_decay(node):
            return _Scaled(self._decayed(a, b))
        if node.op in (Op.ADD, Op.SUB):
            return self._sum(a, b, 1 if node.op is Op.ADD else -1)
        if node.op is Op.MUL:
            return _Scaled(self._product(a, b, node.amount))
        if node.op is Op.MUX:
            return _Scaled(self._chosen(*node.operands))
        source, factor = a, 2.0**node.amount
        x, scale, zeros, offset, reach = form = self._form(source)
        if node.op is Op.SHL:
            if reach << node.amount >> MOST_BITS:
                return _Scaled(self.floats(source), factor, node.amount)
            offset = offset and self._times(offset, factor)
            return _Scaled(x, scale * factor, zeros + node.amount, offset, reach << node.amount)
        if node.op is Op.SHR and zeros >= node.amount:
            offset = offset and self._call("floor", self._times(offset, 1 / factor))
            return _Scaled(x, scale / factor, zeros - node.amount, offset, reach)
        above = self._call("floor", self.floats(source, 1 / factor))
        if node.op is Op.SHR:
            return _Scaled(above)
        return form._replace(x=self._plus(x, above, -factor / scale), zeros=min(zeros, node.amount))

    def _sum(self, a: Node, b: Node, sign: int) -> _Scaled:
        first, second = self._term(a, b), self._term(b, a)
        if (first.reach + second.reach) >> MOST_BITS:  # and so the parts might not be exact
            first, second = _Scaled(self.floats(a)), _Scaled(self.floats(b))
        offset = second.offset and self._times(second.offset, sign)
        if first.offset:
            offset = self._builder.fadd(first.offset, offset) if offset else first.offset
        reach = first.reach + second.reach
        if not first.x:
            return _Scaled(second.x, sign * second.scale, second.zeros, offset, reach)
        if not second.x:
            return first._replace(offset=offset, reach=reach)
        x = self._plus(first.x, second.x, sign * second.scale / first.scale)
        return _Scaled(x, first.scale, min(first.zeros, second.zeros), offset, reach)

    def _term(self, node: Node, other: Node) -> _Scaled:
        if node in self._shared and other not in self._shared:
            return _Scaled(None, offset=self.floats(node), reach=max(-node.low, node.high))
        return self._form(node)

    def _product(self, a: Node, b: Node, drop: int) -> Any:
        # The factor that takes the scales is the one that can do so with no further instruction.
        a, b = sorted((a, b), key=self._scales_freely)
        x, scale, _, offset, _ = self._form(a)
        if offset:
            x, scale = self.floats(a), 1.0
        y = self.floats(b, scale * 2.0**-drop)
        if not drop:
            return self._builder.fmul(x, y)
        # Rounded downward, the sum cannot pass a whole number, so its floor is the true one.
        whole = self._call("floor", self._call("fma", x, y, self._floats(0.5)))
        if not self._nearest:
            return whole
        rest = self._call("fma", x, y, self._builder.fsub(self._floats(0.5), whole))
        passed = self._builder.fcmp_ordered("<", rest, self._floats(0.0))
        return self._builder.select(passed, self._builder.fsub(whole, self._floats(1.0)), whole)

    def _is_decay(self, node: Node) -> bool:
        """Whether it takes a rounded share from a value, and that share is the same for all."""
        if node.op is not Op.SUB or self._nearest:
            return False
        x, part = node.operands
        shares = [y for y in part.operands if y is not x and y in self._shared]
        fits = part.op is Op.MUL and 0 < part.amount < MOST_BITS and part not in self._given
        return fits and x in part.operands and bool(shares) and shares[0].bits <= MOST_BITS

    def _decayed(self, x: Node, part: Node) -> Any:
        """As one product with the share that is left, whose ties go down."""
        [share], unit = (y for y in part.operands if y is not x), 2.0**-part.amount
        left = self._builder.fsub(self._floats(1.0), self.floats(share, unit))
        return self._call(
            "floor", self._call("fma", self.floats(x), left, self._floats(0.5 - unit))
        )

    def _scales_freely(self, node: Node) -> bool:
        has_offset = node in self._scaled and self._scaled[node].offset is not None
        return has_offset or node in self._shared or node.op is Op.TABLE

    def _less(self, a: Node, b: Node) -> Any:
        for node, limit, sign in (a, b, 1), (b, a, -1):
            if limit in self._shared:
                x, scale, _, offset, _ = self._form(node)
                end = self.floats(limit)
                end = self._times(self._builder.fsub(end, offset) if offset else end, 1 / scale)
                return self._builder.fcmp_ordered("<" if sign * scale > 0 else ">", x, end)
        return self._builder.fcmp_ordered("<", self.floats(a), self.floats(b))

    def _chosen(self, condition: Node, a: Node, b: Node) -> Any:
        flags = self.flags(condition)
        if condition.op is Op.LESS and {*condition.operands} == {a, b}:  # a minimum or a maximum
            flags = self._builder.fcmp_ordered("<", *map(self.floats, condition.operands))
        return self._builder.select(flags, self.floats(a), self.floats(b))

    def _times(self, x: Any, factor: float) -> Any:
        return x if factor == 1 else self._builder.fmul(x, self._floats(float(factor)))

    def _plus(self, x: Any, y: Any, factor: float) -> Any:
        """`x`, and `y` times `factor`."""
        if abs(factor) == 1:
            return (self._builder.fadd if factor > 0 else self._builder.fsub)(x, y)
        return self._call("fma", y, self._floats(factor), x)

    def _call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(self._floats, [self._floats] * len(arguments))
        called = cgutils.get_or_insert_function(
            self._builder.module, kind, f"llvm.{name}.v{self._lanes}f64"
        )
        return self._builder.call(called, arguments)
