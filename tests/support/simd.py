"""Networks and programs for the SIMD array."""

import warnings

import numpy as np

import litespike
from litespike import Network
from support.runs import assert_same, on_model

CORES = ["simd", "simd_float"]
SHIPPED = {
    "lif": {"model": "lif", "current": {"uniform": [0.5, 2.5]}, "tau_refrac": 0.5, "tau_m": 8},
    "euler": {"model": "izhikevich", "current": {"uniform": [5, 25]}},
    "half_steps": {"model": "izhikevich", "scheme": "half_steps", "current": {"uniform": [5, 25]}},
    "iglesias_villa": {"model": "iglesias_villa", "current": {"uniform": [0.3, 1]}, "a_plus": 1},
}
#: SNAVA's clocks for a neuron, with one RAM word, and for a synapse.
PAPER = {"lif": (126, 25), "euler": (226, 31), "iglesias_villa": (193, 166)}


def own(text, size=1, core="simd", duration=1, **keys):
    network = Network(duration=duration, core=core)
    network.add_population(
        "cells", "program", size, program={"text": text, "name": "own.s"}, **keys
    )
    return network


def wired(network, weight, longest_ms, seed=0):
    """With sources of both kinds, delays up to `longest_ms`, a hub, repeats, and stimuli."""
    random, size = np.random.default_rng(seed), network.populations["cells"].size
    spikes = {"time_ms": [0, 0, 0.1, 1, 1, 2.5], "neuron": [0, 2, 2, 1, 0, 2]}
    network.add_population("input", "spike_source", 3, spikes=spikes)
    network.add_population("noise", "poisson", 40, rate=300)
    delay = {"uniform": [0, longest_ms]}
    for source, count in ("cells", 4 * size), ("input", 12), ("noise", size):
        pre = random.integers(network.populations[source].size, size=count)
        post = np.where(random.random(count) < 0.1, size // 2, random.integers(size, size=count))
        table = {"pre": np.r_[pre, pre[:2]], "post": np.r_[post, post[:2]]}
        network.add_projection(source, "cells", connections=table, weight=weight, delay=delay)
    network.add_stimulus("cells", start=1, stop=4, current=0.3)
    network.add_stimulus("cells", neurons=[size - 1], start=2, current=-0.7)
    state = [f"cells.{name}" for name in network.model.state]
    synaptic = [f"input->cells.{name}" for name in network.model.synapse.state]
    network.record(traces=state + synaptic)
    return network


def shipped(name, core, size=23, duration=25, **keys):
    network = Network(duration=duration, core=core, seed=3)
    network.add_population("cells", size=size, **SHIPPED[name] | keys)
    return wired(network, {"uniform": [-1, 1.5]}, 3)


def full_size(name, duration=2):
    """12,800 neurons with 20,000 synapses at random, of which many fire."""
    random, network = np.random.default_rng(1), Network(duration=duration, core="simd")
    start = {"lif": [-54, -50], "euler": [-70, -30], "iglesias_villa": [-78, -40]}[name]
    network.add_population("cells", size=12800, **SHIPPED[name], v={"uniform": start})
    table = dict(zip(("pre", "post"), random.integers(12800, size=(2, 20000)), strict=True))
    delay = 0.1 * random.integers(1, 9, 20000)
    network.add_projection("cells", "cells", connections=table, weight=1, delay=delay)
    network.record(traces=[f"cells[{n}].v" for n in (0, 99, 100, 6543, 12799)])
    return network


def random_program(seed):
    """Any operation on any operands, under nested conditions. All values are q8."""
    random = np.random.default_rng(seed)
    registers, variables = ["r0", "r1", "r5", "s0", "s3"], ["v", "w", "x"]

    def pick(items):
        return items[random.integers(len(items))]

    def block(length, depth, writable, readable):
        for _ in range(length):
            to, a = pick(registers + writable), pick(registers + readable)
            b = pick([*registers, *readable, str(random.integers(-500, 500) / 4), "0"])
            a, b = (a, b) if random.random() < 0.7 else (b, a)
            kind = random.random()
            if kind < 0.15 and depth < 8:
                yield f"if {a} {pick(['<', '<=', '==', '!=', '>=', '>'])} {b}"
                yield from block(random.integers(4), depth + 1, writable, readable)
                if random.random() < 0.5:
                    yield "else"
                    yield from block(random.integers(3), depth + 1, writable, readable)
                yield "end"
            elif kind < 0.3:
                finer = random.integers(16)
                yield f"or r7, {pick(registers)}, 0, q{8 + finer}"
                yield f"{pick(['mul', 'mulf'])} r7, r7, {pick(readable)}, q{random.integers(17)}"
                yield f"or {to}, r7, 0, q8"
            elif kind < 0.4:
                operation, bits = pick(["and", "or", "xor", "mix"]), random.integers(1 << 16)
                yield f"{operation} {to}, {pick(readable)}, {pick([*registers, bits])}"
            elif kind < 0.48:
                yield pick(["uniform r7", "gaussian r7"])
                yield f"mul {to}, r7, 20, q8"
            elif kind < 0.52:
                yield "random r7"
                yield f"or {to}, r7, 0, q8"
            elif kind < 0.6:
                yield f"mov {to}, {a}, q8"
            else:
                yield f"{pick(['add', 'add', 'sub', 'sub', 'min', 'max', 'mul'])} {to}, {a}, {b}"

    def loop(kind, *last):
        writable = variables + ["weight", "trace"] * (kind == "synapses")
        readable = [*writable, "current", "stimulus", *["gain"] * (kind == "synapses")]
        fresh = [f"mov {register}, {pick(readable)}" for register in registers]
        body = block(random.integers(25), 0, writable, readable)
        return [kind, *fresh, *body, *last, "end"]

    arrive = ["if arrived", "add v, v, weight", "add trace, trace, 1", "end"]
    fire = ["input r7", "uniform r6", "mul r6, r6, 4, q8", "add v, r6, r7"]
    loops = [
        loop("synapses", *arrive),
        loop("neurons", "if r0 < r1", *fire, "if v > 0", "spike", "end", "end"),
        loop(pick(["neurons", "synapses"])),
    ]
    head = [".param current q8 = 1", ".state v q8 = 1", ".state w q8 = v * 2", ".local x q8"]
    head += [".synapse state weight q8", ".synapse param gain q8 = 0.5", ".synapse local trace q8"]
    return "\n".join([*head, *(line for at in random.permutation(3) for line in loops[at])])


def random_network(seed, core):
    size = int(np.random.default_rng(seed).integers(1, 35))
    network = own(random_program(seed), size, core, duration=3, v={"uniform": [-9, 9]})
    return wired(network, {"uniform": [-4, 4]}, 1.2, seed)


def assert_equals_model(board, network):
    expected = on_model(network)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
        board.upload(network)
        result = board.run(network.duration)
    assert_same(result, expected)
    assert result.weights.keys() == expected.weights.keys()
    for name, table in expected.weights.items():
        for column in table.dtype.names:
            np.testing.assert_array_equal(result.weights[name][column], table[column])
    return result
