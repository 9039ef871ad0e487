"""The step loop of the software model, for every core whose neurons are a `NeuronBank`."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from litespike.cores.arith.function import SATURATED, Function
from litespike.cores.arith.tiles import TILE, Call, Rows, tile_update, update_tiles
from litespike.cores.base.contract import Activity, SoftwareModel
from litespike.cores.ir.circuit import Circuit, Counts, Inputs
from litespike.cores.ir.groups import NeuronGroup
from litespike.cores.ir.models import Floats, Ints, NeuronModel, Scope

#: Decorators for code that Python calls, and for code that only the loop calls. Neither may
#: allocate: without reference counts they are quicker to compile and to call.
kernel = numba.njit(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
hook = numba.njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)
_MANY = 256  # neurons of a group, from which faster code repays the time to compile it


class Step(NamedTuple):
    """One step of a neuron. Without noise, the function leaves `noise_age` alone."""

    function: Function
    sums: tuple[str, ...]  # the inputs that are rows of `BankModel.sums`
    in_floats: bool = True  # as `tile_update` takes it
    clamps: tuple[str, ...] = ()  # the results that tell which variable saturated


class TiledGroup:
    """A neuron group's raw words, and its place among the tiles."""

    def __init__(self, group: NeuronGroup, first_tile: int) -> None:
        self.model, self.ids = model, ids = group.model, group.ids
        self.tiles = slice(first_tile, first_tile + -(-len(ids) // TILE))
        self.words = {name: words.copy() for name, words in group.fields.items()}
        self.words["id"] = np.array(ids, np.int64)
        own = model.fields_in(Scope.STATE, Scope.NEURON)
        self.rows = tuple(dict.fromkeys(["stimulus", "id", *own]))
        self.state = model.fields_in(Scope.STATE)
        self.exposed: set[str] = set()  # state that was read out, and may have been changed
        #: Inputs that its neurons have always shared. They only get fewer, so new code is rare.
        self.alike = [*model.fields_in(Scope.SHARED, Scope.NEURON), "stimulus"]
        self.many = len(ids) >= _MANY

    def still_alike(self) -> tuple[str, ...]:
        words = [(name, self.words[name]) for name in self.alike if name in self.words]
        self.alike = [name for name, x in words if self.many and (x == x[0]).all()]
        return tuple(self.alike)

    def pack(self, names: Iterable[str], rows: Sequence[str], tiles: Floats) -> None:
        """Copy those fields into their `rows` of its tiles. The last tile is padded with zeros."""
        row = np.zeros((self.tiles.stop - self.tiles.start, TILE))
        for name in names:
            row.ravel()[: len(self.ids)] = self.words[name]
            tiles[self.tiles, rows.index(name)] = row

    def read(self, name: str, tiles: Floats) -> None:
        """Copy a state field out of the tiles, unless its words are already the newer ones."""
        if name not in self.exposed:
            self.words[name][:] = tiles[self.tiles, self.rows.index(name)].ravel()[: len(self.ids)]
            self.exposed.add(name)

    def unpack(self, tiles: Floats, steps: int) -> None:
        """Read the whole state back, `steps` after it was packed."""
        for name in self.state:
            self.read(name, tiles)
        if steps and "noise" in self.words and not self.words["noise"].any():
            # The gateware counts the age of a draw even without noise, which may come later.
            age, hold = self.words["noise_age"], self.words["noise_hold"]
            age[:] = (np.minimum(age, hold) + steps) % (hold + 1)


class BankModel(SoftwareModel):
    """Applies timed inputs, updates the neurons, and collects spikes, saturations and probes.

    Neurons lie in tiles, each of one group. Tiles with the same shared parameters use one copy,
    to spare the cache. `sums` holds the synaptic inputs, indexed by slot, tile, and row of items.
    Step k takes slot `k % slots` and leaves zeros. A core fills it with any of these `hook`s:

        gather(wiring, tiles):                 before the neurons are updated.
        spread(wiring, tiles):                 after it.
        fetch(wiring, source):                 to have the cache ready for the next.
        deliver(wiring, source, slot, spikes): for each id that fires; `slot` is its stamp's.
    """

    gather: ClassVar[Any] = None
    spread: ClassVar[Any] = None
    fetch: ClassVar[Any] = None
    deliver: ClassVar[Any] = None
    #: What the hooks need: a tuple of arrays and numbers.
    wiring: tuple[Any, ...]

    def __init__(self, circuit: Circuit, sums: int, slots: int = 1, clamps: int = 0) -> None:
        self._probe_interval, self.groups, count = circuit.probe_interval, list[TiledGroup](), 0
        for group in circuit.groups:
            self.groups.append(TiledGroup(group, count))
            count = self.groups[-1].tiles.stop
        self.sums = _aligned((slots, count, sums * TILE))
        self._own = _aligned((count, max(len(group.rows) for group in self.groups), TILE))
        self._packed = False  # while it is, the tiles hold the state and the groups' words do not
        self._steps = 0  # since it was packed
        self._spikes = np.empty((0, 2), np.int64)

        #: Each neuron's place among the items of all tiles.
        self.places = np.concatenate(
            [np.arange(len(group.ids)) + group.tiles.start * TILE for group in self.groups]
        )
        # Each tile's first id, and a mask of the items that are neurons.
        held = [x.ids[at : at + TILE] for x in self.groups for at in range(0, len(x.ids), TILE)]
        masks = [(ids.start, (1 << len(ids)) - 1) for ids in held]
        self._held = np.array(masks, np.uint64).view(np.int64).reshape(-1, 2)
        self._masks = np.zeros((count, 2 + clamps), np.int64)
        probes = [
            (*divmod(self.places[n], TILE), self.groups[circuit.group_index(n)].rows.index(name))
            for name, n in circuit.probes
        ]
        self._probes = np.array(probes, np.int64).reshape(-1, 3)
        self._expect(circuit.inputs, live=bool(circuit.loop))  # so that no run waits to compile

    @abstractmethod
    def step_of(self, group: TiledGroup) -> Step:
        """For the group's present words. Each `Function` object is compiled once."""

    def field(self, name: str, group: int = 0) -> Ints:
        """A change takes effect if it is made before the next `advance`."""
        mine = self.groups[group]
        if self._packed and name in mine.state and name != "noise_age":
            mine.read(name, self._own)
        else:
            self.unpack()
        return mine.words[name]

    def advance(self, first: int, last: int, inputs: Inputs, drawn: Counts) -> Activity:
        self._expect(inputs)
        if not self._packed:
            self._pack()
        for group in self.groups:
            if group.exposed:
                group.pack(group.exposed, group.rows, self._own)
                group.exposed.clear()
        self._steps += last - first
        interval, kind = self._probe_interval, type(self)
        if len(self._spikes) < (most := (last - first) * len(self.places)):
            self._spikes = np.empty((most, 2), np.int64)  # of which few pages are ever touched
        spikes = self._spikes
        samples = np.empty((last // interval - first // interval, len(self._probes)), np.int64)
        count, saturations = _loop(kind.gather, kind.spread, kind.fetch, kind.deliver)(
            (first, last, interval),
            (self.places, self._held, self._calls),
            (self._own, self._constants, self.sums, self._masks),
            self.wiring,
            (inputs, drawn),
            (self._probes, spikes, samples),
        )
        return Activity(spikes[:count, 0].copy(), spikes[:count, 1].copy(), samples, saturations)

    def flagged(self, group: TiledGroup) -> list[bool]:
        """For each of its step's `clamps`, whether it has ever been set."""
        masks = self._masks[group.tiles, 2:] & self._held[group.tiles, 1:]
        return [bool(column.any()) for column in masks.T]

    def unpack(self) -> None:
        """Bring the groups' words up to date. The next `advance` asks for `step_of` again."""
        if self._packed:
            for group in self.groups:
                group.unpack(self._own, self._steps)
        self._packed = False

    def _expect(self, inputs: Inputs, live: bool = False) -> None:
        """Give each neuron a stimulus of its own, if that may change."""
        for group in (group for group in self.groups if "stimulus" in group.alike):
            if live or (self._packed and "stimulus" in group.exposed) or inputs["is_current"].any():
                group.alike.remove("stimulus")
                self.unpack()

    def _pack(self) -> None:
        updates = [
            _compiled(x.model, x.rows, self.step_of(x), x.still_alike(), x.many)
            for x in self.groups
        ]
        self._shared = _aligned((len(self._own), max(len(x.shared) for _, x in updates), TILE))
        self._constants = np.zeros((len(updates), max(len(x.constants) for _, x in updates)))
        self._shared_at = np.zeros(len(self._own), np.int64)
        calls, firsts = [], dict[bytes, int]()
        for group, (update, rows), constants in zip(
            self.groups, updates, self._constants, strict=True
        ):
            group.pack(rows.own, rows.own, self._own)
            group.exposed.clear()
            group.pack(rows.shared, rows.shared, self._shared)
            constants[1 : len(rows.constants)] = [group.words[x][0] for x in rows.constants[1:]]
            for tile in range(group.tiles.start, group.tiles.stop):
                address = self._shared.ctypes.data + tile * self._shared.strides[0]
                self._shared_at[tile] = firsts.setdefault(self._shared[tile].tobytes(), address)
            own, shared = (x[group.tiles].ctypes.data for x in (self._own, self._shared_at))
            places = own, self._own.strides[0], shared, constants.ctypes.data
            calls.append(Call(update.address, len(group.ids), *places))
        self._calls = np.array(calls, np.int64)
        self._packed, self._steps = True, 0


def _aligned(shape: tuple[int, int, int]) -> Floats:
    """Zeros that start at a cache line, so that no vector straddles two."""
    size = shape[0] * shape[1] * shape[2]
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


@cache
def _compiled(
    model: NeuronModel, own: tuple[str, ...], step: Step, alike: tuple[str, ...], many: bool
) -> tuple[Any, Rows]:
    alike = tuple(name for name in alike if name not in step.function.outputs)
    shared, constants = (
        [name for name in names if name in step.function.inputs]
        for names in (model.fields_in(Scope.SHARED), [*model.fields_in(Scope.NETWORK), *alike])
    )
    shared = [name for name in shared if name not in alike]
    rows = Rows(own, shared, step.sums, ["step", *constants], ["spike", SATURATED], step.clamps)
    return tile_update(step.function, rows, in_floats=step.in_floats, many=many), rows


@cache
def _loop(gather: Any, spread: Any, fetch: Any, deliver: Any) -> Any:
    def run(
        steps: Any, layout: Any, state: Any, wiring: Any, arriving: Any, outputs: Any
    ) -> tuple[int, int]:
        first, last, interval = steps
        places, held, calls = layout
        own, constants, sums, masks = state
        inputs, drawn = arriving
        probes, spikes, samples = outputs
        taken = count = saturations = sample = 0
        slot, unsampled = first % len(sums), interval - first % interval
        for step in range(first, last):
            following = slot + 1 if slot + 1 < len(sums) else 0
            while taken < len(inputs) and inputs[taken].tick <= 2 * step + 1:
                item = inputs[taken]
                for target in range(item.id, item.id + item.count):
                    if item.is_current:
                        own[places[target] // TILE, 0, places[target] % TILE] = item.current
                    elif deliver is not None:
                        deliver(wiring, target, following if item.tick % 2 else slot, 1.0)
                taken += 1

            if gather is not None:
                gather(wiring, own)
            for group in range(len(constants)):
                constants[group, 0] = step
            update_tiles(calls, sums[slot], masks)
            if spread is not None:
                spread(wiring, own)

            earlier = count
            for tile in range(len(held)):
                fired, clamped = masks[tile, 0] & held[tile, 1], masks[tile, 1] & held[tile, 1]
                while fired:
                    source = held[tile, 0] + trailing_zeros(fired)
                    spikes[count, 0], spikes[count, 1] = step + 1, source
                    fired, count = fired & (fired - 1), count + 1
                    if fetch is not None:
                        fetch(wiring, source)
                while clamped:
                    clamped, saturations = clamped & (clamped - 1), saturations + 1
            if deliver is not None:
                for at in range(earlier, count):
                    deliver(wiring, spikes[at, 1], following, 1.0)
                for source in range(drawn.shape[1]):
                    repeats = np.float64(drawn[step - first, source])
                    if repeats:
                        deliver(wiring, len(places) + source, following, repeats)

            slot, unsampled = following, unsampled - 1
            if not unsampled:
                for at in range(len(probes)):
                    samples[sample, at] = own[probes[at, 0], probes[at, 2], probes[at, 1]]
                sample, unsampled = sample + 1, interval
        return count, saturations

    return kernel(run)
