"""The statistics, and the page that shows them."""

import base64
import io
import json
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.image import imread

import litespike
from litespike.analysis import figures
from litespike.analysis.statistics import Bursts, jitter, mann_whitney, statistics
from support.commands import invoke
from support.monitor import screenshot
from support.networks import CROWDS, cell, crowd
from support.pictures import assert_readable
from support.runs import on_model


def firing(*trains, name="cells", duration=2000):
    network = litespike.Network(duration=duration)
    neurons = np.repeat(np.arange(len(trains)), list(map(len, trains)))
    spikes = {"time_ms": np.concatenate(trains), "neuron": neurons}
    network.add_population(name, "spike_source", len(trains), spikes=spikes)
    return on_model(network)


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data}|"


def test_statistics_equal_elephants(result):
    elephant = pytest.importorskip("elephant.statistics")
    (segment,) = result.to_neo().segments
    found = statistics(result, Bursts())
    assert len(found) == 4
    for name, ours in found.items():
        trains = [x for x in segment.spiketrains if x.annotations["source_population"] == name]
        intervals = [elephant.isi(train).rescale("ms").magnitude for train in trains]
        theirs = {
            "rate_hz": [elephant.mean_firing_rate(train).rescale("Hz").item() for train in trains],
            "isi_ms": np.concatenate(intervals),
            "isi_cv": [elephant.cv(x) for x in intervals if len(x) > 1],
        }
        for key, values in theirs.items():
            print(name, key, len(values), np.abs(ours[key] / values - 1).max())
            np.testing.assert_allclose(ours[key], values, rtol=1e-10)


def test_bursts_of_known_trains():
    # An interval of exactly 100 ms ends a burst, though 400.3 - 300.3 is less in floats.
    first = [0.4, 100.3, 200.2, 250.3, 300.3, 400.3, 410, 420, 900, 905, 910, 930]
    run = firing(first, [], [5, 10, 15], [1000, 1001, 1002, 1003])
    found = statistics(run, Bursts())["cells"]
    assert found["rate_hz"].tolist() == [6, 0, 1.5, 2]
    assert found["bursts_per_minute"].tolist() == [60, 0, 0, 30]
    assert found["burst_duration_ms"].tolist() == [299.9, 30, 3]
    assert found["burst_interval_ms"].tolist() == [599.7]
    assert statistics(run, Bursts(10.1, 3))["cells"]["burst_duration_ms"].tolist() == [
        19.7,
        10,
        10,
        3,
    ]


def test_jitter_pairs_each_spike_once():
    run = firing([10, 11, 50, 90.3, 1500], [7], duration=2000)
    reference = firing([10.5, 52.1, 88.3], [], duration=1000)
    found = jitter(run, reference, 2.0)["cells"]
    assert found.shifts_ms.tolist() == [-0.5, 2.0]
    assert (found.spikes, found.reference_spikes, found.matched) == (5, 3, 0.4)


def test_mann_whitney():
    # Of the 20 ways to rank two threes, two set them wholly apart.
    assert mann_whitney(np.r_[1.0, 2, 3], np.r_[4.0, 5, 6]) == (0, pytest.approx(0.1))
    assert mann_whitney(np.zeros(20), np.zeros(30)) == (300, 1)
    assert mann_whitney(np.zeros(0), np.zeros(3)) is None


def test_a_report_against_a_reference(result, lossy, tmp_path):
    lossy.save(run := tmp_path / "run")
    result.save(other := tmp_path / "other")
    done = invoke("report", run, "--against", other, "--json", "--out", tmp_path / "page.html")
    numbers, page = json.loads(done.stdout)["populations"], Parsed(tmp_path / "page.html")
    ours, theirs = (np.count_nonzero(x.spikes["population"] == "exc") for x in (lossy, result))
    rate, pairs = numbers["exc"]["rate_hz"], numbers["exc"]["jitter"]
    assert (rate["mean"], rate["reference"]["mean"]) == (ours / 8, theirs / 8) and 0 < rate["p"] < 1
    assert pairs["matched"] == ours / theirs < 1
    assert f"|exc|{ours:,}|{theirs:,}|{ours:,}|" in page.text
    assert "were dropped" in page.text and "were dropped" in done.stderr
    assert len(page.links) == 3 + 4  # raster, traces and jitter, and each population's histograms
    for link in page.links:
        png = base64.b64decode(link.removeprefix("data:image/png;base64,"), validate=True)
        assert imread(io.BytesIO(png)).std() > 0.05


