"""A network in integers: what every backend runs. It depends on no board."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from litespike.cores.arith import Format
from litespike.cores.ir.distribution import PoissonTables, surely_at_most
from litespike.cores.ir.groups import NeuronGroup, Synapses, no_ints
from litespike.cores.ir.loop import PIN_EDGES, ClosedLoop, Way
from litespike.cores.ir.models import Floats, Ints, NeuronModel, Transmission
from litespike.cores.ir.procedural import Procedural

#: A timed input to `count` consecutive ids: their spikes, or a new stimulus current. It is due
#: at tick 2k, just before step k, or at tick 2k + 1, with the spikes that step k finds.
INPUT = np.dtype(
    [("tick", "i8"), ("is_current", "?"), ("id", "i8"), ("count", "i8"), ("current", "i8")]
)
LONGEST_INPUT = 1 << 14
Inputs = NDArray[np.void]
#: The spikes of Poisson sources, by step and source.
Counts = NDArray[np.uint8]
MOST_REPEATS = 255  # spikes of one source in one step
#: A coupling's strength: what each neuron of its source adds at full output.
STRENGTH = Format(34, 26, signed=False)


def split_variable(variable: str) -> tuple[str, int | None]:
    """A probe's field and, from `weight@2`, the rank of a synapse of the probed neuron."""
    name, _, rank = variable.partition("@")
    return name, int(rank) if rank else None


@dataclass(frozen=True, eq=False)
class Pools:
    """The populations of a pooled model, in order of id, and the couplings among them.

    Couplings are ordered by `target`, and no pair of pools has two.
    """

    sizes: Ints = field(default_factory=no_ints)
    source: Ints = field(default_factory=no_ints)
    target: Ints = field(default_factory=no_ints)
    strength: Ints = field(default_factory=no_ints)  # raw words of `STRENGTH`

    @property
    def starts(self) -> Ints:
        """Each pool's first id."""
        return np.cumsum(self.sizes) - self.sizes


