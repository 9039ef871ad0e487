"""A program's text as statements: comments gone, macros expanded, and `.if` decided."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources

from litespike.cores.simd.language.expressions import Mistake
from litespike.util.errors import InputError

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_LABEL = re.compile(rf"({NAME})\s*:")
_DEEPEST_MACRO = 16
_MOST_STATEMENTS = 50_000  # written, or made by macros
_LONGEST_LINE = 1000  # characters, without its comment
LONGEST_TEXT = 1_000_000
_TOO_LONG = f"a line has at most {_LONGEST_LINE:,} characters, without its comment"


@dataclass(frozen=True)
class Statement:
    """`word` is a mnemonic, a directive, or ":" for the label in `rest`.

    `guards` are the variables that must be in use, or not, for the statement to count.
    """

    word: str
    rest: str
    file: str
    line: int
    within: str = ""  # the macro that it comes from
    guards: tuple[tuple[str, bool], ...] = ()

    @property
    def text(self) -> str:
        return f"{self.word} {self.rest}".strip()

    @property
    def operands(self) -> list[str]:
        parts, depth = [""], 0
        for letter in self.rest:
            depth += (letter == "(") - (letter == ")")
            if letter == "," and not depth:
                parts.append("")
            else:
                parts[-1] += letter
        return [part.strip() for part in parts] if self.rest else []

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.file}:{self.line}: {self.within}{cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            raise self.error(mistake) from None


def renamed(text: str, new: Callable[[str], str]) -> str:
    return re.sub(rf"\b{NAME}", lambda found: new(found[0]), text)


@cache
def shipped(name: str) -> str:
    """A line `@NAME` stands for that file, so a user who copies the text has all of it."""
    text = (resources.files("litespike.cores.simd.programs") / f"{name}.s").read_text("utf-8")
    return re.sub(rf"(?m)^@({NAME})$", lambda found: shipped(found[1]), text)


def _statements(text: str, file: str) -> Iterator[Statement]:
    for number, line in enumerate(re.split("\r\n?|\n", text), 1):
        rest = re.split("[;#]", line, maxsplit=1)[0].strip()
        if len(rest) > _LONGEST_LINE:
            raise Statement("", "", file, number).error(_TOO_LONG)
        while found := _LABEL.match(rest):
            yield Statement(":", found[1], file, number)
            rest = rest[found.end() :].strip()
        if rest:
            word, *operands = rest.split()
            yield Statement(word.lower(), " ".join(operands), file, number)


class Expander:
    """`holds` decides an `.if`, and may depend on the statements that were handed out before."""

    def __init__(self, holds: Callable[[str], bool]) -> None:
        self._holds, self._count = holds, 0
        self.macros: dict[str, tuple[list[str], list[Statement]]] = {}

    def expand(self, text: str, file: str) -> Iterator[Statement]:
        if len(text) > LONGEST_TEXT:
            raise InputError(f"{file}: a program has at most {LONGEST_TEXT:,} characters")
        yield from self._block(list(_statements(shipped("macros"), "macros.s")), 0)
        yield from self._block(self._counted(_statements(text.removeprefix("\ufeff"), file)), 0)

    def _counted(self, statements: Iterable[Statement]) -> list[Statement]:
        """Those that an `.if` will drop count too, as they take as long to make."""
        made = []
        for statement in statements:
            self._count += 1
            if self._count > _MOST_STATEMENTS:
                raise statement.error(f"a program has at most {_MOST_STATEMENTS:,} statements")
            made.append(statement)
        return made

    def _block(self, statements: list[Statement], depth: int) -> Iterator[Statement]:
        rest = iter(statements)
        for statement in rest:
            if depth > _DEEPEST_MACRO:
                raise statement.error(f"macros and .if nest at most {_DEEPEST_MACRO} deep")
            if statement.word == ".macro":
                self._define(statement, _until(statement, rest, (".macro",), ".endm")[0])
            elif statement.word in (".if", ".ifused"):
                yield from self._block(self._chosen(statement, rest), depth + 1)
            elif statement.word in (".else", ".endif", ".endm"):
                raise statement.error(f"this {statement.word} closes nothing")
            elif statement.word in self.macros:
                yield from self._block(self._counted(self._instance(statement)), depth + 1)
            else:
                yield statement

    def _chosen(self, head: Statement, rest: Iterator[Statement]) -> list[Statement]:
        parts = _until(head, rest, (".if", ".ifused"), ".endif")
        if head.word == ".if":
            with head.blamed():
                return parts[not self._holds(head.rest)]
        return [
            replace(statement, guards=(*statement.guards, (head.rest, used)))
            for part, used in zip(parts, (True, False), strict=True)
            for statement in part
        ]

    def _define(self, head: Statement, body: list[Statement]) -> None:
        name, _, listed = head.rest.partition(" ")
        parameters = replace(head, rest=listed).operands
        if not all(re.fullmatch(NAME, word) for word in (name, *parameters)):
            raise head.error("write .macro NAME FIRST, SECOND, ...")
        self.macros[name.lower()] = parameters, body

    def _instance(self, call: Statement) -> Iterator[Statement]:
        parameters, body = self.macros[call.word]
        if len(call.operands) != len(parameters):
            wanted = ", ".join(parameters) or "no operands"
            raise call.error(f"the macro {call.word} takes {wanted}; got {len(call.operands)}")
        # Each use of a macro has labels of its own.
        words = {s.rest: f"{s.rest}__{self._count}" for s in body if s.word == ":"}
        for parameter, operand in zip(parameters, call.operands, strict=True):
            words[parameter] = operand if re.fullmatch(r"[\w.]+", operand) else f"({operand})"
        for inner in body:
            rest = renamed(inner.rest, lambda name: words.get(name, name))
            if len(rest) > _LONGEST_LINE:
                raise call.error(f"the macro {call.word} makes too long a line: {_TOO_LONG}")
            within = f"in the macro {call.word}, at `{inner.text}`: "
            yield replace(call, word=inner.word, rest=rest, within=within)


def _until(
    head: Statement, rest: Iterator[Statement], openers: tuple[str, ...], closer: str
) -> tuple[list[Statement], list[Statement]]:
    """The statements up to `closer`: those before an `.else`, and those after it."""
    parts: tuple[list[Statement], list[Statement]] = ([], [])
    depth = side = 0
    for statement in rest:
        if not depth and statement.word == closer:
            return parts
        if not depth and not side and (statement.word, closer) == (".else", ".endif"):
            side = 1
            continue
        depth += (statement.word in openers) - (statement.word == closer)
        parts[side].append(statement)
    raise head.error(f"this {head.word} has no {closer}")
