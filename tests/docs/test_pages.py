import re

import pytest

from litespike import Network, Result
from litespike.compiler import compile_network
from support.pages import PAGES, ROOT, blocks, text


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_python_page_runs():
    exec(blocks("python.md", "python")[0], {})
    assert (100.0, "input", 0) in Result.load("run").spikes.tolist()


def test_the_analysis_page_runs(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # which spares the workers' start
    exec(blocks("analysis.md", "python")[0], names := {})
    assert names["spikes"]["time_ms"][0] == names["trials"][0].measures["first_ms"]


def test_the_network_page_runs(tmp_path):
    (tmp_path / "network.toml").write_text(blocks("network-file.md", "toml")[0])
    assert Network.load("network.toml").populations["exc"].size == 800
    exec(blocks("network-file.md", "python")[0], names := {})
    assert set(names["reseeded"].projections[0].delay) == {4}


def anchors(path):
    prose = re.sub("```.*?```", "", path.read_text(encoding="utf-8"), flags=re.S)
    titles = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere():
    broken = []
    for page, path in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
            target = path.parent / name if name else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page}: {name}#{anchor}")
    assert not broken


def test_every_file_that_a_page_names_exists():
    pattern = r"(?<![\w/.])((?:\.ci|benchmarks|cores|soc|software|targets|tests)/[\w/.-]*\w)"
    named = {(page, name) for page in PAGES for name in re.findall(pattern, text(page))}
    assert named and not [pair for pair in named if not (ROOT / pair[1]).exists()]


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\| \[.*?\]\(docs/(.*?)\)", text("README.md"))) == {
        page for page in PAGES if page != "README.md" and not page.startswith("boards/")
    }


def test_the_tutorials_python_runs():
    exec(blocks("extending.md", "python")[0], names := {})
    assert names["result"].spikes["time_ms"][0] == 4.1


def test_the_procedural_page_has_a_network_for_its_core(tmp_path):
    (tmp_path / "network.toml").write_text(blocks("procedural.md", "toml")[0])
    assert compile_network(Network.load("network.toml")).circuit.core == "procedural_lif"
