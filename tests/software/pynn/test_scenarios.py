"""PyNN's own system tests, from the source distribution that `.ci/install --all` fetches."""

import importlib
import sys
import tarfile
from importlib import metadata
from pathlib import Path

import pytest

SCENARIOS = {
    "_simulation_control": ["reset", "reset_with_clear", "setup", "reset_with_spikes", "run_until"],
    "cell_types": [
        *("EIF_cond_alpha_isfa_ista", "HH_cond_exp"),
        *("SpikeSourcePoisson", "issue511", "update_SpikeSourceArray"),
    ],
    "connection_handling": [
        *("connections_attribute", "connection_access_weight_and_delay", "issue672"),
    ],
    "connectors": [
        *("all_to_all_static_no_self", "issue309", "issue622"),
        *("fixed_number_pre_no_replacement", "fixed_number_pre_with_replacement"),
        *("fixed_number_post_no_replacement", "fixed_number_post_with_replacement"),
    ],
    "electrodes": [
        *("changing_electrode", "ticket226", "issue165", "issue321", "issue451", "issue483"),
        *("issue487", "issue512", "issue759"),
    ],
    "issue231": ["issue231"],
    "issue274": ["issue274"],
    "parameter_handling": ["issue241", "issue302"],
    "procedural_api": ["ticket195"],
    "recording": [
        *("reset_recording", "record_vm_and_gsyn_from_assembly", "sampling_interval"),
        *("mix_procedural_and_oo", "record_with_filename", "issue499"),
    ],
    "scenario1": ["scenario1", "scenario1a"],
    "scenario2": ["scenario2"],
    "ticket166": ["ticket166"],
}


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    pytest.importorskip("pyNN")
    name = f"pynn-{metadata.version('PyNN')}"
    archive = Path(__file__).parents[3] / "build" / "pynn" / f"{name}.tar.gz"
    if not archive.exists():
        pytest.skip(f"{archive} is missing: run .ci/install --all")
    package = tmp_path_factory.mktemp("sdist") / "pynn_scenarios"
    package.mkdir()
    with tarfile.open(archive) as files:
        for member in files:
            path = Path(member.name)
            if member.isfile() and path.parent == Path(name, "test/system/scenarios"):
                (package / path.name).write_bytes(files.extractfile(member).read())
    sys.path.append(str(package.parent))
    yield package.name
    sys.path.remove(str(package.parent))


class Unnamed:
    """A scenario looks for "nest" in the module's text, which holds the path of this clone."""

    def __init__(self, sim):
        self._sim = sim

    def __getattr__(self, name):
        return getattr(self._sim, name)


@pytest.mark.filterwarnings("ignore::litespike.LiteSpikeWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("file", "name"), [(f, n) for f, names in SCENARIOS.items() for n in names]
)
def test_scenario(sim, scenarios, file, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    getattr(importlib.import_module(f"{scenarios}.test_{file}"), f"test_{name}")(Unnamed(sim))
