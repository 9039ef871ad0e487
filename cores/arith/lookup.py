"""A graph's tables in machine code: permutations of registers, or else a load for each lane.

Gather instructions are slower than those loads on many processors.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features

from litespike.cores.arith.graph import Node

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
AVX512 = "+avx512dq" in _FEATURES
# The words in a register, and how many one instruction chooses from.
_REGISTER, _PERMUTED = (8, 16) if AVX512 else (4, 4) if "+avx2" in _FEATURES else (1, 0)
_MOST_PERMUTED = 2 * _PERMUTED  # beyond it, loads are faster
_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_WORDS = ir.VectorType(_WORD, _REGISTER)


def look_up(builder: Any, table: Node, index: Any, kind: Any, factor: float = 1) -> Any:
    """The entries at `index` times `factor`, in that LLVM type. No index reads beyond them."""
    [source], entries = table.operands, {at: value * factor for at, value in table.entries}
    first, span = min(entries), max(entries) - min(entries) + 1
    size = 1 << (source.high - source.low).bit_length()
    if size <= max(2 * span, _PERMUTED):
        # The low bits tell all indexes apart, and tables of one index share its places.
        rotated = {at % size: value for at, value in entries.items()}
        values = [rotated.get(at, 0) for at in range(size)]
        place = builder.and_(index, index.type(size - 1))
    else:
        values = [entries.get(first + at, 0) for at in range(1 << span.bit_length())]
        place, end = builder.sub(index, index.type(first)), index.type(span)
        place = builder.select(builder.icmp_unsigned("<", place, end), place, end)

    if not isinstance(kind, ir.VectorType):
        return _loaded(builder, _stored(builder, kind, values), place)
    if len(values) <= _MOST_PERMUTED and kind.count % _REGISTER == 0 and table.bits <= 64:
        places = ir.VectorType(_WORD, kind.count)
        place = (builder.zext if place.type.element.width < 64 else builder.trunc)(place, places)
        if kind.element == ir.DoubleType():
            words = np.array(values, float).view(np.int64).tolist()
            return builder.bitcast(_permuted(builder, words, place), kind)
        return builder.trunc(_permuted(builder, values, place), kind)
    stored, result = _stored(builder, kind.element, values), kind(None)
    for lane in map(_WORD, range(kind.count)):
        entry = _loaded(builder, stored, builder.extract_element(place, lane))
        result = builder.insert_element(result, entry, lane)
    return result


def _stored(builder: Any, kind: Any, values: Sequence[Any]) -> Any:
    array = ir.ArrayType(kind, len(values))(values)
    return cgutils.global_constant(builder, builder.module.get_unique_name("table"), array)


def _loaded(builder: Any, stored: Any, place: Any) -> Any:
    return builder.load(builder.gep(stored, [_WORD(0), place]))


def _permuted(builder: Any, values: Sequence[Any], place: Any) -> Any:
    def lanes(a: Any, b: Any, first: int, count: int) -> Any:
        return builder.shuffle_vector(
            a, b, ir.VectorType(_HALF, count)([*range(first, first + count)])
        )

    if (count := place.type.count) > _REGISTER:
        halves = (lanes(place, place, first, count // 2) for first in (0, count // 2))
        lower, upper = (_permuted(builder, values, half) for half in halves)
        return lanes(lower, upper, 0, count)
    if len(values) > _PERMUTED:
        half = len(values) // 2
        lower, upper = (_permuted(builder, x, place) for x in (values[:half], values[half:]))
        above = builder.icmp_unsigned("!=", builder.and_(place, _WORDS(half)), _WORDS(0))
        return builder.select(above, upper, lower)
    repeated = [*values] * _PERMUTED
    first, second = (_WORDS(repeated[at : at + _REGISTER]) for at in (0, _REGISTER))
    if not AVX512:  # which permutes only halves of words
        pairs = builder.add(builder.mul(place, _WORDS(2 << 32 | 2)), _WORDS(1 << 32))
        name, arguments = (
            "avx2.permd",
            [builder.bitcast(x, ir.VectorType(_HALF, 8)) for x in (first, pairs)],
        )
    elif len(values) <= _REGISTER:
        name, arguments = "avx512.permvar.di.512", [first, place]
    else:
        name, arguments = "avx512.vpermi2var.q.512", [first, place, second]
    signature = ir.FunctionType(arguments[0].type, [x.type for x in arguments])
    permute = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.{name}")
    return builder.bitcast(builder.call(permute, arguments), _WORDS)
