"""Two ECP5 transceivers under Verilator, with LiteICLink's logic and ours. Only the DCU is a model.

Lattice publishes no model, so ours assumes the worst: a transmitter in any reset is silent, and a
receiver locks only to a signal. Each `kind` of receiver is a guess at what it does in silence.
"""

import random
import subprocess
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest
from litex.build.lattice.common import lattice_ecp5_special_overrides
from litex.gen import LiteXModule
from litex.gen.fhdl import verilog
from migen import Cat, ClockDomain, ClockDomainsRenamer, If, Instance, Module, Mux, Signal

from litespike.cores.ring.lane import Lane
from litespike.targets.common import transceivers

pytestmark = pytest.mark.slow

KINDS = {"waits": 0, "needs a reset": 1, "locks to its reference": 2}
RETRY_US, LOCK_WORDS = 150, 2000  # shorter than on a board; a lock takes 32 us
SETTLE_US = 3 * RETRY_US

# Times are in ps, and those of the arguments in us. The oscillators are 125 ppm apart or more.
BENCH = """
module FD1S3BX(input D, PD, CK, output reg Q = 1);
  always @(posedge CK or posedge PD) Q <= PD | D;
endmodule

module bench;
  function int given(string name);
    if (!$value$plusargs({name, "=%d"}, given)) given = 0;
  endfunction
  int now = 0, kind = given("kind"), last = given("last");
  wire [19:0] word[2];
  wire [31:0] good[2];
  wire [1:0] word_clock;
  always #1000000 now++;
  always @(now) if (now == last) begin $display("%d %d", good[0], good[1]); $finish; end
  for (genvar n = 0; n < 2; n++) begin
    localparam [7:0] N = "0" + n;
    int off = given({"off", N}), on = given({"on", N}), reference = given({"reference", N});
    int pull = given({"pull", N}), plug = given({"plug", N});
    reg sys = 0, core = 0, own = 0;
    always #(10000 + 2 * n) sys = ~sys;
    always #(6000 + n) core = ~core;
    always #(8000 + n) own = ~own;
    assign word_clock[n] = own;
    wire dark = now == 0 || now >= off && now < on;
    board b(.sys_clk(sys), .sys_rst(dark), .core_clk(core), .core_rst(dark), .own_clk(own),
      .far_clk(word_clock[1 - n]), .kind(kind[1:0]), .referenced(now >= reference),
      .sent(word[n]), .heard(now >= pull && now < plug ? 0 : word[1 - n]), .good(good[n]));
  end
endmodule
"""


class Dcu(Module):
    """The cable carries a word at each of the sender's clocks, and zeros in silence."""

    def __init__(self, dcu, pins):
        def io(name):
            return dcu.get_io(name) if name.startswith("D_") else dcu.get_io(f"CH0_{name}")

        def word(way):
            return Cat(io(f"FF_{way}_D_{n}") for n in (*range(10), *range(12, 22)))

        def locked(name, reset, has_input, latches):
            """A loop that `latches` gives up if it leaves its reset with no input."""
            count, stuck, done = Signal(max=LOCK_WORDS + 1), Signal(), Signal(name=name)
            self.comb += done.eq(count == LOCK_WORDS)
            self.sync.own += [
                If(reset | stuck | ~has_input, count.eq(0)).Elif(~done, count.eq(count + 1)),
                If(reset, stuck.eq(0)).Elif(~has_input & latches, stuck.eq(1)),
            ]
            return done

        off, signal, before = io("D_FFC_MACRO_RST"), Signal(), Signal(20)
        pll = locked("pll", off | io("D_FFC_TRST"), pins.referenced, pins.kind == 1)
        cdr = locked("cdr", off | io("FFC_RRST"), signal & pins.referenced, pins.kind == 1)
        self.sync.own += pins.sent.eq(Mux(pll & ~io("FFC_LANE_TX_RST"), word("TX"), 0))
        self.sync.far += [
            signal.eq(pins.heard != 0),
            before.eq(pins.heard),
            word("RX").eq(Mux(cdr & ~io("FFC_LANE_RX_RST"), Cat(before, pins.heard)[7:27], 0)),
        ]
        self.comb += [
            io("D_FFS_PLOL").eq(~pll),
            io("FFS_RLOS").eq(~signal),
            io("FFS_RLOL").eq(~cdr & (signal | (pins.kind != 2))),
            io("FF_TX_PCLK").eq(pins.own & pll),
            io("FF_RX_PCLK").eq(Mux(cdr, pins.far, pins.own) & ~io("FFC_RRST")),
        ]


