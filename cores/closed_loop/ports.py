"""What a design has for live inputs and outputs: its capacities, memories and their images."""

from dataclasses import dataclass, field

import numpy as np

from litespike.cores.arith.single import EXPONENT, Single
from litespike.cores.base.contract import require
from litespike.cores.base.cost import Cost
from litespike.cores.closed_loop.packets import LEAVING
from litespike.cores.ir.circuit import MOST_REPEATS, Circuit
from litespike.cores.ir.loop import (
    LONGEST_WAIT,
    MOST_INPUT_PINS,
    MOST_OUTPUTS,
    ClosedLoop,
    Way,
    whole,
)
from litespike.cores.lib.logic import index_bits, power_of_two
from litespike.cores.memory.layout import Block, Layout, Segment
from litespike.util.errors import FitError

#: The age of the last pulse is in steps since its end, plus `JUST_ENDED`. It stops at `LONG_AGO`.
JUST_ENDED, LONG_AGO = 1 << 16, 1 << 17
AGE_BITS, WAIT_BITS, COUNTER_BITS = 18, 24, 24
WAY_BITS = 2
WIDTH_BITS, GAP_BITS = 32, 40  # of a pulse and the time to the next, in clocks
WIDTH_LAG, GAP_LAG = 2, 3  # clocks that a pin adds to them
EVENT_CYCLES, OUTPUT_CYCLES, LATENCY = 16, 16, 24  # with margin
_SYNC_MS = 1000
Fields = list[tuple[str, int]]


