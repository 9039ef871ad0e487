"""The commands in the docs' code blocks, in each page's order.

A virtual board stands in for every address, and `build` stops before routing.
"""

import json
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from litespike import Network
from litespike.cli import main
from support.commands import invoke
from support.pages import PAGES, ROOT, blocks, text
from support.runs import cli, command, on_model
from support.stock import litex_cli

#: Commands that need more than a folder and a board, and the tests that run them.
ELSEWHERE = {
    "define.md": "tests/cores/array/test_extending.py",
    "simd-tutorial.md": "tests/cores/simd/test_assembler.py",
    "boards/": "tests/docs/test_board_pages.py",
    "litespike load": "tests/targets/flow/test_tools_and_loading.py",
    "--resume": "tests/bring_up/test_resume.py",
    "litescope_cli": "tests/bring_up/test_own_socs.py",
}
ADDRESS = re.compile(r"\w+://\S*|/dev/\S*|\S+:\d+|(\d+\.){3}\d+")


def lines_of(page):
    joined = re.sub(r"\n +(?=\[)", " ", "".join(blocks(page, "", "sh")))
    found = re.findall(r"^(?:litespike|python|litex_cli|litescope_cli) .*", joined, re.M)
    return [line.partition(" #")[0].strip() for line in found]


def is_synopsis(line):
    return bool(re.search(r" \[| [A-Z]{2,}\b|\.\.\.", line))


def to_run(page):
    lines = [line for line in lines_of(page) if not is_synopsis(line)]
    return [line for line in lines if not any(key in f"{page} {line}" for key in ELSEWHERE)]


def is_cheap(line):
    return bool(re.match(r"litespike (example|plan|accuracy|asm|report|.* --on model)", line))


def test_every_option_that_a_page_gives_a_command_exists():
    checked = 0
    for page in PAGES:
        inline = re.findall(rf"`(?:litespike )?((?:{'|'.join(main.commands)}) --.*?)`", text(page))
        own = [line.split(maxsplit=1)[1] for line in lines_of(page) if line[:10] == "litespike "]
        for line in own + inline:
            options = {name for x in main.commands[line.split()[0]].params for name in x.opts}
            given = re.findall(r"(?<=[ \[])--?[a-z][\w-]*", line.partition(" -- ")[0])
            assert set(given) <= options, (page, line)
            checked += len(given)
    assert checked > 100
    assert all((ROOT / test).exists() for test in ELSEWHERE.values())


def enter(page, folder, monkeypatch):
    """What the page takes its reader to have."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    network = Network(duration=5)
    network.add_population("exc", "izhikevich", 12, current=10)
    network.add_projection("exc", "exc", probability=0.5, weight=1)
    network.save("network.toml")
    if page in ("start.md", "extending.md"):
        Path("network.toml").write_text(blocks(page, "toml")[0])
    if page == "README.md":
        invoke("example", "cortex")
    if any(" replay " in line for line in to_run(page)):
        on_model(network, out="run")
    for block in blocks(page, "python"):
        if "class BaseSoC" in block:
            Path("my_board.py").write_text(block)


@pytest.mark.parametrize("page", [page for page in PAGES if any(map(is_cheap, to_run(page)))])
def test_the_commands_that_need_no_board(page, tmp_path, monkeypatch):
    enter(page, tmp_path, monkeypatch)
    for line in filter(is_cheap, to_run(page)):
        words = shlex.split(line)[1:]
        assert invoke(*words, *["--duration", "3"] * (words[0] == "run")).output


@contextmanager
def staying(*words):
    """A command that goes on until Ctrl-C. Gives its first line."""
    with subprocess.Popen(command(*words), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=600)
    assert process.returncode == 0


def on_the_virtual_board(word, board):
    if word == "csr.csv":
        return board()["csr_csv"]
    if not ADDRESS.search(word):
        return word
    kind = "console" if word.startswith("/dev/") else re.match(r"(udp|serial)?", word)[0]
    return board()[kind or "server"]


@pytest.mark.full
@pytest.mark.parametrize("page", [page for page in PAGES if to_run(page)])
def test_every_command(page, tmp_path, monkeypatch):
    enter(page, tmp_path, monkeypatch)
    with ExitStack() as stack:
        details = {}

        def board():
            if not details:
                started = staying("board", "--for", "network.toml", "--json")
                details.update(json.loads(stack.enter_context(started)))
            return details

        for line in to_run(page):
            program, *words = (on_the_virtual_board(word, board) for word in shlex.split(line))
            if program == "python":
                subprocess.run([sys.executable, *words], check=True)
            elif program == "litex_cli":
                litex_cli(board()["server"], board()["csr_csv"], *words)
            elif words[0] in ("monitor", "edit", "serve", "board"):
                with staying(*words, "--port", 0) as first:
                    assert "127.0.0.1:" in first
            elif words[0] == "build":
                cli(*(word for word in words if word not in ("--load", "--flash")), "--no-route")
            else:
                cli(*words, input="info\n")
