"""Rings as the command line offers them."""

import json
import subprocess
from dataclasses import replace

import pytest

from litespike import InputError, Network
from litespike.backends.ring.splitting import split_among
from litespike.compiler import compile_network
from litespike.targets.catalogue import find_target, our_targets
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.common.extras import Extras
from litespike.targets.common.lanes import lane_config_of, phys_of
from litespike.targets.options import Options
from litespike.targets.target import core_clock_hz
from litespike.util.errors import FitError
from support.columns import tangle
from support.commands import invoke
from support.dssn import random_network
from support.networks import cell, mixed
from support.rings import SMALL, powered
from support.runs import cli, command
from support.simd import shipped
from support.structure import crossings, lint, name_of


def saved(network, folder):
    network.save(path := folder / "network.toml")
    return path


def each(servers):
    return [word for server in servers for word in ("--on", server)]


def same_files(first, second):
    learned = [path.relative_to(first) for path in first.glob("weights/*")]
    for name in "spikes.csv", "traces.csv", *learned:
        assert (first / name).read_bytes() == (second / name).read_bytes()
    assert (first / "spikes.csv").read_text().count("\n") > 10


def test_a_network_too_large_for_one_board_runs_on_several_in_any_order(tmp_path):
    network = cell(130, duration=4, current=30, noise=9, v={"uniform": [-70, -40]})
    network.add_projection("cell", "cell", indegree=4, weight=3)
    path = saved(network, tmp_path)
    invoke("run", path, "--on", "model", "--out", tmp_path / "one")
    with powered(3) as boards:
        refused = invoke("run", path, "--on", boards.server, "--out", tmp_path / "no", status=2)
        order = [boards.servers[at] for at in (2, 1, 0)]
        invoke("run", path, *each(order), "--out", tmp_path / "ring")
    assert "130 neurons, and the board holds at most 80" in refused.output
    same_files(tmp_path / "one", tmp_path / "ring")
    ring = json.loads((tmp_path / "ring" / "run.json").read_text())["ring"]
    assert [board["number"] for board in ring["boards"]] == [0, 2, 1]
    assert [link["to"] for link in ring["links"]] == [boards.servers[at] for at in (0, 1, 2)]


@pytest.mark.parametrize("flip", [0, 1e-3])
def test_doctor_shows_the_ring_and_its_errors(flip):
    with powered(2, ring_flip=flip) as boards:
        report = invoke("doctor", *each(boards.servers), "--json", status=int(flip > 0))
    checks = {check["name"]: check for check in json.loads(report.stdout)["checks"]}
    first, second = boards.servers
    assert checks["ring"]["detail"] == f"{first} -> {second} -> {first}, on pins at 20 Mbaud"
    links = [f"{first} to {second}", f"{second} to {first}"]
    assert [name for name, check in checks.items() if not check["ok"]] == links * (flip > 0)
    assert checks[links[0]]["detail"].startswith("0 errors") == (flip == 0)
    assert "ring_answer" in checks and f"{second} memories" in checks


def test_boards_of_different_sizes_get_what_they_hold():
    network = cell(100)
    network.add_projection("cell", "cell", indegree=50, weight=1)
    circuit = compile_network(network).circuit
    small = replace(SMALL, core=replace(SMALL.core, neurons=20))
    assert [x.neurons for x in split_among(circuit, [SMALL, small, SMALL])] == [44, 12, 44]
    parts = split_among(circuit, [SMALL] * 3)
    for part in parts:
        assert (circuit.synapses.post[part.whole_synapses] == part.synapses.post + part.first).all()
    assert sum(len(part.whole_synapses) for part in parts) == 5000
    poor = replace(SMALL, core=replace(SMALL.core, synapses=3000))
    assert [x.neurons for x in split_among(circuit, [poor, SMALL])] == [30, 70]
    with pytest.raises(FitError, match=r"neurons 0 to 49, on one of 2 boards.*weight cells"):
        split_among(circuit, [poor, poor])
    with pytest.raises(InputError, match="without --ring"):
        split_among(circuit, [SMALL, replace(SMALL, ring=False)])


