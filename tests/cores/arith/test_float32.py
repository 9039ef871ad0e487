"""The float32 units under Verilator, against NumPy."""

import subprocess
from itertools import product

import numpy as np
import pytest
from litex.gen.fhdl import verilog
from migen import Cat, ClockDomain, Display, Finish, If, Memory, Module, Signal

from litespike.cores.arith.float32 import Adder, Comparator, Multiplier
from litespike.cores.arith.single import Single
from litespike.cores.lib.logic import delayed

TINY = np.finfo(np.float32).tiny


def operands():
    random = np.random.default_rng(32)
    exponents = [0, 1, 2, 23, 24, 25, 63, 64, 102, 103, 126, 127, 128, 151, 190, 191, 253, 254, 255]
    fractions = [0, 1, 0x3FFFFF, 0x400000, 0x7FFFFE, 0x7FFFFF]
    edges = [s << 31 | e << 23 | f for s, e, f in product((0, 1), exponents, fractions)]
    pairs = [np.array(list(product(edges, edges))).T, random.integers(1 << 32, size=(2, 40_000))]
    a = random.integers(1 << 32, size=40_000)
    # Near in size, for cancellation; with few bits, for ties; and products at the range's ends.
    near = a + (random.integers(-(1 << 28), 1 << 28, len(a)) >> random.integers(28, size=len(a)))
    pairs.append(np.stack([a, near % (1 << 32) ^ random.integers(2, size=len(a)) << 31]))
    pairs.append(pairs[-1] & -(1 << random.integers(23, size=(2, len(a)))))
    with np.errstate(all="ignore"):
        for end in TINY, np.finfo(np.float32).max:
            partner = (end / floats(a[:10_000])).view(np.uint32) + random.integers(-2, 3, 10_000)
            pairs.append(np.stack([a[:10_000], partner % (1 << 32)]))
    return np.concatenate(pairs, 1)


def floats(words):
    return words.astype(np.uint32).view(np.float32)


def flushed(values):
    return np.where(np.abs(values) < TINY, np.copysign(np.float32(0), values), values)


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
