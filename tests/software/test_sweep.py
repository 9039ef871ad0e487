import csv
import json
import os
import re
import signal
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import litespike
from litespike import InputError, LiteSpikeError, LiteSpikeWarning
from litespike.cores.neurons import catalogue
from litespike.sweeping.folder import SweepFolder
from support.commands import invoke
from support.networks import cell, driven
from support.runs import assert_same, on_model, usual_board

CURRENT = "populations.cell.current"
VARY = {CURRENT: [0, 6, 12]}


def network():
    return cell(5, duration=50, c={"uniform": [-65, -50]}, v={"uniform": [-70, -60]})


def table(folder):
    with (folder / "trials.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stamps(folder):
    return {path.stem: path.stat().st_ino for path in folder.glob("trials/*.json")}


def alone(folder, vary=VARY, **keys):
    """A sweep in this process that keeps no runs. Also returns how many trials it ran."""
    told = []
    keys = {"jobs": 1, "keep_runs": False, "progress": lambda *x: told.append(x)} | keys
    trials = litespike.sweep(keys.pop("network", network()), vary, out=folder, **keys)
    return trials, sum(stage == "run" for stage, *_ in told) - 1


def killing(mark):
    """A measure that kills its worker, once, in the middle of the sweep."""

    def measure(result):
        current = result.network.populations["cell"].parameters["current"][0]
        if (current, result.network.seed) == (6, 1) and not os.path.exists(mark):
            os.mkdir(mark)
            os.kill(os.getpid(), signal.SIGKILL)
        return {"v": result.traces["cell[0].v"].mean()}

    return measure


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    return litespike.sweep(
        network(), VARY, seeds=2, out=folder, jobs=1, measure=killing(str(folder))
    )


def assert_same_sweep(folder, local):
    expected = local[0].folder.parents[1]
    assert table(folder) == table(expected) and len(table(folder)) == 6
    for path in [*expected.glob("trials/*/*.csv"), *expected.glob("trials/*/network/*")]:
        assert (folder / path.relative_to(expected)).read_bytes() == path.read_bytes()


def test_each_trial_is_the_run_of_its_values_and_seed(local):
    assert [(t.values[CURRENT], t.seed) for t in local] == [
        (c, s) for c in (0, 6, 12) for s in (0, 1)
    ]
    for trial, row in zip(local, table(local[0].folder.parents[1]), strict=True):
        expected = on_model(network().replace(trial.values | {"seed": trial.seed}))
        assert_same(trial.load(), expected)
        assert int(row["spikes"]) == len(expected.spikes) and int(row["trial"]) == trial.number
        rate = pytest.approx(len(expected.spikes) / 5 / 0.05)
        assert float(row["cell.rate_hz"]) == trial.rates["cell"] == rate
        assert (
            float(row["measures.v"]) == trial.measures["v"] == expected.traces["cell[0].v"].mean()
        )
    assert len({trial.measures["v"] for trial in local}) == 6


def test_local_processes_outlive_a_killed_worker(local, tmp_path):
    with pytest.warns(LiteSpikeWarning, match="a worker died"):
        measure = killing(str(tmp_path / "killed"))
        litespike.sweep(network(), VARY, seeds=2, out=tmp_path, jobs=2, measure=measure)
    assert_same_sweep(tmp_path, local)


def test_a_trial_that_always_kills_its_worker_fails_alone():
    from litespike.sweeping.pool import on_processes

    with pytest.warns(LiteSpikeWarning, match="a worker died"):
        done = dict(on_processes(2, range(4), lambda n: (os._exit, 1) if n == 1 else (abs, -n)))
    assert "died twice" in str(done.pop(1)) and done == {0: 0, 2: 2, 3: 3}


def test_a_dask_cluster_equals_local_also_when_a_worker_is_killed(local, tmp_path):
    distributed = pytest.importorskip("distributed")
    keys = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    keys["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **keys) as cluster,
        distributed.Client(cluster) as client,
    ):
        network().save(path := tmp_path / "network.toml")
        address = cluster.scheduler_address
        options = ["--vary", f"{CURRENT}=0,6,12", "--seeds", 2, "--dask", address, "--no-runs"]
        invoke("sweep", path, *options, "--out", tmp_path / "whole")
        for row, expected in zip(
            table(tmp_path / "whole"), table(local[0].folder.parents[1]), strict=True
        ):
            assert row.items() < expected.items()

        workers = set(client.run(os.getpid).values())
        keys = {"executor": client.get_executor(), "measure": killing(str(tmp_path / "killed"))}
        litespike.sweep(network(), VARY, seeds=2, out=tmp_path, **keys)
        client.wait_for_workers(2)
        assert len(workers) == 2 and len(workers & set(client.run(os.getpid).values())) == 1
    assert_same_sweep(tmp_path, local)


def test_threads_and_a_board(local, tmp_path):
    expected = [trial.rates for trial in local]
    with ThreadPoolExecutor(3) as executor:
        trials, _ = alone(tmp_path, seeds=2, executor=executor, jobs=None)
    assert [trial.rates for trial in trials] == expected
    with usual_board() as board:
        trials, ran = alone(tmp_path, {CURRENT: [12]}, seeds=2, on=board.server, jobs=None)
    assert [trial.rates for trial in trials] == expected[4:] and ran == 2


def test_a_restart_runs_only_what_is_missing_or_changed(tmp_path):
    def interrupt(stage, done, total):
        if (stage, done) == ("run", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        alone(tmp_path, progress=interrupt)
    before = stamps(tmp_path)
    assert len(table(tmp_path)) == len(before) == 2
    assert alone(tmp_path)[1] == 1 and before.items() < stamps(tmp_path).items()
    trials, ran = alone(tmp_path, {CURRENT: np.array([12, 3, 12])}, seeds=[0, 9])
    assert [trial.number for trial in trials] == [2, 3, 4, 5, 2, 3] and ran == 3
    assert alone(tmp_path, network=network().replace({"duration": 20}))[1] == 3
    for factor, expected in [(1, 3), (2, 3), (1, 0)]:
        assert alone(tmp_path, measure=partial(lambda k, _: {"k": k}, factor))[1] == expected
    assert alone(tmp_path, measure=lambda _: {"k": 3})[1] == 3
    (tmp_path / "trials/1.json").write_text("")
    with pytest.warns(LiteSpikeWarning, match="1.json: is damaged"):
        assert alone(tmp_path)[1] == 1
    with pytest.raises(InputError, match="not kept"):
        trials[0].load()
    (trial,), ran = alone(tmp_path, [{CURRENT: 12}], keep_runs=True)
    assert (trial.number, ran) == (2, 1) and len(trial.load().spikes) == trials[0].info["spikes"]


def test_measures_from_one_source_differ_by_the_numbers_that_they_hold(tmp_path):
    calls = 0

    def enclosing(k):
        def measure(result):
            nonlocal calls
            calls += 1
            return {"k": k}

        return measure

    for make in (enclosing, lambda k: lambda result, k=k: {"k": k}):
        for k, expected in [(1, 1), (2, 1), (1, 0)]:
            (trial,), ran = alone(tmp_path, None, measure=make(k))
            assert (trial.measures, ran) == ({"k": k}, expected)


def test_an_own_neuron_reaches_the_workers_and_an_edited_one_runs_again(tmp_path):
    page = (Path(__file__).parents[2] / "docs/define.md").read_text()
    code = re.search(r"```python\n(.*?)```", page, re.S)[1]

    def spikes(code, **keys):
        exec(code, {})
        mine = litespike.Network(duration=50)
        mine.add_population("cell", "adex", 1, current=1.5)
        (trial,), ran = alone(tmp_path, None, network=mine, **keys)
        assert trial.info["spikes"] == len(litespike.run(mine, "model").spikes)
        return trial.info["spikes"], ran

    try:
        count, ran = spikes(code, jobs=2)
        assert count > 0 and ran == 1 and spikes(code) == (count, 0)
        assert spikes(code.replace("x.current - x.w", "-x.w")) == (0, 1)
        assert spikes(code.replace("p.dt / p.cm", "p.dt / p.cm / 9")) == (0, 1)
    finally:
        for name in catalogue.MODELS.keys() - catalogue.BUILT_IN:
            del catalogue.MODELS[name]


def test_without_a_folder_runs_last_as_long_as_their_trials():
    (trial,) = litespike.sweep(cell(current=10), jobs=1)
    folder = trial.folder
    assert trial.load().spikes["time_ms"].tolist() == [3.4]
    del trial
    assert not folder.exists()


def test_a_failed_trial_spares_the_others(tmp_path):
    with pytest.raises(InputError, match=r"2 of 3 are finished.*\ntrial 1 \(.*=1000.* outside"):
        alone(tmp_path, {CURRENT: [1, 100_000, 2]})
    assert [row["trial"] for row in table(tmp_path)] == ["0", "2"]
    with pytest.raises(LiteSpikeError, match=r"(?s)^3 trial.*0 of 30.*ZeroDivisionError"):
        alone(tmp_path, seeds=10, measure=lambda result: 1 / 0)
    with pytest.raises(InputError, match="names and numbers, got 'v': ndarray"):
        alone(tmp_path, measure=lambda result: {"v": result.trace_times})

    class Broken(Executor):
        def submit(self, *arguments):
            raise BrokenExecutor

    with pytest.raises(LiteSpikeError, match="executor broke"):
        alone(tmp_path, executor=Broken())


def test_the_command_and_what_it_rounds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mine = driven([2.0])
    mine.add_population("=cmd, x", "spike_source", 1)
    mine.save("network.toml")
    arguments = ["sweep", "network.toml", "--jobs", 1, "--no-runs"]
    arguments += ["--vary", "projections.0.delay=1,0.25", "--vary", "projections.0.name=@a,b c"]
    arguments += ["--vary", "populations.cell.v=-70,{uniform=[-70,-60]}"]
    done = invoke(*arguments)
    assert "8 trials, of which 0" in done.stdout and "4 of 8 trials have warnings" in done.stderr
    rows = table(tmp_path / "sweep")
    assert [row["projections.0.name"] for row in rows[:4]] == ["'@a", "'@a", "b c", "b c"]
    assert json.loads(rows[1]["populations.cell.v"]) == {"uniform": [-70, -60]}
    assert "'=cmd, x.rate_hz" in rows[0] and "delay(s) moved" in rows[-1]["warnings"]
    assert "8 trials, of which 8" in invoke(*arguments).stdout


def test_mistakes_are_found_before_anything_runs(tmp_path):
    network().save(path := tmp_path / "network.toml")
    (tmp_path / "theirs/trials").mkdir(parents=True)
    (tmp_path / "newer").mkdir()
    (tmp_path / "newer/sweep.json").write_text('{"format": 2}')
    busy = SweepFolder(tmp_path / "busy")
    for arguments, message in [
        ([], "say what to sweep"),
        (["--seeds", 2, "--on", "modle"], "error: cannot reach 'modle'; did you mean 'model'"),
        (["--vary", CURRENT], "write KEY=VALUES"),
        (["--vary", "populations.cell.curent=1"], "did you mean 'current'"),
        (["--vary", f"{CURRENT}=1,2,x"], "'x'"),
        (["--vary", "dt=0.1", "--vary", "dt=0.2"], "given twice"),
        (["--vary", "seed=1,2", "--seeds", 2], "not both"),
        (["--seeds", 2, "--on", "127.0.0.1:1", "--jobs", 2], "one trial at a time"),
        (["--seeds", 2, "--out", tmp_path / "theirs"], "not a sweep's"),
        (["--seeds", 2, "--out", tmp_path / "newer"], "upgrade LiteSpike"),
        (["--seeds", 2, "--out", tmp_path / "busy"], "still writing this sweep"),
        (["--seeds", 2, "--out", path], "is a file"),
    ]:
        assert (
            message in invoke("sweep", path, "--out", tmp_path / "out", *arguments, status=2).stderr
        )
    busy.close()
    for keys in [
        {"vary": {CURRENT: 1}},
        {"vary": {CURRENT: []}},
        {"seeds": [1.5]},
        {"executor": 2},
    ]:
        with pytest.raises(InputError, match=f"^{next(iter(keys))}"):
            litespike.sweep(path, out=tmp_path / "out", **keys)
    assert not (tmp_path / "out").exists()
