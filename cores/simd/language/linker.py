"""The words of the program memory. The pipeline has no interlocks, so all its timing is here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from litespike.cores.simd.isa import (
    DELAY_SLOTS,
    GREATER,
    LESS,
    ZERO,
    Flow,
    Instruction,
    Lanes,
    Op,
    Operand,
    Space,
)
from litespike.cores.simd.language.assembler import Assembly, Loop

_FREEZING = (Op.IF, Op.ELSE, Op.END)


@dataclass(frozen=True)
class Routine:
    """The clocks that it takes are its `words`, plus those of every further turn of a loop."""

    entry: int
    words: tuple[Instruction, ...]
    loops: tuple[tuple[Space, int], ...]  # with the clocks of a turn
    repeated: int = 0  # the clocks that a synapse adds for each further spike

    def each(self, space: Space) -> int:
        return sum(clocks for over, clocks in self.loops if over is space)

    def cycles(self, rows: int, slots: int, spikes: int = 1) -> int:
        more = (rows - 1) * self.each(Space.NEURON) + (slots - 1) * self.each(Space.SYNAPSE)
        return len(self.words) + more + slots * (spikes - 1) * self.repeated


@dataclass(frozen=True)
class Code:
    restore: Routine
    step: Routine
    repeating: Routine | None = None  # the step, while a source may have had several spikes

    @property
    def words(self) -> tuple[Instruction, ...]:
        return (
            self.restore.words + self.step.words + (self.repeating.words if self.repeating else ())
        )


@lru_cache(maxsize=64)
def link(assembly: Assembly, repeats: bool = False) -> Code:
    lanes, back = assembly.program.lanes, assembly.endless and assembly.endless[1]
    restore = _routine(assembly.restore, lanes, 0, None)
    code = Code(restore, _routine(assembly.step, lanes, len(restore.words), back))
    if not repeats:
        return code
    return replace(code, repeating=_routine(assembly.step, lanes, len(code.words), back, True))


def _routine(
    loops: Sequence[Loop], lanes: Lanes, entry: int, back: int | None, repeats: bool = False
) -> Routine:
    words: list[Instruction] = []
    starts, lengths, repeated = [], [], 0
    for loop in loops:
        starts.append(entry + len(words))
        words += [Instruction()] * (lanes.memory_distance - 1) * bool(words)  # for the last stores
        flow = Flow.NEURONS if loop.space is Space.NEURON else Flow.SYNAPSES
        words.append(Instruction(flow=flow, b=Operand(at=entry + len(words) + 1)))
        body = _timed(loop, lanes)
        if repeats and any(for_each for for_each, _ in loop.pieces()):
            body, clocks = _in_turns(loop, lanes, entry + len(words))
            repeated += clocks
        body[-1 - DELAY_SLOTS] = body[-1 - DELAY_SLOTS]._replace(flow=Flow.AGAIN)
        words += body
        lengths.append((loop.space, len(body)))
    if back is None:
        words.append(Instruction(flow=Flow.HALT))
    else:
        target = Operand(at=[*starts, entry + len(words)][back])
        words += [Instruction(flow=Flow.JUMP, b=target), *[Instruction()] * DELAY_SLOTS]
    return Routine(entry, tuple(words), tuple(lengths), repeated)


def _in_turns(loop: Loop, lanes: Lanes, address: int) -> tuple[list[Instruction], int]:
    """A body with a turn for each spike, and the clocks of a further turn.

    Each piece waits until its results are stored, so none depends on another's timing.
    """
    body: list[Instruction] = []
    repeated, waits = 0, [Instruction()] * (lanes.memory_distance - 1)
    for for_each, piece in loop.pieces():
        if for_each:
            due = Instruction(Op.IF, b=Operand(Space.TURN), detail=LESS | GREATER)
            piece = (due, *piece, Instruction(Op.END))
        timed = _timed(Loop(Space.NEURON, piece), lanes)
        while timed[-1].op is Op.NOP:
            timed.pop()
        timed += waits
        if for_each:
            top = Operand(at=address + len(body))
            timed[-1 - DELAY_SLOTS] = Instruction(flow=Flow.REPEAT, b=top)
            repeated += len(timed)
        body += timed
    return body + [Instruction()] * (1 + DELAY_SLOTS) * for_each, repeated


def _timed(loop: Loop, lanes: Lanes) -> list[Instruction]:
    """One instruction for each clock: of those that can start, the one that most waits for."""
    todo = loop.instructions
    after: list[list[tuple[int, int]]] = [[] for _ in todo]
    waits, earliest, urgency = ([0] * len(todo) for _ in range(3))
    for first, second, distance in _dependencies(todo, lanes):
        after[first].append((second, distance))
        waits[second] += 1
    for at in reversed(range(len(todo))):
        urgency[at] = max((urgency[second] + far for second, far in after[at]), default=0)

    body: list[Instruction] = []
    free = {at for at in range(len(todo)) if not waits[at]}
    while free:
        ready = [at for at in sorted(free) if earliest[at] <= len(body)]
        if not ready:
            body.append(Instruction())
            continue
        free.remove(chosen := max(ready, key=urgency.__getitem__))
        for second, distance in after[chosen]:
            earliest[second] = max(earliest[second], len(body) + distance)
            waits[second] -= 1
            if not waits[second]:
                free.add(second)
        body.append(todo[chosen])

    least = lanes.memory_distance
    if loop.space is Space.SYNAPSE:  # the next synapse may have the same target
        loads = {x.b: at for at, x in reversed(list(enumerate(body))) if x.b.space is Space.NEURON}
        least += max([0, *(at - loads[x.to] for at, x in enumerate(body) if x.to in loads)])
    return body + [Instruction()] * (least - len(body))


def _dependencies(todo: Sequence[Instruction], lanes: Lanes) -> Iterator[tuple[int, int, int]]:
    """Pairs of places, and the clocks by which the second must follow the first."""
    writer: dict[Operand, int] = {}
    readers: dict[Operand, list[int]] = {}
    fence = None
    for at, x in enumerate(todo):
        for operand in [x.b, *[Operand(Space.REGISTER, x.a)] * (x.a != ZERO)]:
            readers.setdefault(operand, []).append(at)
            if operand in writer:
                near = operand.space is Space.REGISTER
                yield (
                    writer[operand],
                    at,
                    lanes.register_distance if near else lanes.memory_distance,
                )
        if x.to.space is not Space.NONE:
            for earlier in {*readers.pop(x.to, []), writer.get(x.to, at)} - {at}:
                yield earlier, at, 1
            writer[x.to] = at
        if x.op in _FREEZING:  # nothing crosses a change of who is frozen
            yield from ((earlier, at, 1) for earlier in range(fence or 0, at))
            fence = at
        elif fence is not None:
            yield fence, at, 1
