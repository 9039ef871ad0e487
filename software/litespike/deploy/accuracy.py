"""What a precision costs: a network's neurons beside float64 steps of the same equations.

The software model runs the network. Some neurons of each population are then stepped again in
float64, with the spikes that reached them and with unrounded weights and currents. They do not
act back, so a network's chaos does not hide the neurons' own errors.
"""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from litespike.compiler import Compiled, compile_network
from litespike.compiler.inputs import steps_of
from litespike.compiler.rounding import Rounding
from litespike.compiler.synapses.receptors import sum_of_each
from litespike.compiler.synapses.weights import round_delays
from litespike.cores.arith import Format, Function, Value, random
from litespike.cores.arith.software import evaluator
from litespike.cores.equations.definition import Definition
from litespike.cores.equations.reference import Reference
from litespike.cores.equations.step import sum_of
from litespike.cores.ir import drive
from litespike.cores.ir.models import Floats, Ints, NeuronModel
from litespike.cores.neurons.derived import definition_of
from litespike.cores.neurons.neuron import ID
from litespike.network import Network, Population
from litespike.results.result import Result
from litespike.runtime.running import run
from litespike.util.errors import InputError

USUAL_DURATION = 1000.0
_MOST_VALUES = 1 << 27  # of traces, which take a gigabyte


def compare(network: Network, duration: float | None, neurons: int) -> dict[str, Any]:
    """What `accuracy --json` prints, for up to that many `neurons` of each population."""
    duration = duration or min(network.duration or USUAL_DURATION, USUAL_DURATION)
    cells = [p for p in network.populations.values() if p._model]
    models = {p.name: found for p in cells if (found := definition_of(p._model))}
    if not models:
        raise InputError(
            f"{network.place}: none of its models is written as equations, so there is nothing "
            "to compare them with"
        )
    if len(compile_network(network).circuit.procedural.sizes):
        raise InputError(
            f"{network.place}: it runs on the procedural core, whose neuron is not written as "
            "equations; docs/procedural.md compares that with NEST"
        )
    chosen = {
        p.name: np.unique(np.linspace(0, p.size - 1, min(neurons, p.size)).round().astype(int))
        for p in cells
        if p.name in models
    }
    traces = [f"{p}[{n}].{x}" for p in models for n in chosen[p] for x in models[p].ranges]
    if len(traces) * duration / network.dt > _MOST_VALUES:
        raise InputError(
            f"{network.place}: that is too much to hold; lower --duration or --neurons"
        )
    network = network.replace({"record": {"traces": traces}})
    result, compiled = run(network, on="model", duration=duration), compile_network(network)
    return {
        "precision": network.precision,
        "duration": duration,
        "saturations": result.info["saturations"],
        "populations": {
            name: _compared(compiled, result, network.populations[name], model, chosen[name])
            for name, model in models.items()
        },
        "left_out": [p.name for p in cells if p.name not in models],
    }


def _compared(
    compiled: Compiled, result: Result, population: Population, model: Definition, chosen: Ints
) -> dict[str, Any]:
    dt, steps = compiled.network.dt, result.info["steps"]
    values = {key: x[chosen] for key, x in population.parameters.items()} | {"dt": dt}
    neurons = Reference(model, values, values, chosen.shape)
    currents = _currents(compiled, population, chosen, steps)
    sums = _sums(compiled, result, population, model, chosen)
    fired = np.zeros((2, steps, len(chosen)), bool)
    states = np.empty((steps, len(model.ranges), len(chosen)))
    for step in range(steps):
        fired[0, step] = neurons.advance(currents[step], {k: x[step] for k, x in sums.items()})
        states[step] = list(neurons.state.values())
    stamps, ids = _spikes(result, population.name)
    mine = np.isin(ids, chosen)
    fired[1, stamps[mine] - 1, np.searchsorted(chosen, ids[mine])] = True

    near = fired[0].copy()
    near[1:] |= fired[0, :-1]
    near[:-1] |= fired[0, 1:]
    # Once a spike has moved, the difference is that of a reset, and says nothing of rounding.
    together = np.cumsum(fired[0] != fired[1], 0) == 0
    errors = {}
    for at, name in enumerate(model.ranges):
        ours = np.stack([result.traces[f"{population.name}[{n}].{name}"] for n in chosen], 1)
        errors[name] = float(np.abs(ours - states[:, at]).max(initial=0, where=together))
    return {
        "model": population.model,
        "neurons": len(chosen),
        "spikes": int(fired[1].sum()),
        "float64_spikes": int(fired[0].sum()),
        "same_step": int(fired.all(0).sum()),
        "within_one_step": int((fired[1] & near).sum()),
        "largest_errors": errors,
        "units": dict(compiled.model_of(population.name).units),
    }


def _spikes(result: Result, population: str) -> tuple[Ints, Ints]:
    """Their stamps and neurons."""
    mine = result.spikes[result.spikes["population"] == population]
    return np.rint(mine["time_ms"] / result.network.dt).astype(np.int64), mine["neuron"]


