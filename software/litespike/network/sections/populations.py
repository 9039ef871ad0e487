"""Reading `[populations.NAME]`."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from litespike.cores.ir.distribution import LARGEST_MEAN
from litespike.cores.ir.models import FULL, PROGRAM, Floats, Ints, NeuronModel
from litespike.cores.neurons.cells import CELLS, table_of
from litespike.cores.neurons.derived import derived
from litespike.cores.neurons.units import ceilings_of, units_of
from litespike.cores.registry import CORES, DEFAULT_CORE, HOW_TO_ADD, MODELS, PROGRAM_CORE, discover
from litespike.network.draws import Stream, key_for
from litespike.network.formats.columns import NEURON, POPULATION, TIME, Columns
from litespike.network.formats.files import decode, read_bytes
from litespike.network.parts import INPUT_KEYS, MAX_NEURONS, SOURCES, Population
from litespike.network.sections.section import Section
from litespike.network.values import Numbers
from litespike.util.errors import InputError, suggest

_SPIKES = Columns((TIME, NEURON, POPULATION), {TIME: "ms"})


def check_name(name: object, place: str) -> str:
    if not isinstance(name, str) or not name.isprintable() or not name:
        raise InputError(f"{place}: a name must be printable text, got {name!r}")
    if name != name.strip() or "[" in name or "]" in name:
        rule = "a name must have no square brackets and no space at either end"
        raise InputError(f"{place}: {rule}, got {name!r}")
    return name


def model_of(
    section: Section, core: str | None, precision: str, own: Mapping[str, NeuronModel]
) -> NeuronModel | None:
    """The population's neuron model, or None for a source.

    `core` is what the file names, and `own` are the models that it defines.
    """
    section.respell(("model", PROGRAM))
    if PROGRAM in section or section.get("model", None) == PROGRAM:
        if precision != FULL:
            raise section.error(PROGRAM, _no_precision("a program", precision))
        return _read_program(section, core or PROGRAM_CORE)
    if "model" not in section:
        # The likely cause is a misspelt key, which says more than a missing one.
        every = [*own.values(), *MODELS.values()]
        keys = [key for model in every for key in (*model.defaults, *model.choices)]
        keys += [key for cell in CELLS.values() for key in (*cell["parameters"], *cell["state"])]
        section.allow(
            ["model", PROGRAM, "size", "parameters", "spikes", "rate", *keys, *INPUT_KEYS]
        )
    if (word := section.text("model")) not in (*own, *MODELS, *SOURCES):
        discover(word)
    known = [name for name in (*own, *MODELS, *CELLS, *SOURCES) if "." not in name]
    if (word := section.word("model", known)) in SOURCES:
        return None
    if word not in known:
        cause = f"this version has no model {word!r}; {suggest(word, known)} ({HOW_TO_ADD})"
        raise section.error("model", cause)
    if word in own:
        return own[word]
    models = CORES[core].models if core and word in CORES[core].models else MODELS
    if word not in models:
        return derived(word, table_of(word, precision), precision)
    model = models[word]
    for key, words in model.choices.items():
        model = models.get(f"{word}.{section.choice(key, words, words[0])}", model)
    if precision == FULL or f"{model.name}.{precision}" in models:
        return models.get(f"{model.name}.{precision}", model)
    if model.name not in CELLS or model.core != DEFAULT_CORE:
        raise section.error("model", _no_precision(f"{word} on the core {model.core}", precision))
    return derived(word, table_of(model.name, precision), precision, model.choices)


def _no_precision(what: str, precision: str) -> str:
    return f"{what} has number formats of its own, so it cannot have precision = {precision!r}"


def _read_program(section: Section, core: str) -> NeuronModel:
    if section.get("model", PROGRAM) != PROGRAM:
        raise section.error("model", "a population has a model or a program; keep one")
    if not isinstance(section[PROGRAM], dict):
        text = decode(read_bytes(*(found := section.file(PROGRAM))), found[1])
        section.values[PROGRAM] = {"text": text, "name": section.text(PROGRAM)}
    inline = section.child(PROGRAM)
    inline.allow(("text", "name"))
    text, name = inline.text("text"), inline.text("name") if "name" in inline else PROGRAM
    try:
        return CORES[core].program(text, name)
    except InputError as error:
        raise section.error(PROGRAM, str(error)) from None


def find_population(populations: Mapping[str, Population], name: str, place: str) -> Population:
    if name not in populations:
        raise InputError(f"{place}: there is no population {name!r}; {suggest(name, populations)}")
    return populations[name]


def find_target(populations: Mapping[str, Population], section: Section) -> Population:
    target = find_population(populations, section.text("to"), section.place_of("to"))
    if target.model in SOURCES:
        raise section.error("to", f"{target.name!r} is a {target.model}, which takes no input")
    return target


def read_neurons(section: Section, population: Population) -> Ints:
    """The neurons that the key `neurons` lists; by default all."""
    if "neurons" not in section:
        return np.arange(population.size, dtype=np.int64)
    neurons = section.listed("neurons").distinct().indices(population.name, population.size)
    section.values["neurons"] = neurons
    return neurons


def read_population(
    section: Section, model: NeuronModel | None, *, seed: int, dt: float, room: int
) -> Population:
    """`room` is the number of neurons that the network may still take."""
    name = check_name(section.keys[-1], section.place)
    kind = model.keyword if model else section.text("model")
    numeric = list(model.defaults) if model else ["rate"] if kind == "poisson" else []
    choices = model.choices if model else {}
    table_key = "parameters" if numeric or model else "spikes"
    section.allow(["model", PROGRAM, "size", *numeric, *choices, table_key, *INPUT_KEYS])
    size = section.integer("size", 1, MAX_NEURONS)
    if size > room:
        raise section.error("size", f"takes the network over its limit of {MAX_NEURONS:,} neurons")

    columns = Columns([*numeric, NEURON], {"rate": "Hz"})
    if model:
        columns = Columns(columns.names, units_of(model), ceilings_of(model))
    given = _read_parameters(
        section, columns, size, lambda key: Stream(key_for(seed, "population", name, key))
    )
    _check_ranges(given, model, dt)
    parameters: dict[str, Floats] = {}
    for key in numeric:
        if key in given:
            parameters[key] = given[key].values
        elif model is None:
            raise InputError(f"{section.place}: the key {key!r} is missing")
        else:
            default = model.defaults[key]
            with np.errstate(all="ignore"):  # an overflow is outside every number format
                value = default(parameters) if callable(default) else float(default)
            parameters[key] = np.broadcast_to(value, size)

    times, neurons = np.empty(0), np.empty(0, np.int64)
    places = {key: section.place_of(key) for key in section.values}
    places |= {key: numbers.place for key, numbers in given.items()}
    if "spikes" in section:
        table = section.table("spikes", _SPIKES, (TIME, NEURON))
        times = table.columns["time_ms"].not_negative().values
        neurons = table.columns["neuron"].indices(name, size)
        order = np.lexsort((neurons, times))
        times, neurons = times[order], neurons[order]
    options = {key: section.choice(key, words, words[0]) for key, words in choices.items()}
    return Population(
        name, kind, size, parameters, options, times, neurons, section.place, places, model
    )


def _read_parameters(
    section: Section, known: Columns, size: int, stream: Callable[[str], Stream]
) -> dict[str, Numbers]:
    for key, ceiling in known.ceilings.items():
        section.cap(key, ceiling)
    listed = (key for key in known.names if key in section)
    given = {key: section.numbers(key, size, "neuron", stream).in_order() for key in listed}
    if "parameters" not in section:
        return given
    table = section.table("parameters", known)
    if table.rows != size:
        raise InputError(f"{table.place}: needs {size} rows, one for each neuron, got {table.rows}")
    columns = dict(table.columns)
    order = np.arange(size)
    if "neuron" in columns:
        order = np.argsort(columns.pop("neuron").distinct().indices(str(section.keys[-1]), size))
    else:
        columns = {key: column.in_order() for key, column in columns.items()}
    for key, column in columns.items():
        if key in given:
            raise section.error(key, "is also a column of the parameters table; keep one")
        given[key] = replace(column.taken(order), shuffled=False)
    return given


def _check_ranges(given: Mapping[str, Numbers], model: NeuronModel | None, dt: float) -> None:
    if model:
        for key, numbers in given.items():
            for good, rule in model.rules(key, numbers.values):
                numbers.require(good, rule)
    elif rate := given.get("rate"):
        limit = 1000 * LARGEST_MEAN / dt
        rule = f"must be at most {limit:,.10g} Hz, a mean of {LARGEST_MEAN} spikes a step"
        rate.not_negative().require(rate.values <= limit * (1 + 1e-12), rule)
