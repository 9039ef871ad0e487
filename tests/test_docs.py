import ast
import re
from pathlib import Path

import pytest

from litespike import Result

ROOT = Path(__file__).parents[1]


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1], {})
    assert (100.0, "input", 0) in Result.load("run").spikes.tolist()


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [("cores", {"cores"}), ("soc", {"cores", "soc"}), ("targets", {"cores", "soc", "targets"})],
)
def test_imports_go_one_way(folder, allowed):
    imported = {
        node.module.partition(".")[2].partition(".")[0]
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("litespike")
    }
    assert imported == allowed


def test_the_analysis_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # which spares the workers' start
    page = (ROOT / "docs/analysis.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names := {})
    assert names["spikes"]["time_ms"][0] == names["trials"][0].measures["first_ms"]
