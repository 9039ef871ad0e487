"""The fast software back end: a `Function` over a tile of items, in vector instructions.

Processors have no vector product of wide integers, but float64 holds every integer of 52 bits, and
a fused multiply-add gives a rounded product exactly. So words are kept in floats, and only bit
operations and wider values pass through integers. The results are those of the other back ends.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from litespike.cores.arith import graph, software
from litespike.cores.arith.function import Function
from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.lookup import AVX512, look_up

TILE = 64  # items, so that a word has a flag for each
MOST_BITS = 52  # of an input or output, with its sign
# One register's worth: eight lanes in two of AVX2's are slower than four in one.
_LANES = 8 if AVX512 else 4
_WORD, _MODE = ir.IntType(64), ir.IntType(32)
# The last bit of a float near this is worth 1, so its low bits hold any word added to it.
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338 << 48
_NEAREST, _DOWNWARD = 1, 3  # LLVM's modes of rounding
_IN_FLOATS = (Op.ADD, Op.SUB, Op.MUL, Op.SHL, Op.SHR, Op.LESS, Op.MUX)


class Rows(NamedTuple):
    """The names of a function's inputs and outputs, by where `update_tiles` finds them."""

    own: Sequence[str]  # read and written
    shared: Sequence[str]  # read from a tile that others may use too
    taken: Sequence[str]  # read, and left as zeros
    constants: Sequence[str]  # one word for all
    flags: Sequence[str]  # written to `masks`, a bit for each item
    causes: Sequence[str] = ()  # rare flags that imply the last one; they gather in further `masks`


