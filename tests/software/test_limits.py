"""What is too large is refused before it is made, and no file is ever run as code."""

import json
import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from litespike import InputError, Network, Result
from litespike.compiler.rounding import LAST_STEP
from litespike.network import parts
from litespike.network.formats import files, sheets
from litespike.sweeping.cases import MAX_TRIALS
from support.networks import cell
from support.pages import ROOT, text
from support.runs import on_model

CELLS = 'duration = 1\n[populations.a]\nmodel = "izhikevich"\nsize = 100_000\n'
WIRED = CELLS + '[[projections]]\nfrom = "a"\nto = "a"\n'
RUN = "run n.toml --on model"
#: A network file, a command, and what it must say.
CASES = {
    "neurons": (CELLS.replace("100_000", "10_000_000_000"), RUN, "from 1 to 16,777,216"),
    "probability": (WIRED + "probability = 1\nweight = 1", RUN, "limit of 100,000,000"),
    "indegree": (WIRED + "indegree = 90_000\nweight = 1", RUN, "limit of 100,000,000"),
    "traces": (CELLS + '[record]\ntraces = ["a.v"]', RUN, "limit of 65,536 traces"),
    "duration": (CELLS, RUN + " --duration 1e300", "limit of 140,737,488,355,327 steps"),
    "dt": ("dt = 1e-300\n" + CELLS, RUN, "over the limit of"),
    "delay": (WIRED + "one_to_one = true\nweight = 1\ndelay = 1e12", RUN, "over the limit of"),
    "nesting": ("a = " + "[" * 100_000, RUN, "not valid TOML"),
    "file": (WIRED + 'connections = "huge.csv"', RUN, "huge.csv: .* limit of 4 GiB"),
    "memory": (WIRED + 'connections = "large.csv"', RUN, "large.csv: .* this machine's memory"),
    "device": (WIRED + 'connections = "/dev/zero"', RUN, "it is a device"),
    "packed": (WIRED + 'connections = "packed.xlsx"', RUN, "unpacks to over the limit of 1 GiB"),
    "cells": (WIRED + 'matrix = "far.xlsx"', RUN, "limit of 16,777,216 cells"),
    "shape": (WIRED + 'matrix = "claims.npy"', RUN, "not an array of numbers"),
    "seeds": (CELLS, "sweep n.toml --seeds 1000000000000", "limit of 1,000,000 trials"),
    "grid": (
        CELLS,
        "sweep n.toml" + "".join(f" --vary {key}=1,2,3,4,5,6" for key in "abcdefghijkl"),
        "limit of 1,000,000 trials",
    ),
}
# One process for all, whose address space may grow by 512 MiB once it has its libraries.
CAPPED = """
import json, resource, sys
from pathlib import Path
from click.testing import CliRunner
import litespike.backends.model, litespike.sweeping, openpyxl
from litespike.cli import main

cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + (512 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
said = {}
for name, (text, command, _) in json.load(sys.stdin).items():
    Path("n.toml").write_text(text)
    done = CliRunner().invoke(main, command.split())
    said[name] = done.exit_code, done.output
print(json.dumps(said))
"""


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, size in ("huge.csv", 5 << 30), ("large.csv", 3 << 30):
        with (folder / name).open("wb") as file:
            file.truncate(size)  # which takes no room
    with zipfile.ZipFile(folder / "packed.xlsx", "w") as book:
        book.writestr("xl/sharedStrings.xml", "")
        book.infolist()[0].file_size = 2 << 30
    book = openpyxl.Workbook()
    for row in range(1, 1100):
        book.active.cell(row, 16_384, 1)
    book.save(folder / "far.xlsx")
    with (folder / "claims.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (100_000, 100_000)}
        np.lib.format.write_array_header_1_0(file, header)
    command = [sys.executable, "-c", CAPPED]
    said = subprocess.check_output(command, input=json.dumps(CASES), text=True, cwd=folder)
    for name in "huge.csv", "large.csv":
        (folder / name).unlink()
    assert not (folder / "runs").exists() and not (folder / "sweep").exists()
    return json.loads(said)


def test_what_is_too_large_is_refused_under_a_cap_on_memory(said):
    for name, (_, _, message) in CASES.items():
        status, output = said[name]
        assert status == 2 and re.search(message, output), (name, output)


def test_the_page_states_these_limits():
    page = text("limits.md")
    counts = parts.MAX_NEURONS, parts.MAX_SYNAPSES, parts.MAX_TRACES, sheets.MAX_CELLS
    for count in (*counts, LAST_STEP, MAX_TRIALS):
        assert f"| {count:,} " in page
    for size in files.MAX_BYTES, sheets.MAX_UNPACKED:
        assert f"| {size >> 30} GiB " in page


class Touch:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_file_is_unpickled(tmp_path):
    mark = tmp_path / "unpickled"
    trap = np.array([[Touch(mark)]], object)
    np.save(tmp_path / "m.npy", trap)
    np.savez(tmp_path / "m.npz", trap)
    (tmp_path / "m.pkl").write_bytes(pickle.dumps(trap))
    for name in "m.npy", "m.npz", "m.pkl":
        for key in "matrix", "connections":
            with pytest.raises(InputError, match=name):
                cell().add_projection("cell", "cell", **{key: tmp_path / name})
        with pytest.raises(InputError, match=name):
            Network.load(tmp_path / name)
    network = cell()
    network.add_projection("cell", "cell", matrix=[[1.0]])
    on_model(network, out=tmp_path / "run")
    (matrix,) = (tmp_path / "run").rglob("*.npy")
    np.save(matrix, trap)
    with pytest.raises(InputError, match="not an array of numbers"):
        Result.load(tmp_path / "run")
    assert not mark.exists()
    np.load(matrix, allow_pickle=True)
    assert mark.exists()


def test_no_source_can_unpickle_a_file():
    """numba's `cache=True` would. A sweep and the editor pickle for their workers, by pipes."""
    risky = re.compile(
        r"import .*pickle|from \w*pickle|pickle=True|cache=True|\b(np|numpy)\.load\("
    )
    found = {
        path.relative_to(ROOT).as_posix()
        for folder in ("cores", "soc", "targets", "software")
        for path in (ROOT / folder).rglob("*.py")
        if risky.search(path.read_text())
    }
    assert found == {f"software/litespike/{x}.py" for x in ("sweeping/neuron", "editor/worker")}
