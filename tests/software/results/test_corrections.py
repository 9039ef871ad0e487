"""Runs of an older release, some of whose results have been corrected since."""

import json

import pytest

import litespike
from litespike import Network
from support.commands import invoke
from support.networks import cell
from support.runs import on_model


def lif(tau_refrac):
    network = Network(duration=20, dt=1)
    network.add_population("cell", "lif", 1, tau_refrac=tau_refrac)
    return network


def with_poisson():
    network = cell(duration=20)
    network.add_population("noise", "poisson", 1, rate=100)
    return network


def aged(folder, network, version="0.1.0", rounding=(), **entries):
    info = on_model(network, out=folder).info
    info |= {"version": version, "rounding": info["rounding"] | dict(rounding), **entries}
    (folder / "run.json").write_text(json.dumps(info))
    return folder


def replay(folder, differs=True):
    with (folder / "spikes.csv").open("a") as file:
        file.write("20.0,cell,0\n" * differs)
    arguments = folder, "--on", "model", "--out", folder / "again"
    return invoke("replay", *arguments, status=int(differs)).output


WORDS = "Poisson counts", "not merged", "within 1%", "upwards"


@pytest.mark.parametrize(
    ("network", "entries", "named"),
    [
        (with_poisson, {}, ["Poisson counts"]),
        (cell, {"rounding": {"spikes_merged": 1}}, ["not merged"]),
        (with_poisson, {"merged_events": 2}, ["Poisson counts", "not merged"]),
        (cell, {"rounding": {"max_weight_error": 0.1}}, ["within 1%"]),
        (cell, {"rounding": {"weights_lost": 1}}, ["within 1%"]),
        (lambda: lif(2.2), {}, ["upwards"]),
        (lambda: lif(2.7), {}, []),
        (lambda: lif(2), {}, []),
    ],
)
def test_a_replay_names_the_corrections_that_apply(tmp_path, network, entries, named):
    said = replay(aged(tmp_path, network(), **entries))
    assert [x for x in WORDS if x in said] == named
    assert "LiteSpike 0.1.0 made" in said and "spikes.csv:" in said


def test_a_correction_that_applies_only_after_a_change(tmp_path):
    rows = "time_ms,action,target,value,duration\n"
    rows += "1,set,cell.tau_refrac,2.2,\n2,set,cell.tau_refrac,2,\n"
    (aged(tmp_path, lif(2)) / "inputs.csv").write_text(rows)
    assert "upwards" in replay(tmp_path)


@pytest.mark.parametrize("version", [litespike.__version__, "0.10.0"])
def test_nothing_is_blamed_on_a_correction_that_the_run_had(tmp_path, version):
    assert "made" not in replay(aged(tmp_path, with_poisson(), version))


def test_an_older_run_that_repeats_is_just_repeated(tmp_path):
    assert "byte for byte" in replay(aged(tmp_path, with_poisson()), differs=False)


def test_a_corrected_run_is_not_resumed(tmp_path):
    aged(tmp_path, with_poisson(), complete=False)
    mark = {"format": 1, "sizes": {}, "steps": 200, "realtime": False, "board": {}}
    (tmp_path / "resume.json").write_text(json.dumps(mark))
    arguments = tmp_path / "network/network.toml", "--on", "model", "--out", tmp_path, "--resume"
    said = invoke("run", *arguments, status=2).output
    assert "cannot be resumed" in said and "Poisson counts" in said


def test_an_older_trial_that_was_right_is_not_run_again(tmp_path):
    litespike.sweep(cell(), seeds=1, out=tmp_path, jobs=1, keep_runs=False)
    path = tmp_path / "trials/0.json"
    path.write_text(path.read_text().replace(f'"{litespike.__version__}"', '"0.1.0"'))
    (trial,) = litespike.sweep(cell(), seeds=1, out=tmp_path, jobs=1, keep_runs=False)
    assert (trial.number, trial.info["version"]) == (0, "0.1.0")
