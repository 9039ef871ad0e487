import csv
import json

import numpy as np
import pytest

from litespike import InputError, Network, Result
from litespike.results import times
from support.networks import mixed
from support.runs import assert_same, on_model


@pytest.fixture
def saved(tmp_path):
    return on_model(mixed(2), out=tmp_path / "run"), tmp_path / "run"


def test_a_folder_holds_all_that_is_needed_to_run_again(saved):
    result, folder = saved
    loaded = Result.load(folder)
    assert_same(loaded, result)
    assert_same(on_model(loaded.network), result)
    assert (folder / "raster.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((folder / "run.json").read_text())["spikes"] == len(result.spikes)


def test_spikes_are_ordered_by_time_then_population_as_in_the_file(saved):
    order = list(saved[0].network.populations)
    with (saved[1] / "spikes.csv").open() as file:
        rows = [
            (float(r["time_ms"]), order.index(r["population"]), int(r["neuron"]))
            for r in csv.DictReader(file)
        ]
    assert rows == sorted(rows) and len({time for time, *_ in rows}) < len(rows)


def test_only_force_overwrites(saved):
    result, folder = saved
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds a run already"):
        result.save(folder)
    before = (folder / "spikes.csv").read_bytes()
    result.save(folder, force=True)
    assert (folder / "spikes.csv").read_bytes() == before and (folder / "notes.txt").exists()


def test_a_row_cut_off_by_a_crash_is_left_out_and_a_damaged_one_named(saved):
    result, folder = saved
    with (folder / "spikes.csv").open("a") as file:
        file.write("30.1,ex")
    assert_same(Result.load(folder), result)
    with (folder / "spikes.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=rf"spikes.csv:{len(result.spikes) + 2}: .* damaged"):
        Result.load(folder)


def test_columns_that_were_moved_are_refused(saved):
    path = saved[1] / "traces.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()]
    assert len(rows[0]) > 2
    path.write_text("".join(",".join([row[0], *row[:0:-1]]) + "\n" for row in rows))
    with pytest.raises(InputError, match=r"traces\.csv:1: the header must be time_ms,"):
        Result.load(saved[1])


def test_force_spares_a_folder_that_is_not_a_runs(saved, tmp_path):
    (tmp_path / "network").mkdir()
    (tmp_path / "run.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="not a run's"):
        saved[0].save(tmp_path, force=True)


def test_the_saved_network_has_the_duration_that_was_run(tmp_path):
    on_model(mixed(2), duration=0.3).save(tmp_path)
    assert Result.load(tmp_path).network.duration == 0.3


def test_a_newer_format_is_refused(saved):
    (saved[1] / "run.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="format 99 is newer"):
        Result.load(saved[1])


def test_names_stay_text(tmp_path):
    names = ["=SUM(A1)", 'a,"b"', "$x^$", "'quoted", "層"]
    network = Network(duration=10)
    for name in names:
        network.add_population(name, "izhikevich", 1, current=10)
    network.record(traces=[f"{name}[0].v" for name in names])
    result = on_model(network, out=tmp_path)
    assert Result.load(tmp_path).spikes["population"].tolist() == names
    assert_same(Result.load(tmp_path), result)
    for file in ("spikes.csv", "traces.csv"):
        rows = csv.reader((tmp_path / file).read_text("utf-8").splitlines())
        assert not any(cell.startswith("=") for row in rows for cell in row)


def test_times_are_exact_however_long_the_run():
    steps = np.array([3, 10, 2**47 - 1])
    assert times.texts(steps, 0.1) == ["0.3", "1.0", "14073748835532.7"]
    assert times.texts(steps, 1 / 128) == ["0.0234375", "0.078125", "1099511627775.9921875"]
    assert times.values(steps, 0.1).tolist() == [0.3, 1.0, 14073748835532.7]
    assert times.values(steps[:1], 1e-05).tolist() == [3e-05]
