"""The core through the open flow."""

import json

import pytest
from litex.build.sim.common import sim_special_overrides

import litespike
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.examples.competition import ring
from litespike.soc.integration import add_design
from litespike.targets.flow.toolchains import open_tool
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from support.columns import DT, tangle
from support.runs import assert_same, cli, on_model
from support.synthesis import assert_as_planned, yosys


@pytest.mark.route
def test_1024_neurons_meet_timing_on_an_85f(tmp_path):
    ring().save(file := tmp_path / "ring.toml")
    cli("build", "--target", "ecpix5", "--for", file, "--out", folder := tmp_path / "build")
    info = json.loads((folder / "build.json").read_text())
    plan = json.loads(cli("plan", file, "--target", "ecpix5", "--json").stdout)
    print(f"\n{info['clocks']}\n{info['resources']}")
    assert b"LFE5UM5G-85F" in (folder / info["bitstream"]).read_bytes()
    assert info["timing_met"] is True and info["design"] == plan["design"]
    assert plan["cycles"]["worst"] <= info["clocks"]["core"]["required_hz"] * DT / 1000
    assert_as_planned(info["resources"], plan["resources"])


@pytest.mark.synthesis
@pytest.mark.filterwarnings("ignore:this virtual board evaluates idle logic")  # Yosys printed it
def test_the_fpgas_form_as_yosys_reads_it_equals_the_model(tmp_path):
    """Unlike on the virtual board, every stage is clocked, whether or not it holds a neuron."""
    network = tangle(1, [3, 1, 7, 2, 20], 12)
    design = Design.for_circuit(compile_network(network).circuit, units=2)

    def make_soc():
        soc = VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False, core_clk_freq=50e6)
        watch(soc, add_design(soc, design, clock_domain="core", clk_freq=50e6, buffer=1 << 16))
        get_verilog = soc.platform.get_verilog

        def through_yosys(fragment, name, **_):
            output = get_verilog(fragment, name=name, special_overrides=sim_special_overrides)
            for file, text in {"board.v": output.main_source, **output.data_files}.items():
                (tmp_path / file).write_text(text)
            yosys(tmp_path, "read_verilog board.v; prep -top board; write_verilog -noattr read.v")
            output.main_source = (tmp_path / "read.v").read_text()
            return output

        soc.platform.get_verilog = through_yosys
        return soc

    key = {"as read": design.describe(), "yosys": open_tool("yosys")}
    with VirtualBoard(build_simulator(make_soc, key)) as board:
        result = litespike.run(network, on=board.server)
    assert len(result.spikes) > 16
    assert_same(result, on_model(network))
