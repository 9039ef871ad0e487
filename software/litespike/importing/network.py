"""A NIR graph as a `Network`."""

import math
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from litespike.cores.ir.models import FLOAT32
from litespike.importing.cells import CELLS, Layer, model_of, parameters_of, shape_of
from litespike.importing.graph import INPUT, OUTPUT, PORT, Graph, Node, read_graph
from litespike.importing.maps import MAPS
from litespike.importing.signals import BIAS, Signal, Signals
from litespike.importing.synapses import Synapses, projections_onto
from litespike.network import Network
from litespike.network.parts import MAX_NEURONS, MAX_TRACES, MOST_WEIGHT_BITS
from litespike.results import times
from litespike.util.errors import InputError, LiteSpikeWarning

KINDS = (INPUT, *CELLS, *(kind for kind in MAPS if kind != PORT))
_MOST_DENSE_CELLS = 1 << 16  # at 24 bits, under half of the block RAM of an ECP5-85


def import_nir(
    path: str | os.PathLike[str],
    dt: float,
    *,
    align: bool = False,
    precision: str = FLOAT32,
    weight_bits: int | None = None,
) -> Network:
    """A population for each node of neurons, and a `spike_source` for each input.

    `dt` is the training framework's step, in ms. A projection takes one step. With `align`, one
    that skips layers takes as long as the way through them. With `weight_bits`, each
    weight is one synapse of that many bits.
    """
    checked = Network(dt=dt, precision=precision, weight_bits=weight_bits)
    dt, precision = checked.dt, checked.precision
    graph = read_graph(Path(path), KINDS)
    nodes = _in_order(graph)
    if not (cells := [node for node in nodes if node.kind in CELLS]):
        raise InputError(f"{graph.place}: has no node of neurons: {', '.join(CELLS)}")
    if (count := sum(math.prod(shape_of(node)) for node in nodes)) > MAX_NEURONS:
        raise InputError(f"{graph.place}: {count:,} neurons are over the limit of {MAX_NEURONS:,}")
    signals = Signals(graph, dt)
    inputs = {node.name: signals.into(node) for node in cells}
    lags, notes = _lags(nodes, inputs, align)
    layers = [_layer(node, inputs[node.name], lags[node.name], dt) for node in cells]
    names = _names(nodes)

    wiring = {x.node.name: _wiring(x, inputs[x.node.name], lags, names, align) for x in layers}
    if weight_bits is None and _dense_cells(layers, wiring) <= _MOST_DENSE_CELLS:
        weight_bits = MOST_WEIGHT_BITS
    split = weight_bits is None and precision == FLOAT32

    document: dict[str, Any] = {"dt": dt, "precision": precision, "weight_bits": weight_bits}
    document |= {"models": {}, "populations": {}, "projections": []}
    for node in (node for node in nodes if node.kind == INPUT):
        source = {"model": "spike_source", "size": math.prod(shape_of(node))}
        document["populations"][names[node.name]] = source
    for kind in dict.fromkeys(node.kind for node in cells):
        alike = [x for x in layers if x.node.kind == kind]
        document["models"][f"nir_{kind}"] = model_of(alike, dt, precision, split)
    for layer in layers:
        to = {"to": names[layer.node.name]}
        document["populations"][to["to"]] = _population(layer)
        largest = document["models"][f"nir_{layer.node.kind}"]["max_current"]
        for keys in projections_onto(layer, wiring[layer.node.name], dt, split, largest):
            document["projections"].append({"from": keys["from"]} | to | keys)
        for keys in _late_biases(inputs[layer.node.name], layer.lag, dt):
            document.setdefault("stimuli", []).append(to | keys)
    silent = [x for x in layers if not CELLS[x.node.kind].fires]
    if 0 < sum(len(x.bias) for x in silent) <= MAX_TRACES:
        document["record"] = {"traces": [f"{names[x.node.name]}.v" for x in silent]}
    try:
        network = Network.from_dict(document)
    except InputError as error:
        raise InputError(f"{graph.place}: {error}") from None
    for note in *signals.rounding.notes, *notes, *_left_out(graph), *_doubts(layers, dt):
        warnings.warn(note, LiteSpikeWarning, stacklevel=2)
    return network


def _in_order(graph: Graph) -> list[Node]:
    """The inputs and the nodes of neurons. Only a recurrent edge leads to an earlier one."""
    done: list[Node] = []
    seen: set[str] = set()
    for start in sorted(graph.nodes.values(), key=lambda node: node.kind != INPUT):
        if start.kind == INPUT and graph.before(start.name):
            raise start.error("an edge leads to it")
        stack = [] if start.name in seen else [start]
        while stack:
            seen.add((node := stack[-1]).name)
            if new := [x for x in graph.after(node.name) if x.name not in seen]:
                stack.append(new[0])
            else:
                done.append(stack.pop())
    kept = (node for node in reversed(done) if node.kind not in MAPS)
    return sorted(kept, key=lambda node: node.kind != INPUT)


