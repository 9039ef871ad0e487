"""Reading `[models.NAME]`: a neuron given by its equations."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from litespike.cores.engine.names import reserved_names
from litespike.cores.equations.checks import ParameterError
from litespike.cores.equations.definition import MOST_SUBSTEPS, NAME, NAME_RULE
from litespike.cores.equations.methods import METHODS
from litespike.cores.equations.syntax import WORDS, EquationError
from litespike.cores.ir.models import MOST_SUMS, PROGRAM, NeuronModel
from litespike.cores.neurons.derived import DerivedNeuron, derived
from litespike.cores.registry import add_variant
from litespike.network.parts import INPUT_KEYS, SOURCES, Population
from litespike.network.sections.section import Section
from litespike.network.values import show
from litespike.util.errors import InputError

_TEXTS = ("equations", "threshold", "reset")
_KEYS = [*_TEXTS, "refractory", "parameters", "state", "receptors", "require"]
_KEYS += ["method", "substeps", "max_substep", "check_stability", "dt", "max_current"]
_POPULATION_KEYS = ("model", PROGRAM, "size", "parameters", "neuron", "noise", "noise_dt")
_MOST = {"parameters": 100, "state": 24, "receptors": MOST_SUMS, "require": 100}
_WIDEST, _NARROWEST = 1e9, 1e-9


def read_model(section: Section, precision: str) -> DerivedNeuron:
    if not NAME.fullmatch(name := str(section.keys[-1])) or name in (*SOURCES, PROGRAM):
        rule = "LiteSpike uses this name" if NAME.fullmatch(name) else NAME_RULE
        raise InputError(f"{section.place}: {rule}")
    section.allow(_KEYS)
    for key, most in _MOST.items():
        if isinstance(given := section.get(key, ()), dict | list) and len(given) > most:
            raise section.error(key, f"there are {len(given):,}, and the limit is {most}")
    table: dict[str, Any] = {"equations": section.text("equations")}
    table |= {key: section.text(key) for key in _TEXTS if key in section}
    table["parameters"] = dict(_parameters(section.child("parameters")))
    table["state"] = dict(_state(section.child("state"), table["parameters"]))
    receptors = section.child("receptors")
    table["receptors"] = {key: receptors.text(key) for key in _names(receptors, ())}
    if "refractory" in section:
        table["refractory"] = _refractory(section)
    if "method" in section:
        table["method"] = section.choice("method", METHODS)
    limits = ("dt", "max_current", "max_substep")
    table |= {key: section.positive(key) for key in limits if key in section}
    table["substeps"] = section.integer("substeps", 1, MOST_SUBSTEPS, 1)
    table["check_stability"] = section.flag("check_stability", True)
    table["require"] = section.texts("require") if "require" in section else []
    with _blaming(section):
        return derived(name, table, precision)


def with_fitted_model(
    population: Population, dt: float, earlier: Mapping[str, Population], models: Section
) -> Population:
    """Checks a model from equations with the population's values, and fits its formats to them."""
    if not isinstance(model := population._model, DerivedNeuron):
        return population
    others: list[NeuronModel | None] = [other._model for other in earlier.values()]
    try:
        model = model.fitted(population.parameters, dt, others)
    except EquationError as error:
        own = population.model in models
        key = error.key if isinstance(error, ParameterError) else ""
        if own and (error.place.line is not None or key not in population._places):
            place = _place(models.child(population.model), error)
            raise InputError(f"{place}: in {population.name!r}, {error.cause}") from None
        raise InputError(
            f"{population._places.get(key, population.place)}: {error.cause}"
        ) from None
    add_variant(model)
    return replace(population, _model=model)


@contextmanager
def _blaming(section: Section) -> Iterator[None]:
    try:
        yield
    except EquationError as error:
        raise InputError(f"{_place(section, error)}: {error.cause}") from None


def _place(section: Section, error: EquationError) -> str:
    keys, line = error.place
    text = section.values.get(keys[0])
    several = isinstance(text, str) and "\n" in text.strip()
    return section.origin.place_in_text(
        (*section.keys, *keys), line or 0, several and line is not None
    )


def _names(section: Section, taken: Any) -> Iterator[str]:
    for name in section.values:
        if not (isinstance(name, str) and NAME.fullmatch(name)):
            raise section.error(name, NAME_RULE)
        if name in taken:
            advice = "it is each population's input" if name == "current" else "choose another"
            raise section.error(name, f"this name is in use; {advice}")
        if name in section:
            yield name


def _taken() -> set[str]:
    return {"dt", "current", *WORDS, *_POPULATION_KEYS, *INPUT_KEYS}


def _parameters(section: Section) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in _names(section, _taken()):
        if not isinstance(section[name], dict):
            yield name, {"default": section.number(name)}
            continue
        (table := section.child(name)).allow(("default", "range"))
        span = {"range": _range(table, strict=False)} if "range" in table else {}
        low, high = span.get("range", [default := table.number("default")] * 2)
        if not low <= default <= high:
            raise table.error("default", f"must be within the range, got {default:g}")
        yield name, {"default": default, **span}


def _state(section: Section, parameters: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in _names(section, {*_taken(), *parameters, *reserved_names(), "refractory"}):
        if not isinstance(section[name], dict) or "range" not in _variable(section.child(name)):
            example = f"{name} = {{ start = 0, range = [-100, 100] }}"
            raise section.error(
                name, f"{name} has no range, which sets its format; write {example}"
            )
        table = section.child(name)
        start = (
            table["start"] if isinstance(table.get("start", 0), str) else table.number("start", 0)
        )
        unit = table.text("unit") if "unit" in table else ""
        yield name, {"start": start, "range": _range(table, strict=True), "unit": unit}


def _variable(section: Section) -> Section:
    section.allow(("start", "range", "unit"))
    return section


def _range(section: Section, strict: bool) -> list[float]:
    ends: list[float] = section.listed("range").values.tolist()
    section.values["range"] = ends
    if len(ends) != 2 or ends[0] > ends[1] or (strict and ends[0] == ends[1]):
        raise section.error("range", f"must be [low, high], the lower first, got {show(ends)}")
    if strict and not (ends[1] - ends[0] >= _NARROWEST and max(map(abs, ends)) <= _WIDEST):
        cause = f"must lie within ±{_WIDEST:g} and span at least {_NARROWEST:g}; take other units"
        raise section.error("range", cause)
    return ends


def _refractory(model: Section) -> dict[str, Any]:
    if not isinstance(model["refractory"], dict):
        raise model.error("refractory", 'must be a table, as in { time = 2, hold = ["v"] }')
    (section := model.child("refractory")).allow(("time", "hold"))
    time = section["time"] if isinstance(section["time"], str) else repr(section.number("time"))
    return {"time": time, "hold": section.texts("hold") if "hold" in section else []}
