"""Each item's form. The keys are those that the network's readers and its models allow."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from litespike.cores.equations.methods import METHODS
from litespike.cores.ir.models import FULL, PRECISIONS, PROGRAM, NeuronModel, Transmission
from litespike.cores.neurons.cells import CELLS
from litespike.cores.registry import CORES, MODELS
from litespike.editor.outline import RECORD, SETTINGS, Item, items
from litespike.network import network
from litespike.network.origin import Origin
from litespike.network.parts import CURRENTS, INPUT_KEYS, PINS, SOURCES, UDP
from litespike.network.sections import models, projections
from litespike.network.sections.live import OUTPUT_KEYS
from litespike.network.sections.populations import model_of
from litespike.network.sections.section import Section
from litespike.network.sections.stimuli import POISSON_KEYS, STIMULUS_KEYS
from litespike.util.errors import InputError

#: Its `key`, and perhaps a `kind` of entry, `choices`, `parts`, a `hint` and whether it is `rare`.
Field = dict[str, Any]

_FLAG = {"choices": ["true", "false"], "kind": "value"}
_TABLE = {"kind": "file", "hint": "a table's file, or { column = […] }"}
_ALL = {"hint": "all; or [0, 1, 2]"}
#: What is known of keys besides their names. Any other takes a plain value.
_DETAILS: dict[str, dict[str, Field]] = {
    SETTINGS: {
        "dt": {"hint": "the models' own, in ms"},
        "duration": {"hint": "ms"},
        "seed": {"hint": "0"},
        "core": {"choices": list(CORES), "hint": "the models' own"},
        "precision": {"choices": PRECISIONS, "hint": FULL},
        **{key: {"rare": True} for key in ("format", "weight_bits", "host_timeout", "sync_period")},
    },
    "populations": {
        PROGRAM: {"kind": "file", "hint": "a file, in place of model", "rare": True},
        "parameters": _TABLE | {"rare": True},
        "spikes": _TABLE,
        "rate": {"hint": "Hz"},
        "input": {"choices": [UDP, PINS, CURRENTS], "hint": "no live input", "rare": True},
        **{key: {"rare": True} for key in INPUT_KEYS[1:]},
    },
    "projections": {
        "name": {"kind": "text", "hint": "none"},
        "connections": _TABLE,
        "matrix": {"kind": "file", "hint": "a file, or a list of rows"},
        "one_to_one": _FLAG,
        "procedural": _FLAG | {"hint": "false"},
        "self_connections": _FLAG | {"hint": "true"},
        "weight": {"hint": "or { normal = [1, 0.1] }"},
        "scale": {"hint": "1"},
        "delay": {"hint": "one step, or ms"},
    },
    "stimuli": {
        "neurons": _ALL,
        "start": {"hint": "0 ms"},
        "stop": {"hint": "never"},
        "poisson": {"parts": [{"key": key} for key in POISSON_KEYS]},
    },
    "outputs": {
        "neurons": _ALL,
        "via": {"choices": [UDP, PINS]},
        "max_rate": {"hint": "Hz"},
        "burst": {"parts": [{"key": "spikes"}, {"key": "window", "hint": "ms"}]},
    },
    "models": {
        "equations": {"kind": "code"},
        "threshold": {"kind": "code", "hint": "v >= v_thresh"},
        "reset": {"kind": "code", "hint": "v = v_reset"},
        "refractory": {"hint": '{ time = 2, hold = ["v"] }'},
        "parameters": {"parts": [], "start": "0"},
        "state": {"parts": [], "start": "{ start = 0, range = [-128, 128] }"},
        "receptors": {"parts": [], "start": '"v"'},
        "require": {"kind": "lines", "hint": "tau > 0", "rare": True},
        "method": {"choices": list(METHODS), "hint": "chosen for you"},
        "check_stability": _FLAG | {"hint": "true", "rare": True},
        **{key: {"rare": True} for key in ("substeps", "max_substep", "dt", "max_current")},
    },
    RECORD: {
        "traces": {"kind": "lines", "hint": "one a line, as exc[0].v"},
        "interval": {"hint": "every step, or ms"},
        "spikes": {"kind": "lines", "hint": "every population; or one a line"},
    },
}
_RULE_STARTS = {"probability": "0.1", "one_to_one": "true", "matrix": "[]"}
_RULE_STARTS["connections"] = "{ pre = [], post = [] }"


def shipped_models() -> list[str]:
    return [name for name in dict.fromkeys([*MODELS, *CELLS, *SOURCES]) if "." not in name]


def forms(content: dict[str, Any], origin: Origin) -> dict[str, list[Field]]:
    """By the items' ids. Reading may respell the keys of `content`."""
    every = list(items(content))
    core, precision = (str(every[0].get(key)).lower() for key in ("core", "precision"))
    precision = precision if precision in PRECISIONS else FULL
    own, neurons = dict[str, NeuronModel](), dict[str, NeuronModel | None]()
    named = {
        kind: [str(x.keys[-1]) for x in every if x.kind == kind]
        for kind in _DETAILS
        if kind != SETTINGS
    }
    for item in every:
        with suppress(InputError):  # which the network's check reports
            section = Section(item.values, item.keys, origin)
            if item.kind == "models":
                own[str(item.keys[-1])] = models.read_model(section, precision)
            elif item.kind == "populations":
                model = model_of(section, core if core in CORES else None, precision, own)
                neurons[str(item.keys[-1])] = model
    ends = {key: {"choices": named["populations"]} for key in ("from", "to")}
    fixed = {SETTINGS: network._SETTINGS, "models": models._KEYS, "outputs": OUTPUT_KEYS}
    fixed |= {"stimuli": STIMULUS_KEYS, RECORD: list(_DETAILS[RECORD])}
    found = {}
    for item in every:
        if item.kind == "populations":
            found[item.id] = _population(item, neurons.get(str(item.keys[-1])), named["models"])
        elif item.kind == "projections":
            found[item.id] = _projection(item, neurons.get(str(item.get("to"))), ends)
        else:
            found[item.id] = _fields(item.kind, fixed[item.kind], ends)
    return found


