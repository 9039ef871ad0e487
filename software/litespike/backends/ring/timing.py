"""The clocks that a ring adds to a step, from a model that follows each frame round it."""

import heapq
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from litespike.cores.base.contract import Work
from litespike.cores.engine.design import Design
from litespike.cores.ir.models import Transmission
from litespike.cores.ir.partition import Partition
from litespike.cores.ring import wire
from litespike.cores.ring.lane_config import PINS, TRANSCEIVER_WORDS, LaneConfig
from litespike.cores.ring.values import Exporter
from litespike.cores.ring.wide import WORD_BITS

# In clocks: the gateware's stages, fitted to measurements other than `benchmarks/ring.py`'s.
_NODE = 6  # to take an item from the inbox
_VALUE = 10  # to give a graded value to the core, which takes one at a time
_READ = 4  # before that, to read one of its own
_TURN = 20  # from a board's last end mark until it can begin a step
_HOP = 30  # from a frame's last bit to the next board's framer, with the virtual board's cable
_FETCH = 6  # from the last word of an item to the first of the next
_WORD = 2  # the framer's least for a word
_AHEAD = 1  # words by which the framer runs ahead of the line
_MOST_MOVES = 40_000  # of items over links that are followed; more are a matter of bandwidth
MARGIN = 1.15  # the factor by which the model may be wrong


@dataclass(frozen=True)
class LinkTiming:
    """The links of a ring whose boards run at `clock_hz`, for a model with that `kind` of link."""

    lane_config: LaneConfig
    clock_hz: float
    kind: Transmission

    @property
    def word(self) -> float:
        """Clocks of a word on the line."""
        return WORD_BITS * self.clock_hz / self.lane_config.baud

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
        around = self.span(wire.FRAME_WORDS) * (2 if self.lane_config.lanes == 1 else 1)
        least = _NODE if self.kind is Transmission.SPIKES else _VALUE
        return max(self.item + around / wire.FRAME_ITEMS, least)

    def cycles(self, boards: int, items: float, work: Work, period: float = 0) -> float:
        """What the ring adds to a mean step in which each board has that `work` and `items`.

        Steps start every `period` clocks, or else as soon as they can. That makes them longer: the
        links are still busy with the step before, which board 0 is the first to finish.
        """
        followed = min(items, max(_MOST_MOVES / 4 / boards**2, wire.FRAME_ITEMS / 4))
        if followed < items:  # the links are full already, and the work hides no more of them
            work = Work(work.lead, min(work.rest, followed * (boards - 1) * self.busy_item))
        enough = (
            200 if items and self.kind is Transmission.SPIKES else 4
        )  # only spikes come by chance
        steps = int(np.clip(_MOST_MOVES / boards**2 / (followed + 1), 2, enough))
        step = _Ring(self, boards, followed, work, period).mean_step(steps)
        return step - work.clocks + (items - followed) * (boards - 1) * self.busy_item


class _Item(NamedTuple):
    mark: wire.Mark | None
    hops: int
    step: int


@dataclass
class _Board:
    """Times are those at which its line, its node and its core are free."""

    receiver: deque[_Item] = field(default_factory=deque)
    transmitter: deque[_Item] = field(default_factory=deque)
    sending: bool = False
    taking: bool = False
    line: float = 0.0
    node: float = 0.0
    core: float = 0.0
    step: int = -1
    ends: int = 0


