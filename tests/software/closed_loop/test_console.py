"""Changes from the console, which the host of a run makes and logs."""

import subprocess
from contextlib import closing

import pytest

from litespike import LiteSpikeWarning
from litespike.console import Script, open_terminal
from support.commands import invoke
from support.live import assert_replays, tolerating
from support.loop import DT, relay
from support.runs import command, eventually


@pytest.fixture
def script(soc):
    with closing(open_terminal(soc.console)) as port:
        yield Script(port, "console")


def plain(**settings):
    network = relay(None, **settings)
    network.add_population("two words", "izhikevich", 1)
    network.record(traces=["cell[0].v", "cell[1].v"])
    return network


def meddle(script):
    for line in "set cell[0].current 400", "stim cell[1] 900 7", "set #1.v 40", "set cell.a 0.1":
        said = script.ask(line)
        assert said[0].startswith("from ") and said[1:] == ["ok"], said
    (said,) = script.ask("set cell[0].not_a_variable_of_this_model_and_so_a_long_answer 1")
    assert said.startswith("error: ") and said.count("long_answer") == 2 and len(said) > 160


@pytest.mark.parametrize("realtime", [False, True])
def test_changes_during_a_run_are_logged_and_replay(board, script, realtime, tmp_path):
    board.upload(plain())
    board.start(realtime=realtime)
    with tolerating("pause"):
        meddle(script)
        board.set("cell[3].current", 500)
        assert script.ask("set input->cell[0,0].weight 0")[1:] == ["ok"]
        result = board.stop()
    assert_replays(result, tmp_path, "model")
    rows = [row.split(",", 1)[1] for row in (tmp_path / "run/inputs.csv").read_text().splitlines()]
    assert rows[1:] == [
        "set,cell[0].current,400.0,,console",
        "inject,cell[1],900.0,0.07,console",
        "set,two words.v,40.0,,console",
        "set,cell.a,0.1,,console",
        "set,cell[3].current,500.0,,python",
        'set,"input->cell[0,0].weight",0.0,,console',
    ]
    assert {0, "two words"} <= {*result.spikes["neuron"], *result.spikes["population"]}


def test_a_change_between_two_runs_is_reported(board, script):
    board.upload(plain())
    board.run(DT)
    assert script.ask("set cell[0].current 5") == ["5", "ok"]
    with pytest.warns(LiteSpikeWarning, match="console made 1 change"):
        assert board.run(DT).info["unlogged_changes"] == 1


def test_the_command_run_logs_them_too(board, soc, script, tmp_path):
    plain(duration=1e6).save(path := tmp_path / "network.toml")
    run = tmp_path / "run"
    arguments = "run", path, "--on", soc.links()["udp"], "--out", run, "--take-over"
    with subprocess.Popen(command(*arguments), stderr=subprocess.PIPE) as host:
        try:
            eventually(
                lambda: (run / "traces.csv").exists() and (run / "traces.csv").stat().st_size > 99
            )
            assert (run / "resume.json").exists()
            meddle(script)
            eventually(lambda: not (run / "resume.json").exists())
        finally:
            host.terminate()
    assert (run / "inputs.csv").read_text().count(",console\n") == 4
    assert "byte for byte" in invoke("replay", run, "--on", "model", "--out", tmp_path / "x").output
