"""The associative memory's retrieval, and both examples' commands."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

import litespike
from litespike.examples import associative_memory as memory
from litespike.examples import excitability, write_example
from litespike.examples.associative_memory.__main__ import main
from litespike.util.errors import InputError
from support.dssn import DT, all_to_all
from support.runs import assert_same, on_model

pytestmark = pytest.mark.slow


def invoke(command, *arguments, status=0):
    done = CliRunner().invoke(command, list(map(str, arguments)))
    assert done.exit_code == status, done.output
    return done.output


def test_patterns_weights_and_cues():
    stored = memory.patterns()
    np.testing.assert_array_equal(stored @ stored.T, 256 * np.eye(4))
    cues = memory.cues(stored, 30, 6)
    assert (cues != stored[[0, 1, 2, 3, 0, 1]]).sum(axis=1).tolist() == [77] * 6
    (wiring,) = memory.memory(2, cues[0], stored).projections
    expected = sum(x[wiring.pre] * x[wiring.post] for x in stored) / 4
    np.testing.assert_array_equal(wiring.weight, expected / 32)
    assert len(expected) == np.count_nonzero(stored.T @ stored) - 256
    assert (wiring.pre != wiring.post).all()


@pytest.mark.parametrize(
    ("patterns", "kind", "percents", "least", "most"),
    [
        ("A", 2, [5, 10, 15, 20, 25], 12, 12),
        ("A", 2, [30], 10, 12),
        ("A", 2, [50], 0, 0),
        ("A", 1, [5, 10], 9, 12),
        ("A", 1, [30], 0, 2),
        ("A", 1, [40, 45, 50], 0, 0),
        ("B", 1, [5, 10, 15], 12, 12),
    ],
)
def test_retrievals_in_twelve_trials(patterns, kind, percents, least, most):
    rows = memory.sweep(classes=[kind], percents=percents, patterns=patterns, jobs=1)
    counts = rows["retrieved"].reshape(len(percents), 12).sum(axis=1)
    print(counts)
    assert least <= counts.min() and counts.max() <= most
    assert (rows["psi"][rows["retrieved"]] > 0.96).all()


@pytest.mark.parametrize(("file", "errors"), [("class-1.toml", 26), ("network.toml", 51)])
def test_each_class_retrieves_on_the_virtual_board(virtual, tmp_path, file, errors):
    network = litespike.Network.load(write_example("associative-memory", tmp_path).with_name(file))
    virtual.upload(network)
    result = virtual.run(network.duration)
    assert_same(result, on_model(network))
    recall = memory.recall_of(result)
    print(f"overlap {recall.overlap:.4f}, PSI {recall.psi:.4f}", result.info["cycles_per_step"])
    assert recall.overlap >= 0.99 and recall.psi > 0.96
    assert (recall.cue != recall.stored[0]).sum() == errors
    np.testing.assert_array_equal(np.sign(recall.picture), recall.stored[0])
    assert result.info["cycles_per_step"]["mean"] <= 1070

    result.save(run := tmp_path / "run")
    assert "pattern 1 retrieved" in invoke(main, "draw", run)
    assert imread(run / "recall.png").std() > 0.1


def test_the_sweep_command(tmp_path):
    words = invoke(main, "sweep", "--trials", 1, "--jobs", 1, "--out", tmp_path)
    with (tmp_path / "retrieval.csv").open() as file:
        rows = list(csv.DictReader(file))
    shares = [str(100 * int(row["retrieved"])) for row in rows if row["excitability"] == "2"]
    assert len(rows) == 20 and (shares[0], shares[-1]) == ("100", "0")
    assert ["Class", "II", "(%)", *shares] in map(str.split, words.splitlines())
    assert "Class II, paper" in words and imread(tmp_path / "retrieval.png").std() > 0.05


def test_only_a_whole_run_of_the_memory_is_scored():
    stored = memory.patterns()
    with pytest.raises(InputError, match="this run has 300 ms"):
        memory.recall_of(on_model(memory.memory(2, stored[0], stored), duration=300))
    with pytest.raises(InputError, match="not the associative-memory example"):
        memory.recall_of(on_model(all_to_all(256, 8)))


@pytest.mark.full
def test_the_excitability_example(tmp_path):
    result = on_model(write_example("excitability", tmp_path))
    assert result.info["steps"] * DT == 6000
    result.save(run := tmp_path / "run")
    words = invoke(excitability.main, run)
    assert "class1: fires from a current of 0.0099, at 5.3 Hz" in words
    assert "class2: fires from a current of 0.0248, at 50.0 Hz" in words
    assert imread(run / "rates.png").std() > 0.05
    assert "error:" in invoke(excitability.main, tmp_path / "nothing", status=2)