def _lags(
    nodes: list[Node], inputs: Mapping[str, Signal], align: bool
) -> tuple[dict[str, int], list[str]]:
    """The steps by which each node runs behind a framework, in which only recurrence takes one."""
    lags = {node.name: -1 for node in nodes if node.kind == INPUT}
    notes = []
    sources = {
        name: {x for x, _ in signal.terms if x is not BIAS} for name, signal in inputs.items()
    }
    for node in (node for node in nodes if node.kind != INPUT):
        ways = {lags[source] + 1 for source in sources[node.name] if source in lags} or {0}
        lags[node.name] = max(ways) if align else min(ways)
        if len(ways) > 1 and not align:
            notes.append(
                f"{node.place}: its inputs pass different numbers of layers, each of which takes a "
                "step; --align makes them arrive together, as in a training framework"
            )
    for place, node in enumerate(nodes):
        for later in (x for x in nodes[place:] if x.name in sources.get(node.name, ())):
            if (extra := lags[later.name] - lags[node.name]) > 0:
                notes.append(
                    f"{node.place}: the loop through {later.name!r} takes {extra} step(s) more "
                    "than in a training framework, as each of its layers takes one"
                )
    return lags, notes


def _layer(node: Node, signal: Signal, lag: int, dt: float) -> Layer:
    bias, up, down = np.zeros((3, math.prod(signal.shape)))
    for key, matrix in signal.terms.items():
        if key == (BIAS, 0):
            bias = matrix.toarray().ravel()
        up += np.asarray(matrix.maximum(0).sum(axis=1)).ravel()
        down -= np.asarray(matrix.minimum(0).sum(axis=1)).ravel()
    return Layer(node, parameters_of(node, dt), bias, np.maximum(up, down), lag)


def _names(nodes: list[Node]) -> dict[str, str]:
    """A population's name has no square brackets."""
    names: dict[str, str] = {}
    for node in nodes:
        if (name := re.sub(r"[][]", "_", node.name).strip()) in names.values():
            raise node.error(f"its population would be named {name!r}, as another's is")
        names[node.name] = name
    return names


def _population(layer: Layer) -> dict[str, Any]:
    keys = layer.keys()
    table = {key: values for key, values in keys.items() if np.ptp(values)}
    return {
        "model": f"nir_{layer.node.kind}",
        "size": len(layer.bias),
        **{key: float(values[0]) for key, values in keys.items() if key not in table},
        **({"parameters": table} if table else {}),
    }


def _wiring(
    layer: Layer, signal: Signal, lags: Mapping[str, int], names: Mapping[str, str], align: bool
) -> dict[str, Synapses]:
    """By the source's population."""
    found = {}
    for source, name in names.items():
        steps = max(layer.lag - lags[source], 1) if align else 1
        if parts := {steps + late: x for (key, late), x in signal.terms.items() if key == source}:
            found[name] = Synapses.of(parts)
    return found


def _dense_cells(layers: list[Layer], wiring: Mapping[str, Mapping[str, Synapses]]) -> int:
    """The dense store has one for each neuron and each source with each of its delays."""
    columns: set[tuple[str, int, int]] = set()
    for name, x in (item for sources in wiring.values() for item in sources.items()):
        columns |= {
            (name, pre, delay) for pre, delay in np.unique([x.pre, x.delay], axis=1).T.tolist()
        }
    return len(columns) * sum(len(layer.bias) for layer in layers)


def _late_biases(signal: Signal, lag: int, dt: float) -> Iterator[dict[str, Any]]:
    """A bias that passes a `Delay` begins that much later."""
    for (source, delay), matrix in signal.terms.items():
        if source is BIAS and delay:
            bias, start = matrix.toarray().ravel(), times.values(np.array([lag + delay]), dt).item()
            for value in np.unique(bias[bias != 0]).tolist():
                yield {"neurons": np.flatnonzero(bias == value), "start": start, "current": value}


def _left_out(graph: Graph) -> Iterator[str]:
    used = [node for node in graph.nodes.values() if node.kind in CELLS]
    names = {node.name for node in used}
    for node in used:  # which grows
        new = {x.name: x for x in graph.before(node.name) if x.name not in names}
        names |= new.keys()
        used += new.values()
    for node in graph.nodes.values():
        if node.name not in names and node.kind not in (INPUT, OUTPUT, PORT, "Flatten"):
            yield f"{node.place}: leads to no neuron, and is left out; apply it to the results"


def _doubts(layers: list[Layer], dt: float) -> Iterator[str]:
    for x in layers:
        if "v_leak" not in x.values and dt != 1000 and np.all(x.values["r"] == 1):
            yield (
                f"{x.node.place}: with r = 1, a spike adds {dt / 1000:g} of its weight to v. If "
                "the exporter took a step as one second, as Sinabs does, give --dt 1000"
            )
            return
