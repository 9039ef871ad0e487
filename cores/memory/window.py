"""The memories and registers of a design, behind one pipelined bus."""

from collections.abc import Iterable
from typing import Any

from litex.gen import LiteXModule
from migen import Case, Cat, Constant, If, Signal

from litespike.cores.lib.logic import any_of, delay_line, delayed, log2, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.layout import ADDRESS_BITS, Block, Layout, Segment, window_words

_SELECT = 1 + READ_LATENCY  # the stage at which a read's word is picked from its entry
_FAN_IN = 6


class Window(LiteXModule):
    """Every block of a layout. The bus shares their ports, so use it only while they are idle.

    Interface (`sys` domain):
        write, read, address, data_in: in, one access per clock, never stalled.
        data_out:  out, `latency` clocks after a read. Bits beyond an entry's width read 0.
        rams:      by name, for the owner to connect to.
        registers: out, by name: the blocks with one entry.
        stores:    out, by name: a memory's enable, row and entry as the bus writes it.
        answers:   in, by name, for a block that its owner serves: a register for each `SHARE`
                   banks. `ANSWER` clocks after a read, one has the word and the others 0.
        late:      in, for blocks with a `lag`: the word, in the clock before `data_out`; else 0.
    """

    LATENCY = _SELECT + 3
    ANSWER, SHARE = _SELECT + 1, 8

    def __init__(self, layout: Layout) -> None:
        self.write, self.read = register(1, "write"), register(1, "read")
        self.address = register(ADDRESS_BITS, "address")
        self.data_in, self.data_out = register(32, "data_in"), register(32, "data_out")
        self.layout = layout
        self.answers: dict[str, list[Signal]] = {}
        self.preloaded: list[Segment] = []  # of the blocks that their owners serve
        self.rams: dict[str, Ram] = {}
        self.registers: dict[str, Signal] = {}
        self.stores: dict[str, tuple[Any, Any, Any]] = {}
        self.late, lag = Signal(32), max(block.lag for block in layout.values())
        self.latency = self.LATENCY + lag

        reading = delay_line(self, self.read, self.LATENCY - 1)
        self._writing = delayed(self, self.write, 1)
        self._reading = reading[1]
        active = [self.read | self.write, *reading[1:]]
        self._address = delay_line(self, self.address, _SELECT, active)
        self._data = delay_line(self, self.data_in, 1, [self.write])[1]

        top = log2(window_words(layout))
        results = []
        for block in (block for block in layout.values() if not (block.in_dram or block.lag)):
            if block.own_depth:
                shares = range(0, block.banks, self.SHARE)
                self.answers[block.name] = [register(32, "answer") for _ in shares]
                results += self.answers[block.name]
                continue
            hit, result = register(1, "hit"), register(32, "result")
            low = log2(block.span)
            inside = self.address[low:top] == block.base >> low if low < top else 1
            self.sync += If(active[0], hit.eq(inside))
            entries = (self._add_register if block.entries == 1 else self._add_ram)(block, hit)
            chosen = delay_line(self, hit, _SELECT - 1, reading[1:])[-1]
            pick = _pick(block, entries, self._address[_SELECT], result)
            self.sync += If(reading[_SELECT], result.eq(0), If(chosen, pick))
            results.append(result)

        groups = [results[at : at + _FAN_IN] for at in range(0, len(results), _FAN_IN)]
        partial = [register(32, "partial") for _ in groups]
        word, due = any_of(partial), reading[-1]
        if lag:
            waiting = delay_line(self, due, lag)
            word, due = delay_line(self, word, lag, waiting)[-1] | self.late, waiting[-1]
        self.sync += [
            If(due, self.data_out.eq(word)),
            If(reading[-2], *(p.eq(any_of(g)) for p, g in zip(partial, groups, strict=True))),
        ]

    def preload(self, segments: Iterable[Segment]) -> None:
        """Have the bitstream hold `segments` from power-on."""
        for segment in segments:
            block = self.layout[segment.name]
            rows = segment.words.astype("<u4").reshape(-1, block.stride)
            values = (int.from_bytes(row.tobytes(), "little") for row in rows)
            if block.own_depth:
                self.preloaded.append(segment)
            elif block.entries == 1:
                self.registers[block.name].reset = Constant(next(values), block.width)
            else:
                first = (segment.address - block.base) // block.stride
                self.rams[block.name].initial |= enumerate(values, first)

    def _stage(self, block: Block, hit: Signal, entry: Signal) -> None:
        """Collect the words of an entry."""
        cases = {n: _word(entry, n).eq(self._data) for n in range(-(-len(entry) // 32))}
        self.sync += If(self._writing & hit, Case(_bits(self._address[1], 0, block.stride), cases))

    def _add_register(self, block: Block, hit: Signal) -> list[Signal]:
        self.registers[block.name] = value = register(block.width, block.name)
        self._stage(block, hit, value)
        return [value]

    def _add_ram(self, block: Block, hit: Signal) -> list[Signal]:
        self.rams[block.name] = ram = Ram(
            block.name, block.width, block.depth, block.banks, in_luts=block.in_luts
        )
        self.submodules += ram
        address = self._address[1]
        bank = _bits(address, log2(block.stride), block.banks)
        row = _bits(address, log2(block.stride * block.banks), block.depth)
        entry, last = self._data, block.words - 1
        if last:
            earlier = register(32 * last, "staged")
            self._stage(block, hit, earlier)
            entry = Cat(earlier, self._data)
        store = self._writing & hit & (_bits(address, 0, block.stride) == last)
        self.stores[block.name] = store, row, entry
        ram.write([store & (bank == n) for n in range(block.banks)], row, entry)
        return ram.read(self._reading & hit, row)


def _bits(address: Signal, start: int, count: int) -> Any:
    """The part of an address that numbers `count` things."""
    return address[start : start + log2(count)] if count > 1 else Constant(0, 1)


def _word(entry: Signal, word: int) -> Any:
    return entry[32 * word : 32 * word + 32]


def _pick(block: Block, entries: list[Signal], address: Signal, result: Signal) -> Case:
    cases = {
        bank * block.stride + word: result.eq(_word(entry, word))
        for bank, entry in enumerate(entries)
        for word in range(block.words)
    }
    return Case(_bits(address, 0, block.stride * block.banks), cases)
