"""Build every target's default design, check it, and rewrite the table in docs/boards.md."""

import argparse
import re
import sys
from pathlib import Path

from litespike.cores.engine.design import Design
from litespike.targets.catalogue import our_targets
from litespike.targets.flow.build import build, read_build
from litespike.targets.options import Options
from litespike.targets.sizing.sizer import Sizer
from litespike.util.progress import progress_bars

PAGE = Path(__file__).parents[1] / "docs" / "boards.md"
HEADER = (
    "| Target | FPGA | Neurons | Worst step | LUTs | Block RAMs | DSPs | Core MHz | System MHz "
    "| Verified |\n" + "|---" * 10 + "|\n"
)
TOLERANCES = {"luts": 0.25, "block_rams": 0.1, "dsps": 0.1}  # of `plan`


def row(sizer: Sizer, design: Design, info: dict) -> tuple[str, list[str]]:
    """A line of the table, and what is wrong with the build."""
    target, planned = sizer.target, sizer.resources(design)
    routed, faults, cells = info["resources"], [], []
    if Design.from_description(info["design"]) != design:
        faults.append("the build is of another design")
    if target.verified == "routed" and not info["timing_met"]:
        faults.append("timing is not met")
    for name, tolerance in TOLERANCES.items():
        plan, used = planned[name]["used"], routed.get(name, {}).get("used")
        measured = f"{used:,} " if used else ""
        cells.append(f"{measured}({plan:,}) of {planned[name]['available']:,}")
        if used and abs(plan - used) > tolerance * used:
            faults.append(f"plan is off in {name}")
    for name in ("core", "sys"):
        clock = info["clocks"].get(name, info["clocks"]["sys"])
        reached = f", reaches {clock['reached_hz'] / 1e6:.0f}" if clock["reached_hz"] else ""
        cells.append(f"{clock['required_hz'] / 1e6:g}{reached}")
    worst = f"{design.full_cycles():,} of {sizer.budget(0.1):,.0f}"
    first = [
        f"`{target.alias or target.name}`",
        target.part(sizer.options),
        f"{design.core.neurons:,}",
    ]
    line = " | ".join([*first, worst, *cells, target.verified])
    return f"| {line} |\n", [f"{target.name}: {fault}" for fault in faults]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build"))
    parser.add_argument("--reuse", action="store_true", help="Keep the builds that are there.")
    arguments = parser.parse_args()
    table, faults = HEADER, []
    for target in our_targets():
        sizer, folder = Sizer(target, target.options(Options()), {}), arguments.out / target.name
        design, route = sizer.for_device(), target.verified == "routed"
        if not (arguments.reuse and (folder / "build.json").exists()):
            print(target.name, file=sys.stderr)
            with progress_bars() as progress:
                build(target, sizer.options, design, folder, route=route, progress=progress)
        line, wrong = row(sizer, design, read_build(folder))
        table, faults = table + line, faults + wrong
    print(table)
    if faults:
        sys.exit("\n".join(faults))
    PAGE.write_text(re.sub(r"\| Target \| FPGA .*\n(\|.*\n)*", table, PAGE.read_text(), count=1))


if __name__ == "__main__":
    main()
