"""The core on real boards' FPGAs: plans, projects and a routed build."""

import json
from pathlib import Path

import pytest

import litespike
from litespike import Network
from litespike.compiler import compile_network
from litespike.deploy.planning import describe, plan
from litespike.targets.catalogue import find_target, our_targets
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.util.errors import InputError
from support.dssn import DT, all_to_all, random_network
from support.runs import assert_same, cli, on_model
from support.synthesis import assert_as_planned, xilinx_cells

LARGE = Path(__file__).parents[3] / "benchmarks" / "dssn-512.toml"


def sizer_of(target, options=None, **given):
    return Sizer(*find_target(target, options or Options()), given)


def test_the_plan_for_512_neurons_on_an_85f():
    planned = json.loads(cli("plan", LARGE, "--target", "ecpix5", "--json").stdout)
    core = planned["design"]["core"]
    assert planned["fits"] and planned["realtime"]
    assert (core["neurons"], core["synapses"], core["weight_bits"]) == (512, 512 * 512, 8)
    assert planned["cycles"]["least"] == 512 * 512 // core["multipliers"]
    assert planned["largest"]["realtime_neurons"] >= 512


def test_too_few_multipliers_never_keep_time():
    planned = plan(compile_network(Network.load(LARGE)), sizer_of("ecpix5", multipliers=4))
    assert planned["fits"] and not planned["realtime"]
    assert any(line.startswith("real time: no;") for line in describe(planned))


def test_too_many_multipliers_are_named_as_the_cause():
    planned = plan(compile_network(all_to_all(4, 1)), sizer_of("ecpix5", multipliers=256))
    assert not planned["fits"]
    assert planned["reason"].endswith("has 156; no network fits with --multipliers 256")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"multipliers": 12}, "multipliers must be a power of two, 2 to 256, got 12"),
        ({"lanes": 8}, "the core dssn has no --lanes; its build parameters are .*multipliers"),
    ],
)
def test_a_wrong_build_parameter(given, message):
    with pytest.raises(InputError, match=message):
        sizer_of("ecpix5", **given).for_circuit(compile_network(all_to_all(4, 1)).circuit)


def test_every_boards_default_design_holds_the_papers_network_in_real_time():
    circuit = compile_network(random_network(0, 256, weight_bits=8)).circuit
    for target in our_targets():
        sizer = sizer_of(target.name)
        if target.name == "gsd_orangecrab":  # whose 25F holds half of it
            sizer = sizer_of(target.name, Options(device="45F"))
        design = sizer.for_device("dssn")
        design.check(circuit)
        assert design.worst_cycles(circuit) <= sizer.budget(DT), target.name


@pytest.mark.full
def test_512_neurons_keep_real_time_with_the_85fs_shape_and_clocks():
    result = litespike.run(LARGE, target="ecpix5", realtime=True)
    assert_same(result, on_model(LARGE))
    cycles = result.info["cycles_per_step"]
    print(cycles)
    assert len(result.spikes) > 512 and result.info["overruns"] == 0
    assert cycles["max"] <= cycles["budget"]


@pytest.mark.route
def test_512_neurons_route_on_an_85f(tmp_path):
    cli("build", "--target", "ecpix5", "--for", LARGE, "--out", tmp_path)
    info = json.loads((tmp_path / "build.json").read_text())
    planned = plan(compile_network(Network.load(LARGE)), sizer_of("ecpix5"))
    print(info["clocks"], info["resources"], planned["resources"])
    assert info["timing_met"] is True and info["design"] == planned["design"]
    assert info["clocks"]["core"]["reached_hz"] >= planned["clock_hz"]
    assert_as_planned(info["resources"], planned["resources"])


@pytest.mark.synthesis
def test_256_neurons_fit_the_atlys_under_yosys(tmp_path):
    sizer = sizer_of("atlys", neurons=256)
    design = sizer.for_device("dssn")
    assert (design.core.synapses, design.core.weight_bits) == (256 * 256, 8)
    assert design.core.multipliers < 64 and design.full_cycles() <= sizer.budget(DT)
    cells = xilinx_cells(sizer, design, tmp_path, family="xc6s")
    with (tmp_path / "csr.csv").open() as file:
        rows = [line.split(",") for line in file]
    sizes = {row[1]: int(row[3]) for row in rows if row[0] == "memory_region"}
    assert sizes["main_ram"] == 2 * sizes["snn_records"] == 128 << 20  # the DDR2 chip

    blocks = cells["RAMB16BWER"] + -(-cells.get("RAMB8BWER", 0) // 2)
    print(design.core, blocks, cells, sizer.resources(design))
    assert 256 * 256 * 8 / (18 * 1024) < blocks <= 116
    assert design.core.multipliers < cells["DSP48A1"] <= 58
