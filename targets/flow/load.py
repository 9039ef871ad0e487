"""Putting a bitstream on a board, through openFPGALoader."""

import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from litespike.targets.common import tools
from litespike.targets.flow.build import digest, read_build
from litespike.util.earlier import Earlier
from litespike.util.errors import InputError, ToolError

LOADER = tools.Tool("openFPGALoader", ("openFPGALoader",), "openfpgaloader", None)
_CHOOSES_CABLE = ("-b", "--board", "-c", "--cable")
_PART = "--fpga-part"


def load(
    path: Path, *, flash: bool = False, force: bool = False, arguments: Sequence[str] = ()
) -> None:
    """Load a build's folder or a bitstream, which must be known to meet timing unless `force`."""
    bitstream, info = _find(path)
    check_flash(flash, bool(info.get("zynq")))
    if not force and (doubt := _doubt(bitstream, info)):
        raise ToolError(f"{bitstream} {doubt}, so the board may misbehave; --force loads it anyway")
    command = loader_command([str(word) for word in info.get("loader", [])], flash, arguments)
    if status := subprocess.run([*command, bitstream.absolute()]).returncode:
        raise ToolError(
            f"openFPGALoader failed with status {status}. Is the board plugged in, and may this "
            "user open its USB device?"
        )


def loader_command(built: Sequence[str], flash: bool, arguments: Sequence[str] = ()) -> list[str]:
    """All but the bitstream. It raises if the cable is unknown, or openFPGALoader is missing."""
    board = _board_arguments(list(built), arguments, flash)
    (loader,) = tools.require(LOADER)
    return [str(loader), *board, *(["--write-flash"] if flash else []), *arguments]


def check_flash(flash: bool, zynq: bool) -> None:
    if flash and zynq:
        raise InputError(
            "--flash: a Zynq's flash belongs to its ARM. To keep the bitstream, put it in the boot "
            "image, or have U-Boot load it with `fpga loadb`"
        )


def _board_arguments(built: list[str], given: Sequence[str], flash: bool) -> list[str]:
    """Those of the build that the `given` ones do not replace."""
    if len(built) % 2 or not set(built[::2]) <= {*_CHOOSES_CABLE, _PART}:
        raise InputError(
            f"build.json: `loader` must name a board or a cable, and may name a part, got {built}"
        )
    kept = []
    for option, value in zip(built[::2], built[1::2], strict=True):
        rivals = [_PART] if option == _PART else _CHOOSES_CABLE
        if (flash or option != _PART) and not _has(given, *rivals):
            kept += [option, value]
    if not _has([*kept, *given], *_CHOOSES_CABLE):
        raise InputError(
            "openFPGALoader must be told the board or the cable, as in: "
            "litespike load DIR -- --cable digilent_hs2"
        )
    by_jtag = _has(given, "-c", "--cable") and not _has(given, "--dfu")
    if flash and "orangeCrab" in built and by_jtag and not _has(given, "-o", "--offset"):
        raise InputError(
            "--flash: through a JTAG cable, this would overwrite the OrangeCrab's USB bootloader. "
            "Add --offset 0x80000 to keep that, or --offset 0 to replace it"
        )
    return kept


def _has(words: Sequence[str], *options: str) -> bool:
    """With a value attached too, as in -cNAME and --cable=NAME. --cable-index is not --cable."""
    names = {word.partition("=")[0] if word.startswith("--") else word[:2] for word in words}
    return not names.isdisjoint(options)


def _find(path: Path) -> tuple[Path, dict[str, Any]]:
    if path.is_dir():
        info = read_build(path)
        if not info.get("bitstream"):
            kept = "".join(f" An earlier one is in {x}" for x in Earlier(path).kept()[-1:])
            raise InputError(
                f"{path}: this build has no bitstream; was it made with --no-route?{kept}"
            )
        path /= info["bitstream"]
    else:
        folders = [f for f in path.absolute().parents[:2] if (f / "build.json").exists()]
        info = read_build(folders[0]) if folders else {}
    if not path.is_file():
        raise InputError(f"{path}: there is no such bitstream")
    return path, info


def _doubt(bitstream: Path, info: dict[str, Any]) -> str | None:
    if info.get("timing_met") is False:
        return "missed timing"
    if info.get("timing_met") is not True or not info.get("sha256"):
        return "has no timing report"
    if info["sha256"] != digest(bitstream):
        return "is not the bitstream that build.json reports on"
    return None
