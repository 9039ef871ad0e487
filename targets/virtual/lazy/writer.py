"""Prints regions as tasks, and the blocks that call them at an edge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby

from litespike.targets.virtual.lazy.bodies import runnable
from litespike.targets.virtual.lazy.netlist import Netlist
from litespike.targets.virtual.lazy.reader import Net
from litespike.targets.virtual.lazy.regions import Region
from litespike.targets.virtual.lazy.statements import (
    Assign,
    Body,
    Branch,
    Call,
    Names,
    Statement,
    lines,
    names,
    seldom,
)

_WORD, _BYTE = 32, 8  # flags that one test passes over
_SPARE_ROWS = 24


def write(netlist: Netlist, regions: list[Region], fast_clock: str) -> str:
    return "\n".join(_Writer(netlist, regions, fast_clock).lines()) + "\n"


class _Writer:
    """Each word of flags has a task, which runs its regions. Those of clock "" settle."""

    def __init__(self, netlist: Netlist, regions: list[Region], fast_clock: str) -> None:
        self._netlist, self._module, self._fast_clock = netlist, netlist.module, fast_clock
        self._words: list[list[Region]] = []
        for _, group in groupby(regions, lambda x: (x.clock, fast_clock in x.causes)):
            same = list(group)
            self._words += (same[at : at + _WORD] for at in range(0, len(same), _WORD))

        # The last word's two flags are for the output pins, and for the inputs of instances.
        self._outer = f"awake__{len(self._words)}"
        self._wakes = defaultdict[str, dict[str, int]](lambda: defaultdict(int))
        for word, members in enumerate(self._words):
            for bit, region in enumerate(members):
                for name in region.senses:
                    self._wakes[name][f"awake__{word}"] |= 1 << bit
        for name, inner in netlist.outputs.items():
            self._wakes[inner][self._outer] |= 1 if name in self._module.ports else 2
        self._wake = cache(self._waking)

    def lines(self) -> Iterator[str]:
        yield from self._declarations()
        for word, members in enumerate(self._words):
            yield from self._task(word, members)
        yield from _task("settle__", self._calls(""), {})
        yield from self._blocks()
        yield from self._module.instances
        yield "endmodule"

    def _waking(self, name: str) -> Body:
        return tuple(_raised(word, mask) for word, mask in self._wakes[name].items())

    def _declarations(self) -> Iterator[str]:
        netlist, ports = self._netlist, self._module.ports
        kinds = {"input": "input wire", "output": "output wire"}
        listed = [f"{kinds[way]} {netlist.nets[name].type} {name}" for name, way in ports.items()]
        listed += ["input wire tick", "input wire [31:0] lone_edges", "output reg must_fall"]
        yield f"module {self._module.name} (\n" + ",\n".join(listed) + "\n);"
        for name, value in netlist.constants.items():
            yield f"localparam {netlist.nets[name].type} {name} = {value};"
        regions = [region for members in self._words for region in members]
        stored = set().union(*(x.reads | x.writes for x in regions), *map(names, self._initial()))
        stored |= {*netlist.inputs.values(), *netlist.outputs.values()}
        for name, net in netlist.nets.items():
            if name in netlist.inputs or name in netlist.outputs:
                yield from [f"wire {net.type} {name};"] * (name not in ports)
            elif name in stored and name not in netlist.constants:
                # Verilator starts at 0 anyway, and each initial value takes time to compile.
                value = "" if net.initial.rpartition("'d")[2] == "0" else f" = {net.initial}"
                yield f"reg {net.type} {name}{_rows(net) if net.depth else value};"
        for word, members in enumerate(self._words):
            yield f"reg [31:0] awake__{word} = 32'd{(1 << len(members)) - 1};"
        yield f"reg [31:0] {self._outer} = 0;"
        yield "reg news__ = 0;"
        pins = {inner: name for name, inner in netlist.inputs.items() if name in ports}
        for name, inner in netlist.outputs.items():
            yield f"reg {netlist.nets[name].type} {name}__shown;"
            # A pin goes straight on, since it may be an instance's clock.
            yield f"assign {name} = {pins.get(inner, f'{name}__shown')};"

    def _initial(self) -> Iterator[str]:
        return lines(self._module.initial)

    def _task(self, word: int, members: list[Region]) -> Iterator[str]:
        """At an edge, flags are raised for the next one. While settling, for regions to come."""
        flags, local = f"awake__{word}", {"due__": Net(_WORD)}
        look, lower = Assign("due__", flags), Assign(flags, "0")
        regions: list[Statement] = []
        for bit, region in enumerate(members):
            stay = (_raised(flags, 1 << bit),)
            body, more = runnable(region, self._netlist.nets, self._wake, stay)
            regions.append(seldom(f"due__[{bit}]", *body, *[look] * (not region.clock)))
            local |= more
        regions = [
            Branch(f"due__[{at}+:{_BYTE}] != 0", (tuple(regions[at : at + _BYTE]), ()))
            for at in range(0, len(regions), _BYTE)
        ]
        whole = [look, lower, *regions] if members[0].clock else [look, *regions, lower]
        return _task(f"run__{word}", lines(whole), local)

    def _calls(self, clock: str, cause: str = "") -> Iterator[str]:
        for word, members in enumerate(self._words):
            if members[0].clock == clock and (not cause or cause in members[0].causes):
                yield from lines([seldom(f"awake__{word} != 0", Call(f"run__{word}();", Names()))])

    def _take(self, outer: Iterable[str]) -> Iterator[str]:
        """Copy those inputs, and settle what follows from them."""
        comb = {
            f"awake__{word}" for word, members in enumerate(self._words) if not members[0].clock
        }
        for name in outer:
            inner = self._netlist.inputs[name]
            if inner in self._read:
                unsettle = [Assign("unsettled__", "1")] * bool(comb & self._wakes[inner].keys())
                taken = Assign(inner, name), *self._wake(inner), *unsettle
                yield from lines([seldom(f"{inner} != {name}", *taken)])
        yield "if (unsettled__) settle__();"
        yield "unsettled__ = 0;"

    def _show(self, on_pins: bool, operator: str) -> Iterator[str]:
        for name, inner in self._netlist.outputs.items():
            if (name in self._module.ports) == on_pins:
                yield f"{name}__shown {operator} {inner};"

    def _blocks(self) -> Iterator[str]:
        netlist, ports = self._netlist, self._module.ports
        self._read = frozenset().union(*(x.reads for members in self._words for x in members))
        self._read |= {inner for name, inner in netlist.outputs.items() if name in ports}
        clocks = [x for x in dict.fromkeys(members[0].clock for members in self._words) if x]
        pins = [name for name in netlist.inputs if name in ports]
        results = [name for name in netlist.inputs if name not in ports]
        yield "reg unsettled__ = 0;"
        yield from ("initial begin", *self._initial(), "settle__();")
        yield from (*self._show(True, "="), *self._show(False, "="), "end")

        ending = [
            f"if ({self._outer}[0]) begin",
            *self._show(True, "<="),
            "end",
            f"if ({self._outer}[1]) news__ <= !news__;",
            f"{self._outer} = 0;",
            "end",
        ]
        yield "always @(posedge tick or negedge tick) begin"
        yield f"must_fall = {' | '.join(sorted(netlist.instance_pins)) or 0};"
        yield from ("repeat (lone_edges) begin", *self._calls(self._fast_clock))
        yield from (*self._calls("", cause=self._fast_clock), "end")
        yield from self._take(pins)
        for clock in clocks:
            yield from (f"if ({clock}) begin", *self._calls(clock), "end")
        yield from ("settle__();", *ending)
        if self._module.instances:
            # Blocks of their own, or Verilator would evaluate the instances at every edge.
            yield from (
                "always @(posedge news__ or negedge news__) begin",
                *self._show(False, "<="),
                "end",
            )
            falls = (f"negedge {x}" for x in pins if x in netlist.instance_pins)
            yield from (f"always @({' or '.join(falls)}) begin", *self._take(results), *ending)


def _rows(memory: Net) -> str:
    """With unused ones, or the banks of a memory would all share one set of a processor's cache."""
    aligned = memory.depth >= 256 and memory.depth.bit_count() == 1
    return f"[0:{memory.depth - 1 + _SPARE_ROWS * aligned}]"


def _raised(flags: str, mask: int) -> Assign:
    return Assign(flags, f"{flags} | 32'd{mask}")


def _task(name: str, body: Iterable[str], local: dict[str, Net]) -> Iterator[str]:
    """Not inlined, because one huge function stalls the C++ compiler."""
    yield f"task automatic {name}; /*verilator no_inline_task*/"
    yield from (f"reg {net.type} {variable};" for variable, net in local.items())
    yield from ("begin", *body, "end", "endtask")
