"""Imported graphs against Euler steps in float64, taken node by node as a framework does."""

from itertools import pairwise

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import correlate

import litespike
from litespike import InputError, LiteSpikeWarning, Network, import_nir
from litespike.cli import main

nir = pytest.importorskip("nir")
DT = 0.5


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def source(*shape):
    return nir.Input({"input": np.array(shape)})


def cell(kind, shape, **keys):
    usual = {"r": 2.0} if kind in ("IF", "I") else {"r": 2.0, "v_leak": 0.0}
    usual |= {"tau_syn": 0.002, "tau_mem": 0.004} if "Cuba" in kind else {}
    usual |= {"tau": 0.003} if kind in ("LIF", "LI") else {}
    usual |= {"v_threshold": 1.0, "v_reset": 0.0} if "F" in kind else {}
    return getattr(nir, kind)(**{k: np.ones(shape) * x for k, x in (usual | keys).items()})


def affine(rng, outputs, inputs, gain=1.5):
    return nir.Affine(rng.normal(0.2, gain, (outputs, inputs)), rng.normal(0.3, 0.3, outputs))


def graph_of(nodes, *more):
    """A chain in the order of `nodes`, with `more` edges. A name in capitals is off the chain."""
    chain = [name for name in nodes if not name.isupper()]
    return nir.NIRGraph(nodes, [*pairwise(chain), *more], type_check=False)


def saved(graph, folder):
    nir.write(path := folder / "graph.nir", graph)
    return path


