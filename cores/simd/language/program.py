"""A program as it was written: its declarations, and its code with macros expanded."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from litespike.cores.simd.isa import REGISTERS, STIMULUS, Lanes, Operand, Space
from litespike.cores.simd.language.expressions import FUNCTIONS, Mistake, evaluate, names_in
from litespike.cores.simd.language.source import NAME, Expander, Statement, renamed
from litespike.util.errors import InputError, suggest

FORMAT = 1
_DECLARATION = re.compile(rf"({NAME})(?: ([qQ][0-9]{{1,2}}))?(?: ?= ?(.+))?")
_KINDS = (".param", ".state", ".derived", ".local", ".seed")
_RULES = (".positive", ".not_negative", ".time")
_DIRECTIVES = (*_KINDS, *_RULES, ".synapse", ".const", ".require", ".dt", ".format", ".macro")
_LABELLED = (":", "jmp", "call")
_LONGEST_NAME = 15  # the console's directory holds no longer one
_MOST_NAMES = 500
_WORDS = {
    *("dt", "float", "arrived", "stimulus", "like", "and", "or", "not", *REGISTERS, *FUNCTIONS),
    *(f"q{fraction}" for fraction in range(100)),
}
_TAKEN = {
    *("dt", "float", "arrived", "stimulus", "pulse", "model", "program", "size", "parameters"),
    *("neuron", "spikes", "matrix", "connections", "synapse", "input", "channels", "blank"),
    *("pre", "post", "delay", *REGISTERS, *FUNCTIONS, *keyword.kwlist),
}


@dataclass(frozen=True)
class Variable:
    """`formula` is a key's default, or what a derived word is computed from."""

    name: str
    kind: str  # a directive, less its dot
    space: Space
    fraction: int | None
    formula: str | None
    statement: Statement

    @property
    def is_key(self) -> bool:
        return self.kind in ("param", "state")

    @property
    def changes(self) -> bool:
        return self.kind in ("state", "local", "seed")


def fraction_of(word: str) -> int | None:
    """The fraction bits that a word such as `q7` stands for."""
    if not re.fullmatch("q[0-9]{1,2}", word):
        return None
    if int(word[1:]) > 31:
        raise Mistake(f"a format is q0 to q31, got {word}")
    return int(word[1:])


