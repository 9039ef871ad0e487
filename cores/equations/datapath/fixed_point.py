"""A step in fixed point.

Fractions pass down from the state: each value keeps the bits that its users can show. Only the
operands of multipliers and tables are clamped, to the span of their samples with room to spare.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from litespike.cores.arith import Format, Value, graph, maximum, where
from litespike.cores.arith.function import FLAG
from litespike.cores.arith.random import STEP
from litespike.cores.equations.datapath.base import Datapath, state_format, whole_bits
from litespike.cores.equations.datapath.functions import Approximation, approximation, at_most
from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import HELD, ONE, Expr, walk
from litespike.cores.equations.numeric import Evaluator, constant, operation_of
from litespike.cores.equations.samples import Span, extremes, spans_of
from litespike.cores.equations.simplify import X
from litespike.cores.equations.step import sum_of
from litespike.cores.equations.trial import Trial
from litespike.cores.ir.models import COMPACT, FULL, Floats

_MOST_BITS = 51  # of any value, so that the software model stays in floats
_WIDTHS = (18, 35, _MOST_BITS)  # of an operand that takes one, two or three multipliers' inputs
_ROOM = 2  # times the samples' span, before a value is clamped
_FINEST = 200  # fraction bits


@dataclass(frozen=True)
class Widths:
    """In bits.

    state: of a variable.
    factor: of a constant factor, and at most of the narrower operand of any product.
    spared: of an operand that would show at worst, but are dropped if that spares a multiplier.
    guard: below a variable's last bit, which are dithered so that a slow drift is not lost.
    function, constant: the relative precision of those.
    spoilt: not in bits, but the share of a step's change that rounding may be.
    unseen: in last bits, a change so small that the share is taken of this instead.
    """

    state: int
    factor: int
    spared: int
    guard: int
    function: int
    constant: int
    spoilt: float
    unseen: int


WIDTHS = {
    FULL: Widths(32, 35, 4, 0, 19, 19, 0.005, 2**17),
    COMPACT: Widths(18, 18, 4, 8, 12, 12, 0.02, 16),
}


class NoTable(Exception):
    """A function is too steep or too wide over its `span`."""

    def __init__(self, body: Expr, span: Span) -> None:
        self.body, self.span = body, span


class FixedPoint(Datapath[Value]):
    """Its formats are for the `parameters` that are sampled, and the spans of its `variables`."""

    def __init__(
        self,
        model: Definition,
        step: Mapping[str, Expr],
        widths: Widths,
        parameters: Mapping[str, Floats],
        variables: Mapping[str, Span],
        current: Format,
    ) -> None:
        super().__init__(model, step)
        self._widths, self._variables, self._current = widths, variables, current
        self.state = {name: state_format(x, widths.state) for name, x in model.ranges.items()}
        self._spans = spans_of(list(step.values()), parameters, variables)
        self._users: dict[Expr, list[Expr]] = {node: [] for node in self.nodes}
        for node in (node for node in self.nodes if node.variables):
            for operand in node.operands:
                self._users[operand].append(node)
        self._shown, self._fractions = self._needed_fractions()
        self.constants = {x: (name, self._format(x)) for x, name in self.stored().items()}
        self.functions = {}
        self._limits: dict[Expr, Span] = {}  # beyond which a value is clamped
        self._grids: dict[tuple[Expr, Expr], float] = {}  # to which a user rounds an operand
        self._errors: dict[Expr, float] = {}  # of a table's least results
        self._trace_once()

    def serves(self, parameters: Mapping[str, Floats]) -> bool:
        values = Evaluator(self.constants, parameters).constants
        held = all(form.holds(values[x]).all() for x, (_, form) in self.constants.items())
        if not held or self.coarse_constant(parameters):
            return False
        spans = spans_of(list(self.step.values()), extremes(parameters), self._variables)
        return all(a <= spans[x][0] and spans[x][1] <= b for x, (a, b) in self._limits.items())

    def coarse_constant(self, parameters: Mapping[str, Floats]) -> Expr | None:
        values, bits = Evaluator(self.constants, parameters).constants, self._widths.constant
        for x, (_, form) in self.constants.items():
            words = np.abs(np.atleast_1d(values[x])) / form.unit
            # A rate or a gain matters to its neuron however small it is; a factor may not.
            inverse = any(y.op == "/" and y.operands[1].parameters for y in walk([x]))
            least = words[words > 0].min(initial=np.inf) if inverse else np.inf
            if self._is_cut(x, form) and (
                0 < words.max() < 2 ** (bits - 1) or least < 2 ** (bits - 4)
            ):
                return x
        return None

    def coarse_variable(self, trial: Trial) -> tuple[str, float] | None:
        """An estimate, in float64 with the roundings of products and tables."""
        sums = dict.fromkeys(map(sum_of, self.model.receptors.values()), 0.0)
        exact = Evaluator(self.step.values(), trial.parameters)(trial.points | sums)
        rounded = dict(exact)
        with np.errstate(all="ignore"):
            for node in (node for node in self.nodes if node.variables and node.operands):
                operands = [rounded[x] for x in node.operands]
                for at, x in enumerate(node.operands):
                    if grid := self._grids.get((node, x)):
                        operands[at] = np.rint(operands[at] / grid) * grid
                rounded[node] = operation_of(node)(*operands)
                if node in self._errors:
                    rounded[node] = rounded[node] + self._errors[node]
            for name, form in self.state.items():
                new = exact[self.step[name]]
                change = np.abs(new - trial.points[name]) + form.unit * self._widths.unseen
                shares = np.nan_to_num(np.abs(rounded[self.step[name]] - new) / change)
                if (share := float(np.quantile(shares, 0.75, axis=0).max())) > self._widths.spoilt:
                    return name, share
        return None

    def _weight_fraction(self, target: str) -> int:
        form = self.state.get(target)
        return form.fraction + self._widths.guard if form else self._current.fraction

    def _wrapped_formats(self) -> dict[str, Format]:
        """Of the inputs whose ranges differ between builds, which must not change any rounding."""
        formats = {"current": Format(self._current.bits + 2, self._current.fraction)}
        for target in self.model.receptors.values():
            extra = self.weight_fraction - self._current.fraction
            bits = _MOST_BITS - 2 if target in self.state else self._current.bits + 2 + extra
            formats[sum_of(target)] = Format(bits, self.weight_fraction)
        return formats

    def _trace_once(self) -> None:
        """Which makes the tables, and so may raise `NoTable`."""
        formats = self.state | dict(self.constants.values()) | self._wrapped_formats()
        inputs = {
            name: Value(graph.variable(name, form.low, form.high), form.fraction)
            for name, form in (formats | {HELD.value: FLAG, "step": STEP}).items()
        }
        self.trace(SimpleNamespace(**inputs))

    def _is_cut(self, node: Expr, form: Format) -> bool:
        return self._is_factor(node) and form.fraction < self._fractions[node]

    def _is_factor(self, node: Expr) -> bool:
        return any(user.op == "*" for user in self._users[node])

    def _needed_fractions(self) -> tuple[dict[Expr, int], dict[Expr, int]]:
        """The fraction bits that each value's users can show at worst, and those that it keeps."""
        widths, whole = self._widths, {x: whole_bits(span) for x, span in self._spans.items()}
        fine = {name: form.fraction + widths.guard for name, form in self.state.items()}
        shown, kept = dict.fromkeys(self.nodes, 0), dict.fromkeys(self.nodes, 0)
        for node in (node for node in reversed(self.nodes) if node.variables):
            if node.op in ("clamp", "result"):
                shown[node] = kept[node] = fine[node.value.name]
            for at, x in enumerate(node.operands):
                most, least = shown[node], kept[node]
                if node.op == "*":
                    most += whole[node.operands[1 - at]]
                    widest = (bits - 2 - whole[x] for bits in _WIDTHS)
                    fitting = next((n for n in widest if n >= most - widths.spared), most)
                    least = min(most, fitting) if x.variables else most + 1
                elif node.op == "table":
                    most = least = self._argument_fraction(node)
                elif node.op == "<":
                    sizes = (whole[y] for y in node.operands if y.variables)
                    most = least = widths.state + 1 - max(sizes)
                finest = min(_MOST_BITS - 3 - whole[x] * bool(x.variables), _FINEST)
                shown[x] = max(shown[x], min(most, _FINEST))
                kept[x] = max(kept[x], min(least, finest) if x.variables else min(least, _FINEST))
        return shown, kept

    def _argument_fraction(self, table: Expr) -> int:
        """A function may turn on the least values of its argument, if those stay clear of 0."""
        low, high = span = self._spans[table.operands[0]]
        size = min(max(low, -high) if low > 0 or high < 0 else 1, max(map(abs, span)) or 1, 1)
        size = max(size, 2**-14) if table.value.op == "relax" else size  # which is flat there
        return self._widths.function + 4 - math.floor(math.log2(size))

    def _format(self, node: Expr) -> Format:
        """Of a constant. One that is added to a variable has room for that variable's span."""
        low, high = self._spans[node]
        span, fraction, most = (1.25 * low, 1.25 * high), self._fractions[node], _MOST_BITS
        if self._is_factor(node):
            signed, most = low < 0, self._widths.factor
            whole = whole_bits(span) if low or high else 0
        else:
            others = [x for user in self._users[node] for x in user.operands if x.variables]
            beside = max(whole_bits(self._spans[x]) for x in others)
            signed, whole = True, max(whole_bits(span), min(beside, _WIDTHS[1] - 1 - fraction))
        fraction = max(min(fraction, most - 1 - whole), 0)
        return Format(min(max(signed + whole + fraction, 2), _MOST_BITS), fraction, signed)

    def _input(self, node: Expr, word: Value, raised: list[Value]) -> Value:
        if (form := self._wrapped_formats().get(node.value)) is None or not node.variables:
            return Value(word.node, word.fraction)
        word = word.round(form.fraction)
        raised.append(_outside(word, form.low, form.high))
        inside = _between(word, form.low, form.high).node
        return Value(graph.widen(inside, form.low, form.high), form.fraction)

    def _literal(self, node: Expr) -> Value:
        if not math.isfinite(value := float(constant(node, {}))):
            value = 0.0  # the checks refuse it, with its line
        fraction = self._fractions[node]
        if self._is_factor(node):
            fraction = max(min(fraction, self._widths.factor - 2 - whole_bits((0, abs(value)))), 0)
        word = round(value * 2**fraction)
        zeros = min((word & -word).bit_length() - 1, fraction) if word else fraction
        return Value(graph.const(word >> zeros), fraction - zeros)

    def _compute(
        self, node: Expr, operands: list[Any], raised: list[Value], x: SimpleNamespace
    ) -> Any:
        a, b = operands[0], operands[-1]
        match node.op:
            case "+" | "-":
                return a + b if node.op == "+" else a - b
            case "*":
                return self._product(node, a, b, raised)
            case "negative" | "abs":
                return -a if node.op == "negative" else abs(a)
            case "min" | "max":
                return at_most(a, b) if node.op == "min" else maximum(a, b)
            case "<":
                return a < b
            case "where":
                return where(*operands)
            case "table":
                return self._function(node, a, raised)
            case "clamp":
                return self._within_range(node, a, raised, x.step)
        assert node.op == "result", node.op
        return a

    def _finished(self, node: Expr, value: Any, raised: list[Value]) -> Any:
        if node.variables and node.op == "*":  # the bits of a sum come free
            value = value.round(min(value.fraction, self._fractions[node]))
        if node.variables and value.node.bits > _MOST_BITS:
            value = self._cut(node, value, _MOST_BITS, raised)
        return value

    def _product(self, node: Expr, a: Value, b: Value, raised: list[Value]) -> Value:
        operands = dict(zip(node.operands, (a, b), strict=True))
        widths = {x: self._width(x, value) for x, value in operands.items()}
        # Of two wide ones, a sum can best spare its low bits, and a product, often tiny, least.
        narrower = min(widths, key=lambda x: (widths[x], x.op == "*", x.op not in "+-"))
        # But a quotient is often of two tiny values, or of two huge ones.
        if not any(x.op == "table" and x.value is ONE / X for x in operands):
            widths[narrower] = min(widths[narrower], self._widths.factor)
        cut = {x: self._cut(x, value, widths[x], raised) for x, value in operands.items()}
        self._grids |= {(node, x): 2.0**-value.fraction for x, value in cut.items()}
        return cut[node.operands[0]] * cut[node.operands[1]]

    def _width(self, node: Expr, value: Value) -> int:
        """Of the multipliers' inputs that an operand needs."""
        bits = min(self._fractions[node], value.fraction) + whole_bits(self._roomy(node)) + 1
        if not node.variables or value.node.bits <= bits:
            bits = value.node.bits - _is_one_over(value)
        return next((width for width in _WIDTHS if width >= bits), _MOST_BITS)

    def _cut(self, node: Expr, value: Value, bits: int, raised: list[Value]) -> Value:
        """To that many bits. It is clamped only where its proved range would cost needed ones."""
        if value.node.bits <= bits:
            return value
        if value.node.bits == bits + 1 and _is_one_over(value):
            # Rounded to odd, which cannot overflow and keeps what is left of a decay above 0.
            word = Value(value.node)
            return Value(((word >> 1).floor() | word.wrap(1)).node, value.fraction - 1)
        needed = min(self._shown[node] - self._widths.spared, value.fraction)
        result = value.round(max(value.fraction - (value.node.bits - bits), 0))
        if result.node.bits > bits:
            result = value.round(max(result.fraction - 1, 0))
        whole = whole_bits(self._roomy(node))
        fraction = max(min(bits - 1 - whole, value.fraction), 0)
        if result.node.bits <= bits and result.fraction >= min(needed, fraction):
            return result
        end = 2 ** max(bits - 1, whole)
        return self._clamped(node, value.round(fraction), -end, end - 1, raised)

    def _roomy(self, node: Expr) -> Span:
        low, high = self._spans[node]
        return _ROOM * low, _ROOM * high

    def _clamped(self, node: Expr, value: Value, low: int, high: int, raised: list[Value]) -> Value:
        """To those words, with a flag."""
        unit, (least, most) = 2.0**-value.fraction, self._limits.get(node, (-np.inf, np.inf))
        self._limits[node] = max(least, (low - 1) * unit), min(most, (high + 1) * unit)
        raised.append(_outside(value, low, high))
        return _between(value, low, high)

    def _function(self, node: Expr, x: Value, raised: list[Value]) -> Value:
        [argument] = node.operands
        x = x.round(min(x.fraction, self._fractions[argument]))
        low, high = (round(end * 2**x.fraction) for end in self._domain(node))
        low, high = max(low, x.node.low), min(high, x.node.high)
        high = max(high, low + 64)
        if low < -(2**_MOST_BITS) or high > 2**_MOST_BITS:
            raise NoTable(node.value, self._spans[argument])
        found: Approximation | None = approximation(
            node.value, low, high, x.fraction, self._fractions[node], self._widths.function
        )
        if found is None:
            raise NoTable(node.value, self._spans[argument])
        self.functions[node.value], self._errors[node] = found.how, found.least / 2
        self._grids[node, argument] = 2.0**-x.fraction
        # An end that was cut off for being flat stays so, and needs no flag.
        ends = (x.node.low if found.low > low else low, x.node.high if found.high < high else high)
        self._clamped(argument, x, *ends, raised)
        if node.value.op == "relax":  # a step is seldom longer than a time constant
            graph.expected[x.node] = 0, 1 << x.fraction
        result = found.compute(_between(x, found.low, found.high))
        return Value(result.node, result.fraction)

    def _domain(self, table: Expr) -> Span:
        """The argument's samples, with as much of a margin as leaves the result near its own."""
        [argument], (low, high) = table.operands, self._spans[table.operands[0]]
        if argument.op in ("clamp", "variable"):
            below, above = self._variables[getattr(argument.value, "name", argument.value)]
        else:
            margin = (high - low or abs(high) or 1) / 8
            below = _short(max(low - margin, low / 2) if low >= 0 else low - margin)
            above = _short(min(high + margin, high / 2) if high < 0 else high + margin)
        largest, function = _ROOM * max(map(abs, self._spans[table])), Evaluator([table.value], {})

        def near(way: Floats) -> Any:
            return np.abs(function({"x": way})[table.value]) <= largest

        # The argument may have other users, and so reach where this result is of no use.
        inside = (way := np.linspace(low, high, 1025))[near(way)]
        ends = []
        for start, end in (inside.min(initial=high), below), (inside.max(initial=low), above):
            good = near(way := np.linspace(start, end, 1025))
            ends.append(end if good.all() else _short(way[max(int(good.argmin()) - 1, 0)]))
        return ends[0], ends[1]

    def _within_range(self, node: Expr, value: Value, raised: list[Value], step: Value) -> Value:
        name, low, high = node.value
        form = self.state[name]
        if node is not self.step[name]:
            fraction = form.fraction + self._widths.guard
            value = value.round(fraction)
        elif self._widths.guard:
            fraction = form.fraction
            value = (value + (_dither(step, self._widths.guard) >> fraction)).floor(fraction)
        else:
            value = value.round(fraction := form.fraction)
        least, most = math.floor(low * 2**fraction), math.ceil(high * 2**fraction)
        raised.append(_outside(value, least, most))
        return _between(value, least, min(most, (form.high + 1 << fraction - form.fraction) - 1))

    def _output(self, value: Value) -> Value:
        return value


def _is_one_over(value: Value) -> bool:
    """Whether it is a compact variable with no sign, for which a multiplier has no room."""
    return value.node.bits == _WIDTHS[0] + 1 and value.node.low >= 0 and value.fraction > 0


def _short(x: float) -> float:
    """To 8 bits, so that the last digits of a machine's exp cannot change a datapath."""
    mantissa, exponent = math.frexp(x)
    return math.ldexp(round(mantissa * 256), exponent - 8)


def _outside(value: Value, low: int, high: int) -> Value:
    word = Value(value.node)
    return (word < low) | (word > high)


def _between(value: Value, low: int, high: int) -> Value:
    word = Value(value.node)
    inside = where(word < low, low, where(word > high, high, word))
    return Value(graph.narrow(inside.node, low, high), value.fraction)


def _dither(step: Value, bits: int) -> Value:
    """From 0 to 1: the step's low bits in reverse, so any few steps cover that span evenly."""
    word = Value.of(0)
    for at in range(bits):
        word |= (step >> at).wrap(1) << bits - 1 - at
    return word >> bits
