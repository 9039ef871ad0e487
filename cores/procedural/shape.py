"""The procedural core's build parameters, and the memories that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from litespike.cores.arith import random
from litespike.cores.base.contract import ID_BITS, Core
from litespike.cores.base.limits import check_model, check_power, check_ranges
from litespike.cores.ir import drive
from litespike.cores.ir import procedural as scheme
from litespike.cores.ir.models import NeuronModel
from litespike.cores.lib.logic import index_bits, log2
from litespike.cores.memory.layout import Block
from litespike.cores.memory.lines import LINE_BITS, LINE_BYTES
from litespike.cores.procedural import neuron

MOST_LANES = 2 * scheme.ROW
MOST_LINES = 1 << 23  # half of the window
MOST_SPILL = 1 << 25
#: The clocks by which a neuron's variable answers later than a memory of the window.
LAG = 40
REFILL = 16  # spilled spikes that come back from DRAM at a time
LINE_ADDRESS_BITS = 24
#: A line in DRAM is a list, which names a burst of further lines, or one of those. The first lines
#: are the lists of the initial state, each of which but the last is `linked` to the next.
LIST = {"address": LINE_ADDRESS_BITS, "count": 15, "linked": 1}
ITEM = {"position": ID_BITS, "value": scheme.WEIGHT_BITS, "restores": 1}
_PARAMETERS = ("threshold", "reset", "fired", "decay", "bias", "keep", "shift")
_MOST_IN_LUTS = 256  # entries


@dataclass(frozen=True, kw_only=True)
class Shape(Core):
    """The neuron at position p is word `p // lanes` of bank `p % lanes`.

    neurons: positions. Each population takes whole rows of 128, or of `lanes` if those are more.
    lanes: neurons updated per clock, and synapses delivered. Up to 128 deliver.
    populations, visits, bundles, projections, distributions: the entries of its tables.
    waiting, spill: spikes in flight, on the chip and further ones in DRAM.
    lines: in DRAM, for the initial state and for stored synapses.
    stimuli, poisson_stimuli: whether it has these inputs.
    bus_cycles, line_beats: the `DramSpeed` of its SoC.
    """

    name: ClassVar[str] = neuron.NAME
    models: ClassVar[Mapping[str, NeuronModel]] = neuron.MODELS

    model: str = "+".join(neuron.MODELS)
    weight_bits: int = scheme.WEIGHT_BITS
    lanes: int = scheme.LANES
    populations: int = 8
    visits: int = 512
    bundles: int = 8
    projections: int = 16
    distributions: int = 4
    waiting: int = 2048
    spill: int
    lines: int
    stimuli: bool = True
    poisson_stimuli: bool = False
    bus_cycles: float = 4.3
    line_beats: float = 2.0

    def __post_init__(self) -> None:
        check_model(self)
        check_power(self, "lanes", scheme.LANES, MOST_LANES)
        check_power(self, "waiting", 16, 1 << 20)
        check_ranges(self, neurons=(2 * self.row, 1 << ID_BITS - 1), ids=(2, (1 << ID_BITS) - 1))
        check_ranges(self, populations=(2, 256), visits=(2, 1 << 20), bundles=(2, 4096))
        check_ranges(self, projections=(2, 1 << 14), distributions=(2, 1024))
        check_ranges(self, lines=(2, MOST_LINES), spill=(REFILL, MOST_SPILL))
        if self.neurons % self.row:
            raise ValueError(f"neurons must be a multiple of {self.row}, got {self.neurons}")
        if self.weight_bits != scheme.WEIGHT_BITS:
            raise ValueError(f"the core {self.name} has weights of {scheme.WEIGHT_BITS} bits")

    @property
    def row(self) -> int:
        return max(self.lanes, scheme.ROW)

    @property
    def depth(self) -> int:
        return self.neurons // self.lanes

    @property
    def generators(self) -> int:
        """Each makes one beat a clock."""
        return min(self.lanes // scheme.LANES, scheme.GROUPS)

    @property
    def runs_ahead(self) -> bool:
        """With eight generators the walk is as slow as they are, so neither may wait for the other.

        It then takes the newest spikes first, and queues their many beats while it goes on.
        """
        return self.generators == scheme.GROUPS

    @property
    def jobs(self) -> int:
        """The visits that can wait for a generator."""
        return 512 if self.runs_ahead else 64

    @property
    def id_bits(self) -> int:
        """With room for a number above every id and position."""
        return max(self.ids, self.neurons).bit_length()

    @property
    def word(self) -> dict[str, int]:
        """A neuron in its bank."""
        return self._bits("word", "isyn", *["stimulus"] * self.stimuli)

    @property
    def pieces(self) -> list[int]:
        """The depths of a bank's memories, whose outputs are registered before they meet."""
        if self.depth > 8192:
            return [self.depth]
        whole, rest = divmod(-(-self.depth // 512), 4)
        return [2048] * whole + [512 * n for n in (2, 1) if rest & n]

    @property
    def entry(self) -> dict[str, int]:
        """A spike in flight."""
        return {"index": self.id_bits, "visit": index_bits(self.visits)}

    @property
    def dram_bytes(self) -> int:
        return LINE_BYTES * (self.lines + 2 * (self.spill + REFILL))

    @cached_property
    def tables(self) -> dict[str, tuple[int, dict[str, int]]]:
        """The entries of each, and the bits of its columns."""
        ids, row = self.id_bits, scheme.ROW_BITS
        share, rows = scheme.BEAT_BITS + scheme.OFFSET_BITS, self.id_bits - log2(scheme.ROW)
        parameters = self._bits(*_PARAMETERS, *["gain"] * self.stimuli)
        if self.poisson_stimuli:
            parameters |= self._bits("lead", drive.WEIGHT, "drive_start", "drive_stop")
            parameters |= neuron.TAIL_BITS
        visit = {"low": share, "high": share, "bundle": index_bits(self.bundles)}
        visit |= {"stored": 1, "newborn": 1, "more": 1, "ends": scheme.OFFSET_BITS + 1}
        stride = {"eights": scheme.BEAT_BITS - 3, "stride": scheme.PHASE_BITS}
        cuts = dict.fromkeys(scheme.CUTS, scheme.PHASE_BITS + 1)
        branch = {"span": scheme.WORD_BITS, "coarse": 1, "low": row, "high": row + 1, "base": rows}
        streams = {"stream": random.STREAM.bits}
        run = {"origin": self.entry["index"], "head": self.entry["visit"], "offset": ids}
        return {
            "starts": (self.populations, {"id": ids, "row": rows}),
            "runs": (self.populations, run),
            "pools": (self.populations, {"begin": ids, "end": ids, "offset": ids}),
            "parameters": (self.populations, parameters),
            **({"streams": (self.populations, streams)} if self.poisson_stimuli else {}),
            "levels": (self.populations, self._bits("rest", "reset")),
            "visits": (self.visits, visit),
            "keys": (self.bundles, {"key": random.STREAM.bits}),
            "strides": (self.bundles, stride),
            "bundles": (self.bundles, cuts | {"branches": index_bits(self.projections)}),
            "branches": (self.projections, branch | {"weights": index_bits(self.distributions)}),
            "weights": (self.distributions * scheme.LEVELS, {"weight": scheme.WEIGHT_BITS}),
        }

    def blocks(self) -> list[Block]:
        variables = self._bits("v", *["stimulus"] * self.stimuli)
        return [
            *(Block(name, bits, self.neurons, lag=LAG) for name, bits in variables.items()),
            *(
                Block(name, sum(columns.values()), entries, in_luts=entries <= _MOST_IN_LUTS)
                for name, (entries, columns) in self.tables.items()
            ),
            Block("last_row", index_bits(self.depth)),
            Block("synapses", LINE_BITS, self.lines, in_dram=True),
        ]

    def _bits(self, *names: str) -> dict[str, int]:
        return {name: self.built_for[0].format_of(name).bits for name in names}