class Program:
    """Attributes:
    words:    where each stored variable lies. A parameter that no instruction names has no word.
    initial:  for a variable that a reset restores from memory, where that value lies.
    named:    every name in the code.
    """

    def __init__(self, text: str, file: str, lanes: Lanes) -> None:
        self.text, self.file, self.lanes, self.dt = text, file, lanes, 0.1
        self.variables: dict[str, Variable] = {}
        self.code: list[Statement] = []
        self.rules: dict[str, list[str]] = {rule: [] for rule in _RULES}
        self.requirements: list[str] = []
        self._constants: dict[str, str] = {}
        self._values: dict[float | None, dict[str, Any]] = {}  # of those, by dt
        expander = Expander(lambda text: bool(evaluate(self._folded(text), self.constants())))
        for statement in expander.expand(text, file):
            with statement.blamed():
                self._take(statement)
        self.macros = list(expander.macros)
        self.code = [
            x if x.word in _LABELLED else replace(x, rest=self._folded(x.rest)) for x in self.code
        ]
        operands = (x.rest for x in self.code if x.word not in _LABELLED)
        self.named = {name for rest in operands for name in re.findall(rf"\b{NAME}", rest)}
        self._add_inputs()
        self._place()
        if not self.code:
            raise InputError(f"{file}: the program has no instructions")

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, (self.text, self.file, self.lanes)

    def constants(self, dt: float | None = None) -> dict[str, Any]:
        """With no `dt`, those that do not depend on it."""
        if dt not in self._values:
            self._values[dt] = {"float": self.lanes.floating} | ({"dt": dt} if dt else {})
            for name in self._constants:
                self._evaluate(name, self._values[dt])
        return self._values[dt]

    def of(self, space: Space) -> dict[str, Variable]:
        return {name: x for name, x in self.variables.items() if x.space is space}

    def size(self, space: Space) -> int:
        """The words of a neuron, or of a synapse."""
        return sum(x.space is space for x in (*self.words.values(), *self.initial.values()))

    def _evaluate(self, constant: str, known: dict[str, Any]) -> None:
        if known.keys() >= set(names_in(formula := self._constants[constant])):
            known[constant] = evaluate(formula, known)

    def _folded(self, text: str) -> str:
        """The language's own words may be in any case, unless the program declares that name."""

        def folded(name: str) -> str:
            declared = name in self.variables or name in self._constants
            return name.lower() if name.lower() in _WORDS and not declared else name

        return renamed(text, folded)

    def _keys(self, space: Space) -> Mapping[str, float]:
        return {name: 1.0 for name, x in self.of(space).items() if x.is_key}

    def _take(self, statement: Statement) -> None:
        word, rest = statement.word, statement.rest
        if not word.startswith("."):
            self.code.append(statement)
        elif word in _KINDS:
            self._declare(word[1:], Space.NEURON, rest, statement)
        elif word == ".synapse":
            kind, _, rest = rest.partition(" ")
            if f".{(kind := kind.lower())}" not in _KINDS[:-1]:
                raise Mistake("write .synapse and then param, state, derived or local")
            self._declare(kind, Space.SYNAPSE, rest, statement)
        elif word == ".const":
            if not (found := _DECLARATION.fullmatch(rest)) or found[2] or not found[3]:
                raise Mistake("write .const NAME = VALUE")
            self._check_name(found[1])
            evaluate(formula := self._folded(found[3]), self.constants(1))
            self._constants[found[1]] = formula
            for known in self._values.values():
                self._evaluate(found[1], known)
        elif word in _RULES:
            keys = self._keys(Space.NEURON)
            if unknown := [name for name in statement.operands if name not in keys]:
                raise Mistake(f"{unknown[0]!r} is no key yet; {suggest(unknown[0], keys)}")
            self.rules[word] += statement.operands
        elif word == ".require":
            evaluate(rest := self._folded(rest), {**self.constants(1), **self._keys(Space.NEURON)})
            self.requirements.append(rest)
        elif word == ".dt":
            self.dt = float(evaluate(self._folded(rest), self.constants()))
            if not 0 < self.dt < np.inf:
                raise Mistake(f"a step must be above 0 ms, got {self.dt:g}")
        elif word == ".format":
            if rest != str(FORMAT):
                raise Mistake(f"this version reads format {FORMAT}, got {rest}; upgrade LiteSpike")
        else:
            raise Mistake(f"there is no directive {word}; {suggest(word, _DIRECTIVES)}")

    def _check_name(self, name: str) -> None:
        if name in _TAKEN or re.fullmatch("q[0-9]+", name):
            raise Mistake(f"LiteSpike uses the name {name!r}; choose another")
        if name in self.variables or name in self._constants:
            raise Mistake(f"{name!r} is declared twice")
        if len(self.variables) + len(self._constants) == _MOST_NAMES:
            raise Mistake(f"a program declares at most {_MOST_NAMES} names")

    def _declare(self, kind: str, space: Space, text: str, statement: Statement) -> None:
        valued = kind in ("param", "state", "derived")
        form = "NAME" if kind == "seed" else "NAME qN" + " = VALUE" * valued
        if not (found := _DECLARATION.fullmatch(text)):
            raise Mistake(f"after {kind}, write {form}")
        name, fraction = found[1], fraction_of((found[2] or "").lower())
        formula = found[3] and self._folded(found[3])
        if kind == "seed" and name in self.variables and self.variables[name].kind == kind:
            return  # each use of a macro declares its own
        self._check_name(name)
        if len(name) > _LONGEST_NAME:
            raise Mistake(f"a variable's name has at most {_LONGEST_NAME} characters")
        if name == "weight":
            if space is not Space.SYNAPSE or kind not in ("param", "state") or formula:
                raise Mistake("write .synapse param weight qN, or state if it learns; no value")
        elif valued != bool(formula):
            if name.lower() == "weight":
                raise Mistake(f"a name has one letter case: write weight, not {name}")
            raise Mistake(f"after {kind}, write {form}")
        variable = Variable(
            name, kind, space, 0 if kind == "seed" else fraction, formula, statement
        )
        if formula:  # a default cannot depend on the step
            constants = self.constants(None if variable.is_key else 1)
            evaluate(formula, {**constants, **self._keys(space)})
        self.variables[name] = variable

    def _add_inputs(self) -> None:
        """Stimuli come in the format of `current`, and so do the console's pulses on floats."""
        current = self.of(Space.NEURON).get("current")
        like = Variable("", "", Space.NEURON, 0, None, Statement("", "", self.file, 1))
        like = replace(like, fraction=current.fraction or 0) if current else like
        self.variables["stimulus"] = replace(like, name="stimulus", kind="input")
        if self.lanes.floating:
            self.variables["pulse"] = replace(like, name="pulse", kind="derived", formula="0")

    def _place(self) -> None:
        self.words = {"stimulus": Operand(Space.NEURON, STIMULUS)}
        self.initial: dict[str, Operand] = {}
        free = {Space.NEURON: 0, Space.SYNAPSE: 0}
        for name, variable in self.variables.items():
            stored = name not in self.words and (name in self.named or variable.changes)
            if (
                variable.fraction is None
                and not self.lanes.floating
                and (stored or name == "weight")
            ):
                raise variable.statement.error(
                    f"on 16-bit lanes {name!r} needs a format, such as q7 for 7 fraction bits"
                )
            for table in [self.words, self.initial][
                : stored * (1 + (variable.kind in ("state", "seed")))
            ]:
                if free[variable.space] == STIMULUS:
                    whose = variable.space.name.lower()
                    raise variable.statement.error(f"a {whose} has at most {STIMULUS} words")
                table[name] = Operand(variable.space, free[variable.space])
                free[variable.space] += 1
