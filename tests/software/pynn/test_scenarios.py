"""PyNN's own system tests, from the source distribution that `.ci/install --all` fetches."""

import importlib
import sys
import tarfile
from importlib import metadata
from pathlib import Path

import pytest

SCENARIOS = {
    "_simulation_control": ["reset", "reset_with_clear", "setup", "reset_with_spikes"],
    "cell_types": ["SpikeSourcePoisson", "issue511", "update_SpikeSourceArray"],
    "connection_handling": ["issue672"],
    "electrodes": [
        *("changing_electrode", "issue451", "issue483", "issue487", "issue512", "issue759"),
    ],
    "parameter_handling": ["issue241"],
    "recording": ["record_with_filename", "issue499"],
    "scenario2": ["scenario2"],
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
