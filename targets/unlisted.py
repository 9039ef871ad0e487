"""A target from nothing but a `BaseSoC`: one of litex-boards, or of a user's file."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import ModuleType
from typing import Any
from unittest.mock import patch

from litespike.targets.common import tools
from litespike.targets.common.parts import find_part
from litespike.targets.options import Options, flag
from litespike.targets.target import Target
from litespike.util.errors import FitError, InputError, LiteSpikeError, ToolError

#: The keywords of a `BaseSoC` that our options set.
_OPTIONS = {key: key for key in ("variant", "device", "revision", "sdram_module")}
_OPTIONS["board"] = "variant"
# Some of litex-boards' targets have these unless told otherwise. They take the core's room, fetch
# a font, answer at a fixed IP address, or assume an add-on that few boards have.
_UNWANTED = ("with_video_", "with_eth", "with_usb_", "with_spi_flash", "with_mister_sdram")
_SMALLEST_LUTS = 10_000  # of four inputs: the SoC with no DRAM, and a DSSN core of a few neurons


def usual_keywords(module: ModuleType) -> dict[str, Any]:
    """For one of litex-boards: no peripherals, and where it needs them, its command's defaults."""
    if not hasattr(module, "BaseSoC"):
        return {}
    keys: dict[str, Any] = {"with_jtagbone": False, "with_uartbone": False}  # some look them up
    for key, parameter in inspect.signature(module.BaseSoC).parameters.items():
        if key.startswith(_UNWANTED) and parameter.default is True:
            keys[key] = False
    if needed := _needed(module.BaseSoC):
        found = _from_command_line(module)
        keys |= {key: found[key] for key in needed if found.get(key) is not None}
    return keys


def _from_command_line(module: ModuleType) -> dict[str, Any]:
    """What the module's `main` gives its `BaseSoC` when it has no arguments."""
    found: dict[str, Any] = {}
    signature = inspect.signature(module.BaseSoC)

    def record(*arguments: Any, **keys: Any) -> None:
        found.update(signature.bind_partial(*arguments, **keys).arguments)
        raise SystemExit

    with (
        tools.litex_quiet(),
        patch.object(module, "BaseSoC", record),
        patch.multiple(sys, argv=[module.__name__], stderr=sys.stdout),
        suppress(Exception, SystemExit),  # what is missing is then asked of the user
    ):
        module.main()
    return found


def _needed(base: Any) -> list[str]:
    return [
        key
        for key, parameter in inspect.signature(base).parameters.items()
        if parameter.default is parameter.empty
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]


def unverified(name: str, names: dict[str, Any], given: Options, usual: dict[str, Any]) -> Target:
    """Its `BaseSoC` is built once, to see what it has. `usual` are keywords for it."""
    from litespike.targets.common.assembly import base_soc, default_core_clock, has_known_pll

    if "BaseSoC" not in names:
        raise InputError(f"{name}: defines neither BaseSoC nor TARGET")
    accepted = inspect.signature(names["BaseSoC"]).parameters
    ours = {key: option for key, option in _OPTIONS.items() if key in accepted}
    if "variant" in ours:
        ours.pop("board", None)

    def keywords(options: Options) -> dict[str, Any]:
        chosen = options.given()
        return usual | {key: chosen[option] for key, option in ours.items() if option in chosen}

    known = keywords(given) | given.given()
    if missing := [key for key in _needed(names["BaseSoC"]) if key not in known]:
        raise InputError(
            f"{name} needs {', '.join(missing)}. Give those that are options, or else use a "
            "FILE.py whose BaseSoC sets them"
        )

    def base(options: Options, **keys: Any) -> Any:
        with _refusing_small_fpgas(name):
            soc = guarded(name, lambda: names["BaseSoC"](**keywords(options) | keys), given)
        if soc.cpu_type is None or not {"rom", "sram"} <= soc.bus.regions.keys():
            raise InputError(
                f"{name} leaves out the CPU, ROM or SRAM that it is asked for; use a FILE.py "
                "whose BaseSoC passes its keywords to SoCCore"
            )
        return soc

    free = ["sys_clk_freq", "core_clk_freq", "uart_pins", *ours.values()]
    free += ["toolchain"] * ("toolchain" in accepted)
    choices: dict[str, list[object]] = {key: [] for key in free}
    assumed = Options(**{option: usual[key] for key, option in ours.items() if key in usual})
    target = Target(name=name, title=name, base=base, part=str, defaults=assumed, choices=choices)
    with tools.litex_quiet():
        soc = base_soc(target, target.options(given))
        clocks = {"sys_clk_freq": soc.sys_clk_freq, "core_clk_freq": default_core_clock(soc)}
    if not has_known_pll(soc):
        del choices["core_clk_freq"]
    phases = soc.sdram.controller.settings.phy.nphases if hasattr(soc, "sdram") else 0
    return replace(
        target,
        part=lambda options: soc.platform.device,
        jtag=hasattr(soc, "jtag"),
        defaults=replace(assumed, **clocks),
        sram_bytes=0x2000 if phases > 2 else target.sram_bytes,  # such PHYs level at length
        # 8 block RAMs hold the records.
        fixed_cost=(9_200, 24) if hasattr(soc, "sdram") else (6_700, 30),
    )


def _refusing_small_fpgas(name: str) -> Any:
    """As soon as a SoC names its FPGA: a target for a tiny one has faults that hide that cause."""
    from litex.soc.integration.soc import SoC

    begin = SoC.__init__

    def check(soc: SoC, platform: Any, *arguments: Any, **keys: Any) -> None:
        part = find_part(platform.device)
        if part and part.luts < (least := _SMALLEST_LUTS * part.family.lut_share):
            raise FitError(
                f"the {platform.device} of {name} has {part.luts:,} LUTs, and the smallest core "
                f"with its SoC needs about {least:,.0f}"
            )
        begin(soc, platform, *arguments, **keys)

    return patch.object(SoC, "__init__", check)


def guarded(name: str, action: Callable[[], Any], given: Options | None = None) -> Any:
    """Run a board's own code, which may raise anything for an option that it does not take."""
    try:
        return action()
    except LiteSpikeError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        if given and (chosen := " ".join(f"{flag(k)} {x}" for k, x in given.given().items())):
            raise InputError(f"{name} does not take {chosen}: {cause}") from error
        raise ToolError(f"the target {name} failed with {cause}") from error
