import json

import numpy as np
import pytest

import litespike
from litespike import Network, Result
from support.commands import invoke
from support.live import assert_replays, meddle, reach, tolerating, with_spare
from support.networks import cell, driven, mixed
from support.runs import assert_same, on_model

HEADER = "time_ms,action,target,value,duration,via\n"


@pytest.fixture
def model():
    with litespike.connect("model") as board:
        yield board


@pytest.fixture
def run(tmp_path):
    on_model(driven([3.0]), out=tmp_path / "run")
    return tmp_path / "run"


def replay(run, status=0):
    return invoke("replay", run, "--on", "model", "--out", run.parent / "again", status=status)


def test_a_run_with_no_inputs_goes_to_the_next_free_folder(run, monkeypatch):
    monkeypatch.chdir(run.parent)
    assert "Wrote runs/1" in invoke("replay", run, "--on", "model").output
    assert_same(Result.load("runs/1"), Result.load(run))


def test_a_free_running_board_that_is_changed_on_its_way(virtual, tmp_path):
    network = with_spare(mixed(4, size=9))
    virtual.upload(network)
    virtual.start()
    with tolerating("rounded"):
        for time in meddle(virtual, np.random.default_rng(4), network):
            reach(virtual, time + 0.2)
    assert_replays(virtual.stop(), tmp_path, "model")


def test_an_injected_spike_sorts_among_those_of_the_step_before(model, tmp_path):
    network = Network()
    network.add_population("=first, too", "spike_source", 1)
    network.add_population("cell", "izhikevich", 1, current=1500, d=0.001)
    model.upload(network)
    model.run(1)
    model.set("cell.d", 0.002)
    model.inject("=first, too")
    model.run(1)
    assert_replays(model.recording, tmp_path, "model")
    assert '1.0,inject,"\'=first, too",,,python' in (tmp_path / "run/inputs.csv").read_text()


def test_a_later_call_and_a_run_after_a_reset(model, tmp_path):
    model.upload(driven([1.0, 6.0]))
    model.run(2)
    model.set("cell.current", 12)
    model.set("input->cell.weight", 0)
    model.inject("cell", 5)
    model.reset()
    model.run(5)
    model.inject("input")
    later = model.run(30)
    assert later.spikes["time_ms"][0] == 5 and later.info["first_step"] == 50
    assert_replays(later, tmp_path, "model")
    assert_replays(model.recording, tmp_path, "model")


def test_a_row_with_every_weight_of_a_large_projection(model, tmp_path):
    network = cell(200, duration=1, current=100)
    network.add_projection("cell", "cell", probability=1, weight=0.125)
    model.upload(network)
    model.set("cell->cell.weight", np.arange(40_000) % 7 / 8)
    model.run(3)
    assert_replays(model.recording, tmp_path, "model")


def test_many_events_of_another_origin_in_any_order(tmp_path):
    """The reference has the same spikes in its network file."""
    steps = np.random.default_rng(0).permutation(20_000)[:5000]
    on_model(driven(steps / 10, weight=9, duration=2001), out=tmp_path / "run")
    driven([], weight=9).save(tmp_path / "run/network/network.toml")
    rows = "".join(f"{step / 10},inject,input[0],,,udp\n" for step in steps)
    (tmp_path / "run/inputs.csv").write_text(HEADER + rows)
    assert "byte for byte" in replay(tmp_path / "run").output


def test_a_difference_is_an_error_that_says_where(run):
    (run / "inputs.csv").write_text(HEADER + "10,inject,input,,,python")
    said = replay(run, status=1).output
    assert "spikes.csv:4: the run has no more rows, and the replay '10.0,input,0'" in said


def test_a_run_whose_host_was_killed(run):
    info = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(info | {"complete": False, "steps": 300}))
    (run / "spikes.csv").write_bytes((run / "spikes.csv").read_bytes()[:-4])
    (run / "inputs.csv").write_text(HEADER + "10.0,inj")
    assert "as far as that unfinished run goes" in replay(run).output


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,sett,cell.a,1,,x", "inputs.csv:2: there is no action 'sett'"),
        ("\n1.05,set,cell.a,1,,x", "inputs.csv:3: time_ms: 1.05 is not"),
        ("-1,set,cell.a,1,,x", "inputs.csv:2: time_ms: -1 is not"),
        ("1,set,cell.a,nan,,x", "inputs.csv:2: value: 'nan' is not a finite"),
        ("1,set,cell.a,1 2,,x", "inputs.csv:2: 'cell.a': give one number"),
        ("1,set,cell.a,,,x", "inputs.csv:2: 'cell.a': give one number"),
        ("1,set,cel.a,1,,x", "inputs.csv:2: 'cel.a': there is no population"),
        ("1,set,cell.v,999,,x", "inputs.csv:2: 'cell.v': 999 is outside"),
        ("1,set,cell.a,1", "inputs.csv:2: this row has 4 cell(s)"),
        ("1,inject,cell,1,-2,x", "inputs.csv:2: 'cell': a duration"),
        pytest.param("1,inject,input,,,x\n" * 256, "'input': a source has more than", id="repeats"),
    ],
)
def test_a_wrong_row_is_named_before_anything_is_written(run, rows, message):
    (run / "inputs.csv").write_text(f"{HEADER}{rows}\n")
    assert message in replay(run, status=2).output
    assert not (run.parent / "again").exists()


def test_a_run_is_never_overwritten_by_its_replay(run):
    said = invoke("replay", run, "--on", "model", "--out", run / ".", "--force", status=2).output
    assert "its own run" in said and Result.load(run).info["complete"]
    assert "run.json: cannot be read" in replay(run / "network", status=2).output
