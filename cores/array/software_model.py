"""The unit array's bit-exact software model."""

from dataclasses import replace
from functools import cache
from itertools import compress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from litespike.cores.arith.tiles import MOST_BITS, TILE
from litespike.cores.base.stepping import BankModel, Step, TiledGroup, hook, kernel
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.groups import NeuronGroup
from litespike.cores.ir.models import Ints, NeuronModel
from litespike.cores.lib.logic import log2
from litespike.cores.neurons.neuron import EXTRAS, ArrayNeuron, step_function, sum_inputs, without

_FETCHED_LINES = 6  # of the cache, for each list; then the processor fetches ahead by itself
_SCALED_BITS = 64  # of a sum and its scale; with more, a neuron's input no longer fits a float


@intrinsic
def _prefetch(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read_soon = map(cgutils.int32_t, (0, 3, 1))
        builder.call(prefetch, [builder.inttoptr(arguments[0], cgutils.voidptr_t), *to_read_soon])
        return context.get_dummy_value()

    return numba.void(numba.int64), generate


@hook
def _fetch(wiring: Any, source: int) -> None:
    _, _, starts, offsets, weight = wiring
    for line in range(_FETCHED_LINES):
        _prefetch(np.int64(offsets.ctypes.data) + starts[source] * offsets.itemsize + 64 * line)
        _prefetch(np.int64(weight.ctypes.data) + starts[source] * weight.itemsize + 64 * line)


@hook
def _deliver(wiring: Any, source: int, slot: int, spikes: float) -> None:
    ring, slot_size, starts, offsets, weight = wiring
    size, base = np.uint64(len(ring)), slot * slot_size
    for at in range(np.uint64(starts[source]), np.uint64(starts[source + 1])):
        place = np.uint64(base + offsets[at])
        ring[min(place, place - size)] += weight[at] * spikes


class ArraySoftwareModel(BankModel):
    """Delivers spike by spike, in whatever order: exact sums make that equal to any store.

    `sums` is a ring, with a slot for each step up to the longest delay.
    """

    fetch, deliver = _fetch, _deliver

    def __init__(self, circuit: Circuit) -> None:
        synapses, sums = circuit.synapses, max(len(model.sums) for model in circuit.models)
        clamps = max(len(_array_neuron(model).clamps) for model in circuit.models)
        super().__init__(circuit, sums, int(synapses.delay.max(initial=1)) + 1, clamps)
        # Where each synapse adds its weight, counted from the slot of its spike's stamp.
        kind = np.int32 if self.sums.size < 1 << 31 else np.int64
        self._offsets = np.empty(len(synapses.pre), kind)
        self._starts = np.searchsorted(synapses.pre, np.arange(circuit.ids + 1, dtype=np.int32))
        inflow = np.zeros(circuit.neurons, np.int64)
        lists = (synapses.post, synapses.weight, synapses.sums, synapses.delay)
        _place(lists, self.places, sums, self.sums[0].size, self._offsets, inflow)
        self._sum_bits = int(inflow.max(initial=0)).bit_length() + 1  # of one spike from each id
        self._repeats = 2
        self._connect(circuit)

    def step_of(self, group: TiledGroup) -> Step:
        """Less the inputs that the group does not use. Stimuli may be injected later."""
        present = NeuronGroup(group.model, group.ids, group.words)
        unused = {name for name, x in EXTRAS.items() if not x.needed(self._circuit, present)}
        model = without(_array_neuron(group.model), frozenset(unused - {"stimuli"}))
        sum_bits = self._sum_bits + log2(self._repeats)
        sum_bits = min(max(-(-sum_bits // 8) * 8, 24), MOST_BITS)
        scale_bits = _SCALED_BITS - sum_bits
        largest = max(int(group.words[name].max(initial=0)) for name in model.scales)
        if model.powers or largest >> scale_bits:
            scale_bits = model.fields["scale"].format.bits
        return _step(model, sum_bits, scale_bits)

    def clamped(self) -> set[str]:
        return {
            name
            for group in self.groups
            for name in compress(
                _array_neuron(group.model).clamp_flags.values(), self.flagged(group)
            )
        }

    def allow(self, repeats: int) -> None:
        if repeats > self._repeats:
            self._repeats = repeats
            self.unpack()  # so that it is packed anew, for wider sums

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        old, new, ring = self._circuit.synapses, circuit.synapses, self.sums.reshape(-1)
        change = new.weight.astype(np.int64) - old.weight
        for stamp, source in zip(stamps.tolist(), ids.tolist(), strict=True):
            mine = slice(self._starts[source], self._starts[source + 1])
            places = self._offsets[mine].astype(int) + stamp % len(self.sums) * self.sums[0].size
            np.add.at(ring, places % len(ring), change[mine] * (new.delay[mine] > step + 1 - stamp))
        inflow = np.bincount(new.post, np.maximum(np.abs(old.weight), np.abs(new.weight)))
        self._sum_bits = max(self._sum_bits, int(inflow.max(initial=0)).bit_length() + 1)
        self._connect(replace(self._circuit, synapses=new))
        self.unpack()

    def _connect(self, circuit: Circuit) -> None:
        self._circuit, weight = circuit, circuit.synapses.weight
        self.wiring = self.sums.ravel(), self.sums[0].size, self._starts, self._offsets, weight


def _array_neuron(model: NeuronModel) -> ArrayNeuron:
    assert isinstance(model, ArrayNeuron)
    return model


@cache
def _step(model: ArrayNeuron, sum_bits: int, scale_bits: int) -> Step:
    scale = model.fields["scale"]
    narrow = replace(scale, format=replace(scale.format, bits=scale_bits))
    fields = {name: narrow if name in model.scales else x for name, x in model.fields.items()}
    function = step_function(replace(model, fields=fields), sum_bits)
    return Step(function, sum_inputs(model), model.in_floats, clamps=tuple(model.clamp_flags))


@kernel
def _place(
    synapses: Any, places: Any, rows: int, slot_size: int, offsets: Any, inflow: Any
) -> None:
    post, weight, sums, delay = synapses
    for at in range(len(post)):
        tile, item = divmod(places[post[at]], TILE)
        offsets[at] = (delay[at] - 1) * slot_size + (tile * rows + sums[at]) * TILE + item
        inflow[post[at]] += abs(np.int64(weight[at]))
