"""Changes while a board keeps real time. Their steps are up to the host's jitter."""

import re
from pathlib import Path

import numpy as np
import pytest

import litespike
from litespike import FitError, InputError, LiteSpikeWarning
from litespike.backends.driver.barrier import Barrier
from support import columns, dssn
from support.live import assert_replays, meddle, reach, tolerating, with_spare
from support.networks import cell, driven, mixed
from support.runs import TIGHT, assert_same, eventually, on_model, times_of

LATE_HOST = "has a pause"
FIRES_IN_EVERY_STEP = {"current": 1500, "d": 0.001}


def pauses(board):
    return board.recording.info["pauses"]


def test_changes_act_at_the_times_that_they_return(tight):
    def network():
        made = driven([], weight=3)
        made.record(interval=100)
        return made

    tight.upload(network())
    tight.start(realtime=True)
    with tolerating(LATE_HOST):
        spike = tight.inject("input")
        pulse = tight.inject("cell", 20, 3)
        lasting = tight.set("cell.current", 5)
    assert -100 < tight.get("cell[0].v") < 30
    reach(tight, lasting + 200)
    result = tight.stop()

    expected = driven([spike], weight=3, duration=tight.time)
    expected.record(interval=100)
    expected.add_stimulus("cell", start=pulse, stop=pulse + 3, current=20)
    expected.add_stimulus("cell", start=lasting, current=5)
    assert 0 < spike < pulse < lasting and len(times_of(result)) > 2
    assert_same(result, on_model(expected))
    assert result.info["overruns"] == result.info["late_inputs"] == 0


@pytest.mark.parametrize("store", ["tight", "sparse"])
def test_a_new_scale_of_weights_meets_spikes_in_every_step(store, request, tmp_path):
    board, network = request.getfixturevalue(store), cell()
    network.add_population("input", "izhikevich", 1, **FIRES_IN_EVERY_STEP)
    network.add_projection("input", "cell", name="p", one_to_one=True, weight=0.5)
    network.add_projection("input", "cell", one_to_one=True, weight=1, delay=0.3)
    network.record(spikes=["cell"], interval=10)
    board.upload(network)
    board.start(realtime=True)
    with tolerating(LATE_HOST):
        time = board.set("p.weight", 0.6)
    reach(board, time + 20)
    assert board.get("p.weight") == pytest.approx([0.6])
    assert_replays(board.stop(), tmp_path, "model")


def test_a_host_that_is_in_time_does_not_stop_the_board(tight):
    tight.upload(cell().replace({"record.traces": []}))
    tight.start(realtime=True)

    def without_a_pause():
        with tolerating(LATE_HOST):
            return tight.set("cell.d", 7) not in pauses(tight)

    eventually(without_a_pause)
    assert tight.stop().info["overruns"] == 0


@pytest.mark.parametrize("lateness", ["before the barrier", "after it"])
def test_a_late_host_makes_a_pause_and_the_log_stays_true(tight, monkeypatch, tmp_path, lateness):
    lift = Barrier._lift

    def lift_late(barrier, step):
        barrier._driver.await_idle()
        lift(barrier, step)

    if lateness == "after it":
        monkeypatch.setattr(Barrier, "_lift", lift_late)
    else:
        monkeypatch.setattr(Barrier, "_soonest", lambda *_: 0)
    tight.upload(driven([], weight=100).replace({"record.traces": []}))
    tight.start(realtime=True)
    reach(tight, 1)
    with pytest.warns(LiteSpikeWarning, match=LATE_HOST):
        time = tight.inject("input")
    reach(tight, time + 5)
    result = tight.stop()
    assert result.info["pauses"] == times_of(result, "input") == [time]
    assert_replays(result, tmp_path, "model")


def test_a_change_that_is_on_its_way_is_taken_before_a_stop(tight):
    tight.upload(cell().replace({"record.traces": []}))
    tight.start(realtime=True)
    with tolerating(LATE_HOST):
        time = tight.set("cell.v", 29)
    assert times_of(tight.stop()) == pytest.approx([time + 0.1])


def test_changes_go_between_the_inputs_that_the_board_has_already(virtual, tmp_path):
    """Each takes back the later ones, which are more than are sent again at once."""
    network = driven(np.arange(1, 700) / 2, weight=4)
    network.record(interval=1)
    virtual.upload(network)
    virtual.start(realtime=True)
    with tolerating(LATE_HOST):
        virtual.inject("cell", 30, 2)
        virtual.set("input->cell.weight", 8)
    virtual.stop()
    virtual.run(max(350 - virtual.time, 0))
    assert times_of(virtual.recording, "input") == (np.arange(1, 700) / 2).tolist()
    assert_replays(virtual.recording, tmp_path, "model")


def test_a_change_waits_for_room_behind_the_files_inputs(tight, monkeypatch):
    """Those may be late, if the host is. The change itself is not."""
    monkeypatch.setattr(Barrier, "_soonest", lambda *_: 100 * 2 * TIGHT.inputs)
    network = driven(np.arange(1, 2 * TIGHT.inputs - 4) * 10, weight=0.1)
    network.record(traces=[], spikes=["cell"])
    tight.upload(network)
    tight.start(realtime=True)
    with tolerating(LATE_HOST, "acted late"):
        time = tight.set("cell.v", 29)
        result = tight.stop()
    assert time >= 20 * TIGHT.inputs and times_of(result) == pytest.approx([time + 0.1])


