"""Mistakes in a model's table: each is refused with its file, line and cause."""

import time

import pytest

from litespike import InputError, Network
from litespike.cores.equations.syntax import MOST_NESTING
from litespike.cores.neurons.cells import table_of

FILE = '''\
duration = 10

[models.quadratic]
equations = """
drive = k * (v - v_rest) * (v - v_crit)   # the upswing

dv/dt = (drive + g * (e_rev - v) + current) / cm
dg/dt = -g / tau_g
"""
threshold = "v >= v_peak"
reset = "v = v_reset"
refractory = { time = "tau_refrac", hold = ["v"] }
method = "euler"
receptors = { excitatory = "g" }

[models.quadratic.parameters]
k = 0.002
cm = 0.2
v_rest = -65
v_crit = -50
v_peak = 20
v_reset = -60
e_rev = 0
tau_g = 5
tau_refrac = 2

[models.quadratic.state]
v = { start = -65, range = [-128, 64] }
g = { start = 0, range = [0, 2] }

[populations.cells]
model = "quadratic"
size = 2
'''
PROJECTION = '\n[[projections]]\nfrom = "cells"\nto = "cells"\nprobability = 1\nweight = {}\n'


def refusal(folder, old, new, text=FILE, **overrides):
    assert text.count(old) == 1
    (path := folder / "net.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError) as caught:
        Network.load(path, overrides)
    return str(caught.value).removeprefix(f"{folder}/")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("/ tau_g", "/ tau_gg", 8, "unknown name 'tau_gg'; did you mean 'tau_g'?"),
        ("(drive +", "(drve +", 7, "did you mean 'drive'?"),
        ("+ current", "+ I", 7, "the input current is called `current`"),
        ('v_peak"', 'v_pek"', 10, "unknown name 'v_pek'"),
        ("k * (v", "loop * (v", 5, "unknown name 'loop'"),
        ("k * (v - v_rest)", "a; a = b + 1; b = drive", 5, "drive needs a needs b needs drive"),
        ("g = { start = 0, range = [0, 2] }", "", 8, "g has no range; add g = {"),
        ("start = 0, range = [0, 2]", "start = 0", 29, "g has no range"),
        ("g = { start = 0, range = [0, 2] }", "g = 0", 29, "g has no range"),
        ("[0, 2]", "[2, 0]", 29, "must be [low, high]"),
        ("start = -65", "start = 100", 28, "v must be from -128 to 64, got 100"),
        ("-g / tau_g", "-g / (v - v_rest)", 8, "it divides by v - v_rest, which can be 0"),
        ("-g / tau_g", "-g / (v - v_rest)**2", 8, "it divides by v - v_rest, which can be 0"),
        ("-g / tau_g", "-1 / g", 8, "it divides by g, which can be 0"),
        ("-g / tau_g", "-g / (1 - exp(v / 10))", 8, "exprel"),
        ("-g / tau_g", "log(g)", 8, "g can be 0 or less under a log"),
        ("-g / tau_g", "v**1.5", 8, "v can be negative"),
        ("cm = 0.2", "cm = 0", 7, "it divides by cm, which can be 0 with cm = 0"),
        ("size = 2", "size = 2\ntau_g = [5, 0]", 8, "in 'cells', it divides by tau_g"),
        ("tau_g = 5", "tau_g = 0.04", 8, "euler is unstable at dt = 0.1 ms, as g changes"),
        ("size = 2", "size = 2\ntau_g = [5, 0.03]", 8, "with tau_g = 0.03; take a shorter dt"),
        ("duration = 10", "dt = 12", 7, "euler is unstable at dt = 12 ms"),
        ('"euler"', '"exact"', 7, "needs linear equations"),
        ('"euler"', '"rk4"', 13, "this version has no method 'rk4'"),
        ("-g / tau_g", "-g / tau_g : siemens", 8, "there are no units"),
        ("-g / tau_g", "-g^2", 8, "a power is written **"),
        ("-g / tau_g", "-2 g", 8, "a product needs its *"),
        ("-g / tau_g", "\N{MINUS SIGN}g", 8, "plain ASCII"),
        ("-g / tau_g", "erf(g)", 8, "there is no function 'erf'"),
        ("-g / tau_g", "max(g)", 8, "max takes 2 argument(s), got 1"),
        ("-g / tau_g", "-(g", 8, "it ends where ) should come"),
        ("-g / tau_g", "g * (v > 0)", 8, "a comparison stands where a number should"),
        ("-g / tau_g", "9**9**9**9 * g", 8, "has no finite value"),
        ("-g / tau_g", "1e999", 8, "too large a number"),
        ("-g / tau_g", "__import__('os').getcwd()", 8, "there is no function '__import__'"),
        ("-g / tau_g", "g.real", 8, "'.' stands where an operator should"),
        ("dg/dt", "tau_g * dg/dt", 8, "a line is `dv/dt = expression`"),
        ("dg/dt", "dv/dt", 8, "dv is given twice"),
        ("drive = ", "cm = ", 5, "cm has a meaning already"),
        ("v >= v_peak", "v", 10, "it needs a comparison"),
        ("v = v_reset", "vv = v_reset", 11, "'vv' is no state variable; did you mean 'v'?"),
        ('hold = ["v"]', 'hold = ["u"]', 12, "'u' is no state variable"),
        ('"tau_refrac", hold', '"v", hold', 12, "only parameters"),
        ("tau_refrac = 2", "tau_refrac = -2", 12, "must not be negative"),
        ('excitatory = "g"', 'excitatory = "ge"', 14, "'ge' is no state variable"),
        ("k = 0.002", "k = 0.002\ncurrent = 1", 18, "it is each population's input"),
        ("g = { start", "refractory = { start", 29, "this name is in use"),
        ("g = { start", "step = { start", 29, "this name is in use"),
        ("size = 2", "size = 2\nv = [0, 70]", 34, "v must be from -128 to 64, got 70"),
        ("size = 2\n", "size = 2\n" + PROJECTION.format(-1), 39, "must not be negative"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, line, cause, tmp_path):
    message = refusal(tmp_path, old, new)
    assert message.startswith(f"net.toml:{line}: ") and cause in message, message


def test_lines_are_counted_in_files_from_windows_and_in_python(tmp_path):
    message = refusal(tmp_path, "/ tau_g", "/ x", FILE.replace("\n", "\r\n"))
    assert message.startswith("net.toml:8: ")
    state = {"v": {"range": [0, 1]}}
    with pytest.raises(InputError, match=r"^network: models.m.equations, line 2: unknown name 'b'"):
        Network().add_model("m", equations="a = 1\ndv/dt = b", state=state)


DOUBLING = "a0 = v; " + "; ".join(f"a{n + 1} = a{n} * a{n} + a{n}" for n in range(200))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("g" + " + g" * 1_000_000, "the limit is 10,000"),
        ("g" + "+g" * 4000, "over the limit"),
        ("(" * 4000 + "g" + ")" * 4000, f"nested more than {MOST_NESTING}"),
        ("-" * 9000 + "g", "nested more than"),
        ("g" + "**g" * 3000, "nested more than"),
        ("exp(" * 1500 + "g" + ")" * 1500, "nested more than"),
        (f"a200; {DOUBLING}", "with its definitions written out"),
        ("((g + v)**16)**16 * ((g - v)**16)**16 * (v**16)**16", "over the limit"),
    ],
    ids=range(8),
)
def test_oversized_text_is_refused_quickly(text, cause, tmp_path):
    began = time.process_time()
    assert cause in refusal(tmp_path, "-g / tau_g", text)
    assert time.process_time() - began < 20  # and not the hours that working it out would take


