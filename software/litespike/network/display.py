"""A network as a notebook shows it. No synapse is drawn for that."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from litespike.network.parts import Population, Projection, Stimulus
from litespike.network.per_synapse import Drawn, PerSynapse
from litespike.util.markup import Display


def synapse_count(projections: Sequence[Projection]) -> str:
    about = "" if all(projection.rule.exact for projection in projections) else "about "
    return f"{about}{sum(projection.rule.expected for projection in projections):,.0f}"


def network_html(
    summary: str,
    populations: Mapping[str, Population],
    projections: Iterable[Projection],
    stimuli: Iterable[Stimulus],
) -> str:
    page = Display()
    page.add("p", summary)
    page.first_rows(
        ["population", "model", "size", "parameters"],
        [[x.name, x.model, f"{x.size:,}", _parameters(x)] for x in populations.values()],
    )
    page.first_rows(
        ["projection", "from", "to", "synapses", "weight", "delay (ms)"],
        [[x.name, x.source, x.target, *_synapses(x)] for x in projections],
    )
    page.first_rows(
        ["stimulus to", "neurons", "gives", "from (ms)", "until"], [*map(_row, stimuli)]
    )
    return page.html()


def _span(values: Any) -> str:
    if not np.size(values):
        return ""
    low, high = np.min(values), np.max(values)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _parameters(population: Population) -> str:
    """Those that the network gives, and not the model's defaults."""
    given = population.parameters.items()
    return ", ".join(f"{key} = {_span(x)}" for key, x in given if key in population._places)


def _each(values: PerSynapse) -> str:
    if not isinstance(given := values.given, Drawn):
        return _span(given)
    drawn, scale = given.distribution, f" times {given.scale:g}" * (given.scale != 1)
    return f"{drawn.kind} [{drawn.first:.4g}, {drawn.second:.4g}]{scale}"


def _synapses(projection: Projection) -> list[str]:
    if projection.coupling is not None:
        return ["as pools", f"coupling {projection.coupling:g}", ""]
    return [synapse_count([projection]), _each(projection.weights), _each(projection.delays)]


def _row(x: Stimulus) -> list[str]:
    gives = f"current {x.current:g}"
    if x.poisson:
        gives = f"{x.poisson.inputs:,} Poisson inputs at {x.poisson.rate:g} Hz"
    until = "the end" if x.stop is None else f"{x.stop:,.10g}"
    return [x.target, f"{len(x.neurons):,}", gives, f"{x.start:,.10g}", until]
