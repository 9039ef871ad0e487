"""The software back end: a `Function` as machine code that numba kernels call.

It is emitted as LLVM IR, not as Python, because some products need more than 64 bits.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import ArrayLike, NDArray

from litespike.cores.arith import graph
from litespike.cores.arith.function import Function
from litespike.cores.arith.graph import Node, Op
from litespike.cores.arith.lookup import look_up
from litespike.cores.arith.single import EXPONENT, NAN, SIGN

_WORD = ir.IntType(64)


def column_update(
    function: Function, rows: Sequence[str], constants: Sequence[str] = (), lanes: int = 1
) -> Any:
    """`update(table, column, values)` for use inside numba code.

    `table` is an int64 array whose rows are named by `rows`: inputs are read from one column
    and outputs written back to it. Inputs named in `constants` come from the array `values`.

    With `lanes`, one call does that many columns from `column` on, in vector instructions. The
    table must be in C order and have them all. It pays where every node fits 64 bits.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointer(argument: int, *index: Any) -> Any:
            kind = signature.args[argument]
            array = context.make_array(kind)(context, builder, arguments[argument])
            return cgutils.get_item_pointer(context, builder, kind, array, list(index))

        def place(name: str) -> Any:
            first = pointer(0, _WORD(rows.index(name)), arguments[1])
            return builder.bitcast(first, _kind(64, lanes).as_pointer())

        def load(name: str) -> Any:
            if name not in constants:
                return builder.load(place(name), align=8)
            word = builder.load(pointer(2, _WORD(constants.index(name))))
            if lanes == 1:
                return word
            spread = _kind(64, lanes)(None)
            for lane in range(lanes):
                spread = builder.insert_element(spread, word, _WORD(lane))
            return spread

        values: dict[Node, Any] = {}
        for node in graph.walk(function.outputs.values()):
            if node.op is Op.INPUT:
                values[node] = load(node.name)
            else:
                values[node] = emit(builder, node, [values[x] for x in node.operands], lanes)
        for name, node in function.outputs.items():
            builder.store(_resized(builder, values[node], 64, lanes), place(name), align=8)
        return context.get_dummy_value()

    @intrinsic
    def update(_context: Any, table: Any, _column: Any, values: Any) -> Any:
        return numba.void(table, numba.int64, values), generate

    return update


def evaluator(function: Function) -> Callable[[Mapping[str, ArrayLike]], dict[str, NDArray[Any]]]:
    """Compile `function` to take and return arrays of raw words, which broadcast."""
    rows = list(dict.fromkeys([*function.inputs, *function.outputs]))
    update = column_update(function, rows)

    @numba.njit
    def update_all(table: NDArray[np.int64], nothing: NDArray[np.int64]) -> None:
        for column in range(table.shape[1]):
            update(table, column, nothing)

    def evaluate(inputs: Mapping[str, ArrayLike]) -> dict[str, NDArray[Any]]:
        shape = np.broadcast_shapes(*(np.shape(x) for x in inputs.values()))
        table = np.zeros((len(rows), *shape), np.int64)
        for name in function.inputs:
            table[rows.index(name)] = inputs[name]
        update_all(table.reshape(len(rows), math.prod(shape)), np.zeros(0, np.int64))
        return {name: table[rows.index(name)] for name in function.outputs}

    return evaluate


def _kind(width: int, lanes: int) -> Any:
    return ir.IntType(width) if lanes == 1 else ir.VectorType(ir.IntType(width), lanes)


def _resized(builder: Any, value: Any, width: int, lanes: int) -> Any:
    word = value.type if lanes == 1 else value.type.element
    resize = builder.sext if word.width < width else builder.trunc
    return resize(value, _kind(width, lanes))


def _width(bits: int, lanes: int) -> int:
    """Whole words, but a vector register holds twice as many halves."""
    return 32 if lanes > 1 and bits <= 32 else -(-bits // 64) * 64


def kind_of(node: Node, lanes: int) -> Any:
    """The LLVM type in which `emit` takes and gives a node's value."""
    return _kind(_width(node.bits, lanes), lanes)


def emit(builder: Any, node: Node, operands: list[Any], lanes: int) -> Any:
    if node.op is Op.TABLE:
        return look_up(builder, node, operands[0], kind_of(node, lanes))
    if node.op in graph.FLOATING:
        return builder.zext(_floating(builder, node, operands, lanes), kind_of(node, lanes))
    needed = node.bits + (node.amount if node.op in (Op.MUL, Op.SHR) else 0)
    width = _width(max([needed, *(x.bits for x in node.operands)]), lanes)
    kind = _kind(width, lanes)
    x = [_resized(builder, operand, width, lanes) for operand in operands]
    match node.op:
        case Op.CONST:
            result = kind(node.low)
        case Op.ADD:
            result = builder.add(*x)
        case Op.SUB:
            result = builder.sub(*x)
        case Op.MUL:
            half = kind((1 << node.amount) >> 1)
            result = builder.ashr(builder.add(builder.mul(*x), half), kind(node.amount))
        case Op.SHL:
            result = builder.shl(x[0], kind(node.amount))
        case Op.SHR:
            result = builder.ashr(x[0], kind(node.amount))
        case Op.WRAP:
            result = builder.and_(x[0], kind(node.high))
        case Op.JOIN:
            result = builder.or_(builder.shl(x[0], kind(node.amount)), x[1])
        case Op.XOR:
            result = builder.xor(*x)
        case Op.OR:
            result = builder.or_(*x)
        case Op.LESS:
            result = builder.zext(builder.icmp_signed("<", *x), kind)
        case Op.MUX:
            result = builder.select(builder.icmp_signed("!=", x[0], kind(0)), x[1], x[2])
        case _:
            assert node.op in (Op.NARROW, Op.HOLD), node.op
            result = x[0]
    return _resized(builder, result, _width(node.bits, lanes), lanes)


def _floating(builder: Any, node: Node, operands: list[Any], lanes: int) -> Any:
    """By the processor's own instructions, which must round to nearest."""
    words = _kind(32, lanes)
    singles = ir.FloatType() if lanes == 1 else ir.VectorType(ir.FloatType(), lanes)

    def flushed(word: Any) -> Any:
        normal = builder.icmp_unsigned("!=", builder.and_(word, words(EXPONENT)), words(0))
        return builder.select(normal, word, builder.and_(word, words(SIGN)))

    if node.op is Op.FLOAT:
        scaled = builder.fmul(builder.sitofp(operands[0], singles), singles(2.0**-node.amount))
        return builder.bitcast(scaled, words)
    x = [
        builder.bitcast(word if source.op in graph.FLOATING else flushed(word), singles)
        for source, value in zip(node.operands, operands, strict=True)
        for word in [builder.trunc(value, words)]
    ]
    match node.op:
        case Op.FLESS:
            return builder.fcmp_ordered("<", *x)
        case Op.FSQRT:
            name = "llvm.sqrt.f32" if lanes == 1 else f"llvm.sqrt.v{lanes}f32"
            kind = ir.FunctionType(singles, [singles])
            result = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), x)
        case _:
            result = {Op.FADD: builder.fadd, Op.FMUL: builder.fmul, Op.FDIV: builder.fdiv}[node.op](
                *x
            )
    number = builder.fcmp_ordered("ord", result, result)
    return builder.select(number, flushed(builder.bitcast(result, words)), words(NAN))
