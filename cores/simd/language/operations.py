"""The statements of one loop as instructions, with the number formats followed and checked."""

import re
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from litespike.cores.simd.isa import (
    DEEPEST,
    EQUAL,
    GREATER,
    LESS,
    REGISTERS,
    UNORDERED,
    ZERO,
    Instruction,
    Op,
    Operand,
    Space,
)
from litespike.cores.simd.language.expressions import Mistake, comma_hint, evaluate
from litespike.cores.simd.language.program import Program, fraction_of
from litespike.cores.simd.language.source import NAME, Statement
from litespike.util.errors import suggest

_BINARY = {op.name.lower(): op for op in Op if Op.ADD <= op <= Op.MIX and op is not Op.RSB}
MNEMONICS = [*_BINARY, "mov", "if", "else", "end", "spike"]
_ON_BITS = (Op.AND, Op.OR, Op.XOR, Op.MIX)
_OUTCOMES = {
    "<=": LESS | EQUAL,
    ">=": GREATER | EQUAL,
    "==": EQUAL,
    "!=": LESS | GREATER | UNORDERED,
    "<": LESS,
    ">": GREATER,
}
_LONGEST_SHIFT = 31


class _Value(NamedTuple):
    """A constant has a `number`, and no format yet."""

    text: str
    operand: Operand = Operand()
    fraction: int = 0
    number: float | None = None


