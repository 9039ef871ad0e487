"""Timing and resources, from nextpnr's report or a vendor's."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from litespike.util.errors import ToolError

_RESOURCES = {
    "TRELLIS_COMB": "luts",
    "TRELLIS_FF": "flip_flops",
    "DP16KD": "block_rams",
    "MULT18X18D": "dsps",
    "OXIDE_COMB": "luts",
    "OXIDE_FF": "flip_flops",
    "OXIDE_EBR": "block_rams",
    "MULT18_CORE": "dsps",
}
_NETS_SHOWN = 6
# A vendor's report, what it says if timing is met, and what it says if not.
_VERDICTS = (
    (
        "*_timing.rpt",
        "All user specified timing constraints are met",
        "Timing constraints are not met",
    ),
    ("*.par", "All constraints were met", r"constraints? not met"),
    ("*.sta.rpt", "Analyzer was successful", "Timing requirements not met"),
    ("**/*.twr", r"Cumulative negative slack: 0\b", r"Cumulative negative slack: [1-9]"),
)


@dataclass(frozen=True)
class BuildReport:
    """`timing_met` is None where nothing says. A missed clock's entry has its `critical_path`."""

    timing_met: bool | None = None
    clocks: dict[str, dict[str, Any]] = field(default_factory=dict)
    resources: dict[str, dict[str, int]] = field(default_factory=dict)


def read_nextpnr(
    path: Path, aliases: Mapping[str, set[str]], required_hz: Mapping[str, float]
) -> BuildReport:
    """`aliases` gives each clock domain's nets, any of which the report may name it by.

    Our own clocks are held against `required_hz`: nextpnr lets an unconstrained one pass at 12 MHz.
    """
    try:
        report = json.loads(path.read_text(encoding="utf-8"))
        clocks: dict[str, dict[str, Any]] = {}
        for net, figures in report["fmax"].items():
            bare = re.sub(r"^\$glbnet\$|\$(TRELLIS_IO_IN|glb_clk)$", "", net)
            for name in [domain for domain, nets in aliases.items() if bare in nets] or [bare]:
                required = round(required_hz.get(name, figures["constraint"] * 1e6))
                clocks[name] = {
                    "required_hz": required,
                    "reached_hz": round(figures["achieved"] * 1e6),
                }
                if clocks[name]["reached_hz"] < required:
                    clocks[name]["critical_path"] = _critical_path(report, net)
        resources = {
            name: {key: report["utilization"][cell][key] for key in ("used", "available")}
            for cell, name in _RESOURCES.items()
            if cell in report["utilization"]
        }
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ToolError(f"{path}: nextpnr's report is missing or damaged ({error!r})") from None
    if untimed := [name for name in required_hz if name not in clocks]:
        raise ToolError(f"{path}: nextpnr did not time the clock {untimed[0]!r}")
    met = not any("critical_path" in clock for clock in clocks.values())
    return BuildReport(
        met, dict(sorted(clocks.items(), key=lambda item: item[0] not in required_hz)), resources
    )


def net_aliases(netlist: Path, nets: Mapping[str, str]) -> dict[str, set[str]]:
    """All the names that each of `nets` has in a Yosys netlist."""
    modules = json.loads(netlist.read_text(encoding="utf-8"))["modules"].values()
    names = next(module for module in modules if "top" in module["attributes"])["netnames"]
    return {
        domain: {name for name, wire in names.items() if wire["bits"] == names[net]["bits"]}
        for domain, net in nets.items()
    }


def read_vendor(folder: Path) -> BuildReport:
    for pattern, met, missed in _VERDICTS:
        for path in folder.glob(pattern):
            text = path.read_text(encoding="utf-8", errors="replace")
            if re.search(missed, text) or re.search(met, text):
                return BuildReport(timing_met=not re.search(missed, text))
    return BuildReport()


def _critical_path(report: dict[str, Any], net: str) -> str:
    paths = [
        p["path"]
        for p in report["critical_paths"]
        if p["from"].endswith(net) and p["to"].endswith(net)
    ]
    steps: list[Any] = max(paths, key=lambda path: sum(step["delay"] for step in path), default=[])
    # Synthesis names the nets that it makes after a signal of the design, with suffixes.
    named = (
        re.sub(
            r"(_(LUT4|PFUMX|L6MUX21|CCU2|TRELLIS|MULT18|WIDEFN9|FD1P3)|\$|\[).*",
            "",
            s.get("net", ""),
        )
        for s in steps
    )
    nets = list(dict.fromkeys(filter(None, named)))
    if len(nets) > _NETS_SHOWN:
        nets[_NETS_SHOWN // 2 : -_NETS_SHOWN // 2] = ["..."]
    wires = sum(step["delay"] for step in steps if step["type"] == "routing")
    return f"{' -> '.join(nets)} ({sum(s['delay'] for s in steps):.1f} ns, {wires:.1f} in wires)"