def _fields(kind: str, keys: Iterable[str], more: Mapping[str, Field]) -> list[Field]:
    return [{"key": key} | (more.get(key) or _DETAILS[kind].get(key, {})) for key in keys]


def _defaults(defaults: Mapping[str, Any], units: Mapping[str, str]) -> dict[str, Field]:
    return {
        key: {"hint": "from the others" if callable(x) else f"{x:g} {units.get(key, '')}".strip()}
        for key, x in defaults.items()
    }


def _population(item: Item, model: NeuronModel | None, own: list[str]) -> list[Field]:
    fields: dict[str, Field] = {"model": {"choices": list(dict.fromkeys(own + shipped_models()))}}
    rest = ["rate", "parameters"] if item.get("model") == "poisson" else ["spikes", *INPUT_KEYS]
    if model:
        fields |= {
            key: {"choices": words, "hint": words[0]} for key, words in model.choices.items()
        }
        fields |= _defaults(model.defaults, model.units)
        fields["model"]["pooled"] = model.transmission is Transmission.POOLED
        rest = ["parameters", *INPUT_KEYS]
    elif item.get("model") not in SOURCES:
        rest = []
    return _fields(item.kind, ["model", "size", *list(fields)[1:], *rest, PROGRAM], fields)


def _projection(item: Item, target: NeuronModel | None, ends: Mapping[str, Field]) -> list[Field]:
    if target and target.transmission is Transmission.POOLED:
        return _fields(item.kind, projections._POOLED_KEYS, ends)
    rules, more = projections._RULES, dict(ends)
    keys = [key for key in projections._KEYS if key not in rules or item.get(key) is not None]
    if target:
        more["receptor"] = {"choices": [x.name for x in target.receptors], "hint": "by default"}
    if target and target.synapse and target.synapse.defaults:
        own = _defaults(target.synapse.defaults, {})
        more["synapse"] = {"parts": _fields(item.kind, own, own)}
        keys.append("synapse")
    fields = _fields(item.kind, keys, more)
    rule = {"key": "rule", "rules": {key: _RULE_STARTS.get(key, "1") for key in rules}}
    fields.insert(keys.index("to") + 1, rule)
    return fields
