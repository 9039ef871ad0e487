"""The gateware back end: a `Function` as a Migen pipeline that takes one input set per clock.

Migen's simulator and the Verilog that LiteX prints disagree on many signed expressions. This
is the one place that deals with it: every signal is signed and wide enough for its range, each
assignment has one operator, and constants and slices pass through such a signal first.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from litex.gen import LiteXModule
from migen import Case, Cat, CEInserter, If, Module, Mux, Signal
from migen.fhdl.specials import SPECIAL_INPUT, SPECIAL_OUTPUT, Special

from litespike.cores.arith import graph
from litespike.cores.arith.cutting import cut
from litespike.cores.arith.float32 import Adder, Comparator, Multiplier, Scaler, halves
from litespike.cores.arith.function import Function
from litespike.cores.arith.graph import Node, Op
from litespike.cores.lib.logic import any_of

_REGISTERED = {Op.ADD, Op.SUB, Op.MUL, Op.LESS, Op.MUX, Op.TABLE, Op.HOLD}
_UNITS = {
    Op.FADD: Adder.DEEP_LATENCY,
    Op.FMUL: Multiplier.DEEP_LATENCY,
    Op.FLESS: Comparator.LATENCY,
}
_WIRING = {Op.SHL, Op.SHR, Op.WRAP, Op.NARROW}
_CUT_TO_WIDTH = {Op.CONST, Op.NARROW, Op.JOIN, Op.TABLE}


def is_scaling(node: Node) -> bool:
    """Whether it is a floating-point product with a power of two, which takes no multiplier."""
    if node.op is not Op.FMUL or node.operands[1].op is not Op.CONST:
        return False
    exponent, fraction = divmod(node.operands[1].low % (1 << 31), 1 << 23)
    return not fraction and 0 < exponent < 255


def _latency(node: Node) -> int:
    return Scaler.LATENCY if is_scaling(node) else _UNITS.get(node.op, int(node.op in _REGISTERED))


def _multipliers(node: Node) -> int:
    if node.op is not Op.FMUL:
        return node.op is Op.MUL
    a, b = node.operands
    if b.op is Op.CONST:
        return sum(2 for half in halves(b.low) if half.bit_count() > 1)
    return 3 if a is b else 4


class Schedule:
    """The stage at which each node of a function has its value.

    Work is done as late as its result allows, and each input is taken at the stage that first
    needs it, so that a caller can delay a memory's address rather than its data. `steady`
    inputs hold their value while the pipeline runs and need no delays.

    `spaced` puts one more register before each multiplier. Multipliers have fixed sites and
    take half of a fast clock, so the way there then gets a clock of its own.
    """

    def __init__(
        self, function: Function, steady: Collection[str] = (), *, spaced: bool = False
    ) -> None:
        self._spaced = spaced
        self.outputs = cut(function.outputs)
        self.nodes = graph.walk(self.outputs.values())
        self.timeless: set[Node] = set()
        for node in self.nodes:
            settled = all(x in self.timeless for x in node.operands) and not _latency(node)
            if node.name in steady if node.op is Op.INPUT else settled:
                self.timeless.add(node)
        self.stage: dict[Node, int] = dict.fromkeys(self.timeless, 0)
        depth = self._earliest()
        for root in sorted(self.outputs.values(), key=lambda node: -depth[node]):
            self._place(root)
        self.inputs = {node.name: node for node in self.nodes if node.op is Op.INPUT}
        self.needs = {name: self.stage[node] for name, node in self.inputs.items()}
        self.gives = {name: self.stage[node] for name, node in self.outputs.items()}
        self.latency = max(self.gives.values())
        self.multipliers = sum(map(_multipliers, self.nodes))
        self.last_use = dict(self.stage)
        for node in self.nodes:
            for x in node.operands:
                self.last_use[x] = max(self.last_use[x], self.operand_stage(node))

    def operand_stage(self, node: Node) -> int:
        return self.stage[node] - _latency(node)

    def _clocks(self, node: Node) -> int:
        """The fewest from a node's operands to its value."""
        return _latency(node) + (self._spaced and node.op is Op.MUL)

    def _earliest(self) -> dict[Node, int]:
        earliest = dict(self.stage)
        for node in self.nodes:
            ready = max((earliest[x] for x in node.operands), default=0)
            earliest.setdefault(node, ready + self._clocks(node))
        return earliest

    def _place(self, root: Node) -> None:
        latest = {root: self._earliest()[root]}
        for node in reversed(graph.walk([root])):
            if node not in self.stage:
                self.stage[node] = latest[node]
                for operand in node.operands:
                    needed = self.stage[node] - self._clocks(node)
                    latest[operand] = min(latest.get(operand, needed), needed)


