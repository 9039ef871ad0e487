"""The gateware against the model, bit for bit, and its clock cycles."""

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.backends.virtual import VirtualOptions, start_board
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.cores.hodgkin_huxley.core import HodgkinHuxley
from litespike.cores.hodgkin_huxley.neuron import HODGKIN_HUXLEY
from litespike.cores.hodgkin_huxley.timetable import Timetable
from litespike.examples.competition import ring
from litespike.util.errors import FitError
from litespike.util.progress import quiet
from support.columns import DT, HH, bare_board, example, pool, tangle
from support.runs import assert_same, on_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ecpix5_soc():
    """What `build --target ecpix5 --for` the ring gives, with that board's clocks and DRAM."""
    options = VirtualOptions.of("ecpix5")
    design = options.design_for(compile_network(ring()).circuit)
    with start_board(design, DT, options, quiet) as soc:
        yield soc, design


@pytest.fixture(scope="module")
def wide_soc():
    yield from with_units(2)


@pytest.fixture(scope="module")
def widest_soc():
    yield from with_units(8)


def with_units(units):
    """With capacities that are no powers of two."""
    core = HodgkinHuxley(neurons=75, ids=90, units=units, pools=35, couplings=300)
    design = Design(core, poisson=8)
    with bare_board(design, 30e6) as soc:
        yield soc, design


def connected(soc, design):
    with litespike.connect(soc.server) as board:
        board.design = design
        yield board


@pytest.fixture
def ecpix5(ecpix5_soc):
    yield from connected(*ecpix5_soc)


@pytest.fixture
def wide(wide_soc):
    yield from connected(*wide_soc)


@pytest.fixture(
    params=["ecpix5", *(pytest.param(x, marks=pytest.mark.full) for x in ("wide", "widest"))]
)
def each(request):
    yield from connected(*request.getfixturevalue(f"{request.param}_soc"))


def all_at_once(network):
    together = {f"populations.{name}.v": -1 for name in network.populations}
    return network.replace({"duration": 0.5, **together})


def check(board, network, realtime=False):
    board.upload(network)
    result = board.run(network.duration, realtime=realtime)
    assert_same(result, on_model(network))
    circuit, core = compile_network(network).circuit, board.design.core
    cycles = result.info["cycles_per_step"]
    assert core.cycles(circuit).least < cycles["mean"]
    assert cycles["max"] <= board.design.worst_cycles(circuit)
    assert core.cycles(circuit).worst <= core.full_cycles()
    return result


@pytest.mark.parametrize(
    ("seed", "sizes", "couplings", "dt"),
    [
        (0, [1], 1, DT),
        (1, [3, 1, 7, 2, 20], 12, DT),
        (2, [4, 8, 4], 9, 0.01),
        (3, [1, 1, 1, 1, 1, 1, 2], 0, 1 / 64),
        (4, [60, 15], 4, DT / 2),
        (5, [1, 2, 3, 2] * 8, 128, DT),
    ],
)
def test_random_networks_with_noise(each, seed, sizes, couplings, dt):
    network = tangle(seed, sizes, couplings, dt=dt)
    result = check(each, network)
    assert len(result.spikes) >= sum(sizes) / 2
    noiseless = on_model(network.replace({"populations.p0.noise": 0}))
    assert not np.array_equal(result.traces["p0[0].v"], noiseless.traces["p0[0].v"])


def test_pools_that_wait_for_their_couplings(each):
    network = tangle(6, [1] * 25 + [9] * 5, each.design.core.couplings)
    assert Timetable.of(compile_network(network).circuit, each.design.core).waits > 10
    assert len(check(each, network).spikes) > 50
    assert np.sum(check(each, all_at_once(network)).spikes["time_ms"] == DT) == 70


def test_the_trial_network(each):
    result = check(each, Network.from_dict(HODGKIN_HUXLEY.self_test))
    assert set(result.spikes["population"]) == {"exc", "inh"} and result.info["steps"] <= 2000


@pytest.mark.full
def test_sources_beside_the_neurons(wide):
    network = tangle(7, [5, 6], 3)
    network.add_population("drive", "poisson", 5, rate=20_000)
    network.add_population("marks", "spike_source", 2, spikes={"time_ms": [1, 2], "neuron": [1, 0]})
    assert set(check(wide, network).spikes["population"]) == {"p0", "p1", "drive", "marks"}


