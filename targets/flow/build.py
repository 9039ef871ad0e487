"""A build's folder, from the design to the bitstream."""

import hashlib
import shutil
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from litespike.cores.engine.design import Design
from litespike.targets.common import tools
from litespike.targets.common.extras import NO_EXTRAS, Extras
from litespike.targets.flow import report, toolchains
from litespike.targets.options import Options
from litespike.targets.target import Target
from litespike.util import stored
from litespike.util.earlier import Earlier
from litespike.util.errors import InputError, LiteSpikeError, LiteSpikeWarning, ToolError
from litespike.util.progress import Progress, quiet
from litespike.util.signals import deferred
from litespike.util.version import VERSION

FORMAT = 1
_PARTS = (
    *("gateware", "firmware", "linux", "registers"),
    *("csr.csv", "analyzer.csv", "build.log", "build.json"),
)
_LIBRARIES = ("migen", "litex", "litedram", "liteeth", "litex-boards")
_BITSTREAMS = (".bit", ".rbf", ".bin", ".fs")
_ATTEMPT = "attempt"


def build(
    target: Target,
    options: Options,
    design: Design,
    folder: Path,
    *,
    extras: Extras = NO_EXTRAS,
    route: bool = True,
    seed: int = 1,
    progress: Progress = quiet,
) -> dict[str, Any]:
    """Write the folder and return its `build.json`. A missed clock then raises `ToolError`.

    A build with a bitstream is left alone while the new one is made in a folder within it.
    """
    if not target.zynq:
        tools.require(tools.RISCV_GCC)
    tools.check_migen()
    libraries = [*_LIBRARIES, *(["liteiclink"] if extras.lane_config else [])]
    info: dict[str, Any] = {
        "format": FORMAT,
        "target": target.name,
        "verified": target.verified,
        "options": options.given(),
        "design": design.describe(),
        "embedded": extras.image is not None,
        "ring": extras.lane_config and asdict(extras.lane_config),
        "zynq": target.zynq is not None,
        "loader": list(target.loader(options)),
        "versions": {"litespike": VERSION}
        | {name: tools.library_version(name) for name in libraries},
        "bitstream": None,
        **asdict(report.BuildReport()),
    }
    try:
        _parts_in(folder)
        work = folder / _ATTEMPT if _bitstreams(folder) else folder
        log, script = work / "build.log", work / "gateware" / f"build_{target.name}.sh"
        progress("generate", 0, 1)
        required_hz, nets = _write_project(target, options, design, extras, work, info)
        progress("generate", 1, 1)
        if not route:
            _move_in(work, folder, info)
            return info
        if not script.exists():
            _move_in(work, folder, info)
            raise ToolError(
                f"the project is in {folder / 'gateware'}, but LiteX wrote no {script.name} for "
                "this toolchain; open the project in the vendor's tool"
            )
        if toolchains.is_open(script):
            info["seed"] = toolchains.run_open(script, log, seed, progress)
            info["versions"] |= toolchains.open_versions(script)
            aliases = report.net_aliases(script.with_name(f"{target.name}.json"), nets)
            result = report.read_nextpnr(script.with_name(toolchains.REPORT), aliases, required_hz)
        elif missing := toolchains.missing_vendor_tool(script):
            _move_in(work, folder, info)
            raise ToolError(
                f"the project is in {folder / 'gateware'}, but {missing} is not on PATH. Put it "
                f"there and build again, or run {script.name} in that folder on a machine that "
                "has it"
            )
        else:
            toolchains.run_vendor(script, log, progress)
            result = report.read_vendor(script.parent)
        info |= {key: value for key, value in asdict(result).items() if value != {}}
        info |= _bitstream(work, target.name, log)
        stored.sync(work / "csr.csv")
        stored.sync_tree(script.parent)
        stored.write(work / "build.json", info)
        missed = info["timing_met"] is False
        if missed and read_build(folder).get("timing_met") is not False:
            kept = f"This build is in {work}, and {folder} keeps its earlier bitstream."
            raise ToolError(f"{_missed(info, work)}\n{kept}")
        _move_in(work, folder, info)
    except OSError as error:
        raise LiteSpikeError(f"{error.filename or folder}: {error.strerror}") from None
    if missed:
        raise ToolError(_missed(info, folder))
    return info


