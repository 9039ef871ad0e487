import dataclasses
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from litespike.cores.registry import MODELS
from litespike.network import Network, Projection, Trace, parse_override, parse_selector
from litespike.util.errors import InputError

TOML = """\
duration = 50  # a comment with [brackets] and "quotes
[populations.exc]
model = "izhikevich"
size = 3
b = [
  0.2, 0.25,  # ]
  0.3,
]
c = { uniform = [-65, -50] }
parameters = "exc.csv"

[populations."L2.3"]
model = 'spike_source'
size = 2
spikes = "in.csv"

[populations.bg]
model = "poisson"
size = 3
rate = 5

[[projections]]
from = "L2.3"
to = "exc"
connections = { pre = [1, 1], post = [2, 2] }
weight = [2, 3]
scale = 0.5

[[projections]]
name = "drive"
from = "bg"
to = "exc"
one_to_one = true
weight.normal = [1, 0.1]
delay = 0

[[projections]]
from = "exc"
to = "exc"
matrix = [[0, 1, 0], [0, 0, 0], [0.1, 0, 0]]

[[stimuli]]
to = "exc"
neurons = [2, 0]
start = 10
current = 5

[record]
traces = ["exc[1].u", "exc.v"]
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/exc.csv").write_text("d\n1\n2\n3\n")
    Path("in/in.csv").write_text("Time (ms),neuron\n30,0\n10,1\n20,0\n")
    Path("in/net.toml").write_text(TOML, encoding="utf-8-sig", newline="\r\n")
    return Path("in/net.toml")


def content(value):
    """Everything public but places, in a form that == compares bit for bit."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.tobytes()
    if isinstance(value, dict):
        return [(key, content(item)) for key, item in value.items()]
    if isinstance(value, list):
        return [content(item) for item in value]
    if isinstance(value, Projection):
        keys = "name source target pre post weight delay coupling receptor synapse"
        return content({key: getattr(value, key) for key in keys.split()})
    if hasattr(value, "place"):
        return content({k: v for k, v in vars(value).items() if k != "place" and k[0] != "_"})
    return value


def test_a_file_becomes_arrays(file):
    network = Network.load(file)
    assert (network.dt, network.duration, network.seed, network.weight_bits) == (0.1, 50, 0, 16)
    assert (network.core, network.model) == ("array", MODELS["izhikevich"])
    assert network.recorded == ["exc", "L2.3", "bg"]
    exc, source, background = network.populations.values()
    assert list(exc.parameters) == list(network.model.defaults)
    assert exc.parameters["d"].tolist() == [1, 2, 3]
    assert exc.parameters["u"].tolist() == [-13, -16.25, -19.5]
    assert exc.options == {"scheme": "euler"}
    assert source.spike_times.tolist() == [10, 20, 30]
    assert source.spike_neurons.tolist() == [1, 0, 0]
    assert background.parameters["rate"].tolist() == [5, 5, 5]
    listed, drive, _ = network.projections
    assert (listed.name, listed.pre.tolist(), listed.post.tolist()) == ("L2.3->exc", [1, 1], [2, 2])
    assert (listed.weight.tolist(), listed.delay.tolist()) == ([1, 1.5], [0.1, 0.1])
    assert (drive.post.tolist(), drive.delay.tolist()) == ([0, 1, 2], [0, 0, 0])
    [stimulus] = network.stimuli
    assert (stimulus.neurons.tolist(), stimulus.start, stimulus.stop) == ([2, 0], 10, None)
    assert network.traces[0] == Trace("exc[1].u", "exc", 1, "u")
    assert [trace.name for trace in network.traces[1:]] == ["exc[0].v", "exc[1].v", "exc[2].v"]