@pytest.mark.parametrize("method", ["exponential_euler", "staggered"])
def test_the_advice_on_an_unstable_step_works(method, tmp_path):
    (path := tmp_path / "net.toml").write_text(FILE.replace("tau_g = 5", "tau_g = 0.04"))
    for key, value in ("method", method), ("substeps", 4), ("check_stability", False):
        assert Network.load(path, {f"models.quadratic.{key}": value}).populations["cells"].size == 2


def test_an_instability_that_shows_only_in_a_spike_is_found():
    table = table_of("traub", "full") | {
        "method": "euler",
        "max_substep": None,
        "check_stability": True,
    }
    table["receptors"] = {"excitatory": "v"}
    short, long = Network(dt=0.02), Network(dt=0.06)  # at rest, either is stable
    for network in short, long:
        network.add_model("m", **table)
    short.add_population("cells", "m", 1)
    with pytest.raises(InputError, match=r"line \d+: in 'cells', .* unstable at dt = 0.06 ms"):
        long.add_population("cells", "m", 1)


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ("lif_cond", {"cm": 0}, "cells.cm: the model needs cm > 0, got cm = 0"),
        ("lif_cond", {"v_reset": -40}, "cells.v_reset: the model needs v_reset < v_thresh"),
        ("lif_cond", {"gsyn_exc": -1}, "cells.gsyn_exc: gsyn_exc must be from 0 to 256"),
        ("adex_cond", {"delta_T": [2, -1]}, "cells.delta_T: the model needs delta_T > 0"),
    ],
)
def test_a_shipped_cell_blames_the_populations_key(model, keys, cause):
    with pytest.raises(InputError, match=cause):
        Network().add_population("cells", model, 2, **keys)


def test_traub_takes_as_many_substeps_as_dt_needs():
    def notes(dt):
        return Network(dt=dt).add_population("cells", "traub", 1)._model.notes[0]

    assert "substeps" not in notes(1 / 32) and notes(0.1).endswith("3 substeps")
    with pytest.raises(InputError, match=r"cells: dt = 1 ms takes 30 substeps.* at most 0.544"):
        notes(1)


@pytest.mark.parametrize(
    ("model", "receptor", "weight"),
    [("lif_cond", "inhibitory", -1), ("lif_cond", None, -1), ("lif_alpha", "inhibitory", 1)],
)
def test_a_weight_of_the_wrong_sign_is_refused(model, receptor, weight):
    network = Network()
    network.add_population("cells", model, 2)
    with pytest.raises(InputError, match="must not be"):
        network.add_projection("cells", "cells", probability=1, weight=weight, receptor=receptor)


def test_a_poisson_stimulus_cannot_make_a_conductance_negative():
    network = Network()
    network.add_population("cells", "lif_cond", 2)
    with pytest.raises(InputError, match="weight: must not be negative"):
        network.add_stimulus("cells", poisson={"inputs": 1, "rate": 5, "weight": -0.1})


@pytest.mark.parametrize("model", ["dssn", "hodgkin_huxley"])
def test_other_cores_refuse_a_precision(model):
    with pytest.raises(InputError, match="has number formats of its own"):
        Network(precision="compact").add_population("cells", model, 2)