def test_a_time_range_and_a_choice_of_populations(result, tmp_path):
    result.save(tmp_path)
    options = "--from", 200, "--to", 450, "--only", "inh", "--json", "--out", tmp_path / "page.html"
    numbers = json.loads(invoke("report", tmp_path, "--against", tmp_path, *options).stdout)
    count = sum(200 < time <= 450 and name == "inh" for time, name, _ in result.spikes.tolist())
    assert (numbers["from_ms"], numbers["to_ms"], *numbers["populations"]) == (200, 450, "inh")
    assert numbers["populations"]["inh"]["rate_hz"]["mean"] == pytest.approx(count / 4 / 0.25)
    assert numbers["populations"]["inh"]["jitter"]["pairs"] == count > 0
    assert f"|{count} spikes from 200 to 450 ms" in Parsed(tmp_path / "page.html").text


@pytest.mark.slow
def test_a_comparison_can_be_read(browser, tmp_path, monkeypatch):
    def checked(figure):
        assert_readable(figure)
        return as_png(figure)

    as_png, names = figures.panels.as_png, list(CROWDS["long"])[:3]
    for seed, name in enumerate(["run", "other"]):
        network = crowd("long", 20_000, seed).replace({"record.interval": 10})
        on_model(network, out=tmp_path / name)
    monkeypatch.setattr(figures.panels, "as_png", checked)
    only = [word for name in names for word in ("--only", name)]
    invoke("report", tmp_path / "run", "--against", tmp_path / "other", *only)
    browser.get((tmp_path / "run/report.html").as_uri())
    broken = """
    return [...document.querySelectorAll("td")].filter((cell) => {
      const range = new Range();
      range.selectNodeContents(cell);
      return /^[-\\d.,e ±]+$/.test(cell.textContent) && range.getClientRects().length > 1;
    }).map((cell) => cell.textContent);
    """
    wide = (
        "return [...document.querySelectorAll('.table')].some((x) => x.scrollWidth > x.clientWidth)"
    )
    assert browser.execute_script(broken) == [] and not browser.execute_script(wide)
    browser.execute_script("document.querySelector('h3').scrollIntoView(); scrollBy(0, 200)")
    screenshot(browser, "report-against")


def test_names_stay_text(tmp_path):
    name = '<script>alert("x")</script> & $\\frac$ 神'
    firing([1, 2], name=name, duration=5).save(run := tmp_path / "<b>run")
    invoke("report", run)
    page = Parsed(run / "report.html")
    assert f"|{name}|" in page.text and "<b>run" in page.text and not page.tags & {"script", "b"}


def test_a_report_of_no_time_is_replaced_with_its_run(tmp_path):
    with litespike.connect("model") as board:
        board.upload(cell())
        board.recording.save(tmp_path)
        invoke("report", tmp_path)
        assert "0 spikes from 0 to 0 ms" in Parsed(tmp_path / "report.html").text
        board.run(1).save(tmp_path, force=True)
    assert not (tmp_path / "report.html").exists()


def test_report_refuses(tmp_path):
    firing([1], duration=5).save(run := tmp_path / "run")
    firing([1], [2], duration=5).save(tmp_path / "larger")
    firing([1], name="other", duration=5).save(tmp_path / "other")
    (tmp_path / "run.json").write_text('{"format": 1}')
    for arguments, message in [
        ([run, "--against", tmp_path / "larger"], "'cells' has 1 neurons in one run and 2"),
        ([run, "--against", tmp_path / "other"], "no recorded population in common"),
        ([run, "--out", run / "spikes.csv"], "is not a report"),
        ([run, "--from", 3, "--to", 2], "goes from 0 to 5 ms, and has no step from 3 to 2 ms"),
        ([run, "--from", 5], "has no step from 5 to 5 ms"),
        ([run, "--to", "nan"], "has no step"),
        ([run, "--only", "cell"], "did you mean 'cells'"),
        ([run, "--window", "nan"], "must be finite"),
        ([tmp_path], "run.json: is damaged"),
    ]:
        assert message in invoke("report", *arguments, status=2).stderr
