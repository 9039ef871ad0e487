"""`Result.plot`, `Result.rates`, and what a notebook shows."""

import base64
import io
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.image import imread

from litespike import InputError, LiteSpikeWarning, Network, connect
from litespike.results.pictures.layout import colours, shares, short_names
from support.networks import CROWDS, cell, crowd, driven
from support.pictures import assert_readable, tick_labels
from support.runs import on_model


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def cells_of(html):
    tree = fromstring(html.replace('over time">', 'over time"/>'))
    return tree, [[cell.text or "" for cell in row] for row in tree.iter("tr")]


def test_rates():
    network = driven([0, 10, 20, 30.1], weight=0.1)
    network.add_population("unseen", "poisson", 2, rate=500)
    network.record(spikes=["cell", "input"])
    result = on_model(network)
    assert result.rates() == {"cell": 0, "input": 100}
    assert result.rates(10, 30) == {"cell": 0, "input": 50}
    assert result.rates(stop=10)["input"] == 200 and result.rates(30, 1e9)["input"] == 100
    with pytest.raises(InputError, match="goes from 0 to 40 ms, and has no step from 50"):
        result.rates(50)
    with pytest.raises(InputError, match="nothing of 'unseen'"):
        result.plot(populations=["unseen"])
    result.info["gaps"] = [[12.0, 15.0]]
    assert result.rates(20)["input"] == 50
    with pytest.warns(LiteSpikeWarning, match="rates lack those spikes"):
        result.rates()


def test_a_later_part_of_a_run_and_a_part_with_no_time():
    with connect("model") as board:
        board.upload(driven([5, 12, 14], weight=0.1))
        assert np.isnan(board.recording.rates()["input"]) and board.recording._repr_html_()
        board.run(10)
        later = board.run(10)
    assert later.rates()["input"] == 200 and later.plot().axes[0].get_xlim() == (10, 20)


def test_the_plot_has_the_spikes_rates_and_traces_of_its_time():
    result = on_model(driven([5, 15, 25]))
    raster, rates, trace = result.plot(10, 30).axes
    assert raster.lines[1].get_xdata().tolist() == [15, 25] and trace.get_xlim() == (10, 30)
    assert rates.patches[1].get_data().values.mean() == pytest.approx(100)
    assert trace.lines[0].get_ydata().tolist() == result.traces["cell[0].v"][100:300].tolist()
    raster, _ = result.plot(populations="input").axes
    assert [x.get_text() for x in tick_labels(raster.yaxis)] == ["input (1)"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", CROWDS)
def test_every_population_can_be_told_apart(kind):
    figure = on_model(crowd(kind, 50)).plot()
    assert_readable(figure)
    labels = tick_labels(figure.axes[0].yaxis)
    assert len({x.get_color() for x in labels}) == len(CROWDS[kind])
    assert [x.get_edgecolor()[:3] for x in figure.axes[1].patches] == [
        tuple(x / 255 for x in bytes.fromhex(label.get_color()[1:])) for label in labels
    ]


@given(st.lists(st.text("ab", min_size=1, max_size=30), max_size=12, unique=True))
def test_names_that_are_cut_say_so_and_still_differ(names):
    shown = short_names(names, 10)
    assert len(set(shown)) == len(names)
    assert all(
        x == name or ("…" in x and len(x) < 15) for x, name in zip(shown, names, strict=True)
    )


@given(st.lists(st.integers(1, 100_000), min_size=1, max_size=60))
def test_a_raster_has_room_and_a_colour_for_each_population(sizes):
    parts = shares(sizes)
    assert parts.sum() == pytest.approx(1) and parts.min() >= min(0.1, 0.85 / len(sizes)) - 1e-12
    assert np.all(np.diff(parts[np.argsort(sizes)]) > -1e-12)
    assert len(set(colours(len(sizes)))) == len(sizes)


def test_a_notebook_shows_a_network_without_drawing_its_synapses():
    network, name = Network(duration=5), "<b>$x$</b>"
    network.add_population(name, "lif", 5000, current={"uniform": [1, 1]})
    network.add_projection(name, name, name="loop", probability=0.5, weight={"normal": [1, 0.5]})
    network.add_stimulus(name, neurons=[1, 2], start=1, current=3)
    tree, rows = cells_of(network._repr_html_())
    assert rows[1::2] == [
        [name, "lif", "5,000", "current = 1"],
        ["loop", name, name, "about 12,500,000", "normal [1, 0.5]", "0.1"],
        [name, "2", "current 3", "1", "the end"],
    ]
    assert not list(tree.iter("b")) and "pairs" not in vars(network.projections[0].rule)


def test_a_notebook_shows_a_results_rates_warnings_and_picture():
    result = on_model(cell(current=10, duration=100))
    result.info["dropped"] = 7
    tree, rows = cells_of(result._repr_html_())
    assert rows[1] == ["cell", "1", str(10 * len(result.spikes))]
    assert "7 record(s) were dropped" in "".join(tree.itertext())
    png = base64.b64decode(tree.find("img").get("src").partition(",")[2])
    assert imread(io.BytesIO(png)).std() > 0.05 and not pyplot.get_fignums()
