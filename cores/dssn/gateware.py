"""The DSSN core: one neuron pipeline behind the multiply-accumulate pipeline."""

from typing import Any

from migen import Cat, Constant, If, Mux, Signal

from litespike.cores.arith.function import SATURATED
from litespike.cores.arith.pipeline import Pipeline
from litespike.cores.contract import Gateware
from litespike.cores.dssn.neuron import DSSN, OUTPUT
from litespike.cores.dssn.shape import Shape
from litespike.cores.dssn.synapses import WeightedSums, sum_latency
from litespike.cores.link.values import Port
from litespike.cores.logic import delay_line, delayed, index_bits, register
from litespike.cores.models import Scope
from litespike.cores.queues import Queue
from litespike.cores.ram import READ_LATENCY
from litespike.cores.window import Window


def pipeline_start(shape: Shape) -> int:
    """The clocks from asking for a row's last word to the first stage of its neuron."""
    return max(1 + READ_LATENCY, sum_latency(shape) - shape.schedule.needs["weight_sum"])


class DssnPipeline(Gateware):
    """A neuron is updated as soon as its sum is ready, while the next one's is being made.

    Spikes are for the record alone: the synapses carry the graded outputs, so `sink` takes one
    spike per clock and ignores it.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        self._shape, self._window = shape, window
        schedule, start = shape.schedule, pipeline_start(shape)
        self.sums = sums = WeightedSums(shape, window, self.start, self.step[0])

        # Lists indexed by the stage of the neuron's pipeline, plus `READ_LATENCY`.
        stages = READ_LATENCY + schedule.latency
        self._valid = delay_line(self, delayed(self, sums.row_ends, start - READ_LATENCY), stages)
        neuron = register(index_bits(shape.neurons), "neuron")
        self._neuron = delay_line(self, neuron, stages, self._valid)
        last = delay_line(self, neuron == 0, stages, self._valid)[-1]
        updating = Signal()
        self.sync += [
            If(self._valid[0], neuron.eq(neuron - 1)),
            If(self._valid[-1] & last, updating.eq(0)),
            If(self.start, updating.eq(1), neuron.eq(window.registers["last_neuron"])),
        ]

        self.unit = Pipeline(schedule, self._valid[READ_LATENCY:])
        wait = start + schedule.needs["weight_sum"] - sum_latency(shape)
        self.comb += self.unit.inputs["weight_sum"].eq(delayed(self, sums.total, wait))
        self._connect_fields()
        self._follow_host()
        if shape.remote:
            self._add_port()
        restoring = self._add_restore()
        sending = self._add_spike_queue(*self._flag("spike"))
        self.sync += self.saturations.eq(self._flag(SATURATED)[0])
        self.comb += [self.sink.ready.eq(1), self.busy.eq(updating | restoring | sending)]

    def _result(self, name: str) -> tuple[Signal, Signal, Signal]:
        """When a result is valid, whose it is, and its value."""
        at = READ_LATENCY + self._shape.schedule.gives[name]
        return self._valid[at], self._neuron[at], self.unit.outputs[name]

    def _flag(self, name: str) -> tuple[Any, Signal]:
        valid, neuron, value = self._result(name)
        # A network of sources alone still has a row, which is no neuron.
        return valid & value[0] & self._window.registers["any_neurons"], neuron

    def _connect_fields(self) -> None:
        for name in DSSN.fields:
            ram, at = self._window.rams[name], self._shape.schedule.needs[name]
            self.comb += self.unit.inputs[name].eq(*ram.read(self._valid[at], self._neuron[at]))
            if name in self.unit.outputs:
                ram.write(*self._result(name))
        self.sums.store(*self._result("s"), half=~self.step[0])

    def _follow_host(self) -> None:
        """The synapses have their own copy of `s`, which a write between steps must reach too."""
        enable, row, entry = self._window.stores["s"]
        present = enable & ~row[-1]
        valid, neuron, output = (
            delayed(self, x, 1) for x in (present, row[:-1], entry[: OUTPUT.bits])
        )
        self.sums.store(valid, neuron, output, half=self.step[0])

    def _add_port(self) -> None:
        """In a ring, the outputs of all boards replace those that the last step has stored."""
        self.port = port = Port(OUTPUT.bits)
        self.comb += port.value.eq(*self._window.rams["s"].read(port.asks, port.asked))
        self.sums.store(port.gives, port.index, port.given, half=self.step[0])

    def _add_restore(self) -> Any:
        """Copy the initial state, from the upper half of each state memory to the lower."""
        copying, neuron = Signal(), register(index_bits(self._shape.neurons), "restored")
        self.sync += [
            If(copying, neuron.eq(neuron - 1), If(neuron == 0, copying.eq(0))),
            If(self.restore, copying.eq(1), neuron.eq(self._shape.neurons - 1)),
        ]
        valid = delay_line(self, copying, READ_LATENCY)
        target = delay_line(self, neuron, READ_LATENCY, valid)[-1]
        for name in DSSN.fields_in(Scope.STATE):
            ram = self._window.rams[name]
            ram.write(valid[-1], target, ram.read(copying, Cat(neuron, 1)))
        self.sums.store(valid[-1], target, self._window.rams["s"].data[0], half=Constant(0, 1))
        return Cat(valid) != 0

    def _add_spike_queue(self, spike: Any, neuron: Signal) -> Any:
        """With room for a whole step. A spike passes it by if it can, which shortens the step."""
        self.queue = queue = Queue("spike_queue", [("id", len(neuron))], self._shape.neurons)
        source, direct = self.source, Signal()
        free = ~source.valid | source.ready
        self.comb += [
            direct.eq(spike & ~source.valid),
            queue.sink.valid.eq(spike & source.valid),
            queue.sink.id.eq(neuron),
            queue.source.ready.eq(free & ~direct),
        ]
        self.sync += If(
            free,
            source.valid.eq(direct | queue.source.valid),
            source.id.eq(Mux(direct, neuron, queue.source.id)),
        )
        return queue.busy | source.valid
