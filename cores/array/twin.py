"""The unit array's bit-exact software model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.tiles import MOST_BITS, TILE, Rows, tile_update, update_tiles
from litespike.cores.array.neuron import EXTRAS, ArrayNeuron, step_function, without
from litespike.cores.circuit import Circuit, Counts, Inputs
from litespike.cores.contract import Activity, Twin
from litespike.cores.logic import log2
from litespike.cores.models import Floats, Ints, Scope

_SCALED_BITS = 64  # of a sum and its scale; with more, a neuron's input no longer fits a float


class ArrayTwin(Twin):
    """Delivers spike by spike, in whatever order: exact sums make that equal to any store.

    Neurons lie in tiles. Tiles with the same shared parameters use one copy, to spare the cache.
    """

    def __init__(self, circuit: Circuit) -> None:
        assert isinstance(circuit.model, ArrayNeuron)
        self._model, self._circuit = circuit.model, circuit
        self._words = {name: words.copy() for name, words in circuit.fields.items()}
        self._words["id"] = np.arange(circuit.neurons)
        self._rows = tuple(
            dict.fromkeys(["stimulus", "id", *self._model.fields_in(Scope.STATE, Scope.NEURON)])
        )
        self._packed = False  # while it is, the tiles hold the state and `_words` does not
        self._steps = 0  # since it was packed

        synapses, channels = circuit.synapses, self._model.channels
        tiles = -(-circuit.neurons // TILE)
        self._due = _aligned((int(synapses.delay.max(initial=1)) + 1, tiles, channels * TILE))
        # Where each synapse adds its weight, counted from the slot of its spike's stamp.
        kind = np.int32 if self._due.size < 1 << 31 else np.int64
        self._offsets = np.empty(len(synapses.pre), kind)
        self._starts = np.searchsorted(synapses.pre, np.arange(circuit.ids + 1, dtype=np.int32))
        inflow = np.zeros(circuit.neurons, np.int64)
        # A weight that is 0 for now keeps its channel.
        signs = synapses.weight if synapses.uploaded is None else synapses.uploaded
        lists = (synapses.post, synapses.weight, signs, synapses.delay)
        _place(lists, channels, self._due[0].size, self._offsets, inflow)
        self._sum_bits = int(inflow.max(initial=0)).bit_length() + 1  # of one spike from each id
        self._repeats = 2
        probes = [(n // TILE, self._rows.index(name), n % TILE) for name, n in circuit.probes]
        self._probes = np.array(probes, np.int64).reshape(-1, 3)

    def field(self, name: str) -> Ints:
        """A change takes effect if it is made before the next `advance`."""
        if self._packed:
            for state in self._model.fields_in(Scope.STATE):
                row = self._own[:, self._rows.index(state)]
                self._words[state][:] = row.ravel()[: self._circuit.neurons]
            if self._steps and not self._words["noise"].any():
                # The gateware counts the age of a draw even without noise, which may come later.
                age, hold = self._words["noise_age"], self._words["noise_hold"]
                age[:] = (np.minimum(age, hold) + self._steps) % (hold + 1)
            self._packed = False
        return self._words[name]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        if not self._packed:
            self._pack()
        self._steps += last - first
        circuit, interval = self._circuit, self._circuit.probe_interval
        spikes = np.empty(((last - first) * circuit.neurons, 2), np.int64)
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        count, saturations = _run(
            self._update.ctypes,
            (first, last, interval, circuit.neurons),
            (self._own, self._shared, self._which, self._constants, self._due),
            (self._starts, self._offsets, circuit.synapses.weight),
            (inputs, drawn),
            (self._probes, spikes, samples),
        )
        return Activity(spikes[:count, 0].copy(), spikes[:count, 1].copy(), samples, saturations)

    def allow(self, repeats: int) -> None:
        if repeats > self._repeats:
            self._repeats = repeats
            self.field("id")  # so that it is packed anew, for wider sums

    def reweigh(self, circuit: Circuit, step: int, stamps: Ints, ids: Ints) -> None:
        old, new, ring = self._circuit.synapses, circuit.synapses, self._due.reshape(-1)
        change = new.weight.astype(np.int64) - old.weight
        for stamp, source in zip(stamps.tolist(), ids.tolist(), strict=True):
            mine = slice(self._starts[source], self._starts[source + 1])
            places = self._offsets[mine].astype(int) + stamp % len(self._due) * self._due[0].size
            np.add.at(ring, places % len(ring), change[mine] * (new.delay[mine] > step + 1 - stamp))
        inflow = np.bincount(new.post, np.maximum(np.abs(old.weight), np.abs(new.weight)))
        self._sum_bits = max(self._sum_bits, int(inflow.max(initial=0)).bit_length() + 1)
        self._circuit = replace(self._circuit, synapses=new)
        self.field("id")  # so that it is packed anew, for sums of that width

    def _pack(self) -> None:
        present = replace(self._circuit, fields=self._words)
        # Stimuli may be injected later.
        unused = {name for name, extra in EXTRAS.items() if not extra.used_by(present)}
        model = without(self._model, frozenset(unused - {"stimuli"}))
        sum_bits = self._sum_bits + log2(self._repeats)
        sum_bits = min(max(-(-sum_bits // 8) * 8, 24), MOST_BITS)
        scale_bits = _SCALED_BITS - sum_bits
        if int(self._words["scale"].max(initial=0)) >> scale_bits:
            scale_bits = model.fields["scale"].format.bits
        self._update = _update(model, self._rows, sum_bits, scale_bits)

        self._own = self._tiles(self._rows)
        self._shared = self._tiles(list(model.fields_in(Scope.SHARED)))
        firsts: dict[bytes, int] = {}
        which = [firsts.setdefault(tile.tobytes(), at) for at, tile in enumerate(self._shared)]
        self._which = np.array(which, np.int64)
        constants = [self._words[name][0] for name in model.fields_in(Scope.NETWORK)]
        self._constants = np.array([0, *constants], np.float64)
        self._packed, self._steps = True, 0

    def _tiles(self, names: Sequence[str]) -> Floats:
        """Indexed by tile, name and neuron. The last tile is filled up with zeros."""
        count = self._due.shape[1]
        tiles, row = _aligned((count, len(names), TILE)), np.zeros(count * TILE)
        for at, name in enumerate(names):
            row[: self._circuit.neurons] = self._words[name]
            tiles[:, at] = row.reshape(count, TILE)
        return tiles


def _aligned(shape: tuple[int, int, int]) -> Floats:
    """Zeros that start at a cache line, so that no vector straddles two."""
    size = shape[0] * shape[1] * shape[2]
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


@cache
def _update(model: ArrayNeuron, rows: tuple[str, ...], sum_bits: int, scale_bits: int) -> Any:
    scale = model.fields["scale"]
    narrowed = replace(scale, format=replace(scale.format, bits=scale_bits))
    function = step_function(replace(model, fields={**model.fields, "scale": narrowed}), sum_bits)
    constants = ["step", *model.fields_in(Scope.NETWORK)]
    shared = list(model.fields_in(Scope.SHARED))
    return tile_update(function, Rows(rows, shared, model.sums, constants, ["spike", SATURATED]))


@numba.njit
def _place(synapses: Any, channels: int, slot_size: int, offsets: Any, inflow: Any) -> None:
    post, weight, signs, delay = synapses
    for at in range(len(post)):
        row = post[at] // TILE * channels + (channels == 2 and signs[at] < 0)
        offsets[at] = (delay[at] - 1) * slot_size + row * TILE + post[at] % TILE
        inflow[post[at]] += abs(np.int64(weight[at]))


@numba.njit(inline="always")
def _deliver(ring: Any, synapses: Any, source: int, base: int, spikes: float) -> None:
    starts, offsets, weight = synapses
    size = np.uint64(len(ring))
    for at in range(np.uint64(starts[source]), np.uint64(starts[source + 1])):
        place = np.uint64(base + offsets[at])
        ring[min(place, place - size)] += weight[at] * spikes


@numba.njit(nogil=True)
def _run(
    update: Any, steps: Any, state: Any, synapses: Any, arriving: Any, outputs: Any
) -> tuple[int, int]:
    first, last, interval, neurons = steps
    own, shared, which, constants, due = state
    inputs, drawn = arriving
    probes, spikes, samples = outputs
    slots, tiles, width = due.shape
    ring, masks = due.reshape(due.size), np.zeros((tiles, 2), np.int64)
    taken = count = saturations = sample = 0
    for step in range(first, last):
        while taken < len(inputs) and inputs[taken].tick <= 2 * step + 1:
            item = inputs[taken]
            for target in range(item.id, item.id + item.count):
                if item.is_current:
                    own[target // TILE, 0, target % TILE] = item.current
                else:
                    base = ((item.tick + 1) >> 1) % slots * tiles * width
                    _deliver(ring, synapses, target, base, 1.0)
            taken += 1

        constants[0] = step
        before = count
        update_tiles(update, own, shared, which, due[step % slots], constants, masks)
        for tile in range(tiles):
            real = -1 if (tile + 1) * TILE <= neurons else (1 << neurons % TILE) - 1
            fired, clamped = masks[tile, 0] & real, masks[tile, 1] & real
            while fired:
                spikes[count, 0], spikes[count, 1] = step + 1, tile * TILE + trailing_zeros(fired)
                fired, count = fired & (fired - 1), count + 1
            while clamped:
                clamped, saturations = clamped & (clamped - 1), saturations + 1
        base = (step + 1) % slots * tiles * width
        for at in range(before, count):
            _deliver(ring, synapses, spikes[at, 1], base, 1.0)
        for source in range(drawn.shape[1]):
            repeats = np.float64(drawn[step - first, source])
            if repeats:
                _deliver(ring, synapses, neurons + source, base, repeats)

        if (step + 1) % interval == 0:
            for probe in range(len(probes)):
                samples[sample, probe] = own[probes[probe, 0], probes[probe, 1], probes[probe, 2]]
            sample += 1
    return count, saturations
