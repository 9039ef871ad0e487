"""The command line of a target's own module, with the flags of a litex-boards target."""

import argparse
import sys
import warnings
from pathlib import Path

from litespike.cores.registry import DEFAULT_CORE
from litespike.targets.catalogue import settle
from litespike.targets.flow.build import build, summary
from litespike.targets.flow.load import check_flash, load
from litespike.targets.options import DESCRIPTIONS, Options, flag
from litespike.targets.sizing.sizer import Sizer
from litespike.targets.target import Target
from litespike.util.errors import LiteSpikeError
from litespike.util.progress import progress_bars
from litespike.util.signals import treat_as_ctrl_c


def main(target: Target) -> None:
    parser = argparse.ArgumentParser(description=f"LiteSpike on the {target.title}.")
    for name, text in (
        ("--build", "Build the bitstream."),
        ("--load", "Load it."),
        ("--flash", "Write it to the board's flash."),
    ):
        parser.add_argument(name, action="store_true", help=text)
    parser.add_argument(
        "--no-compile-gateware", "--no-compile", action="store_true", help="Stop after the project."
    )
    parser.add_argument("--output-dir", type=Path, default=Path("build", target.name))
    parser.add_argument("--core", default=DEFAULT_CORE)
    parser.add_argument("--nextpnr-seed", type=int, default=1)
    for name, kind, text in DESCRIPTIONS:
        parser.add_argument(flag(name), type=kind, help=text)
    given = parser.parse_args()
    if not (given.build or given.load or given.flash):
        parser.error("give --build, --load or --flash")
    if given.build and given.no_compile_gateware and (given.load or given.flash):
        parser.error("--no-compile-gateware leaves no bitstream to load")
    treat_as_ctrl_c()
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        check_flash(given.flash, target.zynq is not None)
        options = settle(target, Options(**{name: vars(given)[name] for name, *_ in DESCRIPTIONS}))
        if given.build:
            design = Sizer(target, options, {}).for_device(given.core)
            keys = {"route": not given.no_compile_gateware, "seed": given.nextpnr_seed}
            with progress_bars() as progress:
                info = build(target, options, design, given.output_dir, progress=progress, **keys)
            print(*summary(info), f"Wrote {given.output_dir}", sep="\n")
        if given.load or given.flash:
            load(given.output_dir, flash=given.flash)
    except LiteSpikeError as error:
        parser.exit(error.exit_status, f"error: {error}\n")
    except KeyboardInterrupt:
        sys.exit(130)