def test_places_have_lines(file):
    network = Network.load(file)
    exc = network.populations["exc"]
    assert exc.place_of("c") == "in/net.toml:9: populations.exc.c"
    assert exc.place_of("a") == "in/net.toml:2: populations.exc.a"
    assert network.populations["L2.3"].place == "in/net.toml:12: populations.L2.3"
    assert network.projections[1].place == "in/net.toml:29: projections.1"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("duration", "duraton", ":1: duraton: unknown key; did you mean 'duration'?"),
        ("duration = 50", "format = 2\nnew = 1", ":1: format: format 2 is newer"),
        ("size = 2", "size = 2,", ":14: not valid TOML at column 9"),
        ("model = 'sp", "modle = 'sp", ":13: populations.L2.3.modle: unknown key; did you mean"),
        ("[1, 0.1]", "[1, -1]", ":34: projections.1.weight.normal: the sd must not be negative"),
        ("[[stimuli]]", "[stimuli]", ":42: stimuli: must be a list of tables"),
        ("rate = 5", "", ":17: populations.bg: the key 'rate' is missing"),
        ("in.csv", "inn.csv", ":15: populations.L2.3.spikes: inn.csv: no such file; did you mean"),
    ],
)
def test_a_mistake_names_its_line(file, old, new, message):
    file.write_text(TOML.replace(old, new))
    with pytest.raises(InputError, match="^" + re.escape(f"{file}{message}")):
        Network.load(file)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("dt=0", "must be above 0"),
        ("duration=inf", "must be a finite number"),
        ("seed=1.5", "must be a whole number"),
        ("weight_bits=25", "from 2 to 24"),
        ("core=aray", "did you mean 'array'?"),
        ("host_timeout=-5", "must be from 0 to"),
        ("seed.x=1", "there is no 'seed'"),
        ("duration.x=1", "duration has no parts"),
        ("population.exc.a=1", "did you mean 'populations'?"),
        ("populations.ex.a=1", "did you mean 'exc'?"),
        ("populations.exc.curent=5", "did you mean 'current'?"),
        ("populations.exc.model=izikevich", "did you mean 'izhikevich'?"),
        ("populations.exc.scheme=rk4", "has no scheme 'rk4'"),
        ("populations.exc.a=true", "must be a number, got true"),
        ("populations.exc.a=[1, true, 1]", "[1]: must be a number"),
        ("populations.exc.a=[1, nan, 1]", "[1]: must be a finite number"),
        ("populations.exc.a=[1, 2]", "needs 3 values, one for each neuron, got 2"),
        ("populations.exc.a={unifrom=[1, 2]}", "did you mean 'uniform'?"),
        ("populations.exc.a={uniform=[1, 2], normal=[1, 2]}", "give one of"),
        ("populations.exc.c.uniform=[2, 1]", "the lower first"),
        ("populations.exc.d=1", "also a column"),
        ("populations.exc.parameters={d=[1]}", "needs 3 rows"),
        ("populations.exc.noise=-1", "must not be negative"),
        ("populations.exc.noise_dt=0", "must be above 0"),
        ("populations.exc.size=0", "from 1 to"),
        ("populations.bg.size=16777216", "limit of 16,777,216 neurons"),
        ("populations.bg.rate=1000001", "at most 1,000,000 Hz, a mean of 100 spikes"),
        ("populations.L2.3.input=ucp", "did you mean 'udp'?"),
        ("populations.L2.3.spikes={time_ms=[-1], neuron=[0]}", "must not be negative"),
        ("populations.L2.3.spikes={time_ms=[1], neuron=[0, 1]}", "differ in length"),
        ("projections.3.weight=1", "there is no '3'"),
        ("projections.driv.weight=1", "did you mean 'drive'?"),
        ("projections.0.to=bg", "takes no input"),
        ("projections.0.from=exx", "did you mean 'exc'?"),
        ("projections.0.delay=-1", "must not be negative"),
        ("projections.0.delay={uniform=[-1, 1]}", "must not be negative"),
        ("projections.0.probability=0.5", "cannot go with 'connections'"),
        ("projections.0.self_connections=false", "applies only to"),
        ("projections.0.scale=1e308", "infinite"),
        ("projections.0.coupling=1", "joined by synapses, not as pools"),
        ("projections.2.name=drive", "another projection"),
        ("projections.2.weight=1", "also given by 'matrix'"),
        ("projections.2.matrix=[[1, 2]]", "shape [pre, post] = (3, 3), got (1, 2)"),
        ("stimuli.0.stop=10", "must be after start"),
        ("stimuli.0.neurons=[1, 1]", "[1]: must not repeat"),
        ("stimuli.0.neurons=[-1]", "from 0 to 2"),
        ("record.traces=['exc[0].a']", "must end in .v or .u"),
        ("record.traces=['exc[3].v']", "has neurons 0 to 2"),
        ("record.traces=['exc[0].v', 'exc.v']", "'exc[0].v' is traced twice"),
        ("record.traces=['bg.rate']", "nothing to trace"),
        ("record.spikes=['bk']", "there is no population 'bk'"),
    ],
)
def test_a_mistake_names_its_override(file, override, cause):
    key, value = parse_override(override)
    with pytest.raises(InputError, match=re.escape(f"override {key}") + ".*" + re.escape(cause)):
        Network.load(file, {key: value})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"probability": 1.5}, "from 0 to 1"),
        ({"probability": 0.5}, "limit of 100,000,000"),
        ({"indegree": 10_000}, "limit of 100,000,000"),
        ({"indegree": 100_001}, "offers only 100000 sources"),
        ({"one_to_one": True}, "of one size"),
        ({"one_to_one": False}, "needs one of the keys"),
        ({"indegree": 1}, "'weight' is missing"),
    ],
)
def test_a_refused_call_changes_nothing(keys, cause):
    network = Network()
    network.add_population("a", "poisson", 100_000, rate=1)
    network.add_population("b", "izhikevich", 200_000)
    with pytest.raises(InputError, match=cause):
        network.add_projection("a", "b", **keys)
    assert not network.projections
    assert "projections" not in network.to_dict()


def test_overrides_act_as_edits_of_the_file(file):
    overrides = {
        "seed": np.int64(4),
        'populations."L2.3".size': 5,
        "projections.drive.delay": 2,
        "projections.0.scale": None,
        "record.interval": 1,
    }
    original = Network.load(file)
    before = content(original)
    loaded, replaced = Network.load(file, overrides), original.replace(overrides)
    edited = TOML.replace("size = 2", "size = 5").replace("delay = 0", "delay = 2")
    file.write_text(f"seed = 4\n{edited.replace('scale = 0.5', '')}interval = 1")
    assert content(loaded) == content(replaced) == content(Network.load(file)) != before
    assert content(original.replace({})) == before