@dataclass(frozen=True, eq=False)
class Circuit:
    """Ids number the neurons first, then the Poisson sources, then the other spike sources.

    A spike found in step k has the stamp k + 1. With a delay of D it acts in step k + D. A neuron
    fires at most once a step, but a source may have several spikes with one stamp.
    """

    place: str  # for messages
    groups: tuple[NeuronGroup, ...]  # in order of id; with no neurons, an empty one
    dt: float
    weight_bits: int
    ids: int
    synapses: Synapses
    poisson: PoissonTables
    poisson_stream: Ints
    inputs: Inputs  # ordered by tick
    recorded: NDArray[np.bool_]  # by id
    probes: tuple[tuple[str, int], ...]  # variable, as `split_variable` reads it, and neuron
    probe_interval: int  # steps
    pools: Pools = field(default_factory=Pools)
    loop: ClosedLoop = field(default_factory=ClosedLoop)
    procedural: Procedural = field(default_factory=Procedural)

    @property
    def neurons(self) -> int:
        return self.groups[-1].ids.stop

    @property
    def models(self) -> list[NeuronModel]:
        """Each once, by name."""
        return sorted({group.model for group in self.groups}, key=lambda model: model.name)

    @property
    def core(self) -> str:
        return self.groups[0].model.core

    @property
    def transmission(self) -> Transmission:
        return self.groups[0].model.transmission

    @property
    def group(self) -> NeuronGroup:
        """The only one, on a core that takes one model."""
        [group] = self.groups
        return group

    def group_index(self, neuron: int) -> int:
        return bisect_right(self.groups, neuron, key=lambda group: group.ids.start) - 1

    def model_of(self, neuron: int) -> NeuronModel:
        return self.groups[self.group_index(neuron)].model

    def words(self, field: str, first: int, count: int) -> Ints:
        """Of neurons of one group. They can be changed in place."""
        group = self.groups[self.group_index(first)]
        return group.fields[field][first - group.ids.start :][:count]

    def current_format(self, neuron: int) -> Format:
        return self.model_of(neuron).fields["stimulus"].format

    @cached_property
    def scales(self) -> Ints:
        """The raw scale of each sum of each neuron; 0 where there is none."""
        scales = np.zeros((max(len(model.sums) for model in self.models), self.neurons), np.int64)
        for group in self.groups:
            for row, name in zip(scales, group.model.scales, strict=False):
                row[group.span] = group.fields[name]
        return scales

    def with_scales(self, scales: Ints) -> "Circuit":
        def scaled(group: NeuronGroup) -> NeuronGroup:
            rows = zip(group.model.scales, scales[:, group.span], strict=False)
            return replace(group, fields=group.fields | dict(rows))

        return replace(self, groups=tuple(map(scaled, self.groups)))

    @cached_property
    def busiest_inputs(self) -> tuple[int, int, int]:
        """The most entries, spikes and currents that the inputs of one step hold."""
        _, step = np.unique(self.inputs["tick"] // 2, return_inverse=True)
        currents = self.inputs["count"] * self.inputs["is_current"]
        entries, spikes, writes = (
            int(np.bincount(step, weights).max(initial=0))
            for weights in (None, self.inputs["count"] - currents, currents)
        )
        return entries, spikes, writes

    @property
    def poisson_ids(self) -> slice:
        return slice(self.neurons, self.neurons + len(self.poisson))

    @cached_property
    def repeats(self) -> Ints:
        """By id, the most spikes with one stamp. At least 1, as any id may be made to fire."""
        repeats = self._sure_repeats.copy()
        repeats[self.loop.of_way(Way.SPIKE)["id"]] += self.loop.stream_repeats
        return repeats

    def busiest(self, cost: Floats | Ints) -> Floats:
        """Each id's spikes in the costliest step, where one spike of it has that `cost`."""
        spikes, streamed = self._sure_repeats.astype(float), self.loop.of_way(Way.SPIKE)["id"]
        spikes[self.poisson_ids] = self.poisson.busiest(cost[self.poisson_ids])
        if len(streamed):  # they share the stream's repeats
            spikes[streamed[cost[streamed].argmax()]] += self.loop.stream_repeats
        return spikes

    @cached_property
    def most_repeats(self) -> int:
        """The most spikes of a step that are not the first of their source."""
        return math.ceil(float(self.busiest(np.ones(self.ids)).sum())) - self.ids

    def room_for(self, size: Ints) -> int:
        """What the spikes of a step take, where one spike of each id takes that `size`."""
        spikes, drawn = self.busiest(size), self.poisson_ids
        likely = surely_at_most(float(self.poisson.means @ size[drawn]), size[drawn].max(initial=0))
        if likely < spikes[drawn] @ size[drawn]:  # as they do not all fire at once either
            spikes[drawn] = max(likely / size[drawn].sum(), 1)
        return math.ceil(float(spikes @ size))

    @property
    def most_spikes(self) -> int:
        """That are recorded in any one step."""
        size = np.zeros(self.ids, np.int64)
        size[self.poisson_ids] = self.recorded[self.poisson_ids]
        live = self.loop.events_per_step + self.loop.edges_per_step
        return self.neurons + self.room_for(size) + live + self.busiest_inputs[1]

    @cached_property
    def _sure_repeats(self) -> Ints:
        """`repeats`, but for those that come by the event stream."""
        repeats = timed_repeats(self.inputs, self.ids)
        repeats[self.poisson_ids] = self.poisson.most
        if self.loop.repeats:
            repeats[self.loop.of_way(Way.SPIKE)["id"]] += 1
            repeats[self.loop.of_way(Way.PIN)["id"]] += PIN_EDGES
        return np.maximum(repeats, 1)


def spikes_of(inputs: Inputs) -> tuple[Ints, Ints]:
    """The tick and the id of each spike among timed inputs."""
    fired = inputs[~inputs["is_current"]]
    count = fired["count"]
    within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    return np.repeat(fired["tick"], count), np.repeat(fired["id"], count) + within


def timed_repeats(inputs: Inputs, ids: int) -> Ints:
    """By id, the most spikes with one stamp among timed inputs."""
    ticks, sources = spikes_of(inputs)
    ordinals = np.cumsum(np.diff((ticks + 1) // 2, prepend=0) != 0)
    keys, counts = np.unique(ordinals * ids + sources, return_counts=True)
    repeats = np.zeros(ids, np.int64)
    repeats[sources] = 1
    np.maximum.at(repeats, keys[counts > 1] % ids, counts[counts > 1])
    return repeats