class StageEnable(Special):
    """Always 1 on an FPGA, where enables cost wires and time and idle results are never used.

    A simulator runs much faster with `WhileValid` as its override.
    """

    def __init__(self, valid: Signal) -> None:
        super().__init__()
        self.valid, self.output = valid, Signal(name="enable")

    def iter_expressions(self) -> Iterator[tuple[Special, str, int]]:
        yield self, "valid", SPECIAL_INPUT
        yield self, "output", SPECIAL_OUTPUT

    @staticmethod
    def lower(enable: "StageEnable") -> Module:
        module = Module()
        module.comb += enable.output.eq(1)
        return module


class WhileValid:
    @staticmethod
    def lower(enable: StageEnable) -> Module:
        module = Module()
        module.comb += enable.output.eq(enable.valid)
        return module


class Headroom(Special):
    """Signals that always hold their whole value, and so would hold the same if they were wider.

    It is nothing on an FPGA. With `WholeWords` as its override they are a processor's words,
    which a simulator need not mask and sign-extend at every use.
    """

    def __init__(self, signals: Collection[Signal]) -> None:
        super().__init__()
        self.signals = signals

    @staticmethod
    def lower(headroom: "Headroom") -> Module:
        return Module()


class WholeWords:
    @staticmethod
    def lower(headroom: Headroom) -> Module:
        for at, signal in enumerate(headroom.signals):
            signal.nbits = max(signal.nbits, 64) if signal.nbits > 32 else 32
            # Names decide the order in memory. Side by side, parallel pipelines make vectors.
            signal.name_override = f"word{len(headroom.signals)}_{at}_{headroom.duid:09}"
        return Module()


