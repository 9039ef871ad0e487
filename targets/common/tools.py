"""Finding and running the outside tools that builds need."""

import importlib.util
import logging
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import platformdirs

from litespike.util.errors import ToolError

_TAIL_LINES = 20


@dataclass(frozen=True)
class Tool:
    """A program, the commands it goes by, and its Debian and conda-forge packages."""

    name: str
    commands: tuple[str, ...]
    apt: str
    conda: str | None

    def find(self) -> Path | None:
        found = next(filter(None, map(shutil.which, self.commands)), None)
        return Path(found).absolute() if found else None

    def version(self) -> str | None:
        """The version it reports; None if it is missing or does not run."""
        path = self.find()
        if path is None:
            return None
        try:
            text = subprocess.check_output([path, "--version"], text=True, errors="replace")
        except (OSError, subprocess.CalledProcessError):
            return None
        # GCC puts its packager's version in brackets, before its own.
        number = re.search(r"\d+(\.\d+)+", re.sub(r"\(.*?\)", "", text))
        return number[0] if number else "unknown"

    def fingerprint(self) -> str | None:
        """Changes with the version, and unlike `version` starts no process."""
        path = self.find()
        if path is None:
            return None
        status = path.stat()
        return f"{path.resolve()}:{status.st_size}:{status.st_mtime_ns}"


VERILATOR = Tool("Verilator", ("verilator",), "verilator", "verilator")
MAKE = Tool("make", ("make", "gmake"), "make", "make")
CXX = Tool("a C++ compiler", ("g++", "c++", "clang++"), "g++", "cxx-compiler")
RISCV_GCC = Tool(
    "RISC-V GCC",
    tuple(
        f"riscv{bits}-{system}-gcc"
        for system in (
            *("unknown-elf", "none-elf", "elf", "none-embed"),
            *("linux-gnu", "unknown-linux-gnu", "conda-linux-gnu"),
        )
        for bits in ("64", "32", "")
    ),
    "gcc-riscv64-unknown-elf",
    None,
)


def require(*tools: Tool) -> list[Path]:
    """The paths of `tools`, or one ToolError that names all the missing ones."""
    paths = [tool.find() for tool in tools]
    missing = [tool for tool, path in zip(tools, paths, strict=True) if path is None]
    if missing:
        conda = [tool.conda for tool in missing if tool.conda]
        raise ToolError(
            f"cannot find {', '.join(tool.name for tool in missing)} on PATH. Install with\n"
            f"  sudo apt install {' '.join(tool.apt for tool in missing)}"
            + (f"\nconda-forge has {', '.join(conda)} too" if conda else "")
        )
    return [path for path in paths if path]


def run(
    command: Sequence[str | Path],
    *,
    cwd: Path,
    log: Path,
    on_line: Callable[[str], None] | None = None,
    name: str | None = None,
    limit_s: float | None = None,
) -> None:
    """Run a tool, appending its output to `log`. An interrupt ends it and all its children.

    So does `limit_s`, even if the tool has fallen silent; that raises `TimeoutError`.
    """
    name = name or Path(command[0]).name
    with log.open("a", buffering=1, encoding="utf-8") as file:
        print("$", *command, file=file, flush=True)
        try:
            process = subprocess.Popen(
                command,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,
            )
        except OSError as error:
            raise ToolError(f"cannot run {command[0]}: {error.strerror}") from None

        def kill() -> None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        timer, began = threading.Timer(limit_s or 0, kill), time.monotonic()
        if limit_s:
            timer.start()
        with process:
            assert process.stdout
            try:
                for line in process.stdout:
                    file.write(line)
                    if on_line:
                        on_line(line)
            except BaseException:
                kill()
                process.wait()
                raise
            finally:
                timer.cancel()
    if process.returncode and limit_s and time.monotonic() - began >= limit_s:
        raise TimeoutError
    if process.returncode:
        raise failure(f"{name} failed with status {process.returncode}", log)


def failure(what: str, log: Path) -> ToolError:
    tail = log.read_text(encoding="utf-8", errors="replace").splitlines()[-_TAIL_LINES:]
    lines = "".join(f"  {line[:300]}\n" for line in tail)
    return ToolError(f"{what}:\n{lines}The whole log is {log}")


def cache_directory() -> Path:
    chosen = os.environ.get("LITESPIKE_CACHE")
    return Path(chosen or platformdirs.user_cache_dir("litespike")).expanduser().absolute()


def source_directory(package: str) -> Path:
    """The folder of `litespike.<package>`, found without importing it."""
    spec = importlib.util.find_spec(f"litespike.{package}")
    assert spec and spec.origin
    return Path(spec.origin).parent


def library_version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # A checkout on PYTHONPATH.
        return None


def check_migen() -> None:
    """Refuse the 0.9.2 release, which cannot name signals on Python 3.11 and later.

    Migen from git works and has the same version number, so only its behaviour can tell.
    """
    from migen import ClockDomain

    try:
        cd_probe = ClockDomain()
    except ValueError:
        cd_probe = None
    if cd_probe is None or cd_probe.name != "probe":
        raise ToolError(
            "this Migen is too old for this Python. Upgrade with\n  pip install 'migen>=0.10'"
        )


@contextmanager
def litex_log(log: Path) -> Iterator[None]:
    """Send LiteX's logging to `log`, and turn its SoCError, which has no text, into ToolError."""
    from litex.soc.integration.soc import SoCError

    root = logging.getLogger()
    handlers, level, stderr = root.handlers, root.level, sys.stderr
    # While the root logger has a handler, LiteX's logging.basicConfig() installs none.
    handler = logging.FileHandler(log, encoding="utf-8")
    root.handlers = [handler]
    root.setLevel(logging.WARNING)
    try:
        with redirect_stdout(handler.stream):  # boards print advice, which would spoil --json
            yield
    except SoCError as error:
        raise failure("LiteX refused the SoC", log) from error
    finally:
        # SoCError sets sys.stderr to None.
        root.handlers, sys.stderr = handlers, stderr
        root.setLevel(level)
        handler.close()


@contextmanager
def litex_quiet() -> Iterator[None]:
    """`litex_log` for work that has no folder yet."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            with litex_log(Path(folder, "litex.log")):
                yield
        except ToolError as error:
            raise ToolError(str(error).partition("The whole log is")[0].rstrip()) from error
