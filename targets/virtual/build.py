"""The cache of built simulators."""

import fcntl
import hashlib
import importlib.util
import json
import os
import shutil
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from litespike.targets.common import tools
from litespike.targets.virtual.processor import vector_flags
from litespike.targets.virtual.simulator import Simulator
from litespike.util.errors import LiteSpikeWarning, ToolError
from litespike.util.progress import Progress, quiet

if TYPE_CHECKING:
    from litespike.targets.virtual.soc import VirtualBase

__all__ = ["Simulator", "build_simulator"]

_PACKAGES = ("cores", "soc", "targets", "firmware")
_SUFFIXES = {".py", ".c", ".cpp", ".h", ".S", ".ld", ".v"}
_LIBRARIES = (
    *("migen", "litex", "litedram", "liteeth", "liteiclink", "litescope"),
    "pythondata_cpu_vexriscv",
)
_HOST_TOOLS = (tools.VERILATOR, tools.MAKE, tools.CXX)
_SEAL = "complete"
_NAME_LENGTH = 20
_KEPT, _SPARED_S = 32, 24 * 3600


def build_simulator(
    make_soc: Callable[[], "VirtualBase"],
    key: Mapping[str, object],
    *,
    trace: bool = False,
    progress: Progress = quiet,
) -> Simulator:
    """The simulator of `make_soc()`, which is called only if the cache has none.

    `key` must hold all that shapes the SoC besides LiteSpike's own sources, as JSON values or
    objects with a complete `repr`. With `trace` the simulator can write waveforms, and is slower.
    """
    if not all(tool.find() for tool in _HOST_TOOLS):
        # Only a SoC with a CPU needs the last one, but most have one: name them all at once.
        tools.require(*_HOST_TOOLS, tools.RISCV_GCC)
    cache = tools.cache_directory() / "simulators"
    simulator = Simulator(cache / _identity(key, trace), trace)
    if not (_touched(simulator) and _intact(simulator)):
        _build_once(make_soc, simulator, progress)
    if simulator.why_slow.exists():
        warnings.warn(
            "this virtual board evaluates idle logic too, and so is several times slower: in "
            f"{simulator.folder / 'board.v'}, {simulator.why_slow.read_text(encoding='utf-8')}",
            LiteSpikeWarning,
            stacklevel=2,
        )
    return simulator


def _build_once(
    make_soc: Callable[[], "VirtualBase"], simulator: Simulator, progress: Progress
) -> None:
    """Build, unless another process gets there first."""
    cache = simulator.folder.parent
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with simulator.folder.with_suffix(".lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                progress("wait", 0, 1)
                fcntl.flock(lock, fcntl.LOCK_EX)
                progress("wait", 1, 1)
            if not (_touched(simulator) and _intact(simulator)):
                _build(make_soc, simulator, progress)
        _prune(cache)
    except OSError as error:
        raise ToolError(
            f"cannot build in {cache}: {error}. Set LITESPIKE_CACHE to use another folder"
        ) from error


def _build(make_soc: Callable[[], "VirtualBase"], simulator: Simulator, progress: Progress) -> None:
    from litespike.targets.virtual.compile import compile_simulator

    if simulator.folder.exists():
        shutil.rmtree(simulator.folder)
    simulator.folder.mkdir()
    compile_simulator(make_soc, simulator, progress)
    (simulator.folder / _SEAL).write_text(_checksum(simulator))


def _touched(simulator: Simulator) -> bool:
    """Mark a build as just used, and say whether it exists. A cache may be read-only."""
    with suppress(OSError):
        os.utime(simulator.folder)
    return simulator.folder.exists()


def _prune(cache: Path) -> None:
    """Delete the builds that were used longest ago, unless they may be in use."""
    used = {}
    for folder in cache.glob("[0-9a-f]" * _NAME_LENGTH):
        with suppress(FileNotFoundError):  # another process is pruning too
            used[folder] = folder.stat().st_mtime
    for folder in sorted(used, key=used.__getitem__)[:-_KEPT]:
        # Its lock file stays, since a process may be waiting on it.
        with suppress(OSError), folder.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if time.time() - folder.stat().st_mtime > _SPARED_S:
                shutil.rmtree(folder)


def _identity(key: Mapping[str, object], trace: bool) -> str:
    roots = {package: tools.source_directory(package) for package in _PACKAGES}
    for library in _LIBRARIES:  # a checkout keeps its version number from commit to commit
        spec = importlib.util.find_spec(library)
        if spec and spec.origin and (Path(spec.origin).parents[1] / ".git").exists():
            roots[library] = Path(spec.origin).parent
    sources = {
        name: _digest(root, (path for path in root.rglob("*") if path.suffix in _SUFFIXES))
        for name, root in roots.items()
    }
    details = [
        dict(key),
        trace,
        vector_flags(),
        sources,
        [tool.fingerprint() for tool in (*_HOST_TOOLS, tools.RISCV_GCC)],
        [tools.library_version(library) for library in _LIBRARIES],
    ]
    text = json.dumps(details, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:_NAME_LENGTH]


def _intact(simulator: Simulator) -> bool:
    try:
        sealed = (simulator.folder / _SEAL).read_bytes() == _checksum(simulator).encode()
    except OSError:
        return False
    return sealed and os.access(simulator.executable, os.X_OK)


def _checksum(simulator: Simulator) -> str:
    # Verilator only warns when a memory's contents are missing, so they count too.
    files = [simulator.executable, simulator.csr_csv, *simulator.folder.glob("*.init")]
    return _digest(simulator.folder, files)


def _digest(root: Path, files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(files):
        content = path.read_bytes()
        digest.update(f"{path.relative_to(root)}:{len(content)}:".encode() + content)
    return digest.hexdigest()