class Body:
    """A register must be written before it is read, so no neuron can see another's values."""

    def __init__(self, program: Program, space: Space, constants: dict[str, Any]) -> None:
        self._program, self._space, self._constants = program, space, constants
        self._floating = program.lanes.floating
        self._formats: dict[int, int] = {}  # of the registers that hold a value
        self._open: list[tuple[dict[int, int], bool]] = []  # the other branch's, and if it has run
        self.instructions: list[Instruction] = []

    def translate(self, statements: list[Statement]) -> list[Instruction]:
        named = {name for statement in statements for name in re.findall(NAME, statement.rest)}
        self._spare = cycle([at for at, name in enumerate(REGISTERS) if name not in named][::-1])
        for self._statement in statements:
            with self._statement.blamed():
                self._take(self._statement.word, self._statement.operands)
        return self.instructions

    def _take(self, word: str, operands: list[str]) -> None:
        if word == "if":
            self._begin(self._statement.rest)
        elif word in ("else", "end", "spike"):
            if operands:
                raise Mistake(f"{word} takes no operands")
            if word != "spike":
                self._turn(word)
            self._emit(Op[word.upper()])
        else:
            fraction = self._format(operands[-1]) if operands else None
            operands = operands[: -1 if fraction is not None else None]
            if len(operands) != 2 + (word != "mov"):
                hint = comma_hint(self._statement.rest)
                raise Mistake(f"write {word} TO, A{', B' * (word != 'mov')}{hint}")
            values = [self._value(text) for text in operands[1:]]
            to, fraction = self._destination(operands[0], fraction)
            if word == "mov":
                fraction = self._move(to, values[0], fraction)
            else:
                fraction = self._compute(_BINARY[word], to, values[0], values[1], fraction)
            self.instructions[-1] = self.instructions[-1]._replace(fraction=fraction)
            if to.space is Space.REGISTER:
                self._formats[to.at] = fraction

    def _format(self, text: str) -> int | None:
        """`q7`, or `like v` for the format of v."""
        return self._value(text[5:]).fraction if text.startswith("like ") else fraction_of(text)

    def _begin(self, condition: str) -> None:
        parts = re.split(f"({'|'.join(_OUTCOMES)})", condition)
        if not condition or len(parts) > 3:
            raise Mistake("write if A, or if A < B with one of < <= == != >= >")
        if len(self._open) == DEEPEST:
            raise Mistake(f"conditions nest at most {DEEPEST} deep")
        left, relation, right = parts if len(parts) == 3 else (condition, "!=", "0")
        self._alike(Op.IF, Operand(), self._value(left), self._value(right), _OUTCOMES[relation])
        self._open.append((dict(self._formats), False))

    def _turn(self, word: str) -> None:
        if not self._open or (word == "else" and self._open[-1][1]):
            raise Mistake(f"this {word} belongs to no if")
        other, _ = self._open.pop()
        if word == "else":
            self._open.append((self._formats, True))
            self._formats = other
        else:
            self._formats = dict(self._formats.items() & other.items())

    def _value(self, text: str) -> _Value:
        text = text.strip()
        if text in REGISTERS:
            if (index := REGISTERS.index(text)) not in self._formats:
                raise Mistake(
                    f"{text} may hold no value here: write it first in this loop, on every path "
                    "and in one format"
                )
            return _Value(text, Operand(Space.REGISTER, index), self._formats[index])
        if text == "arrived":
            self._check_reach(text, Space.SYNAPSE)
            return _Value(text, Operand(Space.ARRIVED))
        if variable := self._program.variables.get(text):
            self._check_reach(text, variable.space)
            fraction = 0 if self._floating else variable.fraction or 0
            return _Value(text, self._program.words[text], fraction)
        if re.fullmatch(NAME, text) and text not in self._constants:
            known = [*self._program.variables, *self._constants, *REGISTERS, "arrived"]
            raise Mistake(f"{text!r} is not declared; {suggest(text, known)}")
        if mixed := set(re.findall(rf"\b{NAME}", text)) & {*self._program.variables, *REGISTERS}:
            raise Mistake(f"{text!r}: only constants can be in an expression, not {min(mixed)}")
        if not np.isfinite(number := float(evaluate(text, self._constants))):
            raise Mistake(f"{text} is not finite")
        return _Value(text, number=number)

    def _check_reach(self, name: str, space: Space) -> None:
        if space is Space.SYNAPSE and self._space is not space:
            raise Mistake(f"{name} belongs to a synapse, so it needs a loop over synapses")

    def _destination(self, text: str, fraction: int | None) -> tuple[Operand, int | None]:
        if text in REGISTERS:
            return Operand(Space.REGISTER, REGISTERS.index(text)), 0 if self._floating else fraction
        value = self._value(text)
        if text not in self._program.variables or not self._program.variables[text].changes:
            raise Mistake(f"{text} cannot be written: only a register, a state or a local can")
        if not self._floating and fraction not in (None, value.fraction):
            raise Mistake(f"{text} is q{value.fraction}, not q{fraction}")
        return value.operand, value.fraction

    def _move(self, to: Operand, value: _Value, fraction: int | None) -> int:
        if value.number is not None:
            if fraction is None and not value.number.is_integer():
                raise Mistake(f"give the format of {value.text}, as in mov r0, {value.text}, q7")
            value = self._encoded(value, fraction or 0)
        elif fraction not in (None, value.fraction):
            return self._compute(Op.MUL, to, value, _Value("1", number=1.0), fraction)
        self._emit(Op.OR, to, ZERO, value.operand)
        return value.fraction

    def _compute(self, op: Op, to: Operand, a: _Value, b: _Value, fraction: int | None) -> int:
        if a.number is not None and b.number is not None:
            raise Mistake("both operands are constants; write them as one expression")
        first, second = (b, a) if a.number is not None else (a, b)
        if op in _ON_BITS:
            self._binary(op, to, self._bits(a), self._bits(b))
            return first.fraction if fraction is None else fraction
        if op not in (Op.MUL, Op.MULF):
            if (got := self._alike(op, to, a, b)) != fraction and fraction is not None:
                raise Mistake(f"the result is q{got}, not q{fraction}; only mov and mul convert")
            return got
        fraction = first.fraction if fraction is None else fraction
        if second.number is not None:
            finest = range(_LONGEST_SHIFT + fraction - first.fraction, 0, -1)
            holds = (n for n in finest if self._program.lanes.format(n).holds(second.number))
            second = self._encoded(second, 0 if self._floating else next(holds, 0))
        if not 0 <= (shift := first.fraction + second.fraction - fraction) <= _LONGEST_SHIFT:
            raise Mistake(
                f"a product of q{first.fraction} and q{second.fraction} cannot be q{fraction}: "
                f"it can lose 0 to {_LONGEST_SHIFT} fraction bits"
            )
        self._binary(op, to, first, second, shift)
        return fraction

    def _alike(self, op: Op, to: Operand, a: _Value, b: _Value, detail: int = 0) -> int:
        """An operation on two values of one format."""
        a, b = self._encoded(a, b.fraction), self._encoded(b, a.fraction)
        if a.fraction != b.fraction:
            raise Mistake(
                f"{a.text} is q{a.fraction} and {b.text} is q{b.fraction}; convert one first, as "
                f"in mov r0, {b.text}, q{a.fraction}"
            )
        self._binary(op, to, a, b, detail)
        return a.fraction

    def _encoded(self, value: _Value, fraction: int) -> _Value:
        if value.number is None:
            return value
        form = self._program.lanes.format(fraction)
        name = "float32" if self._floating else f"q{fraction}"
        if not form.holds(value.number):
            limit = form.high * form.unit
            raise Mistake(f"{value.number:g} is outside {name}, which ends at about {limit:.6g}")
        if not (word := int(form.encode(value.number))) and value.number:
            raise Mistake(f"{value.number:g} rounds to zero in {name}")
        return _Value(value.text, Operand(Space.NONE, word), fraction)

    def _bits(self, value: _Value) -> _Value:
        if value.number is None:
            return value
        bits = self._program.lanes.bits
        if not (value.number.is_integer() and -(1 << bits - 1) <= value.number < 1 << bits):
            raise Mistake(f"{value.text} is no pattern of {bits} bits")
        return _Value(value.text, Operand(Space.NONE, int(value.number)))

    def _binary(self, op: Op, to: Operand, a: _Value, b: _Value, detail: int = 0) -> None:
        """Only b can come from memory or be a constant, so swap them, or else load a."""
        x, y = a.operand, b.operand
        ordered = op is Op.MIX or (self._floating and op in (Op.MIN, Op.MAX))  # by a NaN or a zero
        if not _is_at_hand(x) and _is_at_hand(y) and not ordered:
            x, y, op = y, x, Op.RSB if op is Op.SUB else op
            if op is Op.IF and bool(detail & LESS) != bool(detail & GREATER):
                detail ^= LESS | GREATER
        if not _is_at_hand(x):
            if (spare := next(self._spare, None)) is None:
                raise Mistake(f"no register is spare for {a.text}; mov it to one of yours first")
            self._emit(Op.OR, Operand(Space.REGISTER, spare), ZERO, x)
            self.instructions[-1] = self.instructions[-1]._replace(is_load=True)
            x = Operand(Space.REGISTER, spare)
        self._emit(op, to, x.at if x.space is Space.REGISTER else ZERO, y, detail)

    def _emit(self, op: Op, *fields: Any) -> None:
        made = Instruction(op, *fields)
        self.instructions.append(
            made._replace(line=self._statement.line, text=self._statement.text)
        )


def _is_at_hand(operand: Operand) -> bool:
    return operand.space is Space.REGISTER or operand == Operand()