class _Ring:
    """Spikes come at random times of a board's work, after its lead. Values all come before it."""

    def __init__(
        self, links: LinkTiming, boards: int, items: float, work: Work, period: float
    ) -> None:
        self._links, self._items, self._period = links, items, period
        self._lead, self._local = work.lead, work.clocks
        self._boards, self._graded = (
            [_Board() for _ in range(boards)],
            links.kind != Transmission.SPIKES,
        )
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order, self._random = count(), np.random.default_rng(0)
        self._opened, self._lengths = 0.0, list[float]()

    def mean_step(self, steps: int) -> float:
        """As board 0 counts it, after a first step that finds the links empty."""
        self._at(0, self._open, 0)
        while len(self._lengths) <= steps:
            time, _, action, arguments = heapq.heappop(self._events)
            action(time, *arguments)
        return sum(self._lengths[1:]) / steps

    def _at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def _open(self, now: float, at: int) -> None:
        board = self._boards[at]
        if now < board.core:
            self._at(board.core, self._open, at)
            return
        board.step, board.ends = board.step + 1, len(self._boards)
        if at == 0:
            self._opened = now
            self._add(now, 0, wire.Mark.START)
        self._wake(now, at)
        if self._graded:
            self._at(now + _READ, self._export, at, round(self._items))
            return
        times = self._random.uniform(self._lead, self._local, self._random.poisson(self._items))
        for time in times.tolist():
            self._at(now + time, self._add, at, None)
        self._at(now + self._local, self._add, at, wire.Mark.END)

    def _export(self, now: float, at: int, left: int) -> None:
        """A board's own values wait for those that have come from the others."""
        board = self._boards[at]
        if not left:
            self._add(now, at, wire.Mark.END)
        elif now < board.node:
            self._at(board.node + 1, self._export, at, left)
        else:
            board.node = now + _VALUE
            self._at(board.node, self._add, at, None)
            self._at(board.node + _READ, self._export, at, left - 1)

    def _add(self, now: float, at: int, mark: wire.Mark | None) -> None:
        self._push(now, at, _Item(mark, len(self._boards) - 2, self._boards[at].step))
        if mark is wire.Mark.END:
            self._count_end(now, at)

    def _count_end(self, now: float, at: int) -> None:
        board = self._boards[at]
        board.ends -= 1
        if not board.ends:
            board.core = now + _TURN + self._local * self._graded
            if at == 0:
                self._lengths.append(board.core - self._opened)
                self._at(max(board.core, (board.step + 1) * self._period), self._open, 0)

    def _push(self, now: float, at: int, item: _Item) -> None:
        board = self._boards[at]
        board.transmitter.append(item)
        if not board.sending:
            board.sending = True
            self._at(now, self._frame, at, [])

    def _frame(self, now: float, at: int, frame: list[_Item]) -> None:
        links, board = self._links, self._boards[at]
        if board.transmitter and len(frame) < wire.FRAME_ITEMS:
            if not frame:
                board.line = max(board.line, now + 0.75 * links.word) + links.span(1)
            board.line, frame = board.line + links.item, [*frame, board.transmitter.popleft()]
        elif frame:
            board.line += links.span(wire.FRAME_WORDS - 1)
            latency = _HOP + TRANSCEIVER_WORDS * links.word * (links.lane_config.phy != PINS)
            self._at(board.line + latency, self._arrive, (at + 1) % len(self._boards), frame)
            frame = []
        else:
            board.sending = False
            return
        self._at(max(board.line - _AHEAD * links.word, now), self._frame, at, frame)

    def _arrive(self, now: float, at: int, frame: list[_Item]) -> None:
        board = self._boards[at]
        if self._links.lane_config.lanes == 1:  # its answer takes the same lane
            board.line = max(board.line, now) + self._links.span(wire.FRAME_WORDS)
        board.receiver += frame
        self._wake(now, at)

    def _wake(self, now: float, at: int) -> None:
        """A step's items stay in the inbox until the board has begun that step."""
        board = self._boards[at]
        if board.receiver and not board.taking:
            mark, _, step = board.receiver[0]
            if mark is wire.Mark.START or step <= board.step:
                clocks = _VALUE if self._graded and mark is None else _NODE
                board.taking, board.node = True, max(now, board.node) + clocks
                self._at(board.node, self._take, at)

    def _take(self, now: float, at: int) -> None:
        board = self._boards[at]
        item, board.taking = board.receiver.popleft(), False
        if item.hops:
            self._push(now, at, item._replace(hops=item.hops - 1))
        if item.mark is wire.Mark.START:
            self._open(now, at)
        elif item.mark is wire.Mark.END:
            self._count_end(now, at)
        self._wake(now, at)


def most_items(design: Design, part: Partition) -> int:
    """That a board sends in one step."""
    return design.core.export(part).count if isinstance(design.core, Exporter) else part.neurons


def worst_cycles(
    links: LinkTiming,
    parts: Sequence[Partition],
    designs: Sequence[Design],
    clocks_hz: Sequence[float],
) -> int:
    """Of a step in which all fire, with no error on a cable, in the clocks of `links`."""
    boards = list(zip(designs, parts, clocks_hz, strict=True))
    local = max(design.worst_cycles(part) * links.clock_hz / hz for design, part, hz in boards)
    items = max(most_items(design, part) for design, part, _ in boards)
    return round(local + MARGIN * links.cycles(len(parts), items, Work()))