@dataclass(frozen=True)
class Ports:
    """stream: the events that can wait to leave; with 0 the stream is left out.
    channels: of each kind of input. The ids of the live sources span no more than this.
    history: steps in the windows of all outputs; one with no burst takes one.
    repeats: it takes several spikes of one source in a step. A board of LiteSpike 0.1 merges them.
    """

    stream: int = 0
    pins_in: int = 0
    pins_out: int = 0
    sync: bool = False
    channels: int = 64
    outputs: int = 4
    history: int = 1024
    repeats: bool = field(default=True, metadata={"optional": True})

    def __post_init__(self) -> None:
        for name in ("channels", "history", *["stream"] * bool(self.stream)):
            if (value := getattr(self, name)) < 16 or value != power_of_two(value):
                raise ValueError(f"{name} must be a power of two, at least 16, got {value}")
        limits = {"pins_in": (0, MOST_INPUT_PINS), "pins_out": (0, MOST_OUTPUTS)}
        for name, (low, high) in (limits | {"outputs": (2, MOST_OUTPUTS)}).items():
            if not low <= (value := getattr(self, name)) <= high:
                raise ValueError(f"{name} must be {low} to {high}, got {value}")

    @staticmethod
    def for_circuit(circuit: Circuit) -> "Ports":
        needs = _needs(circuit)
        return Ports(
            stream=needs["stream"] and power_of_two(max(needs["stream"], 512)),
            pins_in=needs["pins_in"],
            pins_out=needs["pins_out"],
            sync=bool(needs["sync"] or needs["pins_in"] or needs["pins_out"]),
            channels=power_of_two(max(needs["channels"], 64)),
            outputs=max(needs["outputs"], 4),
            history=power_of_two(max(needs["history"], 1024)),
        )

    @staticmethod
    def for_simulation(circuit: Circuit) -> "Ports":
        """One of two, so that builds are reused."""
        usual = Ports(1 << 14, 8, 8, True, 1 << 12, 8, 1 << 16)
        if all(count <= getattr(usual, name) for name, count in _needs(circuit).items()):
            return usual
        return Ports(1 << 16, MOST_INPUT_PINS, MOST_OUTPUTS, True, 1 << 16, MOST_OUTPUTS, 1 << 21)

    def check(self, circuit: Circuit, ids: int) -> None:
        needs = _needs(circuit)
        for outlet in circuit.loop.outlets:
            spikes, most = int(circuit.repeats[outlet.ids].sum()), (1 << self.count_bits(ids)) - 1
            require(circuit, spikes, most, "spikes for one output in one step")
        if needs["stream"] and not self.stream:
            raise missing(circuit, "the event stream")
        if needs["sync"] and not self.sync:
            raise missing(circuit, "a sync pin")
        for name, what in {
            "pins_in": "channels of input pins",
            "pins_out": "channels of output pins",
            "channels": "input channels, or sources from its first live one to its last",
            "outputs": "outputs",
            "history": "steps in the windows of its bursts",
            "stream": "events to send in one step",
        }.items():
            require(circuit, needs[name], getattr(self, name), what)

    def worst_cycles(self, loop: ClosedLoop) -> int:
        events = loop.events_per_step + loop.edges_per_step
        return LATENCY + self.pins_in + EVENT_CYCLES * events + OUTPUT_CYCLES * len(loop.outlets)

    def channel_fields(self, ids: int) -> Fields:
        """A channel is blanked while the last pulse's age is below `blanked_until`."""
        return [("used", 1), ("id", index_bits(ids)), ("blanked_until", AGE_BITS)]

    def watch_fields(self, ids: int) -> Fields:
        streamed = [("streams", 1), ("channel", 8), ("neuron", min(index_bits(ids), 16))]
        return [("outputs", self.outputs), *streamed * bool(self.stream)]

    def rule_fields(self) -> Fields:
        slot = index_bits(self.history)
        return [
            *[("spikes", WAIT_BITS), ("wait", WAIT_BITS), ("age", AGE_BITS)],
            *[("base", slot), ("last", slot), ("channel", 8)],
            *[("is_burst", 1), ("to_pin", 1), ("to_stream", 1)],
        ]

    def count_bits(self, ids: int) -> int:
        """A source can fire both just before a step and in it."""
        return index_bits(2 * ids * (MOST_REPEATS if self.repeats else 1) + 1)

    def state_fields(self, ids: int) -> Fields:
        slot = index_bits(self.history)
        total = ("total", self.count_bits(ids) + slot)
        return [total, ("wait", WAIT_BITS), ("slot", slot), ("full", 1), ("above", 1)]

    def blocks(self, ids: int) -> list[Block]:
        blocks = [
            Block("channel_table", bits_of(self.channel_fields(ids)), self.channels << WAY_BITS),
            Block("channel_count", index_bits(self.channels + 1)),
            Block("first_live", index_bits(ids)),
            Block("watch_table", bits_of(self.watch_fields(ids)), max(ids, 2)),
            Block("output_rules", bits_of(self.rule_fields()), self.outputs),
            Block("output_count", index_bits(self.outputs + 1)),
            Block("host_timeout", WAIT_BITS),
        ]
        if self.stream:
            blocks.append(Block("event_limit", index_bits(2 * self.channels + 1)))
            blocks.append(Block("current_limit", 32))
        if self.pins_out:
            blocks.append(Block("pin_times", (WIDTH_BITS + GAP_BITS) * self.pins_out))
        return blocks + [Block("sync_period", WAIT_BITS)] * self.sync

    def cost(self, ids: int) -> Cost:
        """Without the blocks, and without the stream's memories in the system clock."""
        cost = Cost.of_memory(32, self.channels)
        cost += Cost.of_memory(bits_of(self.state_fields(ids)), self.outputs)
        cost += Cost.of_memory(self.count_bits(ids), self.history)
        if self.stream:
            cost += Cost.of_memory(bits_of(LEAVING), self.stream) + Cost(luts=2200)
        return cost + Cost(luts=1200 + 30 * self.outputs + 150 * self.pins_out + 16 * self.pins_in)

    def image(self, circuit: Circuit, layout: Layout, ids: int, clock_hz: float) -> list[Segment]:
        loop = circuit.loop
        fed = loop.of_way(Way.CURRENT)["id"].tolist() or [0]
        form = min(map(circuit.current_format, fed), key=lambda form: form.high)
        count = int(loop.channels["channel"].max(initial=-1)) + 1
        registers = {
            "channel_count": count,
            "first_live": int(min(loop.sources, default=0)),
            "output_count": len(loop.outlets),
            "host_timeout": loop.timeout,
            "event_limit": loop.events_per_step,
            # Its top bit says that a word is a sign and a magnitude.
            "current_limit": 1 << 31 | EXPONENT - 1 if isinstance(form, Single) else form.high,
            "sync_period": loop.sync or min(max(round(_SYNC_MS / circuit.dt), 2), LONGEST_WAIT),
        }
        tables = {
            "channel_table": (self.channel_fields(ids), _channel_table(loop, count)),
            "watch_table": (self.watch_fields(ids), _watch_table(circuit)),
            "output_rules": (self.rule_fields(), _rules(circuit)),
        }
        segments = [Segment.of(layout[name], x) for name, x in registers.items() if name in layout]
        for name, (fields, table) in tables.items():
            rows = np.asarray(table, np.int64)[:, : len(fields)]
            segments.append(Segment.of(layout[name], rows, [bits for _, bits in fields]))
        if self.pins_out:
            times = _pin_times(circuit, self.pins_out, clock_hz)
            widths = [WIDTH_BITS, GAP_BITS] * self.pins_out
            segments.append(Segment.of(layout["pin_times"], times, widths))
        return segments


