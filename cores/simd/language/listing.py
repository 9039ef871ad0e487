"""A program's words and clocks, for people."""

from collections.abc import Iterator
from itertools import groupby

from litespike.cores.simd.isa import Flow, Instruction, Op, Space
from litespike.cores.simd.language.assembler import Assembly
from litespike.cores.simd.language.linker import link


def summary(assembly: Assembly) -> list[str]:
    program, code = assembly.program, link(assembly)
    neuron, synapse = code.step.each(Space.NEURON), code.step.each(Space.SYNAPSE)
    cycles = f"{code.step.cycles(0, 0)} + {neuron} a neuron + {synapse} a synapse, on each element"
    return [
        f"core: {program.lanes.core}",
        f"words: {len(code.words)} of program, {program.size(Space.NEURON)} a neuron, "
        f"{program.size(Space.SYNAPSE)} a synapse",
        f"cycles: {'a step never ends' if assembly.endless else cycles}",
    ]


def listing(assembly: Assembly) -> Iterator[str]:
    """The variables, then the step as the array runs it."""
    program, step = assembly.program, link(assembly).step
    yield "word  variable"
    for name, variable in program.variables.items():
        place = program.words.get(name)
        form = "" if program.lanes.floating or not place else f" q{variable.fraction}"
        whose = "synapse " * (variable.space is Space.SYNAPSE)
        at = "-" if not place else "last" if name == "stimulus" else place.at
        yield f"{at:>4}  {whose}{variable.kind} {name}{form}"
    yield ""
    yield f"address  {'code':16}  cycles  line  statement"
    address, loops = step.entry, iter(step.loops)
    for waits, group in groupby(step.words, lambda word: not _said(word)):
        words = list(group)
        for word in words[:1] if waits else words:
            code, shift = 0, 0
            for value, bits in zip(word.fields(), program.lanes.encoding.values(), strict=True):
                code, shift = code | value % (1 << bits) << shift, shift + bits
            clocks, text = len(words) if waits else 1, _said(word) or "  (wait)"
            if word.flow in (Flow.NEURONS, Flow.SYNAPSES):
                text += f"  ; {next(loops)[1]} cycles each"
            yield f"{address:7}  {code:016x}  {clocks:6}  {word.line or '':4}  {text}"
            address += clocks


def _said(word: Instruction) -> str:
    if word.op is not Op.NOP:
        return f"  {word.text}" + "  (its load)" * word.is_load
    if word.flow is Flow.JUMP:
        return f"jmp {word.b.at}"
    return "" if word.flow in (Flow.NEXT, Flow.AGAIN) else word.flow.name.lower()