def test_plan_fits_on_a_ring_what_one_board_refuses(tmp_path):
    network = Network(duration=1, weight_bits=8)
    network.add_population("cell", "dssn", 560)
    network.add_projection("cell", "cell", probability=1, weight={"uniform": [0.001, 0.01]})
    path = saved(network, tmp_path)
    invoke("plan", path, "--target", "ulx3s", status=2)
    plan = json.loads(invoke("plan", path, "--target", "ulx3s", "--boards", 4, "--json").stdout)
    assert plan["fits"] and plan["ring"]["neurons"] == [140] * 4
    # Each link carries the 420 values of three boards, in 60 bits each at the least.
    assert 1 < plan["ring"]["ring_cycles"] / (420 * 60 * 4) < 1.4 and not plan["realtime"]
    rows = plan["ring"]["projection"]
    assert rows[-1]["boards"] == 127
    assert [x["ring_cycles"] for x in rows] == sorted(x["ring_cycles"] for x in rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run --boards 3", "2 neuron(s), too few for 3 boards"),
        ("run --boards 17", "2 to 16 boards"),
        ("run --boards 2 --on model", "virtual board alone"),
        ("run --on virtual --on virtual", "give --boards"),
        ("run --on 127.0.0.1:1 --on 127.0.0.1:1", "given twice"),
        ("run --ring pins", "--ring is for a ring"),
        ("run --fault ring_flip", "--fault ring_flip is for a ring"),
        ("run --boards 2 --fault ring_outage", "ring_cut"),
        ("run --boards 2 --fault ring_cut --fault ring_cable=2", "cables are 0 to 1"),
        ("run --boards 2 --ring pin", "did you mean 'pins'"),
        ("run --boards 2 --ring pins --ring-baud 26e6", "1e6 to 25e6"),
        ("run --boards 2 --ring pins --ring-baud nan", "1e6 to 25e6"),
        ("run --boards 2 --ring-baud 1e7", "is for plain pins"),
        ("plan --boards 3 --target ecpix5 --ring serdes", "form a pair"),
        ("plan --boards 2 --target fpc_iii", "no pins for a ring"),
        ("plan --boards 2 --rate -1", "--rate"),
        ("build --target ulx3s --ring serdes --for", "has no 'serdes'"),
        ("build --target ulx3s --ring pins --embed --for", "leave out --embed"),
    ],
)
def test_refusals(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in invoke(*words.split(), saved(cell(2), tmp_path), status=2).output


_QUICK = [("radiona_ulx3s", "pins"), ("lambdaconcept_ecpix5", "serdes")]
PHYS = [
    pytest.param(x.name, phy, marks=[pytest.mark.full] * ((x.name, phy) not in _QUICK))
    for x in our_targets()
    for phy in phys_of(x)
]


@pytest.mark.parametrize(("name", "phy"), PHYS)
def test_a_ring_adds_no_bare_clock_crossing(name, phy):
    target, options = find_target(name, Options())
    line = lane_config_of(target, core_clock_hz(options), phy, None)
    with tools.litex_quiet():
        found = crossings(assemble(target, options, SMALL, Extras(lane_config=line)))
    ours = {(name_of(x), a, b) for x, a, _, b in found if "core" in (a, b)}
    assert ours == {("snapshot", "core", "sys")}


@pytest.mark.full
@pytest.mark.parametrize(("name", "phy"), [x.values for x in PHYS])
def test_a_target_with_a_ring_lints(name, phy, tmp_path):
    invoke(
        "build", "--target", name, "--ring", phy, "--neurons", 64, "--no-route", "--out", tmp_path
    )
    assert lint(tmp_path / "gateware", name) == ""
    assert "snn_ring_next_errors" in (tmp_path / "csr.csv").read_text()


@pytest.mark.route
@pytest.mark.parametrize(
    ("name", "phy"), [("radiona_ulx3s", "pins"), ("lambdaconcept_ecpix5", "serdes")]
)
def test_each_ecp5_phy_meets_timing(name, phy, tmp_path):
    cli("build", "--target", name, "--ring", phy, "--neurons", 64, "--out", tmp_path)
    assert json.loads((tmp_path / "build.json").read_text())["timing_met"]


NETWORKS = {
    "array": lambda: mixed(1, size=59, duration=10),
    "dssn": lambda: random_network(1, 41, steps=120),
    "hodgkin_huxley": lambda: tangle(1, [7, 19, 3], 6, duration=3),
    "simd": lambda: shipped("iglesias_villa", "simd", duration=8),
    "simd_float": lambda: shipped("euler", "simd_float", duration=8, noise=2),
}


@pytest.mark.full
@pytest.mark.parametrize("core", NETWORKS)
def test_whole_virtual_boards(core, tmp_path):
    path = saved(NETWORKS[core](), tmp_path)
    invoke("run", path, "--on", "model", "--out", tmp_path / "1")
    for boards in [2, 3, 8] if core == "array" else [2, 3]:
        faults = ["--fault", "ring_ppm", "--fault", "ring_flip"] * (boards == 3)
        invoke("run", path, "--boards", boards, *faults, "--out", tmp_path / str(boards))
        same_files(tmp_path / "1", tmp_path / str(boards))


@pytest.mark.full
@pytest.mark.parametrize("store", ["sparse", "dram"])
def test_whole_boards_with_a_sparse_store(store, tmp_path):
    """One ULX3S has no room for these synapses on its chip."""
    network = cell(701, duration=3, current=30, noise=9, v={"uniform": [-70, -30]})
    network.add_projection("cell", "cell", indegree=45, weight={"uniform": [0.1, 0.5]}, delay=0.2)
    path, board = saved(network, tmp_path), ("--target", "ulx3s", "--store", store)
    invoke("run", path, "--on", "model", "--out", tmp_path / "1")
    if store == "sparse":
        refused = invoke("run", path, *board, "--out", tmp_path / "no", status=2)
        assert "the design needs about" in refused.output
    for boards in 2, 3:
        plan = json.loads(invoke("plan", path, *board, "--boards", boards, "--json").stdout)
        assert plan["design"]["core"]["store"] == store
        invoke("run", path, *board, "--boards", boards, "--out", out := tmp_path / str(boards))
        same_files(tmp_path / "1", out)


@pytest.mark.full
def test_a_cut_leaves_a_folder_with_what_was_recorded(tmp_path):
    path, out = saved(NETWORKS["array"](), tmp_path), tmp_path / "cut"
    said = invoke("run", path, "--boards", 2, "--fault", "ring_cut=50", "--out", out, status=1)
    assert "between board 0 and board 1 was cut" in said.output
    info = json.loads((out / "run.json").read_text())
    assert (info["complete"], info["steps"]) == (False, 50)
    invoke("run", path, "--on", "model", "--duration", 5, "--out", tmp_path / "one")
    same_files(tmp_path / "one", out)


@pytest.mark.full
def test_a_ring_that_stays_and_is_reached_over_ethernet(tmp_path):
    path = saved(NETWORKS["array"](), tmp_path)
    words = command("board", "--boards", 2, "--transport", "ethernet", "--json")
    with subprocess.Popen(words, stdout=subprocess.PIPE) as boards:
        try:
            servers = json.loads(boards.stdout.readline())["servers"]
            invoke("doctor", *each(servers))
            invoke("run", path, *each(servers), "--out", tmp_path / "ring")
        finally:
            boards.terminate()
    invoke("run", path, "--on", "model", "--out", tmp_path / "one")
    same_files(tmp_path / "one", tmp_path / "ring")