def bits_of(fields: Fields) -> int:
    return sum(bits for _, bits in fields)


def missing(circuit: Circuit, what: str) -> FitError:
    return FitError(
        f"{circuit.place}: the board was built without {what}; build it --for this network"
    )


def _needs(circuit: Circuit) -> dict[str, int]:
    loop, streamed = circuit.loop, np.zeros(circuit.ids, np.int64)
    for outlet in loop.outlets:
        streamed[outlet.ids] |= outlet.streams
    sent = circuit.room_for(streamed) + sum(not (x.streams or x.to_pin) for x in loop.outlets)
    span = int(np.ptp(loop.sources)) + 1 if len(loop.sources) else 0
    return {
        "stream": max(sent, bool(loop.events_per_step)),
        "pins_in": int(loop.of_way(Way.PIN)["channel"].max(initial=-1)) + 1,
        "pins_out": max((x.channel + 1 for x in loop.outlets if x.to_pin), default=0),
        "sync": bool(loop.sync),
        "channels": max(int(loop.channels["channel"].max(initial=-1)) + 1, span),
        "outputs": len(loop.outlets),
        "history": sum(max(x.window, 1) for x in loop.outlets),
    }


def _channel_table(loop: ClosedLoop, count: int) -> np.ndarray:
    table, given = np.zeros((count << WAY_BITS, 3), np.int64), loop.channels
    until = np.where(given["blank"], JUST_ENDED + given["blank"] + 1, 0)
    rows = np.stack([np.ones_like(until), given["id"], until], 1)
    table[given["channel"] << WAY_BITS | given["way"]] = rows
    return table


def _watch_table(circuit: Circuit) -> np.ndarray:
    table = np.zeros((circuit.ids, 4), np.int64)
    for number, outlet in enumerate(circuit.loop.outlets):
        table[outlet.ids, 0] |= 1 << number
        if outlet.streams:
            table[outlet.ids, 1:3] = 1, outlet.channel
            table[outlet.ids, 3] = outlet.ids - outlet.first
    return table


def _rules(circuit: Circuit) -> np.ndarray:
    rows, base = [], 0
    for x in circuit.loop.outlets:
        age = JUST_ENDED - x.pulse_steps(circuit.dt) if x.pulse else LONG_AGO
        slots, flags = max(x.window, 1), (x.window > 0, x.to_pin, not (x.to_pin or x.streams))
        rows.append([x.spikes, x.interval - 1, age, base, slots - 1, x.channel, *flags])
        base += slots
    return np.array(rows, np.int64).reshape(-1, 9)


def _pin_times(circuit: Circuit, pins: int, clock_hz: float) -> np.ndarray:
    times = np.zeros((pins, 2), np.int64)
    for outlet in circuit.loop.outlets:
        if outlet.to_pin:
            assert outlet.pulse and outlet.max_rate
            gap = whole(clock_hz / outlet.max_rate)
            width = min(round(outlet.pulse * clock_hz / 1000), gap - 1)
            if not (WIDTH_LAG <= width < 1 << WIDTH_BITS and gap < 1 << GAP_BITS):
                raise FitError(
                    f"{circuit.place}: a clock of {clock_hz:g} Hz cannot time pulses of "
                    f"{outlet.pulse:g} ms at up to {outlet.max_rate:g} Hz"
                )
            times[outlet.channel] = width - WIDTH_LAG, gap - GAP_LAG
    return times
