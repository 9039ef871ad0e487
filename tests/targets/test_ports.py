"""SoCs with the event stream and TTL pins."""

from types import SimpleNamespace

import pytest
from migen import Memory, Signal

from litespike import InputError, LiteSpikeWarning, Network, connect
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.engine.gateware import Engine
from litespike.events import EventStream
from litespike.soc import add_litespike
from litespike.targets.catalogue import find_target
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.virtual.soc import VirtualSoC
from support.live import assert_replays
from support.loop import packet, relay
from support.pages import ROOT
from support.structure import unsafe_crossings


def wired(via="udp"):
    network = relay("pins", dt=0.1)
    network.add_output("cell", via="pins", channel=2, max_rate=10)
    if via:
        network.add_output("cell", via=via)
    return network


@pytest.mark.parametrize(
    "name",
    [
        "ecpix5",
        *(
            pytest.param(x, marks=pytest.mark.full)
            for x in ("ulx3s", "colorlight_i9", "lattice_versa_ecp5", "arty")
        ),
    ],
)
def test_the_pins_are_free_and_every_crossing_is_synchronised(name):
    sizer = Sizer(*find_target(name, Options()), {})
    design = sizer.for_circuit(compile_network(wired(sizer.target.ethernet and "udp")).circuit)
    with tools.litex_quiet():
        soc = assemble(sizer.target, sizer.options, design)
        assert unsafe_crossings(soc) == set()
    constraints = soc.platform.constraint_manager.get_sig_constraints()
    pins = [pin for _, used, *_ in constraints for pin in used]
    assert len(pins) == len(set(pins)) and "None" not in pins


def test_the_cost_lists_their_memories():
    design = Design.for_circuit(compile_network(wired()).circuit)
    built = [
        (x.width, x.depth) for x in Engine(design).get_fragment().specials if isinstance(x, Memory)
    ]
    assert sorted(design.cost().memories) == sorted(built)
    assert Design.from_description(design.describe()) == design


def test_the_plan_is_near_the_routed_bitstream():
    network = Network.load(ROOT / "benchmarks/loop.toml")
    sizer = Sizer(*find_target("ecpix5", Options()), {})
    design = sizer.for_circuit(compile_network(network).circuit)
    planned = sizer.resources(design)
    for name, routed, off in ("luts", 32_414, 0.11), ("block_rams", 61, 0.02), ("dsps", 18, 0):
        assert planned[name]["used"] == pytest.approx(routed, rel=off)


def test_a_soc_of_ones_own_gives_its_pins():
    def add(network, **widths):
        pins = SimpleNamespace(**{name: Signal(n) for name, n in widths.items()})
        with tools.litex_quiet():
            soc = VirtualSoC(with_cpu=False, with_dram=False, with_ethernet=False)
            return add_litespike(soc, network=network, pins=pins if widths else None)

    ports = add(wired(None), inputs=6, outputs=3).design.ports
    assert (ports.pins_in, ports.pins_out, ports.sync, ports.stream) == (6, 3, False, 0)
    with pytest.raises(InputError, match=r"needs 3 of pins.outputs, and there are 2"):
        add(wired(None), inputs=4, outputs=2)
    with pytest.raises(InputError, match=r"needs 4 of pins.inputs"):
        add(wired(None))
    with pytest.raises(InputError, match="give stream="):
        add(wired(), inputs=4, outputs=3, sync=1)


@pytest.mark.full
@pytest.mark.parametrize(
    ("core", "model", "current"),
    [
        ("dssn", "dssn", 0.3),
        ("hodgkin_huxley", "hodgkin_huxley", 60),
        ("simd", "lif", 20),
        ("simd_float", "lif", 20),
    ],
)
def test_every_core_takes_currents_and_sends_spikes(core, model, current, tmp_path):
    network = Network(core=core)
    network.add_population("cell", model, 3, input="udp_currents")
    network.add_output("cell", via="udp")
    network.record(traces=["cell[1].v"])
    with connect("virtual") as board:
        board.upload(network)
        with EventStream(board.ports["events"], network) as stream:
            stream.send(currents={1: current}, step=2)
            # No number of any format but Hodgkin-Huxley's, which gets a wrong channel instead.
            stream._socket.send(packet([(2 + (core == "hodgkin_huxley"), 2, 0x7FC0_0000)], 1, 2))
            stream.send(), stream.receive(60)
            with pytest.warns(LiteSpikeWarning, match="1 event.*out of range"):
                result = board.run(60 * network.dt if core != "hodgkin_huxley" else 3)
            heard = stream.receive(5)
    assert heard["neuron"].tolist() == result.spikes["neuron"].tolist() != []
    assert set(result.spikes["neuron"]) == {1}
    assert_replays(result, tmp_path, "model")
