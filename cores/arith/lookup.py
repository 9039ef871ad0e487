"""A graph's tables in machine code: permutations of registers, or else a load for each lane.

Gather instructions are slower than those loads on many processors.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features

from litespike.cores.arith.graph import Node

AVX512 = "+avx512dq" in (
    get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)
_PERMUTED = 16  # entries in the two registers that one instruction chooses from
_MOST_PERMUTED = 32  # beyond it, loads are faster
_WORD = ir.IntType(64)
_PLACES = ir.VectorType(_WORD, 8)
_PERMUTATIONS = {"<8 x double>": "pd.512", "<8 x i64>": "q.512"}


def look_up(builder: Any, table: Node, index: Any, kind: Any) -> Any:
    """The entries at `index`, in that LLVM type. Even an index out of range reads in the table."""
    [source], entries = table.operands, dict(table.entries)
    first, span = min(entries), max(entries) - min(entries) + 1
    size = max(1 << (source.high - source.low).bit_length(), _PERMUTED)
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
    if AVX512 and kind.count == 8 and len(values) <= _MOST_PERMUTED and table.bits <= 64:
        resize = builder.zext if place.type.element.width < 64 else builder.trunc
        if kind.element == ir.DoubleType():
            return _permuted(builder, values, resize(place, _PLACES), kind)
        return builder.trunc(_permuted(builder, values, resize(place, _PLACES), _PLACES), kind)
    stored, result = _stored(builder, kind.element, values), kind(None)
    for lane in map(_WORD, range(kind.count)):
        entry = _loaded(builder, stored, builder.extract_element(place, lane))
        result = builder.insert_element(result, entry, lane)
    return result


def _stored(builder: Any, kind: Any, values: Sequence[int]) -> Any:
    array = ir.ArrayType(kind, len(values))(values)
    return cgutils.global_constant(builder, builder.module.get_unique_name("table"), array)


def _loaded(builder: Any, stored: Any, place: Any) -> Any:
    return builder.load(builder.gep(stored, [_WORD(0), place]))


def _permuted(builder: Any, values: Sequence[int], place: Any, kind: Any) -> Any:
    half = len(values) // 2
    if len(values) > _PERMUTED:
        lower, upper = (_permuted(builder, x, place, kind) for x in (values[:half], values[half:]))
        above = builder.icmp_unsigned("!=", builder.and_(place, _PLACES(half)), _PLACES(0))
        return builder.select(above, upper, lower)
    name = f"llvm.x86.avx512.vpermi2var.{_PERMUTATIONS[str(kind)]}"
    signature = ir.FunctionType(kind, [kind, _PLACES, kind])
    permute = cgutils.get_or_insert_function(builder.module, signature, name)
    padded = [*values, *[0] * _PERMUTED]
    return builder.call(permute, [kind(padded[:8]), place, kind(padded[8:_PERMUTED])])
