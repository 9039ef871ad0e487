"""The fast software back end: a `Function` over tiles of items, in vector instructions.

The results are those of the other back ends.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from litespike.cores.arith import graph
from litespike.cores.arith.function import Function
from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.lookup import AVX512
from litespike.cores.arith.vectors import values
from litespike.cores.arith.vectors.stages import early_stages
from litespike.cores.arith.vectors.usual import usual_case

TILE = 64  # items, so that a word has a flag for each
MOST_BITS = values.MOST_BITS  # of an input or output, with its sign
_LANES = 8 if AVX512 else 4  # one register's worth
_WORD, _MODE = ir.IntType(64), ir.IntType(32)
_NEAREST, _DOWNWARD = 1, 3  # LLVM's modes of rounding
_UPDATE = ir.FunctionType(ir.VoidType(), [_WORD] * 5)


class Rows(NamedTuple):
    """The names of a function's inputs and outputs, by where `update_tiles` finds them."""

    own: Sequence[str]  # read and written
    shared: Sequence[str]  # read from a tile that others may use too
    taken: Sequence[str]  # read, and left as zeros
    constants: Sequence[str]  # one word for all, which prevails over a row of that name
    flags: Sequence[str]  # written to `masks`, a bit for each item
    causes: Sequence[str] = ()  # rare flags that imply the last one; they gather in further `masks`


class Call(NamedTuple):
    """A run of tiles for `update_tiles`. Rows and constants are float64, in C order.

    Only an input of more than `MOST_BITS` is an int64.
    """

    update: Any  # the address of its `tile_update`
    items: Any
    own: Any  # the address of the first tile's own rows
    stride: Any  # the bytes from there to the next tile's
    shared: Any  # the address of an array, with the address of each tile's shared rows
    constants: Any  # their address


def tile_update(
    function: Function, rows: Rows, *, in_floats: bool = True, many: bool = False
) -> Any:
    """The compiled function, whose `address` is for a `Call`.

    Without `in_floats` it computes in integers, which is faster where most values fit 32 bits.
    For `many` items it tries the `usual_case` first, which takes longer to compile.
    """
    loop = _Loop(function, rows, in_floats, many and in_floats)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # A function of its own, so that the compiler cannot move any of it out of its rounding.
        inner = ir.Function(builder.module, _UPDATE, "tiles")
        inner.linkage = "internal"
        inner.attributes.add("noinline")
        loop.emit(ir.IRBuilder(inner.append_basic_block()), *inner.args)
        if loop.nearest:
            _set_rounding(builder, _NEAREST)
        builder.call(inner, cgutils.unpack_tuple(builder, arguments[0]))
        if loop.nearest:
            _set_rounding(builder, _DOWNWARD)
        return context.get_dummy_value()

    @intrinsic
    def update(_context: Any, addresses: Any) -> Any:
        return numba.void(addresses), generate

    signature = numba.void(*[numba.int64] * len(_UPDATE.args))
    return numba.cfunc(signature, _nrt=False)(lambda a, b, c, d, e: update((a, b, c, d, e)))


