"""The DSSN core: one neuron pipeline behind the multiply-accumulate pipeline."""

from typing import Any

from migen import Constant, If, Mux, Signal

from litespike.cores.arith.function import SATURATED
from litespike.cores.base.bank import NeuronBank
from litespike.cores.base.contract import Gateware
from litespike.cores.dssn.neuron import DSSN, OUTPUT
from litespike.cores.dssn.shape import Shape
from litespike.cores.dssn.synapses import WeightedSums, sum_latency
from litespike.cores.lib.logic import delayed, index_bits, register
from litespike.cores.lib.queues import Queue
from litespike.cores.lib.ram import READ_LATENCY
from litespike.cores.memory.window import Window
from litespike.cores.ring.values import Port


def pipeline_start(shape: Shape) -> int:
    """The clocks from the read of a row's last word to the first stage of its neuron."""
    return max(1 + READ_LATENCY, sum_latency(shape) - shape.schedule.needs["weight_sum"])


class DssnPipeline(Gateware):
    """A neuron is updated as soon as its sum is ready, while the next one's is being made.

    Spikes are only recorded: the synapses carry the graded outputs, so `sink` takes one
    spike per clock and ignores it.
    """

    def __init__(self, shape: Shape, window: Window) -> None:
        super().__init__()
        self._shape, self._window = shape, window
        schedule, start = shape.schedule, pipeline_start(shape)
        self.sums = sums = WeightedSums(shape, window, self.start, self.step[0])

        neuron, updating = register(index_bits(shape.neurons), "neuron"), Signal()
        self.bank = bank = NeuronBank(
            schedule,
            DSSN.fields,
            window,
            units=1,
            step=self.step,
            valid=delayed(self, sums.row_ends, start - READ_LATENCY),
            row=neuron,
        )
        end = READ_LATENCY + schedule.latency
        self.sync += [
            If(bank.valid[0], neuron.eq(neuron - 1)),
            If(bank.valid[end] & bank.carry(neuron == 0)[end], updating.eq(0)),
            If(self.start, updating.eq(1), neuron.eq(window.registers["last_neuron"])),
        ]

        wait = start + schedule.needs["weight_sum"] - sum_latency(shape)
        bank.feed("weight_sum", [delayed(self, sums.total, wait)])
        at = bank.gives("s")
        sums.store(bank.valid[at], bank.row[at], bank.results("s")[0], half=~self.step[0])
        self._mirror_host_writes()
        if shape.remote:
            self._add_port()
        restoring = bank.add_restore(self.restore, shape.neurons)
        sums.store(*bank.restored, window.rams["s"].data[0], half=Constant(0, 1))
        # A network of sources alone still has a row, which is no neuron.
        spike, saturated = (
            bank.flags(name)[0] & window.registers["any_neurons"] for name in ("spike", SATURATED)
        )
        sending = self._add_spike_queue(spike, bank.row[bank.gives("spike")])
        self.sync += self.saturations.eq(saturated)
        self.comb += [self.sink.ready.eq(1), self.busy.eq(updating | restoring | sending)]

    def _mirror_host_writes(self) -> None:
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

    def _add_spike_queue(self, spike: Any, neuron: Signal) -> Any:
        """It holds a whole step. A spike bypasses it when it can, which shortens the step."""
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
