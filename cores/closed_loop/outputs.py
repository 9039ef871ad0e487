"""Live outputs: which of them fire after a step."""

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Record, Signal

from litespike.cores.base.contract import ID_BITS
from litespike.cores.closed_loop.packets import LEAVING, NO_NEURON
from litespike.cores.closed_loop.ports import AGE_BITS, LONG_AGO, Ports, bits_of
from litespike.cores.io.records import RECORD, Kind
from litespike.cores.io.scheduler import Scheduler
from litespike.cores.lib.logic import delay_line, delayed, index_bits, one_hot, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.window import Window


class Outputs(LiteXModule):
    """Count each output's spikes during a step, and then decide on the outputs in turn.

    `OutputSoftwareModel` does the same. All times are in steps, whatever a step's length.

    Interface (`sys` domain):
        spike, id: in.
        muted:     in, the host has timed out.
        events:    stream out, with no `ready`.
        notes:     stream out, records.
        pulse, channel: out, that pin is to pulse.
        age:       out, of the last pulse.
        limited, withheld: out, a pulse for each firing that the rate limit or `muted` stopped.
        busy:      out.
    """

    def __init__(self, ports: Ports, ids: int, window: Window, scheduler: Scheduler) -> None:
        self._ports, self._ids, self._window, self._scheduler = ports, ids, window, scheduler
        self.spike, self.id, self.muted = Signal(), Signal(ID_BITS), Signal()
        self.events, self.notes = stream.Endpoint(LEAVING), stream.Endpoint(RECORD)
        self.pulse, self.limited, self.withheld, self.busy = (Signal() for _ in range(4))
        self.age, self.channel = Signal(AGE_BITS, reset=LONG_AGO), register(8, "channel")
        self._some = delayed(self, window.registers["output_count"] != 0, 1)

        idle, fetch, working, noting, ending = (Signal() for _ in range(5))
        number, final = register(index_bits(ports.outputs + 1), "output"), register(1, "final")
        shifts = Signal()
        count, counting = self._add_counts(shifts)
        fires, decided = self._add_decision(fetch, number, count, shifts)
        one_hot(
            self,
            [
                (idle, scheduler.probes & self._some, fetch),
                (fetch, 1, working),
                (working, decided & fires, noting),
                (working, decided & ~fires, ending),
                (noting, self.notes.ready, ending),
                (ending, final, idle),
                (ending, ~final, fetch),
            ],
        )
        following = delayed(self, number + 1, 1)
        self.sync += [
            final.eq(following == window.registers["output_count"]),
            If(ending, number.eq(following)),
            If(idle, number.eq(0)),
        ]
        self.comb += [
            self.notes.valid.eq(noting),
            self.notes.kind.eq(int(Kind.OUTPUT)),
            self.notes.index.eq(number),
            self.notes.value.eq(scheduler.stamp[:32]),
            self.events.stamp.eq(scheduler.stamp[:32]),
            self.busy.eq(~idle | counting),
        ]

    def _add_counts(self, shifts: Signal) -> tuple[Signal, Signal]:
        """The first output's count, whose place the next takes at `shifts`; and whether busy."""
        ports, events = self._ports, self.events
        valid = delay_line(self, self.spike & self._some, READ_LATENCY + 1)
        entry = Record(ports.watch_fields(self._ids))
        (word,) = self._window.rams["watch_table"].read(valid[0], self.id)
        self.comb += entry.raw_bits().eq(word)
        counts = [Signal(ports.count_bits(self._ids), name="count") for _ in range(ports.outputs)]
        for count, member, after in zip(counts, entry.outputs, [*counts[1:], 0], strict=True):
            hit = delayed(self, valid[READ_LATENCY] & member, 1)
            self.sync += [If(hit, count.eq(count + 1)), If(shifts, count.eq(after))]
        self.sync += events.valid.eq(0)
        if ports.stream:
            self.sync += If(
                valid[READ_LATENCY],
                events.valid.eq(entry.streams),
                events.channel.eq(entry.channel),
                events.neuron.eq(entry.neuron),
            )
        return counts[0], Cat(valid[1:]) != 0

    def _add_decision(
        self, fetch: Signal, number: Signal, count: Signal, shifts: Signal
    ) -> tuple[Signal, Signal]:
        """Whether output `number` fires, and the pulse at which that is known."""
        ports, scheduler, events = self._ports, self._scheduler, self.events
        rule, state = Record(ports.rule_fields()), Record(ports.state_fields(self._ids))
        for field in state.flatten():
            field.reset_less = True
        self.states = Ram("output_state", bits_of(ports.state_fields(self._ids)), ports.outputs)
        self.history = Ram("output_history", len(count), ports.history)
        self.comb += rule.raw_bits().eq(self._window.rams["output_rules"].read(fetch, number)[0])
        (kept,) = self.states.read(fetch, number)

        loads, adds, recalls, *_ = stages = delay_line(self, fetch, 2 * READ_LATENCY + 6)[
            READ_LATENCY:
        ]
        drops, compares, asks, decides, acts = stages[2 + READ_LATENCY :]
        slot, newest = register(len(rule.base), "slot"), register(len(count), "newest")
        wraps, rested, above, fires, younger, fresh = (
            register(1, name) for name in ("wraps", "rested", "above", "fires", "younger", "fresh")
        )
        used = Signal()
        wanted = delayed(self, above & ~(rule.is_burst & state.above), 1)
        (oldest,) = self.history.read(recalls, slot)
        self.history.write(drops, slot, newest)
        self.states.write(delayed(self, acts, 1), number, state.raw_bits())
        self.comb += shifts.eq(adds)
        self.sync += [
            If(scheduler.opens, fresh.eq(~used), used.eq(1)),
            If(loads, state.raw_bits().eq(Mux(fresh, 0, kept))),
            If(
                adds,
                *(slot.eq(rule.base + state.slot), wraps.eq(state.slot == rule.last)),
                *(newest.eq(count), state.total.eq(state.total + count)),
                rested.eq(state.wait == 0),
            ),
            If(drops & state.full, state.total.eq(state.total - oldest)),
            If(drops, state.slot.eq(state.slot + 1), If(wraps, state.slot.eq(0), state.full.eq(1))),
            If(compares, above.eq(state.total >= rule.spikes)),
            If(asks & ~rested, state.wait.eq(state.wait - 1)),
            If(decides, fires.eq(wanted & rested & ~self.muted), state.above.eq(above)),
            self.limited.eq(decides & wanted & ~rested),
            self.withheld.eq(decides & wanted & rested & self.muted),
            younger.eq(rule.age < self.age),
            self.channel.eq(rule.channel),
            self.pulse.eq(acts & fires & rule.to_pin),
            If(scheduler.probes & ~self.age[-1], self.age.eq(self.age + 1)),
            If(
                acts & fires,
                state.wait.eq(rule.wait),
                If(younger, self.age.eq(rule.age)),
                events.valid.eq(rule.to_stream),
                events.channel.eq(rule.channel),
                events.neuron.eq(NO_NEURON),
            ),
            If(scheduler.restores, self.age.eq(LONG_AGO), used.eq(0)),
        ]
        return fires, acts
