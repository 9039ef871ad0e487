"""The float32 units under Verilator, against NumPy."""

import subprocess

import numpy as np
import pytest
from litex.gen.fhdl import verilog
from migen import Cat, ClockDomain, Display, Finish, If, Memory, Module, Signal

from litespike.cores.arith.float32 import Adder, Comparator, Multiplier
from litespike.cores.arith.single import Single
from litespike.cores.lib.logic import delayed
from support.floats import TINY, floats, flushed, operands


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    (a, b), folder, top = operands(), tmp_path_factory.mktemp("float32"), Module()
    top.clock_domains.cd_sys = ClockDomain("sys")
    memory = Memory(
        64, len(a), init=[x | y << 32 for x, y in zip(a.tolist(), b.tolist(), strict=True)]
    )
    top.specials += memory, (port := memory.get_port(async_read=True))
    clock, x, y = Signal(32), Signal(32), Signal(32)
    top.submodules += (units := [Adder(x, y), Multiplier(x, y), Comparator(x, y)])
    outputs = zip(units, (units[0].result, units[1].result, units[2].order), strict=True)
    late = [delayed(top, output, 8 - unit.LATENCY) for unit, output in outputs]
    top.comb += [port.adr.eq(clock), Cat(x, y).eq(port.dat_r)]
    top.sync += [
        clock.eq(clock + 1),
        If(clock >= 8, Display("= %d %d %d", *late)),
        If(clock == len(a) + 7, Finish()),
    ]
    output = verilog.convert(top, {top.cd_sys.clk}, platform=type("Platform", (), {"device": ""}))
    bench = "module bench; reg c = 0; always #1 c = ~c; top t(.sys_clk(c)); endmodule\n"
    for name, text in {"top.v": output.main_source + bench, **output.data_files}.items():
        (folder / name).write_text(text)
    build = ["verilator", "--binary", "-Wno-fatal", "--top-module", "bench", "top.v"]
    build += ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    printed = subprocess.check_output(["obj_dir/Vbench"], cwd=folder, text=True, timeout=600)
    rows = [line.split()[1:] for line in printed.splitlines() if line.startswith("=")]
    with np.errstate(invalid="ignore"):
        return flushed(floats(a)), flushed(floats(b)), np.array(rows, np.int64).T


@pytest.mark.parametrize(("column", "operation"), [(0, np.add), (1, np.multiply)])
def test_sums_and_products_are_numpys_but_for_subnormals(results, column, operation):
    a, b, got = results
    with np.errstate(all="ignore"):
        exact = operation(a, b)
        expected = np.where(np.isnan(exact), 0x7FC00000, flushed(exact).view(np.uint32))
        kinds = np.isnan(exact), np.isinf(exact), exact == 0, flushed(exact) != exact, exact == TINY
    assert len(a) == 191_984 and all(kind.any() for kind in kinds)
    np.testing.assert_array_equal(got[column], expected)


def test_comparisons(results):
    a, b, got = results
    np.testing.assert_array_equal(got[2], np.select([a < b, a == b, a > b], [1, 2, 4], 8))


def test_the_number_format():
    form = Single()
    assert form.encode([1, -2.5, 1e-40, 0.1]).tolist() == [0x3F800000, 0xC0200000, 0, 0x3DCCCCCD]
    assert form.decode([0xC0200000, -0x3FE00000]).tolist() == [-2.5, -2.5]
    assert form.holds([3e38, 4e38, np.nan]).tolist() == [True, False, False]