def test_an_override_needs_a_value():
    assert parse_override("a.b = x=y.csv") == ("a.b", "x=y.csv")
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_override("seed")


def test_code_builds_what_the_file_does_and_copies_its_inputs(file):
    b, d, matrix = np.array([0.2, 0.25, 0.3]), np.arange(1.0, 4), np.zeros((3, 3))
    matrix[0, 1], matrix[2, 0] = 1, 0.1
    network = Network(duration=np.float32(50))
    exc = network.add_population(
        "exc", "izhikevich", 3, b=b, c={"uniform": (-65, -50)}, parameters={"d": d}
    )
    network.add_population("L2.3", "spike_source", np.int8(2), spikes=file.with_name("in.csv"))
    network.record(traces=["exc[1].u", "exc.v"])
    network.add_population("bg", "poisson", 3, rate=5)
    wiring = {"pre": [1, 1], "post": [2, 2]}
    network.add_projection("L2.3", exc, connections=wiring, weight=[2, 3], scale=0.5)
    network.add_projection(
        "bg", exc, name="drive", one_to_one=True, weight={"normal": [1, 0.1]}, delay=0
    )
    network.add_projection(exc, exc, matrix=matrix)
    network.add_stimulus("exc", neurons=range(2, -1, -2), start=10, current=5)
    b[:] = d[:] = matrix[:] = network.to_dict()["populations"]["exc"]["b"][:] = 9
    expected = content(Network.load(file))
    assert content(network) == content(Network.from_dict(network.to_dict())) == expected


def test_edits_that_save_would_miss_are_refused(file):
    network = Network.load(file)
    with pytest.raises(AttributeError, match="replace"):
        network.seed = 2
    with pytest.raises(ValueError, match="read-only"):
        network.populations["exc"].parameters["b"][0] = 1


def test_the_model_sets_the_step_and_the_shortest_counts(monkeypatch):
    monkeypatch.setitem(
        MODELS, "slow", dataclasses.replace(MODELS["izhikevich"], name="slow", dt=1)
    )
    network = Network()
    network.add_population("bg", "poisson", 1, rate=200_000)
    with pytest.raises(InputError, match="100,000 Hz"):
        network.add_population("a", "slow", 1)
    assert (network.model, network.dt) == (None, 0.1)
    network = network.replace({"populations.bg.rate": 5})
    network.add_population("a", "slow", 1)
    assert network.dt == 1
    network.add_population("b", "izhikevich", 1)
    assert network.dt == 0.1


def test_a_saved_network_stands_alone(file):
    network = Network.load(file, {"populations.L2.3.spikes": {"time_ms": [], "neuron": []}})
    shutil.rmtree("in")
    network.save("out/n.toml")
    Path("out").rename("moved")
    assert Path("moved/n.toml").read_text().startswith("format = 1\n")
    assert content(Network.load("moved/n.toml")) == content(network)
    reseeded = Network.load("moved/n.toml", {"seed": 9})
    assert content(reseeded) == content(network.replace({"seed": 9})) != content(network)


names = st.sampled_from(["../x", "007", "a/b", "CON", 'q"=#\\', "é 神", "a.v"]) | st.text(
    st.characters(categories=["L", "N", "P", "S"], exclude_characters="[]"), min_size=1
)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(names, st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=4))
def test_any_name_and_number_survive_saving(tmp_path_factory, name, numbers):
    network = Network()
    network.add_population(name, "izhikevich", len(numbers), a=numbers, parameters={"c": numbers})
    network.add_projection(name, name, matrix=np.diag(numbers))
    network.record(traces=[f"{name}[0].v"], spikes=[name])
    path = tmp_path_factory.mktemp("saved") / "n.toml"
    network.save(path)
    assert content(Network.load(path)) == content(network)
    changed = Network.load(path, {f"populations.{name}.d": 1})
    assert changed.populations[name].parameters["d"][0] == 1


@pytest.mark.parametrize("name", ["", " a", "a[0]", "a\n", 3])
def test_names_that_no_selector_could_address(name):
    with pytest.raises(InputError, match="a name must"):
        Network().add_population(name, "spike_source", 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exc", ("exc", [0, 1, 2], None)),
        ("exc[2]", ("exc", [2], None)),
        ("exc.current", ("exc", [0, 1, 2], "current")),
        ("exc[1].v", ("exc", [1], "v")),
        ("L2.3", ("L2.3", [0, 1], None)),
    ],
)
def test_selectors(file, text, expected):
    population, neurons, variable = parse_selector(Network.load(file), text)
    assert (population.name, neurons.tolist(), variable) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [("exc[-1]", "0 to 2"), ("exc[0:2]", "write NAME"), ("exc.V", "mean 'v'"), ("ex.v", "'exc'")],
)
def test_bad_selectors(file, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_selector(Network.load(file), text)
