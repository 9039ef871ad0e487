"""The editor's file, its workers, and who may use them."""

import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from litespike import InputError, Result
from litespike.editor import worker
from litespike.editor.draft import Draft
from litespike.editor.file import Changed, NetworkFile
from support.commands import invoke
from support.monitor import ask, monitor
from support.runs import eventually

TEXT = '# µ, café, naïve\n[populations.cell]\nmodel = "izhikevich"\nsize = 2\ncurrent = 10\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_file_keeps_its_encoding_line_ends_mode_and_link(tmp_path, encoding, end):
    (real := tmp_path / "real.toml").write_text(TEXT, encoding, newline=end)
    real.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(real)
    file, before = NetworkFile(link), real.stat()
    text, version = file.read()
    assert (
        text == TEXT and file.save(text, version) == version and real.stat().st_ino == before.st_ino
    )
    version = file.save(text + "a = 1\n", version)
    assert real.read_bytes() == (TEXT + "a = 1\n").replace("\n", end).encode(encoding)
    assert link.is_symlink() and real.stat().st_mode == before.st_mode
    file.save(text + "# 神\n", version)
    assert file.read()[0] == TEXT + "# 神\n" and len(list(tmp_path.iterdir())) == 2


def test_another_programs_change_is_not_overwritten(tmp_path):
    file = NetworkFile(tmp_path / "new" / "network.toml")
    assert file.read() == ("", "") and not file.path.parent.exists()
    version = file.save(TEXT, "")
    file.path.write_text("# theirs\n")
    for stale in version, "":
        with pytest.raises(Changed):
            file.save(TEXT, stale)
    assert file.read()[0] == "# theirs\n"
    file.path.write_bytes(b"#" * (5 << 20))
    with pytest.raises(InputError, match="too much for the editor"):
        file.read()


def test_what_is_no_network_file_is_refused(tmp_path):
    (tmp_path / "run.json").touch()
    (tmp_path / "picture.toml").write_bytes(bytes(range(256)))
    for name, message in (
        ("", "a run's folder"),
        ("run.json", "only .toml"),
        ("picture.toml", "not a text"),
    ):
        assert message in invoke("edit", tmp_path / name, status=2).output


@pytest.mark.slow
def test_a_question_that_hangs_gives_way_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "_PATIENCE_S", 0.1)
    os.mkfifo(pipe := tmp_path / "endless.csv")
    hanging, quick = (
        Draft(TEXT + x, tmp_path / "a.toml", {}) for x in ('parameters = "endless.csv"', "")
    )
    with closing(worker.Worker()) as process, ThreadPoolExecutor(1) as pool:
        first = pool.submit(process.ask, hanging, "check")
        with pipe.open("w"):  # which waits for the worker to open it
            assert process.ask(quick, "check")["summary"] == "2 neurons and 0 synapses"
        assert first.result() == {"stale": True}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("edited")
    options = (
        "--on",
        "model",
        "--target",
        "ulx3s",
        "--neurons",
        1,
        "--set",
        "populations.cell.size=3",
    )
    with monitor(*options, name="edit", cwd=folder) as process:
        yield process.url, folder
    assert process.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": ""},
        {"Authorization": "Bearer 0"},
        {"Host": "site.example"},
        {"Origin": "http://site.example"},
        {"Sec_Fetch_Site": "cross-site"},
    ],
)
def test_no_other_site_or_user_can_read_save_or_run(served, headers):
    url, folder = served
    for path in "/open", "/save", "/check", "/run":
        assert ask(url, path, {"text": TEXT, "version": "", "place": "model"}, **headers)[0] == 403
    assert not (folder / "network.toml").exists()


@pytest.mark.slow
def test_the_page_chooses_only_among_what_the_command_gave(served):
    url, folder = served
    fit = {"text": TEXT, "boards": ["ulx3s", "ecpix5"], "ring": 1, "rate": 10}
    for path, order, message in [
        ("/fit", fit | {"boards": ["board.py"]}, "there is no board"),
        ("/fit", fit | {"ring": 1.5}, "a whole number"),
        ("/run", {"text": TEXT, "place": "elsewhere"}, "there is no place"),
        ("/run", {"text": TEXT + "a = []", "place": "model"}, "network.toml:6: populations.cell.a"),
        ("/edit", {"text": TEXT, "changes": [1]}, "no such change"),
        ("/edit", {"text": "= 1", "changes": [{"add": "stimuli"}]}, "not valid TOML"),
        ("/save", {"text": "\ud800", "version": ""}, "half of a character"),
        ("/save", {"text": TEXT}, "needs version"),
    ]:
        status, answer = ask(url, path, order)
        assert status == 400 and message in answer["error"]
    assert ask(url, "/check", {"text": TEXT})[1]["summary"] == "3 neurons and 0 synapses"
    assert [x["fits"] for x in ask(url, "/fit", fit)[1]["plans"]] == [False, True]
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_a_run_ends_in_good_order_when_its_editor_is_killed(tmp_path):
    out, options = tmp_path / "out", {"name": "edit", "stderr": subprocess.DEVNULL}
    with monitor(tmp_path / "new", "--out", out, "--seed", 7, **options) as process:
        assert ask(process.url, "/run", {"text": TEXT, "place": "model"})[1]["monitor"]["going"]
        eventually(lambda: json.loads((out / "run.json").read_text())["spikes"])
        process.send_signal(signal.SIGKILL)
        eventually(lambda: json.loads((out / "run.json").read_text())["complete"])
    assert Result.load(out).info["seed"] == 7 and not (tmp_path / "new").exists()
