"""Rearranged Verilog against LiteX's own, side by side and edge by edge."""

import subprocess
from itertools import permutations
from types import SimpleNamespace

import pytest
from litex.gen.fhdl import verilog
from litex.soc.interconnect import stream
from migen import (
    FSM,
    NO_CHANGE,
    READ_FIRST,
    WRITE_FIRST,
    Array,
    Cat,
    ClockDomain,
    ClockDomainsRenamer,
    Display,
    If,
    Instance,
    Memory,
    Module,
    NextState,
    NextValue,
    Signal,
)

from litespike.cores.arith.pipeline import Pipeline, StageEnable, WhileValid
from litespike.cores.array.dense.shape import adder_tree
from litespike.cores.lib.logic import delay_line
from litespike.cores.lib.queues import Queue
from litespike.targets.virtual.lazy import Unsupported, rearrange
from litespike.targets.virtual.lazy.order import best_order
from litespike.targets.virtual.lazy.reader import read

EDGES = 20_000
#: Inputs rest for long stretches, so that logic falls asleep, and clocks rise in every combination.
BENCH = """
module counter(input clk, input [7:0] step, output reg [7:0] total);
    always @(posedge clk) total <= total + step;
endmodule
module bench;
    reg sys_clk = 0, far_clk = 0, own = 0, lone = 0, tick = 0;
    reg [31:0] given = 0, lone_edges = 0;
    wire [%d:0] expected, got;
    wire must_fall;
    plain one(.*, .far_clk(far_clk | lone), .shown(expected));
    lazy two(.*, .shown(got));
    initial begin
        for (int n = 0; n < %d; n++) begin
            reg [2:0] clocks;
            clocks = 1 + $urandom %% 7;
            lone_edges = n[9] ? $urandom %% 4 : 0;
            repeat (2 * lone_edges) #1 lone = !lone;
            if (n[8] || $urandom %% 64 == 0) given = $urandom;
            #1 {sys_clk, far_clk, own, tick} = {clocks, !tick};
            #1 {sys_clk, far_clk, own} = 0;
            #1 $display("state %%x %%x", {clocks[0], expected}, {must_fall, got});
        end
        $finish;
    end
endmodule
"""


def printed(top, pins, name="top"):
    platform, overrides = SimpleNamespace(device=""), {StageEnable: WhileValid}
    return verilog.convert(top, pins, name, platform, overrides)


def medley(name):
    """Every kind of statement that LiteX prints. Returns it, and the width of its output."""
    top, given, own = Module(), Signal(32, name="given"), Signal(name="own")
    top.clock_domains.cd_sys, top.clock_domains.cd_far = ClockDomain("sys"), ClockDomain("far")
    top.comb += [top.cd_sys.rst.eq(0), top.cd_far.rst.eq(given[20:27] == 0)]
    strobe, data, address = Signal(), Signal(8), Signal(2)
    top.sync += [strobe.eq(given[0] & given[1]), Cat(data, address).eq(given[2:12])]

    # Registers that read each other, within a clock and across two.
    ring = [Signal(8, reset=n) for n in range(12)]
    for n, register in enumerate(ring):
        domain = top.sync.far if n % 5 == 4 else top.sync
        domain += If(given[12 + n % 3], register.eq(ring[n - 1] + ring[(n + 3) % 12] + 1))
    slots, low, high = Array(Signal(8) for _ in range(3)), Signal(3), Signal((5, True))
    top.sync += [slots[address].eq(data), If(strobe, slots[0][:4].eq(slots[1]))]
    top.comb += Cat(low, high).eq(slots[given[15:17]] - ring[0])
    seen = [*ring, *slots, low, high]

    # Registers with several sources, in every order of priority, that read each other.
    strobes = delay_line(top, strobe ^ given[28], 3)[1:]
    rivals = [Signal(8, reset_less=True) for _ in range(6)]
    for n, (rival, order) in enumerate(zip(rivals, permutations(strobes), strict=True)):
        top.sync += [
            If(order[0], rival.eq(rivals[n - 1] + data)),
            If(order[1], rival[2:6].eq(rivals[n - 2])),
            If(order[2], If(given[29], rival.eq(rivals[n - 5] ^ ring[n]))),
            If(order[0], If(given[30], rival[0].eq(rivals[n - 3][1]))),
        ]
    seen += rivals

    for mode in READ_FIRST, WRITE_FIRST, NO_CHANGE:
        memory = Memory(8, 4, init=[1, 2, 3, 4])
        both = memory.get_port(
            write_capable=True, mode=mode, we_granularity=4 * (mode != NO_CHANGE)
        )
        other = memory.get_port(async_read=True)
        far = memory.get_port(clock_domain="far" if mode == READ_FIRST else "sys", mode=READ_FIRST)
        top.specials += memory, both, other, far
        top.comb += [
            both.adr.eq(address),
            both.we.eq(given[17:19]),
            both.dat_w.eq(other.dat_r + data),
        ]
        top.comb += [other.adr.eq(low), far.adr.eq(address)]
        seen += [both.dat_r, other.dat_r, far.dat_r]

    queue = Queue("queue", [("data", 8)], 4)
    crossing = ClockDomainsRenamer({"write": "sys", "read": "far"})(stream.AsyncFIFO([("data", 8)]))
    top.submodules += queue, crossing, (fsm := FSM())
    top.comb += [queue.sink.valid.eq(strobe & (queue.level < 3)), queue.sink.data.eq(data)]
    top.comb += [queue.source.connect(crossing.sink), crossing.source.ready.eq(given[19])]
    left, total = Signal(4), Signal(8)
    fsm.act("WAIT", If(strobe, NextValue(left, data), NextState("COUNT")))
    fsm.act("COUNT", NextValue(left, left - 1), If(left == 0, NextState("WAIT")))
    top.specials += Instance("counter", i_clk=own, i_step=total ^ data, o_total=total)
    top.sync += If(given[27], Display(f"{name} %d", address))

    tree = adder_tree(4, 8, 1, 0)
    valid = delay_line(top, strobe, tree.latency)
    for unit in range(8):  # whose multiplexers share their selects
        top.submodules += (adder := Pipeline(tree, valid))
        for lane in range(4):
            top.comb += adder.inputs[f"spike0_{lane}"].eq(total[lane])
            top.comb += adder.inputs[f"weight{lane}"].eq(ring[unit + lane])
        seen.append(adder.outputs["total0"])
    seen += [crossing.source.valid, crossing.source.data, left, total]
    shown = Signal(len(Cat(seen)), name="shown")
    top.comb += shown.eq(Cat(seen))
    return printed(top, {top.cd_sys.clk, top.cd_far.clk, own, given, shown}, name), len(shown)


