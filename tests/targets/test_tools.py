import logging
import os
import select
import sys

import migen.fhdl.tracer
import pytest
from litex.build.generic_platform import GenericPlatform
from litex.soc.integration.soc_core import SoCMini

from litespike.targets.common import tools
from litespike.targets.virtual.build import build_simulator
from litespike.util.errors import ToolError


def test_all_missing_tools_are_named_at_once(monkeypatch, tmp_path):
    (tmp_path / "make").symlink_to(tools.MAKE.find())
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError) as error:
        build_simulator(pytest.fail, {})
    assert "apt install verilator g++ gcc-riscv64-unknown-elf\n" in str(error.value)
    assert "conda-forge has verilator, cxx-compiler" in str(error.value)


def test_version_is_the_tools_not_the_packagers(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert tools.RISCV_GCC.version() is None
    gcc = tmp_path / "riscv-none-elf-gcc"
    gcc.write_text("#!/bin/sh\necho 'gcc (packager 1.2-3) 13.2.0'\n")
    gcc.chmod(0o755)
    assert tools.RISCV_GCC.version() == "13.2.0"


def test_a_failure_shows_the_end_of_the_log(tmp_path):
    log = tmp_path / "log"
    script = "[print('line', n) for n in range(100)]; exit(3)"
    with pytest.raises(ToolError, match=rf"(?s)status 3.*line 99.*{log}") as error:
        tools.run([sys.executable, "-c", script], cwd=tmp_path, log=log)
    assert "line 50" not in str(error.value)
    assert "line 50" in log.read_text()


def test_an_interrupt_ends_the_tools_children(tmp_path):
    def interrupt(line):
        raise KeyboardInterrupt

    os.mkfifo(tmp_path / "alive")
    alive = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)
    script = "exec 3>alive; sleep 100 & echo started; wait"
    with pytest.raises(KeyboardInterrupt):
        tools.run(["sh", "-c", script], cwd=tmp_path, log=tmp_path / "log", on_line=interrupt)
    # The pipe ends once the last process that holds it has gone.
    assert select.select([alive], [], [], 30)[0]
    os.close(alive)


def test_a_migen_that_cannot_name_things_is_refused(monkeypatch):
    tools.check_migen()
    monkeypatch.setattr(migen.fhdl.tracer, "get_var_name", lambda frame: None)
    with pytest.raises(ToolError, match=r"migen>=0\.10"):
        tools.check_migen()


def test_litex_leaves_logging_and_stderr_as_they_were(monkeypatch, tmp_path):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    stderr = sys.stderr
    with pytest.raises(ToolError, match="overlap"), tools.litex_log(tmp_path / "log"):
        soc = SoCMini(GenericPlatform("none", [], name="none"), 1_000_000)
        soc.add_ram("first", 0x1000_0000, 0x100)
        soc.add_ram("second", 0x1000_0000, 0x100)
    assert sys.stderr is stderr
    assert not logging.getLogger().handlers


def test_a_tool_that_falls_silent_is_ended_at_its_limit(tmp_path):
    with pytest.raises(TimeoutError):
        tools.run(["sh", "-c", "echo; sleep 600"], cwd=tmp_path, log=tmp_path / "log", limit_s=0.1)