def _currents(compiled: Compiled, population: Population, chosen: Ints, steps: int) -> Floats:
    """By step and chosen neuron."""
    network, given = compiled.network, population.parameters
    currents = np.tile(given["current"][chosen], (steps, 1))
    for stimulus in network.stimuli:
        if stimulus.target == population.name:
            start, stop = steps_of(stimulus, network.dt, Rounding())
            currents[start:stop] += stimulus.current * np.isin(chosen, stimulus.neurons)
    if given["noise"].any():
        words = _words(compiled, population, chosen, steps, ["stream", "noise_hold"])
        words["step"] = words["step"] - words["step"] % (words["noise_hold"] + 1)
        inputs = {"stream": random.STREAM, "id": ID, "step": random.STEP}
        form = Format(16, 5)
        body = Function(
            lambda x: {"y": random.gaussian(x.stream + x.id, x.step)}, inputs, {"y": form}
        )
        currents += form.decode(evaluator(body)(words)["y"]) * (
            given["noise"][chosen] / random.GAUSSIAN_SD
        )
    return currents


def _sums(
    compiled: Compiled, result: Result, population: Population, model: Definition, chosen: Ints
) -> dict[str, Floats]:
    """The weights that are due at each variable, by step and chosen neuron."""
    network, steps, neuron = (
        compiled.network,
        result.info["steps"],
        compiled.model_of(population.name),
    )
    sums = np.zeros((len(neuron.sums), steps, len(chosen)))
    for whole in (p for p in network.projections if p.target == population.name):
        projection = whole.changed(only=np.isin(whole.post, chosen))
        round_delays(projection, network.dt, Rounding(), delays := np.empty_like(projection.post))
        stamps, ids = _spikes(result, projection.source)
        stamps, ids = stamps[order := np.argsort(ids, kind="stable")], ids[order]
        firsts, ends = (np.searchsorted(ids, projection.pre, side) for side in ("left", "right"))
        synapse = np.repeat(np.arange(len(delays)), counts := ends - firsts)
        spike = np.arange(len(synapse)) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
        due = stamps[spike] - 1 + delays[synapse]
        synapse, due = synapse[due < steps], due[due < steps]
        into = sum_of_each(projection, neuron)[synapse]
        targets = np.searchsorted(chosen, projection.post[synapse])
        np.add.at(sums, (into, due, targets), projection.weight[synapse])
    for stimulus in (x for x in network.stimuli if x.target == population.name):
        if stimulus.poisson:
            weight, counted = stimulus.poisson.weight, _events(compiled, population, chosen, steps)
            receptor = neuron.receptors_for(None)[-(weight < 0)]
            mine = np.isin(chosen, stimulus.neurons)
            sums[neuron.sums.index(receptor.input)] += weight * mine * counted
    return dict(_by_variable(neuron, model, sums))


def _by_variable(
    neuron: NeuronModel, model: Definition, sums: Floats
) -> Iterator[tuple[str, Floats]]:
    for receptor in neuron.receptors:
        yield sum_of(model.receptors[receptor.name]), sums[neuron.sums.index(receptor.input)]


def _events(compiled: Compiled, population: Population, chosen: Ints, steps: int) -> Ints:
    """How many the Poisson stimulus draws."""
    formats = {name: x.format for name, x in drive.fields(0).items() if name != drive.WEIGHT}
    inputs: Mapping[str, Format | int] = {**formats, "id": ID, "step": random.STEP, drive.WEIGHT: 1}

    def body(x: SimpleNamespace) -> dict[str, Value]:
        return {"count": drive.drawn(x)}

    words = _words(compiled, population, chosen, steps, list(formats))
    return evaluator(Function(body, inputs, {"count": Format(8)}))(words)["count"]


def _words(
    compiled: Compiled, population: Population, chosen: Ints, steps: int, fields: list[str]
) -> dict[str, Ints]:
    first = compiled.first_id[population.name]
    words = {x: compiled.circuit.words(x, first, population.size)[chosen] for x in fields}
    return words | {"id": first + chosen, "step": np.arange(steps)[:, None]}


def describe(report: Mapping[str, Any]) -> list[str]:
    lines = [f"{report['precision']} precision against float64, over {report['duration']:g} ms"]
    for name, x in report["populations"].items():
        lines.append(f"{name} ({x['model']}), {x['neurons']:,} neuron(s):")
        if most := max(x["spikes"], x["float64_spikes"]):
            lines.append(
                f"  spikes: {x['spikes']:,}, and {x['float64_spikes']:,} in float64; "
                f"{x['same_step'] / most:.1%} in the same step, "
                f"{x['within_one_step'] / most:.1%} within one"
            )
        else:
            lines.append("  spikes: none")
        errors = (f"{k} {e:.2g} {x['units'].get(k, '')}" for k, e in x["largest_errors"].items())
        lines.append(f"  largest error, until a spike moves: {', '.join(map(str.strip, errors))}")
    if report["left_out"]:
        lines.append(f"left out, as they have no equations: {', '.join(report['left_out'])}")
    return lines