@intrinsic
def update_tiles(_context: Any, calls: Any, taken: Any, masks: Any) -> Any:
    """Make each `Call`, inside numba code. `taken` and `masks` have a row for each tile of each."""

    def generate(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        arrays = [
            context.make_array(kind)(context, b, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        starts = [b.ptrtoint(x.data, _WORD) for x in arrays]
        strides = [b.extract_value(x.strides, 0) for x in arrays]
        tile = cgutils.alloca_once_value(b, _WORD(0))
        # Set out here, where the compiler cannot move any of the update to the wrong side of it.
        _set_rounding(b, _DOWNWARD)
        with cgutils.for_range(b, b.extract_value(arrays[0].shape, 0)) as loop:
            indexes = loop.index, b.load(tile), b.load(tile)
            address, sums, flags = map(b.add, starts, map(b.mul, indexes, strides))
            call = _call_at(b, address)
            update = b.inttoptr(call.update, _UPDATE.as_pointer())
            b.call(update, [address, sums, strides[1], flags, strides[2]])
            b.store(b.add(b.load(tile), _parts(b, call.items, TILE)), tile)
        _set_rounding(b, _NEAREST)
        return context.get_dummy_value()

    return numba.void(calls, taken, masks), generate


class _Loop:
    """The code of one `Call`."""

    def __init__(self, function: Function, rows: Rows, in_floats: bool, many: bool) -> None:
        self._function, self._rows, self._in_floats, self._many = function, rows, in_floats, many
        self._lanes = _LANES if in_floats else 8
        self._floats = ir.VectorType(ir.DoubleType(), self._lanes)
        self.nearest = any(x.op in graph.FLOATING for x in graph.walk(function.outputs.values()))

    def emit(self, b: Any, address: Any, *arrays: Any) -> None:
        """`arrays` are the address and the stride of `taken`, and of `masks`."""
        self._builder, call = b, _call_at(b, address)
        self._constants = {
            name: b.load(_item(b, call.constants, ir.DoubleType(), _WORD(at)))
            for at, name in enumerate(self._rows.constants)
        }
        with cgutils.for_range(b, _parts(b, call.items, TILE)) as tile:
            own, taken, self._results = (
                b.add(start, b.mul(tile.index, stride))
                for start, stride in ((call.own, call.stride), arrays[:2], arrays[2:])
            )
            self._arrays = own, b.load(_item(b, call.shared, _WORD, tile.index)), taken
            self._masks = [cgutils.alloca_once_value(b, _WORD(0)) for _ in self._rows.flags]
            if self._many:
                self._usually()
            else:
                left = b.sub(call.items, b.mul(tile.index, _WORD(TILE)))
                with self._each(b.select(b.icmp_signed("<", left, _WORD(TILE)), left, _WORD(TILE))):
                    self._exactly()
            for at, mask in enumerate(self._masks):
                b.store(b.load(mask), _item(b, self._results, _WORD, _WORD(at)))
        b.ret_void()

    @contextmanager
    def _each(self, items: Any) -> Iterator[None]:
        """A loop over that many of the tile's items, with a register of them in each turn."""
        b = self._builder
        with cgutils.for_range(b, _parts(b, items, self._lanes)) as loop:
            self._turn, self._first = loop.index, b.mul(loop.index, _WORD(self._lanes))
            yield

    def _usually(self) -> None:
        b, (outputs, bounds) = self._builder, usual_case(self._function.outputs)
        roots, kept = [*outputs.values(), *(x for x, _, _ in bounds)], dict[Node, Any]()
        for stage in early_stages(roots, self._constants):
            with self._each(_WORD(TILE)):
                computed = self._values(stage, kept)
                for node in stage:
                    value = computed.to_keep(node)
                    kept[node] = cgutils.alloca_once(b, value.type, TILE // self._lanes)
                    b.store(value, b.gep(kept[node], [self._turn]))
        with self._each(_WORD(TILE)):
            computed = self._values(roots, kept)
            unusual = cgutils.is_not_null(b, self._bits(computed.outside(bounds)))
            with b.if_else(unusual, likely=False) as (then, otherwise):
                with then:
                    self._exactly()
                with otherwise:
                    self._store(computed, outputs)

    def _exactly(self) -> None:
        b, outputs, rows = self._builder, self._function.outputs, self._rows
        computed = self._values(list(outputs.values()), {})
        self._store(computed, outputs)
        if rows.causes:
            raised = self._bits(computed.flags(outputs[rows.flags[-1]]))
            with cgutils.if_unlikely(b, cgutils.is_not_null(b, raised)):
                for at, name in enumerate(rows.causes, len(rows.flags)):
                    mask = _item(b, self._results, _WORD, _WORD(at))
                    self._mark(computed.flags(outputs[name]), mask)

    def _values(self, roots: list[Node], kept: Mapping[Node, Any]) -> values.Values:
        b, given = self._builder, {}
        for node in graph.walk(roots, kept):
            if node in kept:
                given[node] = b.load(b.gep(kept[node], [self._turn]))
            elif node.op is Op.INPUT:
                given[node] = self._constants.get(node.name) or b.load(
                    self._place(node.name), align=8
                )
        return values.Values(
            b, roots, given, self._lanes, in_floats=self._in_floats, nearest=self.nearest
        )

    def _store(self, computed: values.Values, outputs: Mapping[str, Node]) -> None:
        b, rows = self._builder, self._rows
        for name, node in outputs.items():
            if name in rows.flags:
                self._mark(computed.flags(node), self._masks[rows.flags.index(name)])
            elif name not in rows.causes:
                b.store(computed.floats(node), self._place(name), align=8)
        for name in rows.taken:
            b.store(self._floats(0.0), self._place(name), align=8)

    def _bits(self, flags: Any) -> Any:
        return self._builder.zext(self._builder.bitcast(flags, ir.IntType(self._lanes)), _WORD)

    def _mark(self, flags: Any, mask: Any) -> None:
        b = self._builder
        b.store(b.or_(b.load(mask), b.shl(self._bits(flags), self._first)), mask)

    def _place(self, name: str) -> Any:
        b, sources = self._builder, zip(self._arrays, self._rows[:3], strict=True)
        *_, (array, names) = (source for source in sources if name in source[1])
        item = b.add(self._first, _WORD(names.index(name) * TILE))
        return b.bitcast(_item(b, array, ir.DoubleType(), item), self._floats.as_pointer())


def _item(builder: Any, address: Any, kind: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])


def _call_at(builder: Any, address: Any) -> Call:
    words = (_item(builder, address, _WORD, _WORD(at)) for at in range(len(Call._fields)))
    return Call(*map(builder.load, words))


def _parts(builder: Any, items: Any, size: int) -> Any:
    return builder.udiv(builder.add(items, _WORD(size - 1)), _WORD(size))


def _set_rounding(builder: Any, mode: int) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_MODE])
    called = cgutils.get_or_insert_function(builder.module, kind, "llvm.set.rounding")
    builder.call(called, [_MODE(mode)])