def read_build(folder: Path) -> dict[str, Any]:
    return stored.read(folder / "build.json", FORMAT)


def digest(bitstream: Path) -> str:
    return hashlib.sha256(bitstream.read_bytes()).hexdigest()


def summary(info: dict[str, Any]) -> list[str]:
    lines = [
        f"{name}: {clock['reached_hz'] / 1e6:.1f} MHz reached, "
        f"{clock['required_hz'] / 1e6:g} required"
        for name, clock in info["clocks"].items()
        if clock["reached_hz"]
    ]
    return lines + [
        f"{name}: {x['used']:,} of {x['available']:,}" for name, x in info["resources"].items()
    ]


def _write_project(
    target: Target,
    options: Options,
    design: Design,
    extras: Extras,
    folder: Path,
    info: dict[str, Any],
) -> tuple[dict[str, float], dict[str, str]]:
    from litespike.targets.common.assembly import assemble  # LiteX is slow to import
    from litespike.targets.flow.project import write_project

    found = _parts_in(folder)
    with tools.litex_quiet(), _blaming(target):
        soc = assemble(target, options, design, extras)
        soc.finalize()  # an earlier build goes only once this one has proved possible
    stored.make_folder(folder)
    info["clocks"] = {
        name: {"required_hz": round(hz), "reached_hz": None} for name, hz in soc.clocks.items()
    }
    stored.write(folder / "build.json", info)
    _remove([path for path in found if path.name != "build.json"])
    with tools.litex_log(folder / "build.log"), _blaming(target):
        return soc.clocks, write_project(soc, target.name, folder)


@contextmanager
def _blaming(target: Target) -> Iterator[None]:
    """An unverified board's faults may show only once LiteX finishes its SoC."""
    from litex.soc.integration.soc import SoCError

    try:
        yield
    except (LiteSpikeError, OSError, SoCError):
        raise
    except Exception as error:
        if target.verified != "unverified":
            raise
        raise ToolError(f"LiteX cannot build the SoC of {target.name}: {error}".strip()) from error


def _parts_in(folder: Path) -> list[Path]:
    """Those of an earlier build. Refuses a folder in which they are someone else's."""
    found = [folder / name for name in _PARTS if (folder / name).exists()]
    if found and not stored.is_ours(folder / "build.json", FORMAT, "design", "loader"):
        raise InputError(
            f"{folder}: has {found[0].name!r} but is not a LiteSpike build; choose another"
        )
    return found


def _remove(paths: list[Path]) -> None:
    for path in paths:
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _bitstreams(folder: Path) -> list[Path]:
    """Also one from a script that was run by hand, of which `build.json` knows nothing."""
    return [path for path in folder.glob("gateware/*") if path.suffix in _BITSTREAMS]


def _move_in(work: Path, folder: Path, info: dict[str, Any]) -> None:
    """The new build takes the folder. Earlier bitstreams go only if it has met timing."""
    earlier = Earlier(folder)
    with deferred(signal.SIGINT):
        if work != folder:
            earlier.set_aside(_parts_in(folder))
            for part in _parts_in(work):
                part.rename(folder / part.name)
            stored.sync(folder)
            with suppress(OSError):
                work.rmdir()
        if info["timing_met"]:
            earlier.discard()
    if earlier.place:
        kept = f"the earlier bitstream is kept in {earlier.place} until a new one has met timing"
        warnings.warn(kept, LiteSpikeWarning, stacklevel=3)


def _bitstream(folder: Path, name: str, log: Path) -> dict[str, str]:
    for suffix in _BITSTREAMS:
        if (path := folder / "gateware" / f"{name}{suffix}").exists():
            return {"bitstream": path.relative_to(folder).as_posix(), "sha256": digest(path)}
    raise tools.failure("the toolchain wrote no bitstream", log)


def _missed(info: dict[str, Any], folder: Path) -> str:
    lines = [
        f"the clock {name} reached {clock['reached_hz'] / 1e6:.1f} MHz of "
        f"{clock['required_hz'] / 1e6:g}. Its critical path: {clock['critical_path']}"
        for name, clock in info["clocks"].items()
        if "critical_path" in clock
    ] or [f"the vendor's timing report in {folder / 'gateware'} names the critical path"]
    advice = "Lower --core-clk-freq or --sys-clk-freq, or try another --nextpnr-seed."
    return "\n".join(["timing is not met:", *lines, advice])
