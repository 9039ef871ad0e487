"""Names for neurons and their variables: `exc`, `exc[3]`, `exc.v` and `exc[3].v`."""

import re
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from litespike.cores.ir.models import Ints
from litespike.network.parts import Population
from litespike.network.sections.populations import find_population
from litespike.util.errors import InputError, suggest


class _HasPopulations(Protocol):
    @property
    def populations(self) -> Mapping[str, Population]: ...


def parse_selector(
    network: _HasPopulations, selector: str, place: str | None = None
) -> tuple[Population, Ints, str | None]:
    """The population, its chosen neurons, and the parameter or state variable if one is named."""
    place = f"{place}: {selector!r}" if place else repr(selector)
    text = selector.strip()
    name, index, variable = text, None, None
    if found := re.fullmatch(r"([^][]+?) *\[ *(-?[0-9]{1,18}) *\](?:\.(.+))?", text):
        name, index, variable = found[1], int(found[2]), found[3]
    elif "[" in text or "]" in text:
        raise InputError(f"{place}: write NAME, NAME[INDEX], NAME.VARIABLE or NAME[INDEX].VARIABLE")
    elif text not in network.populations and "." in text:
        name, _, variable = text.rpartition(".")
    population = find_population(network.populations, name, place)
    if index is not None and not 0 <= index < population.size:
        raise InputError(f"{place}: {name!r} has neurons 0 to {population.size - 1}")
    known = dict.fromkeys([*population.parameters, *state_of(population)])
    if variable is not None and variable not in known:
        raise InputError(f"{place}: no variable {variable!r}; {suggest(variable, known)}")
    neurons = np.arange(population.size) if index is None else np.array([index])
    return population, neurons.astype(np.int64), variable


def state_of(population: Population) -> tuple[str, ...]:
    return population._model.state if population._model else ()
