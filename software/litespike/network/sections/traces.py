"""Reading `record.traces`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from litespike.cores.ir.models import NeuronModel
from litespike.network.parts import MAX_TRACES, Population, Projection, Trace
from litespike.network.sections.section import Section
from litespike.network.sections.selectors import parse_selector, state_of


class _Traceable(Protocol):
    """What traces need of the network that is being read."""

    @property
    def model(self) -> NeuronModel | None: ...
    @property
    def populations(self) -> Mapping[str, Population]: ...
    @property
    def projections(self) -> Sequence[Projection]: ...


def read_traces(section: Section, network: _Traceable) -> list[Trace]:
    traces: dict[tuple[str, int, str], Trace] = {}
    for text in section.texts("traces"):
        found = _of_synapses(section, network, text)
        for trace in _of_neurons(section, network, text) if found is None else found:
            if (key := (trace.population, trace.neuron, trace.variable)) in traces:
                raise section.error("traces", f"{trace.name!r} is traced twice")
            if len(traces) == MAX_TRACES:
                raise section.error("traces", f"{text!r}: over the limit of {MAX_TRACES:,} traces")
            traces[key] = trace
    return list(traces.values())


def _of_neurons(section: Section, network: _Traceable, text: str) -> Iterator[Trace]:
    population, neurons, variable = parse_selector(network, text, section.place_of("traces"))
    state = state_of(population)
    if variable is None or variable not in state:
        cause = _endings(state) if state else "a source has nothing to trace"
        raise section.error("traces", f"{text!r}: {cause}")
    for neuron in map(int, neurons):
        name = text if "[" in text else f"{population.name}[{neuron}].{variable}"
        yield Trace(name, population.name, neuron, variable)


def _of_synapses(section: Section, network: _Traceable, text: str) -> Iterator[Trace] | None:
    """None unless `text` names a projection of a model whose synapses have variables."""
    model = network.model and network.model.synapse
    head, _, variable = text.strip().rpartition(".")
    names = [projection.name for projection in network.projections]
    # The second projection of a pair is called `a->b[1]`, so its synapses need an index.
    indexed = re.fullmatch(r"(.+?) *\[ *(-?[0-9]{1,18}) *\]", head)
    name, index = (indexed[1], int(indexed[2])) if indexed else (head, None)
    if not model or name not in names:
        return None
    if variable not in model.state:
        if name in network.populations:
            return None
        cause = _endings(model.state) if model.state else "these synapses have no state to trace"
        raise section.error("traces", f"{text!r}: {cause}")
    projection = network.projections[at := names.index(name)]
    if index is not None and not 0 <= index < len(projection.post):
        cause = f"{name!r} has {len(projection.post):,} synapses, numbered from 0"
        raise section.error("traces", f"{text!r}: {cause}")
    return (
        Trace(
            text if indexed else f"{name}[{n}].{variable}",
            projection.target,
            int(projection.post[n]),
            f"{variable}@{at}.{n}",
        )
        for n in (range(len(projection.post)) if index is None else [index])
    )


def _endings(state: tuple[str, ...]) -> str:
    return "must end in " + " or ".join(f".{name}" for name in state)