def test_every_value_is_the_same_after_every_edge(tmp_path):
    (plain, width), (lazy, _) = medley("plain"), medley("lazy")
    source = plain.main_source + rearrange(lazy.main_source, "far_clk") + BENCH % (width - 1, EDGES)
    for name, text in {"bench.v": source, **plain.data_files, **lazy.data_files}.items():
        (tmp_path / name).write_text(text)
    build = ["verilator", "--binary", "-Wno-fatal", "-Wno-IMPURE", "--top-module", "bench"]
    build += ["bench.v", "-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    output = subprocess.check_output(["obj_dir/Vbench"], cwd=tmp_path, text=True, timeout=120)

    def said(word):
        return [line.split()[1:] for line in output.splitlines() if line.startswith(word)]

    states = said("state")
    assert len(states) == EDGES and len({expected for expected, _ in states}) > EDGES // 2
    assert [state for state in states if state[0] != state[1]][:1] == []
    assert said("lazy") == said("plain") != []


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda top, x, y: top.comb.__iadd__([x.eq(y + 1), y.eq(x + 1)]), "depends on itself"),
        (lambda top, x, y: top.comb.__iadd__(top.cd_far.clk.eq(x & y)), "is no pin"),
        (
            lambda top, x, y: top.specials.__iadd__(Instance("a", i_clk=top.cd_far.clk, o_q=x)),
            "would miss the lone edges",
        ),
    ],
)
def test_what_cannot_be_rearranged_is_refused(spoil, reason):
    top, x, y, shown = Module(), Signal(), Signal(), Signal()
    top.clock_domains.cd_far = ClockDomain("far", reset_less=True)
    top.sync.far += shown.eq(x)
    spoil(top, x, y)
    pins = {shown} if reason == "is no pin" else {shown, top.cd_far.clk}
    with pytest.raises(Unsupported, match=reason):
        rearrange(printed(top, pins).main_source, "far_clk")


def test_a_memory_reads_the_same_in_the_form_of_later_litex():
    def clocked(name, *lines):
        head = "module top (", ");", f"always @(posedge clk) begin{name}"
        return read("\n".join([*head, *lines, "end", "endmodule"])).sync

    looped = clocked(
        " : mem_write_block",
        *("integer n;", "for(n = 0; n < 2; n=n+1)"),
        *("if (we[n])", "m[an][n*4 +: 4] <= d[n*4 +: 4];"),
        *("if (w)", "q <= d;", "else", "q <= m[an];"),
    )
    assert looped == clocked(
        "",
        *("if (we[0])", "m[an][0*4 +: 4] <= d[0*4 +: 4];"),
        *("if (we[1])", "m[an][1*4 +: 4] <= d[1*4 +: 4];"),
        *("if (w) begin", "q <= d;", "end else begin", "q <= m[an];", "end"),
    )


def test_of_wishes_that_form_a_circle_only_the_lightest_is_denied():
    edges = {(0, 1): 5, (1, 2): 2, (2, 0): 9, (4, 3): 1, (3, 3): 9}
    assert best_order(5, edges) == [2, 0, 1, 4, 3]
