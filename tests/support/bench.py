"""A function of the arithmetic layer in floats, and as a pipeline under Verilator."""

import subprocess
from unittest.mock import patch

import numpy as np
from litex.gen.fhdl import verilog
from llvmlite import ir
from migen import Cat, ClockDomain, Display, Finish, If, Memory, Module, Signal

from litespike.cores.arith.pipeline import Pipeline, Schedule
from litespike.cores.arith.tiles import TILE, Rows, tile_update, update_tiles
from litespike.cores.lib.logic import delay_line, index_bits


def in_tiles(function, words):
    """The raw results for lists of raw inputs, from the back end that computes in floats.

    Both widths of vector are compiled and must agree, whichever one this processor would use.
    """
    results = []
    for lanes in 4, 8:
        kinds = {"_FLOATS": ir.DoubleType(), "_WORDS": ir.IntType(64), "_FLAGS": ir.IntType(1)}
        vectors = {name: ir.VectorType(kind, lanes) for name, kind in kinds.items()}
        with patch.multiple("litespike.cores.arith.tiles", _LANES=lanes, **vectors):
            results.append(_in_tiles(function, words))
    assert results[0] == results[1]
    return results[0]


def _in_tiles(function, words):
    [count] = {len(column) for column in words.values()}
    names, tiles = list(dict.fromkeys([*words, *function.outputs])), -(-count // TILE)
    columns = [np.resize(words.get(name, 0), (tiles, TILE)) for name in names]
    own, none = np.stack(columns, 1).astype(float), np.zeros((tiles, 0, TILE))
    update, which = tile_update(function, Rows(names, [], [], [], [])), np.zeros(tiles, int)
    update_tiles(update.ctypes, own, none, which, none, np.zeros(0), np.zeros((tiles, 0), int))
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