def tile_update(function: Function, rows: Rows, *, in_floats: bool = True) -> Any:
    """The compiled function, whose `address` is for `update_tiles`.

    Without `in_floats` it computes in integers, which is faster where most values fit 32 bits.
    """
    lanes = _LANES if in_floats else 8
    floats = ir.VectorType(ir.DoubleType(), lanes)
    nearest = any(node.op in graph.FLOATING for node in graph.walk(function.outputs.values()))

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        addresses = cgutils.unpack_tuple(builder, arguments[0])
        if not nearest:
            loop(builder, *addresses)
            return context.get_dummy_value()
        # A function of its own, so that the compiler cannot move any of it out of that rounding.
        kind = ir.FunctionType(ir.VoidType(), [_WORD] * len(addresses))
        inner = ir.Function(builder.module, kind, "to_nearest")
        inner.linkage = "internal"
        inner.attributes.add("noinline")
        loop(inside := ir.IRBuilder(inner.append_basic_block()), *inner.args)
        inside.ret_void()
        _set_rounding(builder, _NEAREST)
        builder.call(inner, addresses)
        _set_rounding(builder, _DOWNWARD)
        return context.get_dummy_value()

    def loop(builder: Any, *addresses: Any) -> None:
        *arrays, results, items = addresses
        masks = [cgutils.alloca_once_value(builder, _WORD(0)) for _ in rows.flags]

        def word(address: Any, kind: Any, index: Any) -> Any:
            return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])

        vectors = builder.udiv(builder.add(items, _WORD(lanes - 1)), _WORD(lanes))
        with cgutils.for_range(builder, vectors) as vector:
            places = {
                name: word(array, floats, builder.add(vector.index, _WORD(at * TILE // lanes)))
                for array, names in zip(arrays[:3], rows[:3], strict=True)
                for at, name in enumerate(names)
            }
            for at, name in enumerate(rows.constants):
                places[name] = word(arrays[3], ir.DoubleType(), _WORD(at))
            inputs = {name: builder.load(places[name], align=8) for name in function.inputs}
            values = _Values(builder, function, inputs, lanes, in_floats, nearest)
            for name, node in function.outputs.items():
                if name not in (*rows.flags, *rows.causes):
                    builder.store(values.get(node, _Kind.FLOAT), places[name], align=8)
            for name in rows.taken:
                builder.store(floats(0.0), places[name], align=8)

            def mark(flags: Any, mask: Any) -> Any:
                bits = builder.zext(builder.bitcast(flags, ir.IntType(lanes)), _WORD)
                placed = builder.shl(bits, builder.mul(vector.index, _WORD(lanes)))
                builder.store(builder.or_(builder.load(mask), placed), mask)
                return bits

            for name, mask in zip(rows.flags, masks, strict=True):
                last = mark(values.get(function.outputs[name], _Kind.FLAG), mask)
            if causes := [values.get(function.outputs[name], _Kind.FLAG) for name in rows.causes]:
                with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, last)):
                    for at, flags in enumerate(causes, len(masks)):
                        mark(flags, word(results, _WORD, _WORD(at)))
        for at, mask in enumerate(masks):
            builder.store(builder.load(mask), word(results, _WORD, _WORD(at)))

    @intrinsic
    def update(_context: Any, addresses: Any) -> Any:
        return numba.void(addresses), generate

    signature = numba.void(*[numba.int64] * 6)
    return numba.cfunc(signature, _nrt=False)(lambda a, b, c, d, e, f: update((a, b, c, d, e, f)))


@intrinsic
def update_tiles(_context: Any, calls: Any, taken: Any, masks: Any) -> Any:
    """Compute every tile, inside numba code.

    Its row of `calls` has the addresses of its `tile_update`, and of its own rows, its shared rows
    and its constants; then how many items it has. The rows, and those of `taken`, are float64 in
    C order. Only an input of more than `MOST_BITS` is an int64.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        # Set out here, where the compiler cannot move any of the update to the wrong side of it.
        _set_rounding(builder, _DOWNWARD)
        with cgutils.for_range(builder, builder.extract_value(arrays[0].shape, 0)) as loop:
            call, sums, flags = (
                cgutils.pointer_add(
                    builder, x.data, builder.mul(loop.index, builder.extract_value(x.strides, 0))
                )
                for x in arrays
            )
            update, own, shared, constants, items = (
                builder.load(builder.gep(call, [_WORD(at)])) for at in range(5)
            )
            sums, flags = (builder.ptrtoint(x, _WORD) for x in (sums, flags))
            kind = ir.FunctionType(ir.VoidType(), [_WORD] * 6).as_pointer()
            builder.call(
                builder.inttoptr(update, kind), [own, shared, sums, constants, flags, items]
            )
        _set_rounding(builder, _NEAREST)
        return context.get_dummy_value()

    return numba.void(calls, taken, masks), generate


def _set_rounding(builder: Any, mode: int) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_MODE])
    called = cgutils.get_or_insert_function(builder.module, kind, "llvm.set.rounding")
    builder.call(called, [_MODE(mode)])


class _Kind(Enum):
    FLOAT = auto()
    INTEGER = auto()  # of the width that `software` gives the node
    FLAG = auto()


class _Values:
    """Each node of a function, computed in the kind that suits it and converted on demand."""

    def __init__(
        self,
        builder: Any,
        function: Function,
        inputs: Mapping[str, Any],
        lanes: int,
        in_floats: bool,
        nearest: bool,
    ) -> None:
        self._nearest = nearest  # the rounding, which otherwise is downward
        self._builder, self._lanes, self._prefers_floats = builder, lanes, in_floats
        self._floats, self._words = (ir.VectorType(x, lanes) for x in (ir.DoubleType(), _WORD))
        self._kinds: dict[Node, _Kind] = {}
        self._values: dict[tuple[Node, _Kind], Any] = {}
        for node in graph.walk(function.outputs.values()):
            if node.op is Op.INPUT:
                kind, value = _Kind.FLOAT, self._spread(inputs[node.name])
                if node.bits > MOST_BITS:
                    kind, value = _Kind.INTEGER, builder.bitcast(value, self._words)
            else:
                kind, value = self._compute(node)
            self._kinds[node], self._values[node, kind] = kind, value

    def get(self, node: Node, kind: _Kind) -> Any:
        if (node, kind) not in self._values:
            self._values[node, kind] = self._converted(node, kind)
        return self._values[node, kind]

    def _spread(self, value: Any) -> Any:
        if value.type == self._floats:
            return value
        first = self._builder.insert_element(self._floats(None), value, _WORD(0))
        return self._builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), self._lanes)(None)
        )

    def _converted(self, node: Node, kind: _Kind) -> Any:
        b, had = self._builder, self._kinds[node]
        value, integers = self._values[node, had], software.kind_of(node, self._lanes)
        if node.op is Op.TABLE and kind is _Kind.FLOAT:
            return look_up(b, node, self.get(node.operands[0], _Kind.INTEGER), self._floats)
        if had is _Kind.FLAG:
            if kind is _Kind.INTEGER:
                return b.zext(value, integers)
            return b.select(value, self._floats(1.0), self._floats(0.0))
        if kind is _Kind.FLAG:
            compare = b.fcmp_ordered if had is _Kind.FLOAT else b.icmp_signed
            return compare("!=", value, value.type(None))
        if kind is _Kind.INTEGER:
            shifted = b.bitcast(b.fadd(value, self._floats(_ROUNDER)), self._words)
            return b.trunc(b.sub(shifted, self._words(_ROUNDER_BITS)), integers)
        shifted = b.add(b.sext(value, self._words), self._words(_ROUNDER_BITS))
        return b.fsub(b.bitcast(shifted, self._floats), self._floats(_ROUNDER))

    def _compute(self, node: Node) -> tuple[_Kind, Any]:
        b, operands = self._builder, node.operands
        narrow = all(x.bits <= MOST_BITS for x in (node, *operands))
        data = operands[1:] if node.op is Op.MUX else operands
        kinds = {self._kinds[x] for x in data if x.op is not Op.CONST}
        if node.op in (Op.XOR, Op.OR) and all(x.low >= 0 and x.high <= 1 for x in operands):
            join = b.xor if node.op is Op.XOR else b.or_
            return _Kind.FLAG, join(*(self.get(x, _Kind.FLAG) for x in operands))
        if narrow and node.op is Op.NARROW and _Kind.FLOAT in kinds:
            return _Kind.FLOAT, self.get(operands[0], _Kind.FLOAT)
        wanted = kinds != {_Kind.INTEGER} or node.op is Op.MUL
        if narrow and node.op in _IN_FLOATS and wanted and self._prefers_floats:
            return _Kind.FLAG if node.op is Op.LESS else _Kind.FLOAT, self._in_floats(node)
        words = [self.get(x, _Kind.INTEGER) for x in operands]
        return _Kind.INTEGER, software.emit(b, node, words, self._lanes)

    def _in_floats(self, node: Node) -> Any:
        b = self._builder
        if node.op is Op.MUX:
            then, otherwise = (self.get(x, _Kind.FLOAT) for x in node.operands[1:])
            return b.select(self.get(node.operands[0], _Kind.FLAG), then, otherwise)
        x = [self.get(operand, _Kind.FLOAT) for operand in node.operands]
        match node.op:
            case Op.ADD:
                return b.fadd(*x)
            case Op.SUB:
                return b.fsub(*x)
            case Op.LESS:
                return b.fcmp_ordered("<", *x)
            case Op.SHL:
                return b.fmul(x[0], self._floats(2.0**node.amount))
            case Op.SHR:
                return self._call("floor", b.fmul(x[0], self._floats(2.0**-node.amount)))
        if not node.amount:
            return b.fmul(*x)
        # Rounded downward, the sum cannot pass a whole number, so its floor is the true one.
        factor = b.fmul(x[0], self._floats(2.0**-node.amount))
        whole = self._call("floor", self._call("fma", factor, x[1], self._floats(0.5)))
        if not self._nearest:
            return whole
        rest = self._call("fma", factor, x[1], b.fsub(self._floats(0.5), whole))
        passed = b.fcmp_ordered("<", rest, self._floats(0.0))
        return b.select(passed, b.fsub(whole, self._floats(1.0)), whole)

    def _call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(self._floats, [self._floats] * len(arguments))
        called = cgutils.get_or_insert_function(
            self._builder.module, kind, f"llvm.{name}.v{self._lanes}f64"
        )
        return self._builder.call(called, arguments)
