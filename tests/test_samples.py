"""What the first release stored can still be opened, and what a later one stores is refused."""

import json
import re
import shutil
from pathlib import Path
from unittest.mock import patch

import pytest

import litespike
from litespike import BoardError, FitError, Network, Result
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.engine.image import Image, signature
from litespike.cores.neurons import catalogue
from litespike.neurons import Format, define
from litespike.soc.manifest import Manifest
from litespike.targets.flow.build import read_build
from support.commands import invoke
from support.mock_board import silent_stream
from support.pages import ROOT, quoted, table

NETWORK = "network/network.toml"
SWEEP = ("sweep", NETWORK, "--vary", "populations.exc.a=0.1", "--no-runs", "--jobs", 1)


@pytest.fixture(autouse=True)
def _among_copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/samples", tmp_path / "samples"))


def test_the_docs_name_every_sample():
    named = {x.strip("/") for row in table("api.md", "## Formats") for x in quoted(row[2])}
    assert named == {path.name for path in Path().glob("[a-z]*")}


def test_a_network_gives_the_spikes_that_it_gave():
    stored, now = Result.load("run"), litespike.run(NETWORK, on="model", duration=14.9)
    assert len(now.spikes) == 14 and now.spikes.tolist() == stored.spikes[:14].tolist()
    assert now.traces["exc[0].v"].tolist() == [-53.143964529037476, -57.19787955284119]


def test_a_run_is_read_and_replayed_with_its_inputs():
    stored = Result.load("run")
    assert stored.spikes[-1].tolist() == (19.6, "exc", 1) and stored.info["steps"] == 200
    invoke("replay", "run", "--on", "model", "--out", "again")
    for name in "spikes.csv", "traces.csv", "inputs.csv":
        assert Path("again", name).read_bytes() == Path("run", name).read_bytes()
    assert Result.load("again").info.keys() >= stored.info.keys()


def test_a_run_with_live_inputs_gives_its_outputs_again():
    assert Result.load("run-live").outputs[-1].tolist() == (8.5, 1, "pins", 0)
    invoke("replay", "run-live", "--on", "model", "--out", "again")
    for name in "outputs.csv", "inputs.csv":
        assert Path("again", name).read_bytes() == Path("run-live", name).read_bytes()


def test_learned_weights_are_read():
    weights = Result.load("run-learned").weights["plastic"]
    assert weights[["pre", "weight"]].tolist() == [(0, 54.0703125), (1, 0.5078125)]


def test_a_sweep_goes_on_and_runs_again_what_has_been_corrected():
    before = Path("sweep/trials/0.json").read_bytes()
    assert "Trial 0: LiteSpike 0.1.0 made it" in invoke(*SWEEP).output
    again = invoke(*SWEEP).output
    assert "of which 1 were finished before" in again and "warning" not in again
    assert Path("sweep/trials.csv").read_text().splitlines()[1].startswith("1,0.1,")
    assert Path("sweep/trials/0.json").read_bytes() == before


def test_a_program_is_assembled():
    population = Network().add_population("counter", "program", 1, program="program.s")
    assert {key: x.tolist() for key, x in population.parameters.items()} == {"rise": [1], "v": [0]}
    assert "spike" in invoke("asm", "program.s").output


def manifest(rom):
    return Manifest.read(lambda at, words: rom[at : at + 4 * words], 0)


