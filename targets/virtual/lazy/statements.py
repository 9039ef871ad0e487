"""Verilog statements. An expression stays text, of which only the names are known."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

Names = frozenset[str]

# The first two kinds of word are there to be passed over: strings, `'d0` and `$signed`.
_WORD = re.compile(r'"[^"]*"|[$\']\w+|([A-Za-z_]\w*)')
_INDEX = re.compile(r"\[[^]]*\]")


class Unsupported(Exception):
    """The Verilog has something that is not known to survive being rearranged."""


def names(text: str) -> Names:
    return frozenset(_WORD.findall(text)) - {""}


def renamed(text: str, new: Mapping[str, str]) -> str:
    return _WORD.sub(lambda word: new.get(word[0], word[0]), text)


@dataclass(frozen=True)
class Assign:
    left: str
    right: str
    blocking: bool = False

    @cached_property
    def reads(self) -> Names:
        return names(self.right + "".join(_INDEX.findall(self.left)))

    @cached_property
    def writes(self) -> Names:
        return names(_INDEX.sub("", self.left))


@dataclass(frozen=True)
class Call:
    """Of a system task, such as `$display`. It writes one made-up name, which begins with `$`."""

    text: str
    writes: Names

    @cached_property
    def reads(self) -> Names:
        return names(self.text)


@dataclass(frozen=True)
class Branch:
    """A `case` with a label for each arm, or with no labels an `if` and its `else`."""

    test: str
    arms: tuple["Body", ...]
    labels: tuple[str, ...] = ()

    @cached_property
    def reads(self) -> Names:
        return names(self.test).union(*map(reads_of, self.arms))

    @cached_property
    def writes(self) -> Names:
        return frozenset().union(*map(writes_of, self.arms))


Statement = Assign | Call | Branch
Body = tuple[Statement, ...]


def reads_of(body: Iterable[Statement]) -> Names:
    return frozenset().union(*(statement.reads for statement in body))


def writes_of(body: Iterable[Statement]) -> Names:
    return frozenset().union(*(statement.writes for statement in body))


def leaves(body: Body) -> Iterator[Assign | Call]:
    for statement in body:
        if isinstance(statement, Branch):
            for arm in statement.arms:
                yield from leaves(arm)
        else:
            yield statement


def only(body: Iterable[Statement], targets: Collection[str]) -> Body:
    """What `body` does to `targets`."""
    return tuple(
        Branch(x.test, tuple(only(arm, targets) for arm in x.arms), x.labels)
        if isinstance(x, Branch)
        else x
        for x in body
        if not x.writes.isdisjoint(targets)
    )


def edited(body: Body, read: Callable[[str], str], written: Callable[[str], str]) -> Body:
    """With each expression and each left side passed through a function."""

    def edit(x: Statement) -> Statement:
        if isinstance(x, Assign):
            return Assign(written(x.left), read(x.right), x.blocking)
        if isinstance(x, Call):
            return Call(read(x.text), x.writes)
        return Branch(read(x.test), tuple(edited(arm, read, written) for arm in x.arms), x.labels)

    return tuple(map(edit, body))


def substituted(body: Body, new: Mapping[str, str]) -> Body:
    return edited(body, lambda text: renamed(text, new), lambda text: renamed(text, new))


def reading(body: Body, new: Mapping[str, str]) -> Body:
    """With other nets read, and the same ones written."""
    rename = partial(renamed, new=new)
    return edited(body, rename, partial(_INDEX.sub, lambda index: rename(index[0])))


def seldom(test: str, *body: Statement) -> Branch:
    """An `if` marked as unlikely, so the C++ compiler moves its body off the hot path."""
    return Branch(f'$c1("VL_UNLIKELY(", {test}, ")")', (body, ()))


def lines(body: Iterable[Statement]) -> Iterator[str]:
    """As Verilog, with every assignment blocking."""
    for x in body:
        if isinstance(x, Assign):
            yield f"{x.left} = {x.right};"
        elif isinstance(x, Call):
            yield x.text
        else:
            heads = [f"{label}:" for label in x.labels] or [f"if ({x.test})", "else"]
            if x.labels:
                yield f"case ({x.test})"
            for head, arm in zip(heads, x.arms, strict=False):
                if arm or head != "else":
                    yield from (f"{head} begin", *lines(arm), "end")
            if x.labels:
                yield "endcase"
