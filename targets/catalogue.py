"""Finding a target by name: ours, any other of litex-boards, or one in a user's file."""

import importlib
import pkgutil
import re
import runpy
import sys
from pathlib import Path

from litespike.targets.common import tools
from litespike.targets.options import Options
from litespike.targets.target import Target
from litespike.targets.unlisted import guarded, unverified, usual_keywords
from litespike.util.errors import InputError, suggest

_OURS = (
    *("radiona_ulx3s", "colorlight_i9", "lambdaconcept_ecpix5", "lattice_versa_ecp5", "fpc_iii"),
    *("gsd_orangecrab", "lattice_crosslink_nx_evn"),
    *("digilent_arty", "xilinx_kc705", "digilent_atlys", "terasic_de2_115", "digilent_zedboard"),
)


def our_targets() -> list[Target]:
    return [importlib.import_module(f"litespike.targets.{name}").TARGET for name in _OURS]


def find_target(name: str, given: Options) -> tuple[Target, Options]:
    """The target, and its options with the `given` ones laid over the defaults."""
    ours = {key: t for t in our_targets() for key in (t.name, t.alias) if key}
    target = ours.get(name) or (_from_file(Path(name), given) if name.endswith(".py") else None)
    if target is None:
        import litex_boards.targets as boards

        theirs = [module.name for module in pkgutil.iter_modules(boards.__path__)]
        if name not in theirs:
            near = suggest(name, [*ours, *theirs])
            if near.startswith("choose"):  # litex-boards has too many to list
                near = suggest(name, ours)
            raise InputError(f"there is no target {name!r}; {near}")
        module = guarded(name, lambda: importlib.import_module(f"{boards.__name__}.{name}"))
        target = unverified(name, vars(module), given, usual_keywords(module))
    return target, settle(target, given)


def settle(target: Target, given: Options) -> Options:
    """`target.options`, after checking that the board has the given clocks and pins."""
    options = target.options(given)
    if given.sys_clk_freq or given.core_clk_freq or given.uart_pins:
        from litespike.targets.common.assembly import check_clocks

        with tools.litex_quiet():
            guarded(target.name, lambda: check_clocks(target, options), given)
    return options


def _from_file(path: Path, given: Options) -> Target:
    if not path.is_file():
        raise InputError(f"{path}: there is no such target file")
    sys.path.append(str(path.absolute().parent))  # for a platform file beside it
    names = guarded(str(path), lambda: runpy.run_path(str(path)))
    target = names.get("TARGET")
    if isinstance(target, Target):
        return target
    # The name becomes that of a Verilog module.
    return unverified(re.sub(r"[^A-Za-z0-9_]|^(?=\d)", "_", path.stem), names, given, {})