def board_verilog():
    """An ECPIX-5's lane, which sends a count. `good` is the run of right words up to now."""
    soc = LiteXModule()
    domains = [ClockDomain(name) for name in ("sys", "core")]
    domains += [ClockDomain(name, reset_less=True) for name in ("own", "far")]
    soc.clock_domains += domains
    sata = {f"{name}_{leg}": Signal() for name in ("clk", "tx", "rx") for leg in "pn"}
    soc.platform = Mock(device="LFE5UM5G", request=lambda _: SimpleNamespace(**sata))
    soc.sys_clk_freq, soc.clocks, soc.crg, soc.core_crg = 50e6, {}, Mock(), Mock()
    with patch.object(transceivers, "RETRY_S", RETRY_US * 1e-6):
        (serdes,) = transceivers.on_ecpix5(soc, 1)
    phy = transceivers.add(soc, "next", serdes, "core", 83e6)
    soc.lane = lane = ClockDomainsRenamer("core")(Lane(phy))

    widths = {"kind": 2, "referenced": 1, "sent": 20, "heard": 20, "good": 32}
    pins = {name: Signal(bits, name_override=name) for name, bits in widths.items()}
    good, expected = pins["good"], Signal(16)
    soc.sync.core += [
        If(phy.take, lane.offered.eq(~lane.offered)),
        If(lane.taken & lane.offered, lane.tx_data.eq(lane.tx_data + 1)),
        If(lane.plain, expected.eq(lane.rx_data + 1), good.eq(good + 1)),
        If(~lane.up | lane.bad | lane.plain & (lane.rx_data != expected), good.eq(0)),
    ]
    fragment = soc.get_fragment()
    primitives = {x.of: x for x in fragment.specials if isinstance(x, Instance)}
    fragment.specials -= {primitives["DCUA"], primitives["EXTREFB"]}
    clocks = {"own": domains[2].clk, "far": domains[3].clk}
    fragment += Dcu(primitives["DCUA"], SimpleNamespace(**pins, **clocks)).get_fragment()
    ios = {*pins.values(), *(x.clk for x in domains), *(x.rst for x in domains[:2])}
    return verilog.convert(fragment, ios, "board", soc.platform, lattice_ecp5_special_overrides)


def build(folder):
    output = board_verilog()
    source = output.main_source + "`timescale 1ps / 1ps" + BENCH
    for name, text in {"bench.sv": source, **output.data_files}.items():
        (folder / name).write_text(text)
    command = ["verilator", "--binary", "-Wno-fatal", "--top-module", "bench", "bench.sv"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)

    def awake(kind, **times):
        """Whether words pass both ways soon after the last of `times`."""
        times |= {"kind": KINDS[kind], "last": max(times.values(), default=0) + SETTLE_US}
        command = ["obj_dir/Vbench", *(f"+{name}={at}" for name, at in times.items())]
        printed = subprocess.check_output(command, cwd=folder, text=True, timeout=120)
        return min(map(int, printed.split()[:2])) > 1000

    return awake


@pytest.fixture(scope="module")
def awake(tmp_path_factory):
    return build(tmp_path_factory.mktemp("pair"))


@pytest.mark.parametrize("kind", KINDS)
def test_a_pair_wakes_in_any_order(awake, kind):
    draw = random.Random(kind)
    for late in 0, 1, 21, 60, RETRY_US, draw.randrange(400):
        assert awake(kind, **{f"on{late % 2}": late}), late
    assert awake(kind, reference0=200), "a reference clock that starts late"
    assert awake(kind, off1=SETTLE_US, on1=SETTLE_US + 100), "one board is switched off and on"


@pytest.mark.parametrize("kind", KINDS)
def test_a_pair_wakes_after_its_cable_was_out(awake, kind):
    for ends, out in ("01", 1), ("01", 50), ("01", 400), ("0", 2), ("1", 170):
        times = {f"pull{end}": SETTLE_US for end in ends}
        times |= {f"plug{end}": SETTLE_US + out for end in ends}
        assert awake(kind, **times), times


@pytest.mark.full
def test_without_our_logic_a_pair_waits_for_each_other(tmp_path, monkeypatch):
    for name in "_start_transmitter_alone", "_retry_locks":
        monkeypatch.setattr(transceivers, name, Mock())
    assert not build(tmp_path)("waits")
