"""PyNN's own system tests and examples, from the source that `.ci/install --all` fetches."""

import ast
import importlib
import os
import subprocess
import sys
import tarfile
from importlib import metadata
from pathlib import Path

import pytest

SCENARIOS = {
    "_simulation_control": ["reset", "reset_with_clear", "setup", "reset_with_spikes", "run_until"],
    "cell_types": [
        *("EIF_cond_alpha_isfa_ista", "HH_cond_exp", "composed_neuron_model_homogeneous_receptors"),
        *("SpikeSourcePoisson", "issue511", "update_SpikeSourceArray"),
        *("SpikeSourceGamma", "SpikeSourcePoissonRefractory"),
    ],
    "connection_handling": [
        *("connections_attribute", "connection_access_weight_and_delay", "issue672", "issue652"),
    ],
    "connectors": [
        *("all_to_all_static_no_self", "all_to_all_tsodyksmarkram", "issue309", "issue622"),
        *("fixed_number_pre_no_replacement", "fixed_number_pre_with_replacement"),
        *("fixed_number_post_no_replacement", "fixed_number_post_with_replacement"),
        "fixed_number_pre_with_replacement_heterogeneous_parameters",
        "fixed_number_post_with_replacement_heterogeneous_parameters",
    ],
    "electrodes": [
        *("changing_electrode", "ticket226", "issue165", "issue321", "issue451", "issue483"),
        *("issue487", "issue512", "issue759", "issue437", "issue442", "issue445"),
        *("issue_465_474_630", "issue497", "issue631"),
    ],
    "issue231": ["issue231"],
    "issue274": ["issue274"],
    "parameter_handling": [
        *("issue241", "issue302", "issue505"),
        *(f"set_synaptic_parameters_{x}_connected" for x in ("fully", "partially", "multiply")),
    ],
    "procedural_api": ["ticket195"],
    "recording": [
        *("reset_recording", "record_vm_and_gsyn_from_assembly", "sampling_interval"),
        *("mix_procedural_and_oo", "record_with_filename", "issue499", "issue259"),
    ],
    "scenario1": ["scenario1", "scenario1a"],
    "scenario2": ["scenario2"],
    "scenario3": ["scenario3"],
    "scenario4": ["scenario4"],
    "scenario5": ["scenario5"],
    "synapse_types": ["simple_stochastic_synapse"],
    "ticket166": ["ticket166"],
}
#: Those that fail, each with its cause and what it raises.
FAILING = {
    "issue652": ("STDP", NotImplementedError),
    "scenario3": ("STDP", NotImplementedError),
    "scenario4": ("short-term plasticity behind neurons", NotImplementedError),
    "scenario5": ("cells with compartments", NotImplementedError),
    "issue259": ("spike times off the grid", AssertionError),
}
#: All that need no NEURON, NineML, MPI or CSA, but for the two with STDP.
EXAMPLES = [
    *("HH_cond_exp2", "Izhikevich", "StepCurrentSource", "VAbenchmarks CUBA", "VAbenchmarks COBA"),
    *("brunel", "cell_type_demonstration", "connections", "current_injection", "gif_neuron"),
    *("inhomogeneous_network", "monolith_vs_composed", "multi_synapse", "multiquantal_synapses"),
    *("parameter_changes", "random_distributions", "random_numbers", "simpleRandomNetwork"),
    *("small_network", "specific_network", "stochastic_deterministic_comparison"),
    *("stochastic_synapses", "stochastic_tsodyksmarkram", "synaptic_input", "tsodyksmarkram"),
    *("update_spike_source_array", "varying_poisson"),
]


def unpack(folder, into):
    pytest.importorskip("pyNN.common")
    name = f"pynn-{metadata.version('PyNN')}"
    archive = Path(__file__).parents[3] / "build" / "pynn" / f"{name}.tar.gz"
    if not archive.exists():
        pytest.skip(f"{archive} is missing: run .ci/install --all")
    into.mkdir(exist_ok=True)
    with tarfile.open(archive) as files:
        for member in files:
            path = Path(member.name)
            if member.isfile() and path.parent == Path(name, folder):
                (into / path.name).write_bytes(files.extractfile(member).read())
    return into


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    package = unpack("test/system/scenarios", tmp_path_factory.mktemp("sdist") / "pynn_scenarios")
    sys.path.append(str(package.parent))
    yield package
    sys.path.remove(str(package.parent))


class Unnamed:
    """A scenario looks for "nest" in the module's text, which holds the path of this clone."""

    def __init__(self, sim):
        self._sim = sim

    def __getattr__(self, name):
        return getattr(self._sim, name)


def case(file, name):
    cause, error = FAILING.get(name, ("", None))
    fails = pytest.mark.xfail(bool(cause), reason=cause, raises=error, strict=True)
    return pytest.param(file, name, marks=fails)


def test_every_scenario_is_listed(scenarios):
    found = {
        (path.stem, node.name)
        for path in scenarios.glob("test_*.py")
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    }
    assert found == {(f"test_{f}", f"test_{n}") for f, names in SCENARIOS.items() for n in names}


@pytest.mark.filterwarnings("ignore::litespike.LiteSpikeWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("file", "name"), [case(f, n) for f, names in SCENARIOS.items() for n in names]
)
def test_scenario(sim, scenarios, file, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(f"{scenarios.name}.test_{file}")
    try:
        getattr(module, f"test_{name}")(Unnamed(sim))
    except pytest.skip.Exception as skipped:  # for a library that only such cells need
        raise NotImplementedError(str(skipped)) from None


@pytest.mark.full
@pytest.mark.parametrize("example", EXAMPLES)
def test_example(example, tmp_path):
    name, *arguments = example.split()
    (unpack("examples", tmp_path) / "Results").mkdir()
    environment = os.environ | {"LITESPIKE_PYNN_ON": "model", "MPLBACKEND": "Agg"}
    command = [sys.executable, f"{name}.py", "litespike", *arguments]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
