"""Finding a target by name: ours, any other of litex-boards, or one in a user's file."""

import importlib
import inspect
import pkgutil
import re
import runpy
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from litespike.targets.common import tools
from litespike.targets.options import Options, flag
from litespike.targets.target import Target
from litespike.util.errors import InputError, LiteSpikeError, ToolError, suggest

_OURS = (
    *("radiona_ulx3s", "colorlight_i9", "lambdaconcept_ecpix5", "lattice_versa_ecp5", "fpc_iii"),
    *("digilent_arty", "xilinx_kc705", "digilent_atlys", "terasic_de2_115", "digilent_zedboard"),
)
_PASSED_ON = ("variant", "device", "revision", "sdram_module")
#: Keywords for those of litex-boards' targets that assume an add-on, which few boards have.
_WITHOUT_ADD_ONS = {"terasic_de10nano": {"with_mister_sdram": False}}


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
        module = _guarded(name, lambda: importlib.import_module(f"{boards.__name__}.{name}"))
        names = vars(module)
        if name in _WITHOUT_ADD_ONS:
            names = {"BaseSoC": partial(module.BaseSoC, **_WITHOUT_ADD_ONS[name])}
        target = _unverified(name, names, given)
    return target, settle(target, given)


def settle(target: Target, given: Options) -> Options:
    """`target.options`, after checking that the board's PLL can make the given clocks."""
    options = target.options(given)
    if given.sys_clk_freq or given.core_clk_freq:
        from litespike.targets.common.assembly import check_clocks

        with tools.litex_quiet():
            _guarded(target.name, lambda: check_clocks(target, options), given)
    return options


def _from_file(path: Path, given: Options) -> Target:
    if not path.is_file():
        raise InputError(f"{path}: there is no such target file")
    sys.path.append(str(path.absolute().parent))  # for a platform file beside it
    names = _guarded(str(path), lambda: runpy.run_path(str(path)))
    target = names.get("TARGET")
    if isinstance(target, Target):
        return target
    # The name becomes that of a Verilog module.
    return _unverified(re.sub(r"[^A-Za-z0-9_]|^(?=\d)", "_", path.stem), names, given)


def _unverified(name: str, names: dict[str, Any], given: Options) -> Target:
    """A target that is known only by its `BaseSoC`, which is built once to see what it has."""
    from litespike.targets.common.assembly import base_soc, default_core_clock, has_known_pll

    if "BaseSoC" not in names:
        raise InputError(f"{name}: defines neither BaseSoC nor TARGET")
    accepted = inspect.signature(names["BaseSoC"]).parameters
    needed = [
        key
        for key, parameter in accepted.items()
        if parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
    ]
    if missing := [key for key in needed if key not in given.given()]:
        raise InputError(
            f"{name} needs {', '.join(missing)}. Give those that are options, or else use a "
            "FILE.py whose BaseSoC sets them"
        )

    def base(options: Options, **keys: Any) -> Any:
        chosen = {key: value for key, value in options.given().items() if key in _PASSED_ON}
        return _guarded(name, lambda: names["BaseSoC"](**chosen, **keys), given)

    choices: dict[str, list[object]] = {key: [] for key in ("sys_clk_freq", "core_clk_freq")}
    choices |= {key: [] for key in (*_PASSED_ON, "toolchain") if key in accepted}
    target = Target(name=name, title=name, base=base, part=str, defaults=Options(), choices=choices)
    with tools.litex_quiet():
        soc = base_soc(target, target.options(given))
        defaults = Options(sys_clk_freq=soc.sys_clk_freq, core_clk_freq=default_core_clock(soc))
    if not has_known_pll(soc):
        del choices["core_clk_freq"]
    luts, block_rams = (9_200, 24) if hasattr(soc, "sdram") else (6_700, 30)  # 8 hold records
    return replace(
        target,
        part=lambda options: soc.platform.device,
        defaults=defaults,
        fixed_cost=(luts, block_rams),
    )


def _guarded(name: str, action: Callable[[], Any], given: Options | None = None) -> Any:
    """Run a board's own code, which may raise anything for an option that it does not take."""
    try:
        return action()
    except LiteSpikeError:
        raise
    except Exception as error:
        if given and (chosen := " ".join(f"{flag(k)} {x}" for k, x in given.given().items())):
            raise InputError(f"{name} does not take {chosen}: {error!r}") from error
        raise ToolError(f"the target {name} failed with {error!r}") from error
