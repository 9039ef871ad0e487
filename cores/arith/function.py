"""A Python function over fixed-point values, traced into a graph that both back ends take."""

from collections.abc import Callable, Mapping
from functools import reduce
from types import SimpleNamespace

from litespike.cores.arith import graph
from litespike.cores.arith.fixed import Format, Value
from litespike.cores.arith.graph import Node, Op

SATURATED = "saturated"
FLAG = Format(1, signed=False)


class Function:
    """Trace `body`, which gets its inputs as attributes of one argument and returns a dict.

    An input given as a number is that constant. Each output must fit its format without
    rounding or clamping, which is proved here from the inputs' ranges. One more output,
    `saturated`, is 1 where any `saturate` clamped.
    """

    def __init__(
        self,
        body: Callable[[SimpleNamespace], Mapping[str, Value]],
        inputs: Mapping[str, Format | int],
        outputs: Mapping[str, Format],
    ) -> None:
        arguments = {
            name: _variable(name, form.traced) if isinstance(form, Format) else Value.of(form)
            for name, form in inputs.items()
        }
        results = {name: Value.of(x) for name, x in body(SimpleNamespace(**arguments)).items()}
        if results.keys() != outputs.keys():
            raise ValueError(f"expected the results {list(outputs)}, got {list(results)}")
        self.outputs = {k: _fitted(k, results[k], form.traced) for k, form in outputs.items()}
        flags = dict.fromkeys(flag for value in results.values() for flag in value.saturations)
        self.outputs[SATURATED] = reduce(
            lambda a, b: graph.bitwise(Op.OR, a, b), flags, graph.const(0)
        )
        used = graph.walk(self.outputs.values())
        self.inputs = {node.name: node for node in used if node.op is Op.INPUT}


def _variable(name: str, form: Format) -> Value:
    return Value(graph.variable(name, form.low, form.high), form.fraction)


def _fitted(name: str, value: Value, form: Format) -> Node:
    if value.fraction > form.fraction:
        raise ValueError(f"{name} has more fraction bits than {form}: round() or saturate() it")
    node = value.floor(form.fraction).node
    if node.low < form.low or node.high > form.high:
        raise ValueError(
            f"{name} can reach {node.low * form.unit:g} to {node.high * form.unit:g}, "
            f"which {form} cannot hold: saturate() it"
        )
    return node
