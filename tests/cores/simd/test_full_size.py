"""SNAVA's full size, small and odd shapes, and the open flow."""

import json

import numpy as np
import pytest

import litespike
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.engine.directory import members_of
from litespike.cores.engine.image import Image
from litespike.examples import write_example
from litespike.soc.integration import add_design
from litespike.targets.catalogue import find_target
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from support.runs import cli, driver_of, eventually, forbid_collisions, on_model
from support.simd import PAPER, assert_equals_model, full_size, random_network, shipped
from support.synthesis import assert_as_planned, series_7_resources, xilinx_cells

pytestmark = pytest.mark.full


@pytest.mark.parametrize("name", PAPER)
def test_100_elements_take_under_half_of_the_papers_cycles(virtual, name):
    network, (neuron, synapse) = full_size(name), PAPER[name]
    design = Design.for_simulation(circuit := compile_network(network).circuit)
    assert (design.core.elements, design.core.rows, len(circuit.synapses.pre)) == (100, 128, 20_000)
    result = assert_equals_model(virtual, network)
    cycles, paper = result.info["cycles_per_step"], neuron * 128 + synapse * 200
    print(f"\n{name}: {cycles} for the paper's {paper}; {len(result.spikes)} spikes")
    assert len(result.spikes) > 500 and cycles["max"] <= min(
        paper / 2, design.worst_cycles(circuit)
    )


@pytest.mark.synthesis
def test_100_elements_fit_the_kc705_under_yosys(tmp_path):
    circuits = [compile_network(full_size(name)).circuit for name in PAPER]
    sizer = Sizer(*find_target("kc705", Options()), {"elements": 100})
    designs = [sizer.for_circuit(circuit) for circuit in circuits]
    design = max(designs, key=lambda x: sizer.resources(x)["luts"]["used"])
    used = series_7_resources(cells := xilinx_cells(sizer, design, tmp_path))
    planned = sizer.resources(design)
    print(f"\n{design}\n{used}\n{planned}\n{cells}")
    assert all(count <= planned[name]["available"] for name, count in used.items())
    assert planned["block_rams"]["used"] == pytest.approx(used["block_rams"], rel=0.1)
    assert sum(n for cell, n in cells.items() if cell.startswith("FD")) <= 407_600


def test_an_embedded_network_on_a_tight_shape_with_no_collision():
    """With three elements, no word or delay to spare, and the memories' collisions forbidden."""
    network = shipped("iglesias_villa", "simd", size=8, duration=10)
    circuit = compile_network(network).circuit
    image = Image(circuit, members_of(network.populations))
    design = image.with_room(Design.for_circuit(circuit, elements=3, slots=96, synapse_words=8))

    def make_soc():
        soc = VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False, core_clk_freq=50e6)
        keys = {"clock_domain": "core", "clk_freq": 50e6, "buffer": 1 << 16, "image": image}
        watch(soc, add_design(soc, design, **keys))
        return forbid_collisions(soc)

    with VirtualBoard(build_simulator(make_soc, {"embedded": design.describe()})) as soc:
        with driver_of(soc) as driver:
            eventually(lambda: driver.status()["step"] > 60)
            driver.write("stop", 1)
            driver.await_idle()
            status, block = (
                driver.status(),
                design.core.block_of(circuit.group.model, design.layout, "v"),
            )
            v = circuit.group.model.fields["v"].format.decode(driver.read_window(block.base, 8))
        expected = on_model(network, duration=status["step"] / 10)
        assert status["spikes"] == len(expected.spikes)
        assert np.array_equal(v, [expected.traces[f"cells[{n}].v"][-1] for n in range(8)])
        with litespike.connect(soc.server, take_over=True) as board:
            others = (random_network(seed, "simd") for seed in range(40))
            others = (x.replace({"record.traces": ["cells.v"]}) for x in others)
            fitting = [x for x in others if design.core.holds(compile_network(x).circuit)]
            assert len(fitting) >= 3
            for each in network, *fitting:
                assert_equals_model(board, each)


@pytest.mark.route
@pytest.mark.parametrize(("example", "elements"), [("synfire", 16), ("float-izhikevich", 10)])
def test_both_lanes_meet_timing_on_an_85f(tmp_path, example, elements):
    network = write_example(example, tmp_path)
    board = ("--target", "ecpix5", "--elements", elements, "--core-clk-freq", "100e6")
    cli("build", *board, "--for", network, "--out", folder := tmp_path / "build")
    info = json.loads((folder / "build.json").read_text())
    plan = json.loads(cli("plan", network, *board, "--json").stdout)
    print(f"\n{info['clocks']}\n{info['resources']}\n{plan}")
    assert b"LFE5UM5G-85F" in (folder / info["bitstream"]).read_bytes()
    assert info["timing_met"] is True and info["design"] == plan["design"] and plan["realtime"]
    if example == "float-izhikevich":
        assert info["clocks"]["core"]["required_hz"] / 1000 / plan["cycles"]["worst"] > 109
    assert_as_planned(info["resources"], plan["resources"])