class Pipeline(LiteXModule):
    """One datapath for a schedule.

    Interface (`sys` domain):
        valid:   argument; `valid[s]` says that stage `s` holds an item. The caller shifts it
                 along, so parallel pipelines can share it.
        inputs:  in, by name, each at stage `schedule.needs[name]`.
        outputs: out, by name, each at stage `schedule.gives[name]`.

    Throughput: one item per clock. It cannot stall.
    """

    def __init__(self, schedule: Schedule, valid: list[Signal]) -> None:
        self._schedule, self._valid = schedule, valid
        self._signals: dict[tuple[Node, int], Signal] = {}
        self._stages: list[list[Any]] = [[] for _ in range(schedule.latency)]
        self.inputs: Mapping[str, Signal] = {
            name: Signal((node.bits - (node.low >= 0), node.low < 0), name=name)
            for name, node in schedule.inputs.items()
        }
        for node in schedule.nodes:
            self._signals[node, schedule.stage[node]] = self._compute(node, schedule.stage[node])
        self.outputs = {
            name: self._at(node, schedule.gives[name]) for name, node in schedule.outputs.items()
        }
        # Last stage first: Verilator then needs no second copy of each register.
        for stage, statements in reversed(list(enumerate(self._stages))):
            self.specials += (enable := StageEnable(valid[stage]))
            self.sync += If(enable.output, *statements)
        indexes = (node.operands[0] for node in schedule.nodes if node.op is Op.TABLE)
        exact = {*schedule.outputs.values(), *indexes}
        self.specials += Headroom(
            [
                signal
                for (node, _), signal in self._signals.items()
                if node not in exact and node.op not in _CUT_TO_WIDTH
            ]
        )

    def _at(self, node: Node, stage: int) -> Signal:
        """The node's value, delayed to `stage`."""
        if node in self._schedule.timeless:
            stage = 0
        first, source = stage, node.operands[0] if node.op in _WIRING else None
        while (node, first) not in self._signals:
            if source and (node.op is Op.SHL or self._schedule.last_use[source] >= first):
                self._signals[node, first] = self._compute(node, first)  # from its operand's delays
            else:
                first -= 1
        for at in range(first + 1, stage + 1):
            self._signals[node, at] = self._register(node.bits, self._signals[node, at - 1], at)
        return self._signals[node, stage]

    def _register(self, bits: int, value: Any, stage: int) -> Signal:
        signal = Signal((bits, True), name=f"stage{stage}", reset_less=True)
        self._stages[stage - 1].append(signal.eq(value))
        return signal

    def _wire(self, bits: int, value: Any) -> Signal:
        signal = Signal((bits, True), name="term")
        self.comb += signal.eq(value)
        return signal

    def _look_up(self, node: Node, index: Signal, stage: int) -> Signal:
        signal = self._register(node.bits, 0, stage)
        cases = {
            at % (1 << len(index)): signal.eq(value % (1 << node.bits))
            for at, value in node.entries
        }
        self._stages[stage - 1].append(Case(Cat(index), cases))
        return signal

    def _unit(self, node: Node, operands: list[Signal], stage: int) -> Any:
        """The result of a floating-point unit, which runs while any of its stages holds an item."""
        a, b, busy = Signal(32, name="a"), Signal(32, name="b"), Signal(name="busy")
        constant = node.operands[1].low if node.operands[1].op is Op.CONST else None
        if node.op is Op.FLESS:
            unit = Comparator(a, b)
        elif node.op is Op.FADD:
            unit = Adder(a, b, deep=True)
        elif is_scaling(node):
            unit = Scaler(a, node.operands[1].low)
        else:
            unit = Multiplier(a, b, deep=True, constant=constant)
        self.submodules += CEInserter()(unit)
        self.specials += (enable := StageEnable(busy))
        self.comb += [
            a.eq(operands[0]),
            b.eq(operands[1]),
            busy.eq(any_of(self._valid[stage - _latency(node) : stage])),
            unit.ce.eq(enable.output),
        ]
        return Cat(unit.order[0] if node.op is Op.FLESS else unit.result)

    def _compute(self, node: Node, stage: int) -> Signal:
        x = [self._at(operand, stage - _latency(node)) for operand in node.operands]
        match node.op:
            case Op.INPUT:
                value = self.inputs[node.name]
            case Op.CONST:
                value = node.low & (1 << node.bits) - 1
            case Op.ADD:
                value = x[0] + x[1]
            case Op.SUB:
                value = x[0] - x[1]
            case Op.MUL:
                value = x[0] * x[1]
            case Op.SHL:
                value = x[0] << node.amount
            case Op.SHR:
                value = x[0] >> node.amount
            case Op.WRAP:
                value = Cat(self._wire(node.amount, x[0]))
            case Op.NARROW | Op.HOLD:
                value = x[0]
            case Op.JOIN:
                value = Cat(self._wire(node.amount, x[1]), self._wire(node.bits, x[0]))
            case Op.XOR:
                value = x[0] ^ x[1]
            case Op.OR:
                value = x[0] | x[1]
            case Op.LESS:
                value = Cat(x[0] < x[1])
            case Op.MUX:
                value = Mux(x[0][0], x[1], x[2])
            case Op.TABLE:
                return self._look_up(node, x[0], stage)
            case _:
                value = self._unit(node, x, stage)
        if node.op in _REGISTERED:
            return self._register(node.bits, value, stage)
        return self._wire(node.bits, value)
