"""Reads the Verilog that LiteX prints, which has one statement on each line."""

import re
from collections import deque
from dataclasses import dataclass, field

from litespike.targets.virtual.lazy.statements import (
    Assign,
    Body,
    Branch,
    Call,
    Statement,
    Unsupported,
    substituted,
)

_REMARK = re.compile(r"^[ \t]*(/\*(?s:.*?)\*/|//.*|\(\* .* \*\)|`timescale.*)", re.M)
_DECLARATION = re.compile(
    r"(?:(input|output) +)?(wire|reg) +(signed +)?(?:\[(\d+):0\] +)?(\w+)(?:\[0:(\d+)\])?"
    r"(?: = (.*?))?[;,]?"
)
_ASSIGNMENT = re.compile(r"([^<=]+) (<?)= (.*);")
_LOOP = re.compile(r"for ?\((\w+) = 0; \1 < (\d+); \1 ?= ?\1 ?\+ ?1\)")  # over write enables


@dataclass(frozen=True)
class Net:
    """A signal, or with a `depth` a memory."""

    width: int
    signed: bool = False
    initial: str = "0"
    depth: int = 0
    is_reg: bool = True

    @property
    def type(self) -> str:
        return f"{'signed ' * self.signed}[{self.width - 1}:0]"


@dataclass
class Module:
    name: str
    nets: dict[str, Net] = field(default_factory=dict)
    ports: dict[str, str] = field(default_factory=dict)  # "input" or "output"
    comb: list[Body] = field(default_factory=list)
    sync: list[tuple[str, Body]] = field(default_factory=list)  # with their clocks
    initial: list[Statement] = field(default_factory=list)
    instances: list[str] = field(default_factory=list)


def read(verilog: str) -> Module:
    rest = deque(filter(None, map(str.strip, _REMARK.sub("", verilog).splitlines())))
    if not (head := re.fullmatch(r"module (\w+) \(", rest[0])) or rest.pop() != "endmodule":
        raise Unsupported("it is not one module of LiteX's")
    module = Module(head[1])
    rest.popleft()
    while rest:
        line = rest.popleft()
        if found := _DECLARATION.fullmatch(line):
            direction, kind, signed, top, name, last, initial = found.groups()
            depth = int(last) + 1 if last else 0
            width, is_reg = int(top or 0) + 1, kind == "reg"
            module.nets[name] = Net(width, bool(signed), initial or "0", depth, is_reg)
            if direction:
                module.ports[name] = direction
        elif line.startswith("assign "):
            module.comb.append((_statement(line.removeprefix("assign "), rest),))
        elif line == "always @(*) begin":
            module.comb.append(_block(rest)[0])
        elif found := re.fullmatch(r"always @\(posedge (\w+)\) begin(?: : \w+)?", line):
            module.sync.append((found[1], _block(rest)[0]))
        elif line == "initial begin":
            module.initial += _block(rest)[0]
        elif re.fullmatch(r"\w+ \w+ ?\(", line):
            while not line.endswith(");"):
                line += "\n" + rest.popleft()
            module.instances.append(line)
        elif line != ");":
            raise Unsupported(f"it has the line {line[:80]!r}")
    return module


def _block(rest: deque[str]) -> tuple[Body, bool]:
    """The statements up to an `end`, and whether an `else` follows."""
    body: list[Statement] = []
    while (line := rest.popleft()) not in ("end", "end else begin"):
        if found := _LOOP.fullmatch(line):
            turn = _single(rest)
            body += (x for n in range(int(found[2])) for x in substituted(turn, {found[1]: str(n)}))
        elif not line.startswith("integer "):
            body.append(_statement(line, rest))
    return tuple(body), line != "end"


def _single(rest: deque[str]) -> Body:
    return (_statement(rest.popleft(), rest),)


def _statement(line: str, rest: deque[str]) -> Statement:
    if found := re.fullmatch(r"if \((.*)\) begin", line):
        body, more = _block(rest)
        return Branch(found[1], (body, _block(rest)[0] if more else ()))
    if found := re.fullmatch(r"if \((.*)\)", line):
        body = _single(rest)
        if more := rest[0] == "else":
            rest.popleft()
        return Branch(found[1], (body, _single(rest) if more else ()))
    if found := re.fullmatch(r"case \((.*)\)", line):
        arms = []
        while (line := rest.popleft()) != "endcase":
            if not line.endswith(": begin"):
                raise Unsupported(f"it has the case {line[:80]!r}")
            arms.append((line.removesuffix(": begin"), _block(rest)[0]))
        return Branch(found[1], tuple(arm for _, arm in arms), tuple(label for label, _ in arms))
    if line.startswith("$"):
        return Call(line, frozenset("$"))
    if found := _ASSIGNMENT.fullmatch(line):
        return Assign(found[1], found[3], blocking=not found[2])
    raise Unsupported(f"it has the statement {line[:80]!r}")
