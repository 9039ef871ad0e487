"""A module as nodes that each drive their own nets, less aliases, constants and unused logic."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial

from litespike.targets.virtual.lazy.reader import Module, Net
from litespike.targets.virtual.lazy.statements import (
    Assign,
    Body,
    Branch,
    Names,
    Statement,
    Unsupported,
    edited,
    leaves,
    names,
    only,
    reads_of,
    substituted,
    writes_of,
)


@dataclass(frozen=True, eq=False)
class Node:
    """Every statement that drives some nets. With no `clock` it is combinational."""

    body: Body
    clock: str = ""

    @cached_property
    def reads(self) -> Names:
        return reads_of(self.body)

    @cached_property
    def writes(self) -> Names:
        return writes_of(self.body)


@dataclass
class Netlist:
    """`inputs` come from pins and instances, and `outputs` go to them.

    Each is a dictionary from its name outside to the net that stands for it inside. `comb` has
    drivers before their readers, and `constants` too.
    """

    module: Module
    nets: dict[str, Net]
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    instance_pins: set[str] = field(default_factory=set)
    constants: dict[str, str] = field(default_factory=dict)
    comb: list[Node] = field(default_factory=list)
    sync: list[Node] = field(default_factory=list)


def simplify(module: Module) -> Netlist:
    netlist = Netlist(module, dict(module.nets))
    blocks = dict.fromkeys(module.comb)  # LiteX may repeat a concatenation for each of its parts
    comb = _in_order(_nodes([x for body in blocks for x in body]))
    driven = writes_of(x for _, body in module.sync for x in body).union(*(x.writes for x in comb))
    outer = module.ports.keys() | (_connected(module) & module.nets.keys())
    new = {}
    for name, net in module.nets.items():
        if name in outer and name not in driven and _comes_in(module, name):
            new[name] = netlist.inputs[name] = f"{name}__in"
        elif name in outer:
            new[name] = f"{name}__out"
        if name in new:
            netlist.nets[new[name]] = net
        if name not in driven and name not in netlist.inputs and not net.depth:
            netlist.constants[new.get(name, name)] = net.initial

    _add_comb(netlist, comb, new)
    netlist.outputs = {x: new[x] for x in sorted(outer - netlist.inputs.keys())}
    pins = {netlist.inputs[x]: x for x, direction in module.ports.items() if direction == "input"}
    reached = (new[x] for x in _connected(module) & outer)
    netlist.instance_pins = {pins[x] for x in reached if x in pins}
    bodies = defaultdict[str, list[Statement]](list)
    for clock, body in module.sync:
        if new.get(clock) not in pins:
            raise Unsupported(f"the clock {clock} is no pin")
        bodies[pins[new[clock]]] += _decided(substituted(body, new), netlist)
    for clock, statements in bodies.items():
        netlist.sync += _nodes(statements, clock)
    _separate_clocks(netlist)
    _drop_unused(netlist)
    return netlist


def _connected(module: Module) -> Names:
    return names(re.sub(r"\.\w+", "", " ".join(x.partition("(")[2] for x in module.instances)))


def _comes_in(module: Module, name: str) -> bool:
    if name in module.ports:
        return module.ports[name] == "input"
    return not module.nets[name].is_reg  # an instance can only drive a wire


def _sets(groups: Iterable[Names]) -> dict[str, set[str]]:
    """For each name, its connected component: all names that the groups link it to."""
    joined: dict[str, set[str]] = {}
    for group in groups:
        whole = set(group).union(*(joined.get(name, ()) for name in group))
        joined |= dict.fromkeys(whole, whole)
    return joined


def _in_order(nodes: list[Node]) -> list[Node]:
    """Drivers first, and otherwise as they are, which keeps a module's logic together."""
    driver = {name: node for node in nodes for name in node.writes}
    done: dict[Node, None] = {}
    begun, stack = set(), [(node, False) for node in reversed(nodes)]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in begun:
            begun.add(node)
            stack += [
                (node, True),
                *((driver[x], False) for x in sorted(node.reads) if x in driver),
            ]
        elif node not in done:
            raise Unsupported(f"{min(node.writes)} depends on itself with no register between")
    return list(done)


