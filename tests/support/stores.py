"""Small boards with the sparse store, whose queues the tests can outrun."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from litex.soc.integration.soc import SoCRegion

import litespike
from litespike import Network
from litespike.backends.virtual_board import VirtualBoard
from litespike.cores.array.sparse.core import SparseArray
from litespike.cores.engine.design import Design
from litespike.soc.integration import add_design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.dram import Dram
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import watch
from support.runs import forbid_collisions

_SIZE = {"neurons": 600, "ids": 640, "accumulator_bits": 26}
ON_CHIP = Design(
    SparseArray(**_SIZE, units=1, lines=1 << 14, waiting=1 << 14), poisson=8, probes=4, records=1024
)
#: With the ECPIX-5's clocks and DRAM.
IN_DRAM = Design(
    SparseArray(
        **_SIZE,
        store="dram",
        units=2,
        lines=1 << 17,
        waiting=128,
        spill=20_000,
        parameter_rows=32,
        shared_start=True,
        bus_cycles=3.2,
    ),
    poisson=8,
    probes=4,
    records=64,
    elastic=True,
)
LIF_ON_CHIP = replace(ON_CHIP, core=replace(ON_CHIP.core, model="lif", units=4))
LIF_IN_DRAM = replace(IN_DRAM, core=replace(IN_DRAM.core, model="lif"))
BUFFER = 8 << 20  # of which the records get half


@contextmanager
def board_of(design, dram=("MT41K256M16", 16, "1:2", 260)):
    def make_soc():
        in_dram = design.core.dram_bytes > 0
        parts = {"with_cpu": False, "with_ethernet": False, "with_dram": in_dram}
        soc = VirtualSoC(sys_clk_freq=50e6, core_clk_freq=150e6, dram=Dram(*dram), **parts)
        buffer = 1 << 14
        if in_dram:
            buffer = SoCRegion(origin=soc.bus.regions["main_ram"].origin + BUFFER, size=BUFFER)
        watch(soc, add_design(soc, design, clock_domain="core", clk_freq=150e6, buffer=buffer))
        return forbid_collisions(soc)

    simulator = build_simulator(make_soc, {"store": design.describe(), "dram": dram})
    with VirtualBoard(simulator) as soc, litespike.connect(soc.server) as board:
        board.server = soc.server
        yield board


def steady_load(rate, synapses=1000, delay=(0.3, 0.9), duration=4.0, sources=40, size=600):
    """Sources that take turns to fire, `rate` of them in each step, onto neurons that never do."""
    rng, count = np.random.default_rng(0), round(rate * duration * 10)
    network = Network(duration=duration)
    network.add_population("cell", "izhikevich", size)
    spikes = {"time_ms": (np.arange(count) // rate + 1) / 10, "neuron": np.arange(count) % sources}
    network.add_population("input", "spike_source", sources, spikes=spikes)
    pre = np.repeat(np.arange(sources), synapses)
    delays = rng.uniform(*delay, len(pre)).round(1)
    post = np.zeros(len(pre), int)
    for burst in np.unique(key := pre * 1000 + np.rint(10 * delays)):
        post[key == burst] = rng.choice(size, np.count_nonzero(key == burst), replace=False)
    wiring = {"pre": pre, "post": post, "delay": delays}
    network.add_projection("input", "cell", connections=wiring, weight=-0.001)
    return network
