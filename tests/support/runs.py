"""Comparing runs, and boards of other shapes than the usual ones."""

import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

import numpy as np
from migen import Display, Finish, If, Memory

import litespike
from litespike.backends.driver.driver import Driver
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.array.dense.core import DenseArray
from litespike.cores.engine.design import Design
from litespike.soc import manifest
from litespike.soc.integration import add_design
from litespike.targets.virtual.build import build_simulator
from litespike.targets.virtual.soc import VirtualSoC
from litespike.targets.virtual.spiking import simulator_for, watch
from litespike.transport import ServerBus
from litespike.transport.opening import read_manifest
from support.networks import cell

#: The paper's 7-bit weights, shared parameter rows, and queues that the tests can outrun.
TIGHT = Design(
    DenseArray(
        neurons=76,
        ids=96,
        units=4,
        lanes=32,
        weight_bits=7,
        columns=352,
        synapses=76 * 352,
        parameter_rows=3,
        counted=64,
        count_bits=3,
    ),
    poisson=8,
    inputs=32,
    probes=4,
    records=256,
)
TIGHT_BUFFER = 1024


def on_model(network, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", litespike.LiteSpikeWarning)
        return litespike.run(network, on="model", **keys)


def assert_same(result, expected):
    np.testing.assert_array_equal(result.spikes, expected.spikes)
    np.testing.assert_array_equal(result.trace_times, expected.trace_times)
    assert result.traces.keys() == expected.traces.keys()
    for name, values in expected.traces.items():
        np.testing.assert_array_equal(result.traces[name], values, err_msg=name)
    for key in ("steps", "saturations", "dropped", "complete"):
        assert result.info[key] == expected.info[key], key


def times_of(result, population="cell"):
    return result.spikes["time_ms"][result.spikes["population"] == population].tolist()


def usual_board(**keys):
    """The board that `--on virtual` starts for a small network."""
    design = Design.for_simulation(compile_network(cell()).circuit)
    return VirtualBoard(simulator_for(design), **keys)


def forbid_collisions(soc):
    """End the simulation if a memory that synthesis leaves bare is read where it is written."""
    soc.finalize()
    checked = 0
    for memory in sorted(soc._fragment.specials, key=lambda special: special.duid):
        if isinstance(memory, Memory) and ("no_rw_check", 1) in getattr(memory, "attr", ()):
            if memory.name_override == "neurons":  # whose sums are forwarded past such a read
                continue
            writer, reader = memory.ports
            collides = writer.we & reader.re & (writer.adr == reader.adr)
            # Verilator exits at the second $finish.
            alarm = If(
                collides, Display(f"collision in {memory.name_override}"), Finish(), Finish()
            )
            soc._fragment.sync[writer.clock.cd].append(alarm)
            checked += 1
    assert checked > 20
    return soc


def tight_board():
    """`TIGHT` with a block RAM buffer. Its clocks are unrelated, and slow for short steps."""

    def make_soc():
        bare = {"with_cpu": False, "with_dram": False, "with_ethernet": False}
        soc = VirtualSoC(sys_clk_freq=3.1e6, core_clk_freq=2.0005e6, **bare)
        watch(
            soc, add_design(soc, TIGHT, clock_domain="core", clk_freq=2.0005e6, buffer=TIGHT_BUFFER)
        )
        return forbid_collisions(soc)

    return VirtualBoard(build_simulator(make_soc, {"tight": TIGHT.describe()}))


@contextmanager
def driver_of(board):
    host, port = board.server.split(":")
    bus = ServerBus(host, int(port), timeout_s=60)
    try:
        yield Driver(bus, read_manifest(bus, manifest.ADDRESS))
    finally:
        bus.close()


def command(*arguments):
    return [sys.executable, "-m", "litespike", *map(str, arguments)]


def cli(*arguments, status=0, **keys):
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=7200, **keys)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
