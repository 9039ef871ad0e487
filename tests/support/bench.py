"""A function of the arithmetic layer in vectors, and as a pipeline under Verilator."""

import subprocess
from unittest.mock import patch

import numba
import numpy as np
from litex.gen.fhdl import verilog
from migen import Cat, ClockDomain, Display, Finish, If, Memory, Module, Signal

from litespike.cores.arith.pipeline import Pipeline, Schedule
from litespike.cores.arith.tiles import MOST_BITS, TILE, Call, Rows, tile_update, update_tiles
from litespike.cores.lib.logic import delay_line, index_bits


def in_tiles(function, words):
    """The raw results for lists of raw inputs, from the back end that computes in vectors.

    An input that is one number is a constant. Integers and both widths of floats must agree,
    whichever this processor would use, and so must the code for few items and for many.
    """
    results = [_in_tiles(function, words, in_floats=False)]
    for lanes, many in (4, False), (8, False), (4, True), (8, True):
        with patch("litespike.cores.arith.tiles._LANES", lanes):
            results.append(_in_tiles(function, words, many=many))
    assert all(result == results[0] for result in results)
    return results[0]


@numba.njit
def _update(calls, none):
    update_tiles(calls, none, none)


def _in_tiles(function, words, **keys):
    single = {name: word for name, word in words.items() if not np.ndim(word)}
    [count] = {len(column) for name, column in words.items() if name not in single}
    names, tiles = list(dict.fromkeys([*words, *function.outputs])), -(-count // TILE)
    integers = np.stack([np.resize(words.get(name, 0), (tiles, TILE)) for name in names], 1)
    own = integers.astype(float)
    for at in (names.index(name) for name, x in function.inputs.items() if x.bits > MOST_BITS):
        own.view(np.int64)[:, at] = integers[:, at]
    update = tile_update(function, Rows(names, [], [], list(single), []), **keys)
    shared, constants = np.zeros(tiles, np.int64), np.array(list(single.values()), float)
    places = own.ctypes.data, own.strides[0], shared.ctypes.data, constants.ctypes.data
    _update(np.array([Call(update.address, count, *places)]), np.zeros((tiles, 0)))
    return {name: own[:, names.index(name)].ravel()[:count].tolist() for name in function.outputs}


def in_gateware(function, words, folder, overrides=None):
    """The raw results for lists of raw inputs, which enter with gaps between them."""
    schedule, top = Schedule(function), Module()
    [count] = {len(column) for column in words.values()}
    top.clock_domains.cd_sys = ClockDomain("sys")
    clock, sent = Signal(32), Signal(32)
    valid = delay_line(top, (clock[:3] != 5) & (clock[:4] != 6) & (sent < count), schedule.latency)
    top.submodules += (pipeline := Pipeline(schedule, valid))
    top.sync += [
        clock.eq(clock + 1),
        sent.eq(sent + valid[0]),
        If(clock == 2 * count + schedule.latency, Finish()),
    ]
    for name, stage in schedule.needs.items():
        bits, taken = len(pipeline.inputs[name]), Signal(index_bits(count))
        memory = Memory(bits, count, init=[int(word) % 2**bits for word in words[name]])
        top.specials += memory, (port := memory.get_port(async_read=True))
        top.comb += [port.adr.eq(taken), pipeline.inputs[name].eq(Cat(port.dat_r))]
        top.sync += taken.eq(taken + valid[stage])
    for name, stage in schedule.gives.items():
        top.sync += If(valid[stage], Display(f"{name} %d", pipeline.outputs[name]))
    platform = type("Platform", (), {"device": ""})
    output = verilog.convert(top, {top.cd_sys.clk}, "top", platform, overrides or {})
    bench = "module bench; reg c = 0; always #1 c = ~c; top t(.sys_clk(c)); endmodule\n"
    for name, text in {"top.v": output.main_source + bench, **output.data_files}.items():
        (folder / name).write_text(text)
    build = ["verilator", "--binary", "-Wno-fatal", "--top-module", "bench", "top.v"]
    build += ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]  # compiling takes longer than running
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    printed = subprocess.check_output(["obj_dir/Vbench"], cwd=folder, text=True, timeout=60)

    got = {name: [] for name in function.outputs}
    for name, value, *_ in map(str.split, printed.splitlines()):
        if name in got:
            got[name].append(int(value))
    return got
