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
from litespike.cores.base.contract import Activity, SoftwareModel
from litespike.cores.ir.circuit import Circuit, Counts, Inputs
from litespike.cores.ir.groups import NeuronGroup
from litespike.cores.ir.models import Floats, Ints, Scope
from litespike.cores.lib.logic import log2
from litespike.cores.neurons.neuron import EXTRAS, ArrayNeuron, step_function, sum_inputs, without

_SCALED_BITS = 64  # of a sum and its scale; with more, a neuron's input no longer fits a float


class _Group:
    """A neuron group's words, and the tiles that hold them while the model runs."""

    def __init__(self, group: NeuronGroup, first_tile: int) -> None:
        assert isinstance(group.model, ArrayNeuron)
        self.model, self.ids = group.model, group.ids
        self.tiles = slice(first_tile, first_tile + -(-len(group.ids) // TILE))
        self.words = {name: words.copy() for name, words in group.fields.items()}
        self.words["id"] = np.array(group.ids, np.int64)
        own = self.model.fields_in(Scope.STATE, Scope.NEURON)
        self.rows = tuple(dict.fromkeys(["stimulus", "id", *own]))

    def unpack(self, own: Floats, steps: int) -> None:
        for state in self.model.fields_in(Scope.STATE):
            self.words[state][:] = own[self.tiles, self.rows.index(state)].ravel()[: len(self.ids)]
        if steps and not self.words["noise"].any():
            # The gateware counts the age of a draw even without noise, which may come later.
            age, hold = self.words["noise_age"], self.words["noise_hold"]
            age[:] = (np.minimum(age, hold) + steps) % (hold + 1)

    def in_use(self, circuit: Circuit) -> ArrayNeuron:
        """Its model, less the inputs that it does not use. Stimuli may be injected later."""
        present = NeuronGroup(self.model, self.ids, self.words)
        unused = {name for name, extra in EXTRAS.items() if not extra.needed(circuit, present)}
        return without(self.model, frozenset(unused - {"stimuli"}))

    def pack(self, names: Sequence[str], tiles: Floats) -> None:
        """The last tile is filled up with zeros."""
        row = np.zeros((self.tiles.stop - self.tiles.start) * TILE)
        for at, name in enumerate(names):
            row[: len(self.ids)] = self.words[name]
            tiles[self.tiles, at] = row.reshape(-1, TILE)

    def update(self, model: ArrayNeuron, sum_bits: int) -> int:
        """The address of the compiled step."""
        scale_bits = _SCALED_BITS - sum_bits
        if max(int(self.words[name].max(initial=0)) for name in model.scales) >> scale_bits:
            scale_bits = model.fields["scale"].format.bits
        return int(_update(model, self.rows, sum_bits, scale_bits).address)


class ArraySoftwareModel(SoftwareModel):
    """Delivers spike by spike, in whatever order: exact sums make that equal to any store.

    Neurons lie in tiles, each of one group. Tiles with the same shared parameters use one copy, to
    spare the cache.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._groups, tiles = circuit, list[_Group](), 0
        for group in circuit.groups:
            self._groups.append(_Group(group, tiles))
            tiles = self._groups[-1].tiles.stop
        self._packed = False  # while it is, the tiles hold the state and the groups' words do not
        self._steps = 0  # since it was packed
        # Each neuron's place among the tiles' items, and each tile's group, first id and neurons.
        self._places = np.concatenate(
            [np.arange(len(x.ids)) + x.tiles.start * TILE for x in self._groups]
        )
        self._tiles = (
            np.array(
                [
                    (at, first, (1 << min(x.ids.stop - first, TILE)) - 1)
                    for at, x in enumerate(self._groups)
                    for first in x.ids[::TILE]
                ],
                np.uint64,
            )
            .view(np.int64)
            .reshape(-1, 3)
        )

        synapses, sums = circuit.synapses, max(len(model.sums) for model in circuit.models)
        self._due = _aligned((int(synapses.delay.max(initial=1)) + 1, tiles, sums * TILE))
        # Where each synapse adds its weight, counted from the slot of its spike's stamp.
        kind = np.int32 if self._due.size < 1 << 31 else np.int64
        self._offsets = np.empty(len(synapses.pre), kind)
        self._starts = np.searchsorted(synapses.pre, np.arange(circuit.ids + 1, dtype=np.int32))
        inflow = np.zeros(circuit.neurons, np.int64)
        lists = (synapses.post, synapses.weight, synapses.sums, synapses.delay)
        _place(lists, self._places, sums, self._due[0].size, self._offsets, inflow)
        self._sum_bits = int(inflow.max(initial=0)).bit_length() + 1  # of one spike from each id
        self._repeats = 2
        probes = [
            (*divmod(self._places[n], TILE), self._groups[circuit.group_index(n)].rows.index(name))
            for name, n in circuit.probes
        ]
        self._probes = np.array(probes, np.int64).reshape(-1, 3)

    def field(self, name: str, group: int = 0) -> Ints:
        """A change takes effect if it is made before the next `advance`."""
        self._unpack()
        return self._groups[group].words[name]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        if not self._packed:
            self._pack()
        self._steps += last - first
        circuit, interval = self._circuit, self._circuit.probe_interval
        spikes = np.empty(((last - first) * circuit.neurons, 2), np.int64)
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        count, saturations = _run(
            (first, last, interval),
            (self._places, self._tiles, self._calls),
            (self._own, self._constants, self._due),
            (self._starts, self._offsets, circuit.synapses.weight),
            (inputs, drawn),
            (self._probes, spikes, samples),
        )
        return Activity(spikes[:count, 0].copy(), spikes[:count, 1].copy(), samples, saturations)

    def allow(self, repeats: int) -> None:
        if repeats > self._repeats:
            self._repeats = repeats
            self._unpack()  # so that it is packed anew, for wider sums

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
        self._unpack()

    def _unpack(self) -> None:
        if self._packed:
            for group in self._groups:
                group.unpack(self._own, self._steps)
        self._packed = False

    def _pack(self) -> None:
        sum_bits = self._sum_bits + log2(self._repeats)
        sum_bits = min(max(-(-sum_bits // 8) * 8, 24), MOST_BITS)
        groups, count = self._groups, len(self._tiles)
        models = [group.in_use(self._circuit) for group in groups]
        shared, single = (
            [list(x.fields_in(s)) for x in models] for s in (Scope.SHARED, Scope.NETWORK)
        )
        self._own = _aligned((count, max(len(group.rows) for group in groups), TILE))
        self._shared = _aligned((count, max(map(len, shared)), TILE))
        self._constants = np.zeros((len(groups), 1 + max(map(len, single))))
        updates = []
        for at, (group, model) in enumerate(zip(groups, models, strict=True)):
            group.pack(group.rows, self._own)
            group.pack(shared[at], self._shared)
            self._constants[at, 1:][: len(single[at])] = [group.words[x][0] for x in single[at]]
            updates.append(group.update(model, sum_bits))
        firsts: dict[bytes, int] = {}
        calls = [
            (
                updates[group],
                self._own[at].ctypes.data,
                firsts.setdefault(tile.tobytes(), tile.ctypes.data),
                self._constants[group].ctypes.data,
            )
            for at, (group, tile) in enumerate(zip(self._tiles[:, 0], self._shared, strict=True))
        ]
        self._calls = np.array(calls, np.int64).reshape(-1, 4)
        self._packed, self._steps = True, 0


def _aligned(shape: tuple[int, int, int]) -> Floats:
    """Zeros that start at a cache line, so that no vector straddles two."""
    size = shape[0] * shape[1] * shape[2]
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


@cache
def _update(model: ArrayNeuron, rows: tuple[str, ...], sum_bits: int, scale_bits: int) -> Any:
    scale = model.fields["scale"]
    narrow = replace(scale, format=replace(scale.format, bits=scale_bits))
    fields = {name: narrow if name in model.scales else x for name, x in model.fields.items()}
    function = step_function(replace(model, fields=fields), sum_bits)
    constants = ["step", *model.fields_in(Scope.NETWORK)]
    shared = list(model.fields_in(Scope.SHARED))
    return tile_update(
        function, Rows(rows, shared, sum_inputs(model), constants, ["spike", SATURATED])
    )


@numba.njit
def _place(
    synapses: Any, places: Any, rows: int, slot_size: int, offsets: Any, inflow: Any
) -> None:
    post, weight, sums, delay = synapses
    for at in range(len(post)):
        tile, item = divmod(places[post[at]], TILE)
        offsets[at] = (delay[at] - 1) * slot_size + (tile * rows + sums[at]) * TILE + item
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
    steps: Any, layout: Any, state: Any, synapses: Any, arriving: Any, outputs: Any
) -> tuple[int, int]:
    first, last, interval = steps
    places, neurons_of, calls = layout
    own, constants, due = state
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
                    own[places[target] // TILE, 0, places[target] % TILE] = item.current
                else:
                    base = ((item.tick + 1) >> 1) % slots * tiles * width
                    _deliver(ring, synapses, target, base, 1.0)
            taken += 1

        for group in range(len(constants)):
            constants[group, 0] = step
        before = count
        update_tiles(calls, due[step % slots], masks)
        for tile in range(tiles):
            lowest, real = neurons_of[tile, 1], neurons_of[tile, 2]
            fired, clamped = masks[tile, 0] & real, masks[tile, 1] & real
            while fired:
                spikes[count, 0], spikes[count, 1] = step + 1, lowest + trailing_zeros(fired)
                fired, count = fired & (fired - 1), count + 1
            while clamped:
                clamped, saturations = clamped & (clamped - 1), saturations + 1
        base = (step + 1) % slots * tiles * width
        for at in range(before, count):
            _deliver(ring, synapses, spikes[at, 1], base, 1.0)
        for source in range(drawn.shape[1]):
            repeats = np.float64(drawn[step - first, source])
            if repeats:
                _deliver(ring, synapses, len(places) + source, base, repeats)

        if (step + 1) % interval == 0:
            for probe in range(len(probes)):
                samples[sample, probe] = own[probes[probe, 0], probes[probe, 2], probes[probe, 1]]
            sample += 1
    return count, saturations
