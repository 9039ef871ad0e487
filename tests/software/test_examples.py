import subprocess
import sys

import numpy as np
import pytest

from litespike.examples import write_example
from litespike.examples.cortex import cortex
from litespike.network import Network
from litespike.util.errors import InputError


def check_cortex(network, size, seed, scale):
    generator = np.random.default_rng(seed)
    q = generator.random(size) ** 2
    u = generator.random((size, size))
    exc = np.arange(size) < 3 * size // 4
    expected = {
        "a": np.where(exc, 0.02, 0.02 + 0.08 * q),
        "b": np.where(exc, 0.2, 0.25 - 0.05 * q),
        "c": np.where(exc, -65 + 15 * q, -65),
        "d": np.where(exc, 8 - 6 * q, 2),
        "current": np.where(exc, 4, 2),
    }
    for key, values in expected.items():
        found = [network.populations[name].parameters[key] for name in ("exc", "inh")]
        assert np.array_equal(np.concatenate(found), values)
    first = {"exc": 0, "inh": exc.sum()}
    weights = np.zeros((size, size))
    for part in network.projections:
        weights[first[part.source] + part.pre, first[part.target] + part.post] = part.weight
        assert np.all(part.delay == 1)
    assert np.array_equal(weights, np.rint(16 * np.where(exc[:, None], 0.5 * u, -u)) * scale)
    assert (network.duration, network.seed) == (2000, seed)
    assert [trace.name for trace in network.traces] == ["exc[0].v", "inh[0].v"]


def test_the_cortex_file_is_the_papers_network(tmp_path):
    check_cortex(Network.load(write_example("cortex", tmp_path)), 1024, 1, 1 / 160)


def test_cortex_at_another_size():
    check_cortex(cortex(size=50, seed=4, scale=1 / 16), 50, 4, 1 / 16)


def test_cell_types(tmp_path):
    network = Network.load(write_example("cell-types", tmp_path / "new"))
    cells = {
        name: [population.parameters[key].item() for key in ("a", "b", "c", "d", "current")]
        for name, population in network.populations.items()
    }
    assert cells == {
        "RS": [0.02, 0.2, -65, 8, 10],
        "IB": [0.02, 0.2, -55, 4, 10],
        "CH": [0.02, 0.2, -50, 2, 10],
        "FS": [0.1, 0.2, -65, 2, 10],
        "LTS": [0.02, 0.25, -65, 2, 10],
    }
    assert [trace.name for trace in network.traces] == [f"{name}[0].v" for name in cells]
    assert network.duration == 1000


def test_an_edited_file_is_kept_and_nothing_is_written(tmp_path):
    path = write_example("cortex", tmp_path)
    assert write_example("cortex", tmp_path) == path
    path.unlink()
    (tmp_path / "inh.csv").write_text("mine")
    with pytest.raises(InputError, match=r"inh\.csv: exists and differs"):
        write_example("cortex", tmp_path)
    assert (tmp_path / "inh.csv").read_text() == "mine"
    assert not path.exists()


def test_an_unknown_example(tmp_path):
    with pytest.raises(InputError, match="did you mean 'cell-types'"):
        write_example("celltypes", tmp_path)


def test_listing_needs_no_numpy():
    code = "import sys, litespike.examples; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
