"""The window's way into the elements' memories. Their number need not be a power of two."""

from collections.abc import Sequence
from typing import Any

from migen import Case, Cat, Constant, If, Mux, Signal

from litespike.cores.arith.float32 import Stages
from litespike.cores.lib.logic import delay_line, delayed, index_bits, log2, power_of_two, register
from litespike.cores.lib.ram import READ_LATENCY, Ram
from litespike.cores.memory.layout import Block, window_words
from litespike.cores.memory.window import Window

assert Window.ANSWER == READ_LATENCY + 2


class Access(Stages):
    """Serve a block whose item i lies in `rams[i % len(rams)]`, with `words` words for each item.

    `last` is a second block, of every item's last word. Its pipeline is that of the window.
    """

    def __init__(
        self,
        window: Window,
        rams: Sequence[Ram],
        items: int,
        words: int,
        block: Block,
        last: Block | None = None,
    ) -> None:
        self._window, self._rams, self._items, self._words = window, rams, items, words
        self._block, self._last = block, last
        count, low = len(rams), log2(items)
        inside, item = self._holds(block), self.wire(low, window.address[:low])
        span = log2(block.span)
        word: Any = window.address[low:span] if span > low else Constant(0, 1)
        if last:
            word = self.wire(log2(words), word | Cat([self._holds(last)] * log2(words)))
            inside |= self._holds(last)
        reading = delay_line(self, window.read & inside, Window.ANSWER - 1)
        writing = delay_line(self, window.write & inside, 4)

        row = self.held(index_bits(items // count), self._quotient(item, count), "row")
        address = Cat(self.held(log2(words), word), row) if words > 1 else row
        bits = index_bits(count)
        multiples = (row << n for n in range(count.bit_length()) if count >> n & 1)  # with no DSP
        bank = self.held(
            bits, self.held(bits, item) - self.wire(bits, sum(multiples)) if count > 1 else 0
        )
        chosen = self.held(count, Cat(bank == n for n in range(count)))
        data = delay_line(self, window.data_in[: block.width], 3, writing)
        # A write needs its bank first, so a read right behind it would overtake it.
        places = delay_line(self, window.address, 2, writing)
        hits = [self.held(1, writing[n] & (places[n] == places[0])) for n in (1, 2)]
        fresh = delay_line(self, reading[1] & (hits[0] | hits[1]), READ_LATENCY)
        passed = delay_line(self, Mux(hits[0], data[2], data[3]), READ_LATENCY, fresh)[-1]
        target = delay_line(self, address, 2, writing[1:])[-1]
        read = []
        for n, ram in enumerate(rams):
            ram.write(writing[3] & chosen[n], target, data[3])
            read += ram.read(reading[1] & ~fresh[0], address)

        late = delayed(self, bank, READ_LATENCY - 1)
        for share, answer in enumerate(window.answers[block.name]):
            mine = read[share * Window.SHARE :][: Window.SHARE]
            ours = register(1, "ours")
            self.sync += ours.eq(
                reading[-2] & ~fresh[-2] & (chosen[share * Window.SHARE :][: len(mine)] != 0)
            )
            picks = {n: answer.eq(value) for n, value in enumerate(mine)}
            self.sync += [answer.eq(0), If(ours, Case(late[: log2(Window.SHARE)], picks))]
        self.sync += If(fresh[-1], window.answers[block.name][0].eq(passed))

    def _holds(self, block: Block) -> Signal:
        low, top = log2(block.span), log2(window_words(self._window.layout))
        return self.wire(1, self._window.address[low:top] == block.base >> low)

    def _quotient(self, item: Signal, count: int) -> Any:
        if count == power_of_two(count):
            return item[log2(count) :]
        # Rounded up, the reciprocal errs by less than 1 / count over all the items.
        shift = len(item) + log2(count)
        factor = -(-(1 << shift) // count)
        return self.wire(len(item) + factor.bit_length(), item * factor)[shift:]

    def preload(self) -> None:
        """Put the window's preloaded segments into the bitstream."""
        for segment in self._window.preloaded:
            if segment.name == self._block.name:
                first = segment.address - self._block.base
            elif self._last and segment.name == self._last.name:
                first = segment.address - self._last.base
                first += (self._words - 1) * power_of_two(self._items)
            else:
                continue
            for entry, value in enumerate(segment.words.tolist(), first):
                word, item = divmod(entry, power_of_two(self._items))
                row, bank = divmod(item, len(self._rams))
                self._rams[bank].initial[row * self._words + word] = value
