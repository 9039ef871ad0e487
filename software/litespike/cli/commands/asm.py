"""`litespike asm`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from litespike.cli.common import load_network
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError

if TYPE_CHECKING:
    from litespike.compiler import Compiled
    from litespike.cores.simd.language.assembler import Assembly


@click.command(cls=Command)
@click.argument("path", type=PATH, metavar="PROGRAM|NETWORK")
@click.option("--core", type=click.Choice(["simd", "simd_float"]), help="By default simd.")
@click.option("--dt", type=click.FloatRange(0, min_open=True), metavar="MS", help="The step.")
@click.option("--source", is_flag=True, help="Print the program's text, to start your own from.")
@click.option("--trace", metavar="exc[0]", help="Simulate a NETWORK, and follow this neuron.")
@click.option("--start", type=click.IntRange(0), default=0, help="The first step to trace.")
@click.option("--steps", type=click.IntRange(1), default=1, help="How many; by default one.")
def asm(
    path: Path,
    core: str | None,
    dt: float | None,
    source: bool,
    trace: str | None,
    start: int,
    steps: int,
) -> None:
    """Assemble a program for the SIMD array, and list it with its cycles.

    Give a file, a shipped program (lif, izhikevich, half_steps, iglesias_villa), or a network file
    that ends in .toml.
    """
    from litespike.compiler import compile_network
    from litespike.cores.simd.language import listing
    from litespike.cores.simd.models import ProgramModel

    if path.suffix.lower() == ".toml":
        compiled = compile_network(load_network(path, core=core, dt=dt))
        if not isinstance(model := compiled.circuit.groups[0].model, ProgramModel):
            raise InputError(f"{path}: the core {model.core} runs no programs; give --core simd")
        assembly = model.assembly(compiled.circuit.dt, compiled.circuit.group.fields)
    elif trace:
        raise InputError("--trace needs a network file, which has the neurons")
    else:
        assembly = _assembled(path, core or "simd", dt)
    if trace:
        for line in _traced(compiled, trace, start, steps):
            click.echo(line)
    elif source:
        click.echo(assembly.program.text, nl=False)
    else:
        click.echo("\n".join([*listing.listing(assembly), "", *listing.summary(assembly)]))
    if assembly.endless:
        jump = assembly.endless[0]
        say(f"warning: {jump.file}:{jump.line}: a step never ends, so the watchdog will stop it")


def _assembled(path: Path, core: str, dt: float | None) -> "Assembly":
    """With every `.ifused` taken, which is as long as a step can be."""
    from litespike.cores.simd.isa import LANES
    from litespike.cores.simd.language.source import LONGEST_TEXT, shipped
    from litespike.cores.simd.models import SHIPPED, model_of
    from litespike.network.formats.files import decode, read_bytes

    if str(path) in (*SHIPPED.values(), "macros") and not path.is_file():
        text = shipped(str(path))
    else:
        # More bytes than this are too many characters in any encoding.
        text = decode(read_bytes(path, str(path), 4 * LONGEST_TEXT + 8), str(path))
    model = model_of(text, str(path), LANES[core])
    return model.fullest(dt or model.dt)


def _traced(compiled: "Compiled", selector: str, start: int, steps: int) -> Iterator[str]:
    from litespike.cores.simd.tracing import trace_lines
    from litespike.network import parse_selector

    population, neurons, variable = parse_selector(compiled.network, selector, "--trace")
    first, circuit = compiled.first_id[population.name], compiled.circuit
    if variable or len(neurons) != 1 or first >= circuit.neurons:
        raise InputError(f"--trace: {selector!r}: name one neuron, as in NAME[0]")
    names, (origin, index) = list(compiled.network.populations), compiled.origins
    return trace_lines(
        circuit,
        first + int(neurons[0]),
        range(start, start + steps),
        lambda source: f"{names[origin[source]]}[{index[source]}]",
    )
