"""Reading equations. The text is only ever data: no part of it reaches Python's own parser."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from litespike.cores.equations.expression import ONE, Expr, apply, number, power
from litespike.util.errors import InputError, suggest

LONGEST_TEXT = 10_000  # characters
MOST_NESTING = 32  # brackets, calls, signs and powers within each other
MOST_OPERATIONS, MOST_DEPTH = 2000, 150  # of an expression with its definitions written out

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[A-Za-z_][A-Za-z0-9_]*)"
    r"|(?P<space>[^\S\n]+|#[^\n]*)|(?P<sign>\*\*|[-+*/<>=!]=|.)",
    re.DOTALL,
)
_HINTS = {
    "^": "a power is written **",
    ":": "there are no units after an equation; the keys' own units hold",
    "'": "a derivative is written dv/dt",
    ",": "decimals take a point",
    "==": "compare with <, <=, > or >=",
    "!=": "compare with <, <=, > or >=",
    "&": "write and",
    "|": "write or",
}
_FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    "exp": lambda x: apply("exp", x),
    "exprel": lambda x: apply("exprel", x),
    "log": lambda x: apply("log", x),
    "tanh": lambda x: apply("tanh", x),
    "sin": lambda x: apply("sin", x),
    "cos": lambda x: apply("cos", x),
    "abs": lambda x: apply("abs", x),
    "sqrt": lambda x: power(x, number(0.5)),
    "cosh": lambda x: (apply("exp", x) + apply("exp", -x)) / 2,
    "sinh": lambda x: (apply("exp", x) - apply("exp", -x)) / 2,
}
WORDS = (*_FUNCTIONS, "min", "max", "and", "or", "not")
_CONDITIONS = ("<", "and", "or", "not")


class Place(NamedTuple):
    """Keys of a model's table, and a line of their text, from 0."""

    keys: tuple[str, ...]
    line: int | None = None


