"""Checks on a SoC's structure: its clock crossings, and lint of its Verilog."""

import re
import subprocess
from collections import defaultdict

from migen import ClockSignal, If, Memory, Signal
from migen.fhdl.structure import Case, _Assign
from migen.fhdl.tools import list_signals, list_targets
from migen.genlib.cdc import MultiReg
from migen.util.misc import flat_iteration


def _reads(statements, guards=frozenset()):
    """Each assigned signal with the signals that decide its value."""
    for statement in flat_iteration(statements):
        if isinstance(statement, _Assign):
            for target in list_targets(statement):
                yield target, guards | list_signals(statement.r)
        elif isinstance(statement, If):
            yield from _reads([statement.t, statement.f], guards | list_signals(statement.cond))
        elif isinstance(statement, Case):
            yield from _reads(list(statement.cases.values()), guards | list_signals(statement.test))


def name_of(signal):
    return signal.name_override or signal.backtrace[-1][0]


def crossings(soc):
    """Every register that reads another domain's, as (source, its domain, reader, its domain).

    Synchronisers and dual-clock memories are not among them, but what feeds a synchroniser must
    be registers alone, and the ports of a memory are checked like registers.
    """
    soc.finalize()
    fragment = soc._fragment
    domain, inputs, wires, aliases = {}, defaultdict(set), defaultdict(set), {}
    for target, sources in _reads(fragment.comb):
        wires[target] |= sources
    for statement in fragment.comb:
        if isinstance(statement, _Assign) and {type(statement.l), type(statement.r)} == {Signal}:
            aliases[statement.l] = statement.r
    for name, statements in fragment.sync.items():
        for target, sources in _reads(statements):
            domain[target] = name
            inputs[target] |= sources
    synchronisers = [special for special in fragment.specials if isinstance(special, MultiReg)]
    for special in synchronisers:
        domain |= dict.fromkeys(list_signals(special.o), special.odomain)
    for memory in (special for special in fragment.specials if isinstance(special, Memory)):
        for port in memory.ports:
            given = (x for x in (port.adr, port.we, port.dat_w, port.re) if x is not None)
            (read,) = list_signals(port.dat_r)  # of which it may be a slice
            domain[read], inputs[read] = port.clock.cd, set().union(*map(list_signals, given))

    # With a common reset, LiteX's FIFO has a domain of its own on each of the two clocks.
    copies = {
        x.clk: x.name for x in fragment.clock_domains if re.fullmatch(r"(from|to)\d+", x.name)
    }
    assigned = (x for x in fragment.comb if isinstance(x, _Assign) and isinstance(x.r, ClockSignal))
    same = {copies[x.l]: x.r.cd for x in assigned if x.l in copies}
    domain = {signal: same.get(name, name) for signal, name in domain.items()}

    def registers(signals):
        seen, stack = set(), list(signals)
        while stack:
            if (signal := stack.pop()) not in seen:
                seen.add(signal)
                stack.extend(() if signal in domain else wires[signal])
        return {signal for signal in seen if signal in domain}

    found = [
        (source, domain[source], target, domain[target])
        for target, sources in inputs.items()
        for source in registers(sources)
        if domain[source] != domain[target]
    ]
    for special in synchronisers:  # logic before one would glitch
        for signal in list_signals(special.i):
            while signal in aliases:
                signal = aliases[signal]
            if signal not in domain:
                found += [(x, domain[x], signal, special.odomain) for x in registers([signal])]
    return found


def unsafe_crossings(soc):
    """All but a snapshot, which holds still while it is read, and LiteX's own slow signals."""
    return {
        (name_of(source), there, here)
        for source, there, _, here in crossings(soc)
        if (name_of(source), there, here) != ("snapshot", "core", "sys")
        and {there, here} != {"sys", "sdram_half"}  # in phase, from one PLL
        and not (
            name_of(source) in ("link_status", "clock_speed", "duplex_status", "mode")
            and "core" not in (there, here)
        )
    }


def lint(gateware, top):
    """Verilator's complaints, with an empty module in place of each vendor primitive."""
    verilog = (gateware / f"{top}.v").read_text()
    sources = [path.name for path in gateware.glob("*.v")]
    parameters, ports = defaultdict(set), defaultdict(dict)
    for module, body in re.findall(
        r"// Instance \S+ of (\w+) Module\.\n(.*?)^\);", verilog, re.S | re.M
    ):
        kind = None
        for heading, name, net in re.findall(
            r"// (Parameters|Inputs|Outputs|InOuts)\.|^\t\.(\w+) *\((\w*)", body, re.M
        ):
            kind = heading or kind
            if name and kind == "Parameters":
                parameters[module].add(name)
            elif name:
                # Verilator cannot fit an inout to another width.
                bits = kind == "InOuts" and re.search(rf"wire +(\[\d+:0\]) {net}\b", verilog)
                whole = bits and f"({net})" in body
                ports[module][name] = f"{kind[:-1].lower()} wire {bits[1] if whole else ''}"
    stubs = [
        f"module {module} #({', '.join(f'parameter {name} = 0' for name in parameters[module])}) "
        f"({', '.join(f'{kind} {name}' for name, kind in pins.items())}); endmodule\n"
        for module, pins in ports.items()
        if module != "VexRiscv"
    ]
    (gateware / "stubs.sv").write_text("`timescale 1ns / 1ps\n" + "".join(stubs))
    # Migen relies on Verilog's width rules, and prints <= in combinational blocks.
    allowed = (
        "WIDTH",
        "CMPCONST",
        "UNSIGNED",
        "COMBDLY",
        "INITIALDLY",
        "CASEINCOMPLETE",
        "PINMISSING",
        "UNOPTFLAT",
        "TIMESCALEMOD",
    )
    command = [
        "verilator",
        "--lint-only",
        "--top-module",
        top,
        *(f"-Wno-{name}" for name in allowed),
    ]
    done = subprocess.run(
        [*command, "stubs.sv", *sources], cwd=gateware, capture_output=True, text=True
    )
    return done.stderr if done.returncode else ""