def test_what_the_queue_cannot_carry_is_refused_and_the_run_goes_on(tight, tmp_path):
    tight.upload(cell(40).replace({"record.traces": []}))
    tight.start(realtime=True)
    with pytest.raises(FitError, match=r"takes 39 entries .* holds 32"):
        tight.set("cell.current", np.arange(40) / 40)
    with tolerating(LATE_HOST):
        with pytest.raises(InputError, match="outside the core's range"):
            tight.inject("cell", 1e9)
        reach(tight, tight.set("cell[3].v", 29) + 1)
    assert not tight.get("cell.current").any() and len(tight.stop().spikes) == 1
    assert_replays(tight.recording, tmp_path, "model")


def test_a_weight_in_dram_is_refused(dram):
    dram.upload(driven([]))
    dram.start(realtime=True)
    with pytest.raises(FitError, match="in DRAM"):
        dram.set("input->cell.weight", 0)
    dram.stop()
    assert dram.get("input->cell[0, 0].weight") == 200


@pytest.mark.parametrize("store", ["virtual", "sparse"])
def test_a_jittery_run_replays_byte_for_byte(request, store, tmp_path):
    board, network = request.getfixturevalue(store), with_spare(mixed(3, size=9))
    network.record(interval=1)
    board.upload(network)
    board.start(realtime=True)
    with tolerating(LATE_HOST, "rounded"):
        times = list(meddle(board, np.random.default_rng(3), network))
    reach(board, times[-1] + 2)
    result = board.stop()
    assert times == sorted(set(times)) and result.info["late_inputs"] == 0
    assert result.spikes.tolist() != on_model(network, duration=board.time).spikes.tolist()
    assert_replays(result, tmp_path, "model", *["virtual"] * (store == "virtual"))


@pytest.mark.parametrize("store", ["virtual", "sparse"])
def test_a_new_weight_acts_from_the_step_after_the_one_that_takes_it(request, store):
    def network():
        made = cell(v=-70, duration=None)
        made.add_population("drive", "izhikevich", 1, **FIRES_IN_EVERY_STEP)
        made.add_projection("drive", "cell", one_to_one=True, weight=0.125, delay=0.3)
        made.record(spikes=["cell"])
        return made

    board = request.getfixturevalue(store)
    board.upload(network())
    board.start(realtime=True)
    with tolerating(LATE_HOST):
        time = board.set("drive->cell.weight", 0)
    reach(board, time + 1)
    result = board.stop()
    unchanged = on_model(network(), duration=board.time)
    differs = result.traces["cell[0].v"] != unchanged.traces["cell[0].v"]
    assert result.trace_times[differs][0] == pytest.approx(time + 0.2)


def test_the_page_of_the_manual_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/closed-loop.md").read_text()
    monkeypatch.chdir(tmp_path)
    with tolerating(LATE_HOST):
        exec(re.search(r"```python\n(import litespike\n.*?)```", page, re.S)[1], {})
    assert len(times_of(litespike.Result.load("run"), "input")) == 1


def dssn_changes(board, rng):
    yield board.set("a->b.weight", rng.permutation(board.get("a->b.weight")))
    yield board.set("b.s", 0.9)
    yield board.set("a[1].excitability", 3 - board.get("a[1].excitability"))


def pool_changes(board, rng):
    yield board.set("p0->p1.coupling", 0)  # which takes a link out of the timetable
    yield board.set("p1.g_k", 40)
    yield board.set("p1->p0.coupling", rng.uniform(0.3, 0.4))


@pytest.mark.parametrize(
    ("network", "changes"),
    [
        (dssn.random_network(1, 9), dssn_changes),
        (columns.tangle(1, [3, 2], 4), pool_changes),
    ],
    ids=["dssn", "hodgkin_huxley"],
)
def test_the_other_cores(network, changes, tmp_path):
    rng = np.random.default_rng(0)
    with litespike.connect("virtual") as board, tolerating(LATE_HOST, "rounded"):
        board.upload(network)
        for _ in changes(board, rng):
            board.run(3 * network.dt)
        board.start(realtime=True)
        reach(board, max(changes(board, rng)) + 5 * network.dt)
        board.stop()
    assert_replays(board.recording, tmp_path, "model")


@pytest.mark.parametrize(
    ("network", "selector", "key", "value"),
    [
        (dssn.all_to_all(3, 60, current=0.1), "cell->cell.weight", "weight", 2**-4),
        (columns.tangle(2, [3], 1), "p0->p0.coupling", "coupling", 0.4),
    ],
    ids=["dssn", "hodgkin_huxley"],
)
def test_their_new_weights_equal_an_upload_with_them(network, selector, key, value):
    network.record(traces=[f"{next(iter(network.populations))}.v"])
    with litespike.connect("model") as board, tolerating("rounded"):
        board.upload(network)
        board.set(selector, value)
        result = board.run(network.duration)
    assert_same(result, on_model(network.replace({f"projections.0.{key}": value})))
    (name, trace), *_ = result.traces.items()
    assert np.any(trace != on_model(network).traces[name])