class EquationError(InputError):
    """Whoever read the model turns `place` into a file and a line."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place, self.cause = place, cause

    def __str__(self) -> str:
        return f"{'.'.join(self.place.keys)}: {self.cause}" if self.place.keys else self.cause


class Token(NamedTuple):
    kind: str
    text: str
    place: Place


def statements(text: str, keys: tuple[str, ...]) -> Iterator[list[Token]]:
    """Parted by semicolons, and by line ends outside brackets."""
    if len(text) > LONGEST_TEXT:
        cause = f"the text has {len(text):,} characters, and the limit is {LONGEST_TEXT:,}"
        raise EquationError(Place(keys), cause)
    tokens, line, brackets = list[Token](), 0, 0
    for found in _TOKEN.finditer(text + ";"):
        word = found[0]
        brackets += (word == "(") - (word == ")")
        if word == ";" or (word == "\n" and brackets <= 0):
            yield from [tokens] * bool(tokens)
            tokens, brackets = [], 0
        elif found.lastgroup != "space" and word != "\n":
            tokens.append(Token(str(found.lastgroup), word, Place(keys, line)))
        line += word == "\n"
    yield from [tokens] * bool(tokens)  # a comment took the last semicolon


@dataclass
class Parser:
    """Reads `tokens` whole. `resolve` gives the meaning of a name.

    `places` gets the place of each operation, so that a later check can blame its line.
    """

    tokens: list[Token]
    resolve: Callable[[Token], Expr]
    places: dict[Expr, Place]
    at: int = 0
    nesting: int = 0

    def value(self) -> Expr:
        return self._number(self._whole())

    def condition(self) -> Expr:
        return self._flag(self._whole())

    def _whole(self) -> Expr:
        result = self._either()
        if self.at < len(self.tokens):
            raise self._unexpected("an operator")
        return result

    def _either(self) -> Expr:
        result = self._both()
        while self._take("or"):
            result = self._noted(apply("or", self._flag(result), self._flag(self._both())))
        return result

    def _both(self) -> Expr:
        result = self._comparison()
        while self._take("and"):
            result = self._noted(apply("and", self._flag(result), self._flag(self._comparison())))
        return result

    def _comparison(self) -> Expr:
        if self._take("not"):
            return apply("not", self._flag(self._nested(self._comparison)))
        left = self._sum()
        if not (sign := self._take("<", ">", "<=", ">=")):
            return left
        pair = self._number(left), self._number(self._sum())
        less = apply("<", *(pair if sign in ("<", ">=") else pair[::-1]))
        return less if len(sign) == 1 else apply("not", less)

    def _sum(self) -> Expr:
        result = self._product()
        while sign := self._take("+", "-"):
            a, b = self._number(result), self._number(self._product())
            result = self._noted(a + b if sign == "+" else a - b)
        return result

    def _product(self) -> Expr:
        result = self._signed()
        while sign := self._take("*", "/"):
            a, b = self._number(result), self._number(self._signed())
            result = self._noted(a * b if sign == "*" else a / b)
        return result

    def _signed(self) -> Expr:
        if sign := self._take("-", "+"):
            operand = self._number(self._nested(self._signed))
            return -operand if sign == "-" else operand
        base = self._atom()
        if not self._take("**"):
            return base
        exponent = self._number(self._nested(self._signed))
        if exponent.op == "/" and all(x.op == "number" and x.value for x in exponent.operands):
            exponent = number(exponent.operands[0].value / exponent.operands[1].value)
        return self._noted(power(self._number(base), exponent))

    def _atom(self) -> Expr:
        if self._take("("):
            return self._closed(self._nested(self._either))
        if self.at == len(self.tokens) or (token := self.tokens[self.at]).kind == "sign":
            raise self._unexpected("a name, a number or (")
        self.at += 1
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                raise self._error(f"{token.text[:20]} is too large a number")
            return number(value)
        return self._noted(self._call(token.text) if self._take("(") else self.resolve(token))

    def _call(self, name: str) -> Expr:
        if name not in (known := [*_FUNCTIONS, "min", "max"]):
            raise self._error(f"there is no function {name[:40]!r}; {suggest(name, known)}")
        arguments = [self._number(self._nested(self._either))]
        while self._take(","):
            arguments.append(self._number(self._nested(self._either)))
        self._closed(ONE)
        if len(arguments) != (wanted := 1 if name in _FUNCTIONS else 2):
            raise self._error(f"{name} takes {wanted} argument(s), got {len(arguments)}")
        return _FUNCTIONS[name](*arguments) if name in _FUNCTIONS else apply(name, *arguments)

    def _take(self, *words: str) -> str | None:
        if self.at == len(self.tokens) or self.tokens[self.at].text not in words:
            return None
        self.at += 1
        return self.tokens[self.at - 1].text

    def _nested(self, read: Callable[[], Expr]) -> Expr:
        if (nesting := self.nesting) == MOST_NESTING:
            raise self._error(f"it is nested more than {MOST_NESTING} deep")
        self.nesting += 1
        result, self.nesting = read(), nesting
        return result

    def _closed(self, inside: Expr) -> Expr:
        if not self._take(")"):
            raise self._unexpected(")")
        return inside

    def _noted(self, result: Expr) -> Expr:
        if result.size > MOST_OPERATIONS or result.depth > MOST_DEPTH:
            raise self._error(
                f"with its definitions written out, it is over the limit of {MOST_OPERATIONS:,} "
                f"operations, or of {MOST_DEPTH} in a chain"
            )
        fresh = [result]
        while fresh:
            if (node := fresh.pop()).operands and node not in self.places:
                self.places[node] = self.tokens[self.at - 1].place
                fresh += node.operands
        return result

    def _number(self, operand: Expr) -> Expr:
        if operand.op in _CONDITIONS:
            raise self._error("a comparison stands where a number should; min and max may serve")
        return operand

    def _flag(self, operand: Expr) -> Expr:
        if operand.op not in _CONDITIONS:
            raise self._error("it needs a comparison, as in v >= v_thresh")
        return operand

    def _unexpected(self, wanted: str) -> EquationError:
        if self.at == len(self.tokens):
            return self._error(f"it ends where {wanted} should come")
        kind, text, place = self.tokens[self.at]
        hint = _HINTS.get(text, "" if text.isascii() else "type it in plain ASCII")
        hint = "a product needs its *" if kind != "sign" or text == "(" else hint
        cause = f"{text[:40]!r} stands where {wanted} should{hint and '; '}{hint}"
        return EquationError(place, cause)

    def _error(self, cause: str) -> EquationError:
        return EquationError(self.tokens[max(self.at - 1, 0)].place, cause)
