"""Live inputs and outputs in network files, and what boards make of them."""

import json
import subprocess
import sys

import numpy as np
import pytest

from litespike import FitError, InputError, LiteSpikeWarning, Network, Result, run
from litespike.examples.closed_loop.culture import Culture
from support.commands import invoke
from support.loop import relay
from support.networks import cell

FILE = """
duration = 30
host_timeout = 100

[populations.exc]
model = "izhikevich"
size = 4
current = 20

[populations.electrodes]
model = "spike_source"
size = 3
input = "pins"
channels = [7, 0, 2]
blank = 5

[populations.other]
model = "spike_source"
size = 1

[[outputs]]
from = "exc"
neurons = [0, 1, 2]
via = "pins"
channel = 2
pulse = 0.2
max_rate = 100
burst = { spikes = 3, window = 1 }

[[outputs]]
from = "exc"
via = "udp"
"""


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "network.toml").write_text(FILE)
    return path


def test_the_model_computes_the_outputs_and_says_that_no_input_comes(path, tmp_path):
    with pytest.warns(LiteSpikeWarning, match="no live input"):
        result = run(path, on="model", out=tmp_path / "run")
    spikes = np.unique(result.spikes["time_ms"]).tolist()
    assert spikes[1] - spikes[0] < 10 < spikes[2] - spikes[0] and len(spikes) == 3
    rows = [f"{t},{x}" for t in spikes for x in ["0,pins,2"] * (t != spikes[1]) + ["1,udp,0"]]
    text = (tmp_path / "run/outputs.csv").read_text()
    assert text.splitlines() == ["time_ms,output,via,channel", *rows]
    loaded = Result.load(tmp_path / "run")
    assert loaded.outputs.tolist() == result.outputs.tolist()
    assert loaded.network.populations["electrodes"].input.channels.tolist() == [7, 0, 2]


def test_a_replay_says_what_the_log_may_lack(path, tmp_path):
    with pytest.warns(LiteSpikeWarning, match="no live input"):
        info = run(path, on="model", out=tmp_path / "run").info
    losses = {"dropped": 1200, "unlogged_changes": 2}
    (tmp_path / "run/run.json").write_text(json.dumps(info | losses))
    said = invoke("replay", tmp_path / "run", "--on", "model", "--out", tmp_path / "again").output
    assert "1,200 record(s)" in said and "except for live inputs" in said and "2 change(s)" in said
    assert "were late" not in said


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"populations.exc.input": "pins"}, "neurons take"),
        ({"populations.other.input": "udp_currents"}, "a spike_source takes"),
        ({"populations.other.input": "pins"}, "'electrodes' has the channel 0 too"),
        ({"populations.other.blank": 1}, "is for a population with an input"),
        ({"populations.electrodes.channels": [1, 2]}, "needs 3 values"),
        ({"populations.electrodes.channels": [1, 2, 1]}, r"\[2\]: must not repeat"),
        ({"populations.electrodes.channels": [1, 2, 64]}, "from 0 to 63"),
        ({"populations.electrodes.blank": -1}, "must be from 0 to"),
        ({"outputs.0.max_rate": None}, "a pin needs max_rate"),
        ({"outputs.0.max_rate": 1e-9}, "must be at least"),
        ({"outputs.0.pulse": 10}, "shorter than the 10 ms"),
        ({"outputs.0.neurons": [4]}, "from 0 to 3"),
        ({"outputs.0.neurons": []}, "must name a neuron"),
        ({"outputs.0.burst": {"spikes": 3}}, "'window' is missing"),
        ({"outputs.0.burst.window": 1e9}, "must be from 0 to"),
        ({"outputs.0.puls": 1}, "did you mean 'pulse'"),
        ({"outputs.1.via": "pins", "outputs.1.channel": 2, "outputs.1.max_rate": 1}, "pin 2 is"),
        ({"outputs.0": {"from": "exc", "via": "udp", "neurons": [3]}}, r"exc\[3\] are sent by"),
        (
            {"populations.exc.input": "udp_currents", "stimuli": [{"to": "exc", "current": 1}]},
            "the event stream sets",
        ),
    ],
)
def test_a_mistake_is_named(path, changes, cause):
    with pytest.raises(InputError, match=f"network.toml.*{cause}"):
        Network.load(path, changes)


@pytest.mark.parametrize(
    ("target", "change", "cause"),
    [
        ("ecpix5", "seed=1", None),
        ("ecpix5", "outputs.0.channel=7", "channels 0 to 6"),
        ("ulx3s", "seed=1", "needs Ethernet"),
        ("kc705", "seed=1", "has no TTL pins"),
    ],
)
def test_a_plan_knows_each_boards_ports(path, target, change, cause):
    options = "--target", target, "--set", change, "--json"
    plan = json.loads(invoke("plan", path, *options, status=2 * bool(cause)).stdout)
    assert cause in plan["reason"] if cause else plan["realtime"]


def test_a_board_without_them_and_a_ring_refuse(virtual, path):
    virtual.upload(cell())
    with pytest.raises(FitError, match="built without live inputs"):
        run(relay("udp"), on=virtual._backend.board.links()["udp"], duration=1)
    assert (
        "not a ring"
        in invoke("run", path, "--boards", 2, "--out", path.parent / "x", status=2).output
    )


def test_the_culture_answers_a_stimulus_with_a_wave():
    def spikes(stimulus):
        culture = Culture(2)
        culture.advance(stimulus)
        return sum(len(culture.advance([])) for _ in range(40))

    assert spikes([]) < 10 and spikes([27]) > 40


@pytest.mark.parametrize("duration", [45, pytest.param(500, marks=pytest.mark.full)])
def test_the_example_couples_a_culture_in_its_own_process(soc, tmp_path, duration):
    assert f"python {tmp_path}/experiment.py" in invoke("example", "closed-loop", tmp_path).output
    script = [sys.executable, tmp_path / "experiment.py", "--duration", str(duration)]
    said = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    result = Result.load(tmp_path / "run")
    assert result.info["overruns"] == result.info["unheard_events"] == 0
    assert "electrodes" in result.spikes["population"], said
    if duration == 500:
        assert len(result.outputs) >= 2 and result.info["blanked_events"] >= 60, said
    for where in ["model", "virtual"][: 1 + (duration == 500)]:
        invoke("replay", tmp_path / "run", "--on", where, "--out", tmp_path / where)
