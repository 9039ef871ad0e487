"""However a run ends, its folder says what it holds, and has what was learned."""

import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import litespike
from litespike import BoardError, LiteSpikeWarning, Result
from litespike.backends.virtual import VirtualBackend, VirtualOptions
from litespike.backends.where import open_backend
from litespike.runtime import running
from support.commands import invoke
from support.endings import assert_describes_its_files, assert_has_learned, learner
from support.monitor import ask
from support.networks import all_firing, cell
from support.runs import assert_same, command, eventually, on_model


def account(folder):
    path = folder / "run.json"
    return json.loads((path.exists() and path.read_text()) or '{"steps": 0}')


@pytest.fixture
def short_polls(monkeypatch):
    monkeypatch.setattr("litespike.backends.model._STEPS_PER_POLL", 500)


def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)


def interrupted(network, out, sink=ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        running.execute(network, lambda: open_backend("model"), out=out, force=True, sink=sink)


def test_a_complete_run_is_kept_until_its_replacement_is_complete(tmp_path, short_polls):
    first = on_model(cell(current=10), out=tmp_path)
    (tmp_path / "earlier-20260101").mkdir()
    for _ in range(2):
        with pytest.warns(LiteSpikeWarning, match="replaces is in"):
            interrupted(learner(), tmp_path)
    assert assert_describes_its_files(tmp_path, learner())["steps"] == 500
    assert_has_learned(tmp_path)
    kept = [Result.load(x.parent) for x in tmp_path.glob("earlier-*/run.json")]
    assert_same(*[x for x in kept if x.info["complete"]], first)
    on_model(cell(), out=tmp_path, force=True)
    assert [x.name for x in tmp_path.glob("earlier-*")] == ["earlier-20260101"]


def test_a_second_ctrl_c(tmp_path, short_polls):
    interrupted(learner(), tmp_path, lambda _: (ctrl_c(), ctrl_c()))
    assert assert_describes_its_files(tmp_path, learner())["steps"] == 500


def test_a_replay_has_the_weights(tmp_path):
    on_model(learner(), out=tmp_path / "run")
    invoke("replay", tmp_path / "run", "--on", "model", "--out", tmp_path / "again")
    assert_has_learned(tmp_path / "again")


def test_a_board_that_is_interrupted_or_closed_has_the_weights(tmp_path, short_polls, monkeypatch):
    with litespike.connect("model") as board:
        board.upload(learner())
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(board._live.session, "_progress", ctrl_c)
            board.run(200)
        board.recording.save(tmp_path / "interrupted")
        board.start()
        eventually(lambda: board.time > 100)
    board.recording.save(tmp_path / "closed")
    for folder in tmp_path.iterdir():
        assert_describes_its_files(folder, learner())
        assert_has_learned(folder)


def killing_the_simulator(network, out, when):
    backend = VirtualBackend(VirtualOptions())

    def sink(records):
        if when(backend):
            os.kill(backend.board.pid, signal.SIGKILL)

    with pytest.raises(BoardError):
        running.execute(network, lambda: backend, out=out, sink=sink)
    return backend.step


def test_a_simulator_that_dies_far_ahead_of_its_host(tmp_path, monkeypatch):
    monkeypatch.setattr("litespike.backends.gateware._BYTES_PER_POLL", 1024)
    network = all_firing(8, 1e6)
    reached = killing_the_simulator(network, tmp_path, lambda x: x.step > x.delivered + 20 > 40)
    info = assert_describes_its_files(tmp_path, network)
    assert 20 < info["steps"] < reached - 20 and not info["complete"]


def test_a_dead_simulator_leaves_the_weights_that_were_last_saved(tmp_path, monkeypatch):
    for name, value in ("_WEIGHTS_S", 0.01), ("_WEIGHTS_SHARE", 0.5):
        monkeypatch.setattr(f"litespike.runtime.recording.{name}", value)
    killing_the_simulator(
        learner(1e6), tmp_path, lambda _: account(tmp_path).get("weights_step", 0) > 500
    )
    assert_describes_its_files(tmp_path, learner())
    assert_has_learned(tmp_path)


@pytest.fixture
def path(tmp_path):
    learner(1e9).replace({"record.interval": 1000}).save(tmp_path / "network.toml")
    return tmp_path / "network.toml"


@contextmanager
def started(arguments, **keys):
    with subprocess.Popen(arguments, **keys) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("name", ["run", "monitor"])
def test_a_terminal_that_is_closed_is_like_ctrl_c(tmp_path, path, name):
    out, (ours, theirs) = tmp_path / "run", pty.openpty()
    arguments = command(name, path, "--on", "model", "--out", out)
    with started(arguments, preexec_fn=lambda: os.login_tty(theirs)) as process:
        os.close(theirs)
        with open(ours) as terminal:
            if name == "monitor":
                url = next(x for x in terminal if "url: " in x).split()[-1]
                ask(url, "/order", {"action": "run"})
            eventually(lambda: account(out)["steps"] > 500)
        process.send_signal(signal.SIGHUP)  # a shell passes on one of its own
        assert process.wait(120) == {"run": 130, "monitor": 0}[name]
    info = assert_describes_its_files(out, litespike.Network.load(path))
    assert info["complete"] == (name == "monitor") and "rows" not in info
    assert_has_learned(out)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_script_that_is_killed(tmp_path, path, how):
    out = tmp_path / "run"
    script = "import litespike, sys; litespike.run(sys.argv[1], 'model', out=sys.argv[2])"
    with started([sys.executable, "-c", script, path, out]) as process:
        eventually(lambda: account(out).get("weights_step" if how == signal.SIGKILL else "steps"))
        process.send_signal(how)
        assert process.wait(120) == -how
    info = assert_describes_its_files(out, litespike.Network.load(path))
    assert not info["complete"] and ("rows" in info) == (how == signal.SIGKILL)
    assert_has_learned(out)


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(x) for path in lists for x in path.read_text().split()]
    return children + [x for child in children for x in descendants(child)]


def said(pid, file):
    try:
        return Path(f"/proc/{pid}/{file}").read_text()
    except OSError:
        return ""


def test_the_workers_and_simulators_of_a_killed_sweep_end(tmp_path):
    litespike.run(cell(duration=1))  # which builds the simulator
    cell(duration=1e9).save(path := tmp_path / "network.toml")
    options = "--seeds", 2, "--jobs", 2, "--on", "virtual", "--out", tmp_path / "sweep"
    with started(command("sweep", path, *options), stderr=subprocess.DEVNULL) as process:
        family = []

        def both_simulate():
            family[:] = descendants(process.pid)
            return sum("\0boards\0" in said(x, "cmdline") for x in family) == 2

        eventually(both_simulate)
    try:
        eventually(lambda: not any(said(x, "cmdline") for x in family))
    finally:
        for pid in family:
            if said(pid, "cmdline"):
                os.kill(pid, signal.SIGKILL)