def test_starts_where_a_rate_is_0_over_0(each):
    network = pool(3, 1, v=[-54, -34, -27])
    network.record(traces=["cell.v", "cell.n"])
    assert check(each, network).info["saturations"] == 0


@pytest.mark.parametrize(
    ("keys", "end", "spikes"),
    [({"current": -2000}, -256, 0), ({"current": 2000, "g_k": 0, "g_na": 0}, 256 - 2**-23, 5)],
)
def test_a_current_that_drives_v_out_of_range_saturates_and_is_counted(each, keys, end, spikes):
    with pytest.warns(LiteSpikeWarning, match="saturated"):
        result = check(each, pool(5, 2, **keys))
    v = result.traces["cell[0].v"]
    assert np.all(np.diff(v) * end >= 0) and len(result.spikes) == spikes
    assert result.info["saturations"] == 5 * np.count_nonzero(v == end) > 1000


def test_changes_between_runs_and_a_reset(each):
    network, results = tangle(8, [6, 5, 3], 7), []
    with litespike.connect("model") as model:
        for board in (each, model):
            board.upload(network)
            board.run(1 + DT)  # an odd number of steps
            board.set("p1.g_k", 40)
            board.set("p2.s", 0.9)
            board.inject("p2", 30, 0.5)
            board.run(2)
            results.append(board.recording)
            board.reset()
            board.set("p0[1].v", -30)
            results.append(board.run(3))
    assert_same(results[0], results[2])
    assert_same(results[1], results[3])


def test_blocking_sodium_ends_the_spikes_of_one_pool(each):
    network = pool(2, current=10)
    network.add_population("control", HH, 2, current=10)
    each.upload(network)
    assert set(each.run(5).spikes["population"]) == {"cell", "control"}
    each.set("cell.g_na", 0)
    assert set(each.run(20).spikes["population"]) == {"control"}


@pytest.mark.full
@pytest.mark.parametrize(
    ("sizes", "couplings", "message"),
    [
        ([76], 0, "76 neurons, and the board holds at most 75"),
        ([1] * 36, 0, "36 pools .* at most 35"),
        ([1] * 20, 301, "301 couplings, and the board holds at most 300"),
    ],
)
def test_what_the_board_cannot_hold_is_refused(wide, sizes, couplings, message):
    with pytest.raises(FitError, match=message):
        wide.upload(tangle(0, sizes, couplings))


def keeps_time(board, network):
    result = check(board, network, realtime=True)
    cycles = result.info["cycles_per_step"]
    print(f"\n{len(result.spikes):,} spikes in {network.duration:g} ms; cycles per step {cycles}")
    assert result.info["overruns"] == 0 and cycles["max"] <= cycles["budget"] == 150e3 * DT
    return result


@pytest.mark.parametrize("duration", [5, pytest.param(200, marks=pytest.mark.full)])
def test_1024_neurons_in_32_pools_keep_real_time(ecpix5, duration):
    network = ring().replace({"duration": duration})
    network.record(traces=["exc0[0].v", "inh15[12].s"], interval=0.125)
    circuit = compile_network(network).circuit
    assert (circuit.neurons, len(circuit.pools.sizes), len(circuit.pools.source)) == (1024, 32, 128)
    assert len(keeps_time(ecpix5, network).spikes) > 200


def test_1024_neurons_keep_real_time_when_all_fire_in_one_step(ecpix5):
    spikes = keeps_time(ecpix5, all_at_once(ring())).spikes
    assert spikes["time_ms"].tolist() == [DT] * 1024


@pytest.mark.parametrize("duration", [5, pytest.param(1000, marks=pytest.mark.full)])
def test_the_papers_150_neurons_run_at_four_times_real_time(ecpix5, duration):
    result = check(ecpix5, example("competition", {"duration": duration}))
    cycles = result.info["cycles_per_step"]
    print(f"\ncycles per step {cycles}: {cycles['budget'] / cycles['mean']:.2f} times real time")
    assert cycles["budget"] / cycles["mean"] > 4


@pytest.mark.full
def test_the_mini_column_on_the_usual_virtual_board():
    network = example("mini_column")
    assert_same(litespike.run(network), on_model(network))
