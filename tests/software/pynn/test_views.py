"""Views and assemblies hold exactly their own cells. Each cell's values tell its ID."""

import pickle

import numpy as np
import pytest

#: How to make it from populations of 6 and 4 cells, and the IDs that it then has.
GROUPS = {
    "slice": (lambda a, b: b[1:3], [7, 8]),
    "backwards": (lambda a, b: a[::-2], [5, 3, 1]),
    "list": (lambda a, b: a[[4, -1, 0, 5]], [0, 4, 5]),
    "mask": (lambda a, b: b[[True, False, False, True]], [6, 9]),
    "nested": (lambda a, b: a[::-1][1:][np.array([3, 0])], [4, 1]),
    "assembly": (lambda a, b: b + a, [6, 7, 8, 9, 0, 1, 2, 3, 4, 5]),
    "of views": (lambda a, b: a[4:] + b[::-3] + a[:1] + a[5:], [4, 5, 9, 6, 0]),
    "its slice": (lambda a, b: (a + b)[-3:3:-1], [7, 6, 5, 4]),
    "its list": (lambda a, b: (b + a)[[-1, 1]], [7, 5]),
    "its mask": (lambda a, b: (a[:2] + b[:2])[[False, True, True, False]], [1, 6]),
}


@pytest.fixture
def both(sim):
    """The cell with ID n rests at -80 + n mV, except that its source makes it fire n + 1 times."""
    sim.setup(timestep=1.0)
    populations = [
        sim.Population(n, sim.IF_curr_delta(tau_refrac=0), label=f"p{n}") for n in (6, 4)
    ]
    cells, rest = sim.Assembly(*populations), -80.0 + np.arange(10)
    cells.set(v_rest=rest, v_reset=lambda index: -80.0 + index)
    cells.initialize(v=rest.tolist())
    trains = [sim.Sequence(np.arange(1.0, n + 2)) for n in range(10)]
    source = sim.Population(10, sim.SpikeSourceArray(spike_times=trains))
    sim.Projection(source, cells, sim.OneToOneConnector(), sim.StaticSynapse(weight=50.0))
    cells.record(["spikes", "v"])
    return populations


@pytest.fixture(params=GROUPS)
def group(both, request):
    make, ids = GROUPS[request.param]
    return make(*both), ids


def assert_holds(segment, ids, channels):
    (signal,), trains = segment.analogsignals, segment.spiketrains
    assert (signal.magnitude[[0, -1]] + 80).tolist() == [ids, ids]
    assert signal.annotations["channel_ids"].tolist() == ids
    assert signal.array_annotations["channel_index"].tolist() == channels
    assert [len(train) - 1 for train in trains] == ids
    keys = "channel_id", "source_population", "source_index"
    expected = [(n, "p6", n) if n < 6 else (n, "p4", n - 6) for n in ids]
    assert [tuple(map(train.annotations.get, keys)) for train in trains] == expected


def test_cells_and_their_values(group):
    cells, ids = group
    assert list(cells) == ids and cells[-1] == ids[-1]
    assert cells.id_to_index(ids).tolist() == [cells.id_to_index(n) for n in ids]
    assert cells.id_to_index(cells.all_cells).tolist() == list(range(len(ids)))
    with pytest.raises(IndexError, match="no cell with the ID 99"):
        cells.id_to_index([ids[0], 99])
    assert (cells.get("v_rest") + 80).tolist() == ids
    cells.set(tau_m=-cells.get("v_rest"))
    assert [80 - cell.tau_m for cell in cells] == ids


def test_every_segment_holds_its_cells_alone(sim, both, group):
    cells, ids = group
    in_assembly = isinstance(cells, sim.Assembly)
    channels = list(range(len(ids))) if in_assembly else [n % 6 for n in ids]
    sim.run(20)
    sim.reset(annotations={"trial": "first"})
    sim.run(15)
    assert list(cells.get_spike_counts().items()) == [(n, n + 1) for n in ids]
    assert cells.mean_spike_count() == np.mean(ids) + 1
    assert [len(x.analogsignals) for x in cells.get_data("spikes").segments] == [0, 0]
    assert [len(x.spiketrains) for x in cells.get_data(["v"]).segments] == [0, 0]
    for clear in False, True:
        first, second = cells.get_data(clear=clear).segments
        assert (first.annotations, first.t_stop > second.t_stop) == ({"trial": "first"}, True)
        for segment in first, second:
            assert_holds(segment, ids, channels)
    assert not any(cells.get_spike_counts().values())
    sim.run(5)
    (segment,) = cells.get_data().segments
    assert segment.analogsignals[0].shape == (6, len(ids)) and segment.t_start.item() == 15
    assert not any(map(len, segment.spiketrains))
    # The other cells have lost nothing.
    if others := [n for n in range(10) if n not in ids]:
        first, second = sim.Assembly(*both)[others].get_data().segments
        for segment in first, second:
            assert_holds(segment, others, list(range(len(others))))


def test_a_view_stops_recording_only_its_cells(sim, both):
    a, _ = both
    a[1:5].record(None)
    sim.run(20)
    assert_holds(a.get_data().segments[0], [0, 5], [0, 5])
    assert not a[1:3].get_data().segments[0].spiketrains


def test_one_file_gets_all_that_was_recorded_to_it(sim, both, tmp_path):
    (a, b), paths = both, [tmp_path / f"{n}.pkl" for n in range(2)]
    (b + a[:1]).record(["spikes", "v"], to_file=str(paths[0]))
    a[:2].record("v", to_file=str(paths[1]))
    a[1:3].record("spikes", to_file=str(paths[1]))
    sim.run(20)
    sim.end()
    for path, ids in zip(paths, ([6, 7, 8, 9, 0], [0, 1, 2]), strict=True):
        assert_holds(pickle.loads(path.read_bytes()).segments[0], ids, list(range(len(ids))))


def test_spike_times_are_set_through_an_assembly(sim):
    sources = sim.Assembly(*(sim.Population(n, sim.SpikeSourceArray()) for n in (1, 2)))
    for given, expected in [
        ([1.0, 2.0, 3.0], [[1, 2, 3]] * 3),
        ([[1.0], [2.0, 3.0], [4.0]], [[1], [2, 3], [4]]),
    ]:
        sources.set(spike_times=given)
        sources.set(spike_times=sources.get("spike_times", simplify=False))
        assert [cell.spike_times.value.tolist() for cell in sources] == expected


def test_parts_that_overlap_are_refused_and_a_selector_is_left_alone(sim, both):
    (a, _), selector = both, np.array([3, 1])
    for first, second in (a[:3], a[2:]), (a[:3], a):
        with pytest.raises(sim.errors.InvalidDimensionsError, match="in the assembly already"):
            first + second
    assert a[selector].index_from_parent_index(3) == 1 and selector.tolist() == [3, 1]
    assert a[-2:].index_from_parent_index(np.array([5, 4])).tolist() == [1, 0]
