"""One neuron's way through a program, instruction by instruction, for people."""

from collections.abc import Callable, Iterator

from litespike.cores.io.poisson_model import draw_counts
from litespike.cores.ir.circuit import Circuit, Counts, Inputs
from litespike.cores.simd.isa import LANES, Op, Space
from litespike.cores.simd.software_model import Event, SimdSoftwareModel

_UPDATES_AT_ONCE = 1 << 22


def trace_lines(
    circuit: Circuit,
    neuron: int,
    steps: range,
    name_of: Callable[[int], str],
) -> Iterator[str]:
    """`name_of` gives an id's name."""

    def inputs(first: int, last: int) -> tuple[Inputs, Counts]:
        begin, end = circuit.inputs["tick"].searchsorted([2 * first, 2 * last])
        return circuit.inputs[begin:end], draw_counts(circuit, first, last)

    software_model, stride = SimdSoftwareModel(circuit), _UPDATES_AT_ONCE // circuit.ids + 1
    for first in range(0, steps.start, stride):
        last = min(first + stride, steps.start)
        software_model.advance(first, last, *inputs(first, last))
    for step in steps:
        yield f"step {step}, from {step * circuit.dt:.10g} ms"
        for event in software_model.trace(step, *inputs(step, step + 1), neuron):
            if event.opens:
                yield (
                    "  neuron"
                    if event.source is None
                    else f"  synapse from {name_of(event.source)}"
                )
            if not event.instruction.is_load:
                line, text = event.instruction.line, event.instruction.text
                yield f"  {line:5}  {text:40}  {_outcome(event, circuit)}".rstrip()


def _outcome(event: Event, circuit: Circuit) -> str:
    instruction, lanes = event.instruction, LANES[circuit.core]
    if instruction.op in (Op.ELSE, Op.END):
        return ""
    if event.frozen:
        return "frozen"
    if instruction.to.space is Space.NONE:
        return "fires" if instruction.op is Op.SPIKE else "yes" if event.word else "no"
    value = float(lanes.format(instruction.fraction).decode(event.word))
    bits = f"{event.word % (1 << lanes.bits):0{lanes.bits // 4}x}"
    return f"{bits}  {value:.9g}" + "  saturated" * event.saturated