def test_a_build_and_its_manifest_still_hold_their_network():
    found, info = manifest(Path("manifest.bin").read_bytes()), read_build(Path("board"))
    assert found.design == Design.from_description(info["design"])
    assert found.clock_hz == info["clocks"]["core"]["required_hz"] == 80_000_000
    rows = [line.split(",") for line in Path("board/csr.csv").read_text().splitlines()]
    listed = {x[1]: (int(x[2], 16), int(x[3])) for x in rows if x[0] == "csr_register"}
    assert len(found.registers) > 30
    assert {
        f"snn_{name}": place for name, place in found.registers.items()
    }.items() <= listed.items()
    # Its Poisson sources would give a wrong result, so it holds the network with those timed.
    timed = {"model": "spike_source", "size": 4, "spikes": {"time_ms": [1], "neuron": [3]}}
    circuit = compile_network(Network.load(NETWORK, {"populations.background": timed})).circuit
    found.design.check(circuit)
    assert signature(found.design) == 1541120228
    with pytest.raises(FitError, match=r"are not Poisson; build it again"):
        found.design.check(compile_network(Network.load(NETWORK)).circuit)
    assert "was it made with --no-route" in invoke("load", "board", status=2).output


@pytest.mark.parametrize("index", range(4))
def test_a_board_built_from_equations_has_the_same_datapath_and_takes_its_network(index):
    stored = json.loads(Path("board/equations.json").read_text())[index]
    with patch.dict(catalogue.MODELS):
        design = Design.from_description(stored["design"])
        assert signature(design) == stored["signature"]
        design.check(compile_network(Network.from_dict(stored["network"])).circuit)
    stored["design"]["models"][0]["format"] = 2
    with pytest.raises(ValueError, match="its equations have format 2"):
        Design.from_description(stored["design"])


@pytest.mark.parametrize("index", range(9))
def test_a_board_of_any_core_keeps_its_memories_and_takes_its_network(index):
    stored, v = json.loads(Path("board/designs.json").read_text())[index], Format(32, 20)

    def update(x):
        return {
            "v": (x.v + x.current + x.synaptic + 2 * x.inhibitory).saturate(v),
            "spike": x.v > 9,
        }

    keys = {"parameters": {}, "constants": {}, "trial_current": 1, "channels": 2}
    with patch.dict(catalogue.MODELS):
        define("two", state={"v": (v, 0)}, update=update, **keys)
        design = Design.from_description(stored["design"])
        assert {k: [x.base, x.width, x.entries] for k, x in design.layout.items()} == stored[
            "blocks"
        ]
        assert signature(design) == stored["signature"]
        circuit = compile_network(Network.from_dict(stored["network"])).circuit
        assert Image(circuit, []).segments(design, 1e8)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        (NETWORK, ("run", NETWORK, "--on", "model")),
        ("program.s", ("asm", "program.s")),
        ("run/run.json", ("report", "run")),
        ("run/run.json", ("run", NETWORK, "--on", "model", "--out", "run", "--force")),
        ("sweep/sweep.json", SWEEP),
        ("board/build.json", ("load", "board")),
    ],
)
def test_a_newer_file_is_refused_by_name(file, command):
    Path(file).write_text(re.sub(r"(format\W+)1\b", r"\g<1>77", Path(file).read_text()))
    assert re.search(f"{file}.*format.* 77.*upgrade LiteSpike", invoke(*command, status=2).output)


def test_a_newer_manifest_is_refused_by_name():
    rom = Path("manifest.bin").read_bytes()
    with pytest.raises(BoardError, match=r"format 77.*upgrade LiteSpike"):
        manifest(rom[:4] + bytes([77]) + rom[5:])


def test_packets_are_written_and_read_and_a_newer_one_is_refused_by_name():
    answer = Path("packets/from-board.bin").read_bytes()
    with silent_stream(Network.load("run-live/network/network.toml")) as (stream, board):
        stream.send([3, 17], {1: -2.5}, step=1200)
        sent, client = board.recvfrom(2000)
        assert sent == Path("packets/to-board.bin").read_bytes()
        board.sendto(answer, client)
        assert stream.receive(60).tolist() == [(1201, 4, 1), (1202, 9, -1)]
        board.sendto(answer[:3] + bytes([77]) + answer[4:], client)
        with pytest.raises(BoardError, match=r"version 77.*upgrade LiteSpike"):
            stream.receive(60)
