"""A processing element: its memories, registers, lane and freeze counter."""

from itertools import accumulate
from typing import Any

from migen import READ_FIRST, Cat, Constant, If, Memory, Mux, Signal

from litespike.cores.arith.float32 import Stages
from litespike.cores.lib.logic import delayed, index_bits, log2, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.lib.tally import planes_of
from litespike.cores.simd import timing
from litespike.cores.simd.gateware.lanes import FixedLane, FloatLane
from litespike.cores.simd.gateware.sequencer import Control
from litespike.cores.simd.isa import DEEPEST, REGISTERS, Op, Space
from litespike.cores.simd.shape import SPIKE_WORD, Shape
from litespike.cores.simd.timing import LOAD, LOOKUP, SELECT, SOURCE

_ONE = 0x3F80_0000


class Element(Stages):
    """It has no interlocks: the linker spaces the instructions.

    Interface (`sys` domain):
        short:  argument: it has no neuron in the last row.
        now, reach: arguments: the step modulo the longest delay, and the longest lag that does not
                reach back before step 0.
        rams:   by the name of their block, for the host.
        fired:  the spikes of each id in the last step, for the delivery to fill.
        spiked, saturated: out, a clock after an item closes at the stage of commit.
    """

    def __init__(self, shape: Shape, control: Control, short: Signal, now: Any, reach: Any) -> None:
        self._shape, self._control, bits = shape, control, shape.lanes.bits
        self.rams = {
            "variables": Ram("variables", bits, shape.neuron_words * shape.rows),
            "synapses": Ram("synapses", bits, shape.synapse_words * shape.slots),
            "wiring": Ram("wiring", sum(shape.wiring.values()), shape.slots),
        }
        self.submodules += list(self.rams.values())
        self.fired = Ram("fired", SPIKE_WORD * shape.spike_bits, shape.spike_words)

        lookup = control.both("opens", "synaptic", LOOKUP)
        (word,) = self.rams["wiring"].read(lookup, control.field("item", LOOKUP))
        ends = zip(shape.wiring.items(), accumulate(shape.wiring.values()), strict=True)
        wiring = {name: word[end - width : end] for (name, width), end in ends}
        arrived = self._add_delay(wiring["source"], wiring["lag"], now, reach)

        row, used = register(index_bits(shape.rows), "row"), register(1, "used")
        synaptic, present = (
            control.field("synaptic", LOAD - 1),
            ~(control.field("last", LOAD - 1) & short),
        )
        self.sync += If(
            control.field("opens", LOAD - 1),
            row.eq(Mux(synaptic, wiring["row"], control.field("item", LOAD - 1))),
            used.eq(Mux(synaptic, wiring["used"], present)),
        )
        self._add_registers(row, arrived)
        self._add_commit(row, used)

    def _add_delay(self, source: Any, lag: Any, now: Any, reach: Any) -> Signal:
        """Each synapse notes in a ring how often its source has fired, and reads that late.

        The result holds from the stage `SELECT` of its first instruction.
        """
        shape, control = self._shape, self._control
        asks, knows = (control.both("opens", "synaptic", SOURCE + n) for n in (0, READ_LATENCY + 1))
        (word,) = self.fired.read(asks, source[log2(SPIKE_WORD) :])
        bits, lane = shape.spike_bits, source[: log2(SPIKE_WORD)]
        fired = Cat(self.held(1, plane >> lane) for plane in planes_of(word, SPIKE_WORD))

        self.history = Ram("history", bits, shape.slots * shape.max_delay)
        slot = control.field("item", SOURCE)  # it holds until the bit is written
        (earlier,) = self.history.read(asks, Cat(self.wire(len(lag), now - lag), slot))
        self.history.write(knows, Cat(now, slot), fired)
        direct, old = self.held(1, lag == 0), self.held(bits, Mux(lag <= reach, earlier, 0))
        arrived = register(bits, "arrived")
        self.sync += If(knows, arrived.eq(Mux(direct, fired, old)))
        return arrived

    def _add_registers(self, row: Signal, arrived: Signal) -> None:
        shape, control, lanes = self._shape, self._control, self._shape.lanes
        memory = Memory(lanes.bits, len(REGISTERS), name="registers")
        memory.attr = set()
        self._writer = memory.get_port(write_capable=True, mode=READ_FIRST, has_re=True)
        first, second = (memory.get_port(async_read=True) for _ in range(2))
        self.specials += memory, self._writer, first, second
        index, constant = control.field("a", SELECT), control.field("b", SELECT)
        self.comb += [self._writer.re.eq(0), first.adr.eq(index), second.adr.eq(constant)]

        word, slot = control.field("b", LOAD), control.field("item", LOAD)
        (own,) = self.rams["variables"].read(
            control.among("b_space", LOAD, Space.NEURON), Cat(word[: log2(shape.neuron_words)], row)
        )
        (synaptic,) = self.rams["synapses"].read(
            control.among("b_space", LOAD, Space.SYNAPSE),
            Cat(word[: log2(shape.synapse_words)], slot),
        )
        choices = {
            Space.REGISTER: second.dat_r,
            Space.NEURON: own,
            Space.SYNAPSE: synaptic,
            Space.ARRIVED: self._as_float(arrived) if lanes.floating else arrived,
        }
        if shape.count_bits:
            one, turn = _ONE if lanes.floating else 1, control.field("turn", SELECT - 1)
            choices[Space.SPIKED] = Mux(arrived != 0, one, 0)
            # `arrived` is not known yet for a first turn, which needs none.
            choices[Space.TURN] = Mux(self.held(1, (turn == 0) | (turn < arrived)), one, 0)
        b = constant
        for space, value in reversed(choices.items()):
            b = Mux(control.among("b_space", SELECT, space), value, b)
        operands = self.held(lanes.bits, Mux(index[-1], 0, first.dat_r)), self.held(lanes.bits, b)
        self.lane = (FloatLane if lanes.floating else FixedLane)(control, *operands)

    def _as_float(self, count: Signal) -> Signal:
        word = Signal(32)
        for top in range(len(count)):
            fraction = Cat(Constant(0, 23 - top), *count[:top]) if top else Constant(0, 23)
            self.comb += If(count[top], word.eq(Cat(fraction, Constant(127 + top, 8))))
        return word

    def _add_commit(self, row: Signal, used: Signal) -> None:
        shape, control, lane = self._shape, self._control, self.lane
        stage = timing.commit(shape.lanes)
        # The conditions since the outermost one that failed. An empty place starts out frozen.
        frozen, target = register(index_bits(DEEPEST + 3), "frozen"), register(len(row), "target")
        active = self.wire(1, frozen == 0)
        self.sync += [
            If(control.doing(stage, Op.IF) & ~(active & lane.holds), frozen.eq(frozen + 1)),
            If(control.doing(stage, Op.ELSE) & (frozen[1:] == 0), frozen.eq(Cat(~frozen[0]))),
            If(control.doing(stage, Op.END) & ~active, frozen.eq(frozen - 1)),
            If(control.field("opens", stage - 1), frozen.eq(Cat(~used)), target.eq(row)),
        ]

        stores = {
            space: self.wire(1, active & control.among("to_space", stage, space))
            for space in (Space.REGISTER, Space.NEURON, Space.SYNAPSE)
        }
        word = control.field("to", stage)
        self.comb += [
            self._writer.we.eq(stores[Space.REGISTER]),
            self._writer.adr.eq(word),
            self._writer.dat_w.eq(lane.result),
        ]
        address = Cat(word[: log2(shape.neuron_words)], target)
        self.rams["variables"].write(stores[Space.NEURON], address, lane.result)
        address = Cat(word[: log2(shape.synapse_words)], control.field("item", stage))
        self.rams["synapses"].write(stores[Space.SYNAPSE], address, lane.result)

        def noted(happens: Any) -> Signal:
            seen = register(1, "seen")
            self.sync += seen.eq((seen & ~control.field("opens", stage)) | (active & happens))
            return delayed(self, seen & control.field("closes", stage), 1)

        self.spiked = noted(control.doing(stage, Op.SPIKE))
        self.saturated = noted(lane.saturated & control.doing(stage, *list(Op)[Op.ADD : Op.MIN]))
