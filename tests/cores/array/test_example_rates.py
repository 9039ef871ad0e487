"""The examples' firing rates against NEST's, for the same wiring, over several seeds."""

from functools import partial

import numpy as np
import pytest

from litespike import Network
from litespike.examples import write_example
from litespike.examples.balanced import balanced
from litespike.examples.brunel import brunel
from litespike.examples.coba import coba
from litespike.examples.izhikevich_2003 import izhikevich_2003
from support.peers import build_on_nest, nest
from support.runs import on_model

full = partial(pytest.param, marks=pytest.mark.full)


@pytest.mark.parametrize(
    ("make", "duration", "seeds"),
    [
        pytest.param(balanced, 200, 5, id="balanced-quick"),
        pytest.param(coba, 200, 4, id="coba-quick", marks=pytest.mark.slow),
        pytest.param(partial(brunel, 1250), 300, 5, id="brunel-quick"),
        pytest.param(izhikevich_2003, 500, 5, id="izhikevich-quick"),
        full(balanced, 1000, 10, id="balanced"),
        full(coba, 1000, 10, id="coba"),
        full(partial(brunel, 12_500), 200, 3, id="brunel"),
        full(izhikevich_2003, 2000, 10, id="izhikevich"),
    ],
)
def test_rates_lie_within_nests_spread(make, duration, seeds):
    theirs, ours = [], []
    for seed in range(1, seeds + 1):
        network = make(seed)
        sizes = np.array([population.size for population in network.populations.values()])
        _, recorder = build_on_nest(network)
        nest.Simulate(duration)
        inhibitory = np.array(recorder.events["senders"]) > sizes[0]
        theirs.append(np.bincount(inhibitory) / sizes * 1000 / duration)
        result = on_model(network, duration=duration)
        ours.append(np.bincount(result.spikes["population"] == "inh") / sizes * 1000 / duration)
        assert result.info["saturations"] == result.info["rounding"]["weights_lost"] == 0
    least, most, mean = np.min(theirs, 0), np.max(theirs, 0), np.mean(ours, 0)
    print(f"exc and inh: ours {mean}; NEST's {np.mean(theirs, 0)}, from {least} to {most}")
    assert np.all((least <= mean) & (mean <= most))


@pytest.mark.parametrize(
    ("name", "make"),
    [("balanced", balanced), ("izhikevich-2003", izhikevich_2003), full("brunel", brunel)],
)
def test_the_file_is_the_functions_network(name, make, tmp_path):
    spikes = on_model(Network.load(write_example(name, tmp_path)), duration=50).spikes
    assert len(spikes) > 100 and np.array_equal(spikes, on_model(make(), duration=50).spikes)
