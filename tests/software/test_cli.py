import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from litespike import Network, Result
from support.commands import invoke
from support.networks import all_firing, cell, mixed
from support.runs import assert_same, cli, command, on_model
from support.stock import litex_cli

GOOD = """duration = 10
[populations.cell]
model = "izhikevich"
size = 300
"""
WIRED = GOOD + '[[projections]]\nfrom = "cell"\nto = "cell"\n'
# Only the dense store holds such weights.
WIDE = "weight_bits = 24\n" + WIRED + "weight = { uniform = [0.5, 1] }\n"


def saved(network, folder):
    network.save(folder / "network.toml")
    return folder / "network.toml"


def children(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return [int(child) for task in tasks for child in (task / "children").read_text().split()]


def test_an_example_from_file_to_folder(tmp_path):
    assert "cell-types" in cli("example").stdout
    cli("example", "cell-types", cwd=tmp_path)
    cli(
        "run",
        "cell-types/network.toml",
        "--duration",
        100,
        "--set",
        "populations.RS.current=0",
        cwd=tmp_path,
    )
    result = Result.load(tmp_path / "runs" / "1")
    assert set(result.spikes["population"]) == {"IB", "CH", "FS", "LTS"}
    assert_same(result, on_model(result.network))
    assert result.info.keys() >= {
        *("format", "version", "started_utc", "complete", "backend", "dt", "seed", "populations"),
        *("steps", "spikes", "dropped", "gaps", "saturations", "rounding", "seconds", "clock_hz"),
        *("overruns", "max_lag_ms", "cycles_per_step"),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "curent = 4", "net.toml:5: populations.cell.curent: "),
        (GOOD + "a = nan", "net.toml:5: populations.cell.a: "),
        (GOOD + "current = 1e9", "net.toml:5: populations.cell.current: 1e+09 is outside"),
        (GOOD + '[record]\ntraces = ["cell[300].v"]', "has neurons 0 to 299"),
        (WIRED + 'connections = "gone.csv"', "gone.csv"),
        (GOOD.replace("300", "100000"), "net.toml: the network has 100,000 neurons, and the board"),
        (GOOD.replace("300", "10_000_000_000"), "net.toml:4: populations.cell.size"),
        (GOOD.replace("duration = 10", ""), "net.toml: duration: missing"),
        (WIDE + "probability = 0.1\ndelay = 500", "keep every delay to 409.6 ms"),
        (
            WIDE + "probability = 1\ndelay = { uniform = [1, 20] }",
            "each distinct delay and receptor of a source takes a column",
        ),
    ],
)
def test_bad_input_is_named_before_any_build(tmp_path, text, message):
    (tmp_path / "net.toml").write_text(text)
    environment = os.environ | {"LITESPIKE_CACHE": str(tmp_path / "cache")}
    assert message in cli("run", "net.toml", status=2, cwd=tmp_path, env=environment).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["net.toml"]


def test_a_missing_tool_says_how_to_install_it(tmp_path):
    done = cli(
        "run", saved(cell(), tmp_path), status=1, cwd=tmp_path, env=os.environ | {"PATH": ""}
    )
    assert "sudo apt install verilator" in done.stderr


def test_an_earlier_run_is_kept(tmp_path):
    arguments = (
        "run",
        saved(cell(current=10), tmp_path),
        "--on",
        "model",
        "--out",
        tmp_path / "run",
    )
    cli(*arguments)
    assert "--force" in cli(*arguments, "--duration", 1, status=2).stderr
    cli(*arguments, "--realtime", "--force", status=2)
    assert Result.load(tmp_path / "run").info["steps"] == 200
    cli(*arguments, "--duration", 1, "--force")
    assert Result.load(tmp_path / "run").info["steps"] == 10


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_a_readable_run_and_no_process(tmp_path, sign):
    network, out = mixed(6), tmp_path / "run"
    arguments = command("run", saved(network, tmp_path), "--duration", 1e7, "--out", out)
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        deadline = time.monotonic() + 600
        while not (out / "spikes.csv").exists() or (out / "spikes.csv").stat().st_size < 2000:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        (simulator,) = children(process.pid)
        os.killpg(process.pid, sign)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130 and not Path(f"/proc/{simulator}").exists()
    result = Result.load(out)
    expected = on_model(network, duration=result.info["steps"] / 10)
    assert result.info["complete"] is False and (out / "raster.png").exists()
    expected.info["complete"] = False
    assert_same(result, expected)


def test_two_runs_at_once(tmp_path):
    path = saved(mixed(7), tmp_path)
    processes = [
        subprocess.Popen(command("run", path, "--seed", seed), cwd=tmp_path) for seed in (1, 2)
    ]
    assert [process.wait(600) for process in processes] == [0, 0]
    results = {r.info["seed"]: r for r in map(Result.load, (tmp_path / "runs").iterdir())}
    for seed in (1, 2):
        assert_same(results[seed], on_model(Network.load(path, {"seed": seed})))


def test_a_board_that_stays(tmp_path):
    path = saved(cell(current=10), tmp_path)
    with subprocess.Popen(command("board", "--json"), stdout=subprocess.PIPE) as process:
        try:
            board = json.loads(process.stdout.readline())
            assert Path(board["console"]).is_char_device()
            cli("run", path, "--on", board["server"], "--out", tmp_path / "run")
            assert_same(Result.load(tmp_path / "run"), on_model(path))
            cli("upload", path, "--on", board["server"])
            assert (
                litex_cli(board["server"], board["csr_csv"], "--read", "snn_step").split()[-1]
                == "0x00000000"
            )
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    assert (
        "cannot reach" in cli("run", path, "--on", board["server"], status=1, cwd=tmp_path).stderr
    )


def test_lost_records_fail_the_run(tight_soc, tmp_path):
    path = saved(all_firing(20, 300), tmp_path)
    done = cli("run", path, "--on", tight_soc.server, "--realtime", status=1, cwd=tmp_path)
    assert "steps may be late" not in done.stderr
    assert "dropped" in done.stderr and Result.load(tmp_path / "runs" / "1").info["gaps"]


@pytest.mark.full
def test_waveforms(tmp_path):
    path, sizes = saved(cell(current=10), tmp_path), []
    for end in (0.2, 10):
        cli("run", path, "--trace", "waves.fst", "--trace-end", end, cwd=tmp_path)
        sizes.append((tmp_path / "waves.fst").stat().st_size)
    assert 0 < 2 * sizes[0] < sizes[1]


def test_a_file_for_a_folder_and_a_folder_for_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = ("run", saved(cell(duration=1), tmp_path), "--on", "model", "--out")
    invoke(*run, "done")
    for words, message in [
        (("run", "."), "did you mean network.toml?"),
        (("plan", "done"), "did you mean done/network/network.toml?"),
        (("report", "done/spikes.csv"), "done/spikes.csv: is a file; give the folder"),
        ((*run, ""), "the path is empty"),
    ]:
        assert message in invoke(*words, status=2).output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["done", "network.toml"]


def test_help_cuts_no_summary_short():
    listed = invoke("--help").output.partition("Commands:")[2]
    assert "raster to a folder." in " ".join(listed.split()) and "..." not in listed


def test_help_imports_nothing_heavy():
    code = "import sys, litespike.cli; print({'numpy', 'migen', 'litex'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