def convolved(x, weight, stride, padding, dilation=1, groups=1):
    axes = x.ndim - 1
    stride, dilation = np.broadcast_to(stride, axes), np.broadcast_to(dilation, axes)
    reach = dilation * (np.array(weight.shape[2:]) - 1)
    wide = np.zeros((*weight.shape[:2], *(reach + 1)))
    wide[:, :, *(slice(None, None, d) for d in dilation)] = weight
    if isinstance(padding, str):
        x = np.pad(x, [(0, 0), *((r // 2, r - r // 2) for r in reach)])
    else:
        x = np.pad(x, [(0, 0), *((p, p) for p in np.broadcast_to(padding, axes))])
    parts = np.split(x, groups)
    y = [correlate(parts[c * groups // len(wide)], w, "valid")[0] for c, w in enumerate(wide)]
    return np.array(y)[:, *(slice(None, None, s) for s in stride)]


def reference(graph, spikes):
    """Each node's output in each step. An edge to an earlier node brings the last step's."""
    history = {name: [] for name in graph.nodes}
    state = {name: [0.0, 0.0, []] for name in graph.nodes}
    h = DT / 1000
    for frame in spikes:
        for name, n in graph.nodes.items():
            kind, (i, v, past) = type(n).__name__, state[name]
            x = sum(history[a][-1] for a, b in graph.edges if b == name and history[a])
            if kind == "Input":
                y = frame * 1.0
            elif kind in ("Linear", "Affine"):
                y = n.weight @ (x + np.zeros(n.weight.shape[1])) + getattr(n, "bias", 0)
            elif kind.startswith("Conv"):
                y = (convolved(x, n.weight, n.stride, n.padding, n.dilation, n.groups).T + n.bias).T
            elif kind.endswith("Pool2d"):
                ones = np.ones((len(x), 1, *n.kernel_size))
                y = convolved(x, ones, n.stride, n.padding, 1, len(x))
                y = y / (ones[0].size if kind == "AvgPool2d" else 1)
            elif kind == "Delay":
                past.insert(0, x)
                late = np.rint(n.delay / h).astype(int)
                y = np.array([past[d][k] if d < len(past) else 0 for k, d in enumerate(late)])
            elif kind in ("Flatten", "Scale", "Output"):
                y = x.ravel() * getattr(n, "scale", 1)
            else:
                if "Cuba" in kind:
                    x = i = i + h / n.tau_syn * (n.w_in * x - i)
                tau = getattr(n, "tau", getattr(n, "tau_mem", None))
                y = v = v + h * (n.r * x if tau is None else (n.v_leak - v + n.r * x) / tau)
                if "F" in kind:
                    y = 1.0 * (v > n.v_threshold)
                    v = np.where(y, n.v_reset, v)
                state[name] = [i, v, past]
            history[name].append(y)
    return {name: np.reshape(x, (len(spikes), -1)) for name, x in history.items()}


def compare(graph, folder, lags, rng, steps=120, on="model", **keys):
    """`lags` has the steps by which each population is to be behind the reference."""
    spikes = rng.random((steps, *graph.nodes["in"].output_type["output"])) < 0.2
    import_nir(saved(graph, folder), DT, **keys).save(folder / "network.toml")
    step, neuron = np.nonzero(spikes.reshape(steps, -1))
    given = {"populations.in.spikes": {"time_ms": step * DT, "neuron": neuron}}
    network = Network.load(folder / "network.toml", given | {"duration": steps * DT})
    result, expected = litespike.run(network, on=on), reference(graph, spikes)
    for name, lag in lags.items():
        mine = result.spikes[result.spikes["population"] == name]
        got = np.zeros_like(expected[name])
        got[np.rint(mine["time_ms"] / DT).astype(int) - 1, mine["neuron"]] = 1
        assert 0.005 < got.mean() < 0.8, name
        assert not got[:lag].any()
        assert np.array_equal(got[lag:], expected[name][: steps - lag]), name
    return network, result, expected


def recurrent(rng, kind="CubaLIF", size=12):
    gain = {"r": 600} if kind == "IF" else {"v_leak": rng.uniform(-0.2, 0.4, size)}
    nodes = {"in": source(6), "fc1": affine(rng, size, 6), "BACK": affine(rng, size, size, 0.4)}
    nodes["a"] = cell(kind, size, v_reset=-0.2, v_threshold=rng.uniform(0.8, 1.2, size), **gain)
    nodes |= {"fc2": affine(rng, size, size, 3 / size**0.5), "b.x": cell(kind, size, **gain)}
    nodes |= {"fc3": affine(rng, 4, size, 3 / size**0.5), "c": cell("LIF", 4, v_leak=0.9)}
    return graph_of(nodes, ("a", "BACK"), ("BACK", "a"))


@pytest.mark.parametrize("kind", ["LIF", "CubaLIF", "IF"])
def test_recurrent_layers_with_biases_give_the_references_spikes(kind, tmp_path, rng):
    network, *_ = compare(recurrent(rng, kind), tmp_path, {"a": 0, "b.x": 1, "c": 2}, rng)
    assert list(network.populations) == ["in", "a", "b.x", "c"]
    assert network.weight_bits == 24


def test_fixed_point_gives_them_too(tmp_path, rng):
    compare(recurrent(rng), tmp_path, {"a": 0, "b.x": 1, "c": 2}, rng, precision="full")


@pytest.mark.full
def test_the_virtual_board_gives_them_too(tmp_path, rng):
    nodes = {"in": source(6), "fc": affine(rng, 8, 6), "a": cell("IF", 8, r=600)}
    compare(graph_of(nodes), tmp_path, {"a": 0}, rng, on="virtual")


@pytest.mark.parametrize("kind", ["CubaLIF", "IF"])
def test_a_large_network_keeps_its_weights_in_two_parts(kind, tmp_path, rng):
    graph = recurrent(rng, kind, 140)
    for name in "BACK", "fc2", "fc3":
        graph.nodes[name].weight -= 0.18
    network, *_ = compare(graph, tmp_path, {"a": 0, "b.x": 1, "c": 2}, rng)
    assert network.weight_bits == 16
    first = {x.receptor: x for x in network.projections if x.source == "in"}
    rounded, rest = first["input"], first["rest_v"]
    gain = 0.3 if kind == "IF" else DT / 2 * DT / 4 * 2
    total = np.zeros((140, 6))
    np.add.at(total, (rounded.post, rounded.pre), rounded.weight)
    np.add.at(total, (rest.post, rest.pre), rest.weight / gain)
    assert np.abs(total - graph.nodes["fc1"].weight).max() < 2e-6
    plain = import_nir(tmp_path / "graph.nir", DT, weight_bits=16)
    assert {x.receptor for x in plain.projections} == {"input"}


@pytest.mark.parametrize(
    ("keys", "pool"),
    [
        ({"stride": (2, 1), "padding": (1, 0), "dilation": 1, "groups": 1}, "SumPool2d"),
        ({"stride": 1, "padding": "same", "dilation": (1, 3), "groups": 2}, "AvgPool2d"),
    ],
)
def test_convolution_pooling_and_flatten(keys, pool, tmp_path, rng):
    weight = rng.normal(0.1, 1, (4, 2 // keys["groups"], 3, 2))
    conv = nir.Conv2d((7, 6), weight, bias=rng.normal(0.1, 0.1, 4), **keys)
    first = convolved(np.zeros((2, 7, 6)), weight, **keys).shape
    pooled = convolved(np.zeros(first), np.ones((4, 1, 2, 3)), 2, (0, 1), 1, 4)
    nodes = {"in": source(2, 7, 6), "conv": conv, "a": cell("IF", first, r=1000)}
    nodes["pool"] = getattr(nir, pool)(np.array([2, 3]), np.array([2, 2]), np.array([0, 1]))
    nodes["flat"] = nir.Flatten({"input": np.array(pooled.shape)}, 0)
    nodes |= {"fc": affine(rng, 5, pooled.size), "b": cell("IF", 5, r=150)}
    compare(graph_of(nodes), tmp_path, {"a": 0, "b": 1}, rng)


def test_a_convolution_in_one_dimension(tmp_path, rng):
    conv = nir.Conv1d(9, rng.normal(0.3, 1, (3, 2, 3)), 2, 1, 1, 1, np.zeros(3))
    nodes = {"in": source(2, 9), "conv": conv, "a": cell("LIF", (3, 5))}
    compare(graph_of(nodes), tmp_path, {"a": 0}, rng)


def test_delays_act_on_spikes_and_on_a_bias(tmp_path, rng):
    early, late = (nir.Delay(np.float32(rng.integers(0, 9, n) * DT / 1000)) for n in (6, 5))
    nodes = {"in": source(6), "early": early, "fc": affine(rng, 5, 6), "late": late}
    nodes |= {"scale": nir.Scale(rng.uniform(1, 2, 5)), "a": cell("LIF", 5)}
    compare(graph_of(nodes), tmp_path, {"a": 0}, rng)
    late.delay[0] = 0.0012
    with pytest.warns(LiteSpikeWarning, match=r"node 'late' \(Delay\): delay"):
        import_nir(saved(graph_of(nodes), tmp_path), DT)


@pytest.mark.parametrize("kind", ["LI", "CubaLI", "I"])
def test_a_readout_with_no_spikes_is_traced(kind, tmp_path, rng):
    nodes = {"in": source(6), "fc": affine(rng, 5, 6), "a": cell("LIF", 5)}
    nodes |= {"fc2": affine(rng, 2, 5), "sum": cell(kind, 2), "out": nir.Output(np.array([2]))}
    _, result, expected = compare(graph_of(nodes), tmp_path, {"a": 0}, rng)
    for n in range(2):
        assert result.traces[f"sum[{n}].v"][1:] == pytest.approx(expected["sum"][:-1, n], abs=1e-5)


def test_an_edge_that_skips_a_layer_is_aligned_on_request(tmp_path, rng):
    nodes = {"in": source(6), "fc": affine(rng, 6, 6), "a": cell("LIF", 6)}
    nodes |= {"fc2": affine(rng, 6, 6), "b": cell("LIF", 6)}
    compare(graph_of(nodes, ("in", "b")), tmp_path, {"a": 0, "b": 1}, rng, align=True)
    with pytest.warns(LiteSpikeWarning, match="node 'b'.*--align"):
        network = import_nir(tmp_path / "graph.nir", DT)
    assert all(np.all(x.delay == DT) for x in network.projections)


def test_a_subgraph_is_its_nodes(tmp_path, rng):
    inner = {"i": source(4), "lif": cell("LIF", 4), "o": nir.Output(np.array([4]))}
    inner = graph_of(inner | {"W": nir.Linear(np.eye(4, k=1))}, ("lif", "W"), ("W", "lif"))
    nodes = {"in": source(4), "rnn": inner, "b": cell("LIF", 4)}
    network = import_nir(saved(graph_of(nodes), tmp_path), DT)
    assert [(x.source, x.target, len(x.pre)) for x in network.projections] == [
        ("in", "rnn.lif", 4),
        ("rnn.lif", "rnn.lif", 3),
        ("rnn.lif", "b", 4),
    ]


@pytest.mark.parametrize(
    ("middle", "more", "message"),
    [
        ({"step": nir.Threshold(np.ones(3))}, [], r"not supported: 'step' \(Threshold\)"),
        ({"li": cell("LI", 3)}, [], r"node 'li' \(LI\): has no spikes"),
        ({"fc": nir.Linear(np.ones((3, 4)))}, [], r"'fc' \(Linear\): takes the shape \(4,\)"),
        ({"fc": nir.Linear(np.ones((2, 3)))}, [], r"'a' \(LIF\): takes the shape \(3,\), and 'fc'"),
        ({"fc": nir.Linear(np.full((3, 3), np.nan))}, [], "'fc'.*weight must be finite"),
        ({"fc": nir.Linear(np.eye(3))}, [("fc", "fc")], "'fc'.*circle of edges that has no neuron"),
        ({"b": cell("LIF", 3, tau=1e-4)}, [], "'b'.*tau must be over half of dt.*--dt"),
        ({"d": nir.Delay(-np.ones(3))}, [], "'d'.*must not be negative"),
        ({}, [("a", "nowhere")], "an edge names 'nowhere', which is no node"),
    ],
)
def test_what_cannot_be_imported_is_named(middle, more, message, tmp_path):
    path = saved(graph_of({"in": source(3), **middle, "a": cell("LIF", 3)}, *more), tmp_path)
    with pytest.raises(InputError, match=f"graph.nir: .*{message}"):
        import_nir(path, DT)


@pytest.mark.parametrize(
    ("last", "more", "message"),
    [
        ({"fc": nir.Linear(np.eye(3))}, [], "'fc'.*leads to no neuron"),
        ({"b": cell("IF", 3, r=1)}, [], "--dt 1000"),
        ({"b": cell("LIF", 3)}, [("b", "a")], "the loop through 'b' takes 1 step"),
    ],
)
def test_what_differs_from_a_framework_gets_a_warning(last, more, message, tmp_path):
    path = saved(graph_of({"in": source(3), "a": cell("LIF", 3), **last}, *more), tmp_path)
    with pytest.warns(LiteSpikeWarning, match=message):
        import_nir(path, DT)


def test_the_command_writes_a_network_and_keeps_an_earlier_one(tmp_path, rng):
    def litespike_import(file, *more):
        words = ["import", str(file), str(tmp_path / "out"), "--dt", "0.5", *more]
        return CliRunner().invoke(main, words)

    path, written = saved(recurrent(rng), tmp_path), tmp_path / "out/network.toml"
    assert litespike_import(path).exit_code == 0
    assert Network.load(written).populations["c"].parameters["tau"].tolist() == [3.0] * 4
    written.write_text("mine")
    assert (litespike_import(path).exit_code, written.read_text()) == (2, "mine")
    broken = litespike_import(written, "--force")
    assert (broken.exit_code, written.read_text()) == (2, "mine")
    assert "network.toml: not a readable NIR file" in broken.output
    assert litespike_import(path, "--force", "--precision", "full").exit_code == 0
    assert Network.load(written).precision == "full"
