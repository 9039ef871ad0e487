"""From a program's statements to its loops, in the order in which a step runs them.

No branch depends on data, so that order is known here: calls are inlined and jumps followed.
"""

from dataclasses import dataclass
from functools import lru_cache

from litespike.cores.simd.isa import DEEPEST, ZERO, Instruction, Op, Operand, Space
from litespike.cores.simd.language.operations import MNEMONICS, Body
from litespike.cores.simd.language.program import Program
from litespike.cores.simd.language.source import Statement
from litespike.util.errors import suggest

_LOOPS = {"neurons": Space.NEURON, "synapses": Space.SYNAPSE}
_CONTROL = (*_LOOPS, "jmp", "call", "ret", "halt")
_MOST_STATEMENTS = 16_384  # that one step runs


@dataclass(frozen=True)
class Loop:
    """Its instructions are in the order of the source, and no clocks lie between them yet."""

    space: Space
    instructions: tuple[Instruction, ...]

    def pieces(self) -> list[tuple[bool, tuple[Instruction, ...]]]:
        """Its instructions in runs, with whether a run is repeated for each spike.

        That is a condition on `arrived` up to its end. Within it, `arrived` is 0 or 1.
        """
        todo, pieces, done, depth, opened = self.instructions, [], 0, 0, None
        for at, x in enumerate(todo):
            if x.op is Op.IF and opened is None:
                start = at - (at > 0 and todo[at - 1].is_load)
                if any(y.b.space is Space.ARRIVED for y in todo[start : at + 1]):
                    pieces.append((False, todo[done:start]))
                    done, opened = start, depth
            depth += (x.op is Op.IF) - (x.op is Op.END)
            if depth == opened:
                pieces.append((True, tuple(map(_for_one_spike, todo[done : at + 1]))))
                done, opened = at + 1, None
        return [piece for piece in (*pieces, (False, todo[done:])) if piece[1]]


def _for_one_spike(x: Instruction) -> Instruction:
    return x._replace(b=Operand(Space.SPIKED)) if x.b.space is Space.ARRIVED else x


@dataclass(frozen=True, eq=False)
class Assembly:
    """`endless` is the jump that keeps a step from ending, and the loop that it leads back to."""

    program: Program
    restore: tuple[Loop, ...]
    step: tuple[Loop, ...]
    endless: tuple[Statement, int] | None

    @property
    def reads(self) -> set[Operand]:
        return {x.b for loop in self.step for x in loop.instructions}


def switches(program: Program) -> set[str]:
    """The variables that an `.ifused` asks for."""
    stored = [name for name in program.of(Space.NEURON) if name in program.words]
    constant = [name for name in stored if program.variables[name].kind in ("param", "derived")]
    for statement in program.code:
        for name, _ in statement.guards:
            if name not in constant:
                raise statement.error(
                    f".ifused takes a neuron's parameter that the code reads, not {name!r}; "
                    + suggest(name, constant)
                )
    return {name for statement in program.code for name, _ in statement.guards}


@lru_cache(maxsize=64)
def assemble(program: Program, dt: float, used: frozenset[str]) -> Assembly:
    """`used` are those of the `switches` that are not 0 for every neuron."""
    code = [x for x in program.code if all((name in used) == on for name, on in x.guards)]
    walk, constants = _Walk(program, code), program.constants(dt)
    step = [Loop(on, tuple(Body(program, on, constants).translate(x))) for on, x in walk.loops]
    spiking = [(on, x) for on, body in walk.loops for x in body if x.word == "spike"]
    if misplaced := [x for on, x in spiking if on is Space.SYNAPSE]:
        raise misplaced[0].error("spike needs a loop over neurons")
    if sum(any(x.op is Op.SPIKE for x in loop.instructions) for loop in step) > 1:
        raise spiking[-1][1].error("a neuron fires once a step at most, so only one loop may spike")
    return Assembly(program, _restore(program), tuple(step), walk.endless)


def _restore(program: Program) -> tuple[Loop, ...]:
    def reset(name: str) -> Instruction:
        start = program.initial.get(name, Operand())
        return Instruction(Op.OR, program.words[name], ZERO, start, text=f"reset {name}")

    changing = {
        space: [name for name, x in program.of(space).items() if x.changes or name == "stimulus"]
        for space in _LOOPS.values()
    }
    return tuple(Loop(on, tuple(map(reset, names))) for on, names in changing.items() if names)


class _Walk:
    def __init__(self, program: Program, code: list[Statement]) -> None:
        self.loops: list[tuple[Space, list[Statement]]] = []
        self.endless: tuple[Statement, int] | None = None
        self._open: list[Statement] = []  # a loop, and the conditions inside it
        labels = _labels(program, code)
        seen: dict[tuple[int, ...], int] = {}
        calls: list[int] = []
        at = 0
        while at < len(code) and (statement := code[at]).word != "halt":
            seen[at, *calls] = len(self.loops) - bool(self._open)
            at += 1
            if len(seen) > _MOST_STATEMENTS:
                raise statement.error(f"a step runs at most {_MOST_STATEMENTS:,} statements")
            if statement.word == "call":
                if len(calls) == DEEPEST:
                    raise statement.error(f"calls nest at most {DEEPEST} deep")
                calls.append(at)
            if statement.word in ("call", "jmp"):
                at = labels[statement.rest]
            elif statement.word == "ret":
                if not calls:
                    raise statement.error("ret with no call; put halt before the subroutines")
                at = calls.pop()
            elif statement.word != ":":
                self._take(statement)
            if statement.word == "jmp":
                self._jump = statement
                if len(self._open) > 1:
                    raise statement.error("all neurons jump together, so jmp cannot be in an if")
            if (at, *calls) in seen:
                self.endless = self._jump, seen[at, *calls]
                return
        if self._open:
            raise self._open[-1].error(f"this {self._open[-1].word} has no end")

    def _take(self, statement: Statement) -> None:
        word = statement.word
        if word in _LOOPS:
            if self._open:
                raise statement.error(
                    f"loops do not nest; end the one of line {self._open[0].line} first. A loop "
                    "over synapses reaches the variables of each one's target"
                )
            self.loops.append((_LOOPS[word], []))
        elif not self._open:
            raise statement.error(f"{word} must be in a loop, which neurons or synapses begins")
        elif word != "end" or len(self._open) > 1:
            self.loops[-1][1].append(statement)
        if word in (*_LOOPS, "if"):
            self._open.append(statement)
        elif word == "end":
            self._open.pop()


def _labels(program: Program, code: list[Statement]) -> dict[str, int]:
    labels: dict[str, int] = {}
    known = [*MNEMONICS, *_CONTROL, *program.macros]
    for at, statement in enumerate(code):
        word = statement.word
        if word == ":" and labels.setdefault(statement.rest, at) != at:
            raise statement.error(f"the label {statement.rest!r} is there twice")
        if word != ":" and word not in known:
            raise statement.error(f"there is no instruction {word!r}; {suggest(word, known)}")
        if word in (*_LOOPS, "ret", "halt") and statement.rest:
            raise statement.error(f"{word} takes no operands")
    for statement in code:
        if statement.word in ("jmp", "call") and (name := statement.rest) not in labels:
            raise statement.error(f"there is no label {name!r}; {suggest(name, labels)}")
    return labels