def _add_comb(netlist: Netlist, nodes: list[Node], new: dict[str, str]) -> None:
    """Aliases go into `new`, as do further copies of one bit or of one net."""
    nets, copies = netlist.nets, dict[tuple[str, str], str]()
    for node in nodes:
        body = _decided(substituted(node.body, new), netlist)
        match body:
            case (Assign(left, right),) if left in nets:
                if right in nets and nets[right].type == nets[left].type:
                    new[min(node.writes)] = right
                    continue
                if body[0].reads <= netlist.constants.keys():
                    netlist.constants[left] = right
                    continue
                if re.fullmatch(r"\w+(\[\d+\])?", right):
                    first = copies.setdefault((nets[left].type, right), left)
                    if first != left:
                        new[min(node.writes)] = first
                        continue
        netlist.comb.append(Node(body))


def _decided(body: Body, netlist: Netlist) -> Body:
    """Fold the `if`s on a constant bit, such as a reset that is tied low."""
    kept: list[Statement] = []
    for x in body:
        if not isinstance(x, Branch):
            kept.append(x)
            continue
        arms = tuple(_decided(arm, netlist) for arm in x.arms)
        value = netlist.constants.get(x.test, x.test)
        if not x.labels and value in ("1'd0", "1'd1"):
            kept += arms[value == "1'd0"]
        elif any(arms):
            kept.append(Branch(x.test, arms, x.labels))
    return tuple(kept)


def _nodes(body: list[Statement], clock: str = "") -> list[Node]:
    """A node for each net, but for those that a concatenation or a variable ties together."""
    assignments = list(leaves(tuple(body)))
    variables = writes_of(x for x in assignments if clock and isinstance(x, Assign) and x.blocking)
    ties = [x.writes | (x.reads & variables) for x in body if x.reads & variables]
    joined = _sets([*(x.writes for x in assignments), *ties])
    parts = defaultdict[str, list[Statement]](list)
    for statement in body:
        for first in sorted({min(joined[name]) for name in statement.writes}):
            parts[first].append(statement)
    return [Node(only(part, joined[first]), clock) for first, part in parts.items()]


def _separate_clocks(netlist: Netlist) -> None:
    """Give a memory that another clock writes a combinational read, so that order is irrelevant."""
    clocks = defaultdict[str, set[str]](set)
    for node in netlist.sync:
        for name in node.writes - {"$"}:
            clocks[name].add(node.clock)
            if len(clocks[name]) > 1 and not netlist.nets[name].depth:
                raise Unsupported(f"two clocks drive {name}")
    for at, node in enumerate(netlist.sync):
        for name in sorted(node.reads):
            if (memory := netlist.nets[name]).depth and clocks[name] - {node.clock}:
                word = f"{name}__word{at}"
                (read,) = {
                    x.right for x in leaves(node.body) if isinstance(x, Assign) and name in x.reads
                }
                netlist.nets[word] = Net(memory.width)
                netlist.comb.append(Node((Assign(word, read),)))
                body = edited(node.body, partial(_replaced, read, word), str)
                netlist.sync[at] = node = Node(body, node.clock)


def _replaced(old: str, new: str, text: str) -> str:
    return new if text == old else text


def _drop_unused(netlist: Netlist) -> None:
    drivers = defaultdict[str, list[Node]](list)
    for node in *netlist.comb, *netlist.sync:
        for name in node.writes:
            drivers[name].append(node)
    used, wanted = set(), ["$", *netlist.outputs.values()]
    while wanted:
        for node in drivers.pop(wanted.pop(), ()):
            used.add(node)
            wanted += node.reads
    netlist.comb = [node for node in netlist.comb if node in used]
    netlist.sync = [node for node in netlist.sync if node in used]
