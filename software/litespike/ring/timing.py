"""The clocks that a ring adds to a step, from a model that follows each frame round it."""

import heapq
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from litespike.cores.design import Design
from litespike.cores.link import wire
from litespike.cores.link.line import PINS, TRANSCEIVER_WORDS, Line
from litespike.cores.link.part import Part
from litespike.cores.link.values import Exporter
from litespike.cores.link.wide import WORD_BITS
from litespike.cores.models import Link

# In clocks, from the gateware's stages. `_HOP` and `_TURN` are fitted to benchmarks/ring.py.
_NODE = 6  # to take an item from the inbox
_VALUE = 9  # to read a graded value, or to give one
_TURN = 12  # in each step, between a board's core and its node
_HOP = 35  # from a frame's last bit to the next board's framer, with the virtual board's cable
_FETCH = 5  # from the last word of an item to the first of the next
_WORD = 2  # the framer's least for a word
_AHEAD = 1.75  # words by which the framer runs ahead of the line
_MOST_MOVES = 40_000  # of items over links that are followed; more are a matter of bandwidth
MARGIN = 1.15  # the factor by which the model may be wrong


@dataclass(frozen=True)
class Links:
    """The links of a ring whose boards run at `clock_hz`, for a model with that `kind` of link."""

    line: Line
    clock_hz: float
    kind: Link

    @property
    def word(self) -> float:
        """Clocks of a word on the line."""
        return WORD_BITS * self.clock_hz / self.line.baud

    def span(self, words: int) -> float:
        """Clocks that the framer takes for some words. Only on a fast line is it the slower."""
        return words * (self.word if self.word >= _WORD else _WORD + (self.word - 1) / 2)

    @property
    def item(self) -> float:
        words = wire.item_words(self.kind)
        return max(self.span(words), self.span(words - 1) + _FETCH)

    @property
    def busy_item(self) -> float:
        """Clocks for each item of a link that never rests. A pair's lanes carry the answers too."""
        around = self.span(wire.FRAME_WORDS) * (2 if self.line.lanes == 1 else 1)
        least = _NODE if self.kind is Link.SPIKES else _VALUE
        return max(self.item + around / wire.FRAME_ITEMS, least)

    def cycles(self, boards: int, items: float, local: float) -> float:
        """What the ring adds to a mean step of `local` clocks, in which each board has `items`."""
        followed = min(items, max(_MOST_MOVES / 4 / boards**2, wire.FRAME_ITEMS / 4))
        if followed < items:  # the links are full already, and the work hides no more of them
            local = min(local, followed * (boards - 1) * self.busy_item)
        steps = int(np.clip(_MOST_MOVES / boards**2 / (followed + 1), 2, 200))
        period = _Ring(self, boards, followed, local).period(steps)
        return _TURN + period - local + (items - followed) * (boards - 1) * self.busy_item


class _Item(NamedTuple):
    mark: wire.Mark | None
    hops: int
    step: int


class _Ring:
    """Spikes come at random times of a board's work. Values all come before it."""

    def __init__(self, links: Links, boards: int, items: float, local: float) -> None:
        self._links, self._boards, self._items, self._local = links, boards, items, local
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order, self._random = count(), np.random.default_rng(0)
        self._waiting = [deque[_Item]() for _ in range(boards)]
        self._sending, self._line_free = [False] * boards, [0.0] * boards
        self._node_free, self._core_free = [0.0] * boards, [0.0] * boards
        self._ends, self._opened = Counter[tuple[int, int]](), list[float]()

    def period(self, steps: int) -> float:
        self._at(0, self._open, 0, 0)
        while len(self._opened) < steps + 2:
            time, _, action, arguments = heapq.heappop(self._events)
            action(time, *arguments)
        return (self._opened[-1] - self._opened[1]) / steps

    def _at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def _open(self, now: float, board: int, step: int) -> None:
        now, hops = max(now, self._core_free[board]), self._boards - 2
        if board == 0:
            self._opened.append(now)
            self._at(now, self._push, 0, _Item(wire.Mark.START, hops, step))
        if self._links.kind is Link.SPIKES:
            times = self._random.uniform(0, self._local, self._random.poisson(self._items))
            end = self._local
        else:
            times = _VALUE * np.arange(1.0, round(self._items) + 1)
            end = _VALUE * (len(times) + 1)
        for time in times.tolist():
            self._at(now + time, self._push, board, _Item(None, hops, step))
        self._at(now + end, self._push, board, _Item(wire.Mark.END, hops, step))
        self._at(now + end, self._count_end, board, step)

    def _count_end(self, now: float, board: int, step: int) -> None:
        self._ends[board, step] += 1
        if self._ends[board, step] == self._boards:
            self._core_free[board] = now + self._local * (self._links.kind is not Link.SPIKES)
            if board == 0:
                self._at(self._core_free[0], self._open, 0, step + 1)

    def _push(self, now: float, board: int, item: _Item) -> None:
        self._waiting[board].append(item)
        if not self._sending[board]:
            self._sending[board] = True
            self._at(now, self._frame, board, [])

    def _frame(self, now: float, board: int, frame: list[_Item]) -> None:
        links, waiting, free = self._links, self._waiting[board], self._line_free[board]
        if waiting and len(frame) < wire.FRAME_ITEMS:
            if not frame:
                free = max(free, now + 0.75 * links.word) + links.span(1)
            free, frame = free + links.item, [*frame, waiting.popleft()]
        elif frame:
            free += links.span(wire.FRAME_WORDS - 1)
            latency = _HOP + TRANSCEIVER_WORDS * links.word * (links.line.phy != PINS)
            self._at(free + latency, self._arrive, (board + 1) % self._boards, frame)
            frame = []
        else:
            self._sending[board] = False
            return
        self._line_free[board] = free
        self._at(max(free - _AHEAD * links.word, now), self._frame, board, frame)

    def _arrive(self, now: float, board: int, frame: list[_Item]) -> None:
        if self._links.line.lanes == 1:
            answer = self._links.span(wire.FRAME_WORDS)
            self._line_free[board] = max(self._line_free[board], now) + answer
        each = _NODE if self._links.kind is Link.SPIKES else _VALUE
        for item in frame:
            now = self._node_free[board] = max(now, self._node_free[board]) + each
            if item.hops:
                self._at(now, self._push, board, item._replace(hops=item.hops - 1))
            if item.mark is wire.Mark.START:
                self._at(now, self._open, board, item.step)
            elif item.mark is wire.Mark.END:
                self._at(now, self._count_end, board, item.step)


def most_items(design: Design, part: Part) -> int:
    """That a board sends in one step."""
    return design.core.export(part).count if isinstance(design.core, Exporter) else part.neurons


def worst_cycles(
    links: Links, parts: Sequence[Part], designs: Sequence[Design], clocks_hz: Sequence[float]
) -> int:
    """Of a step in which all fire, with no error on a cable, in the clocks of `links`."""
    boards = list(zip(designs, parts, clocks_hz, strict=True))
    local = max(design.worst_cycles(part) * links.clock_hz / hz for design, part, hz in boards)
    items = max(most_items(design, part) for design, part, _ in boards)
    return round(local + MARGIN * links.cycles(len(parts), items, 0))
