"""Projections that stay rules."""

import numpy as np
import pytest

from litespike.compiler import compile_network

pytestmark = pytest.mark.filterwarnings("ignore:.*moved to a multiple")


def script(sim, on, listed=None):
    """Its spikes in two trials with other initial values, and its projections."""
    sim.setup(on=on, precision="compact", procedural=listed is None)
    cells = sim.Population(200, sim.IF_curr_exp(i_offset=1.0, tau_refrac=2), label="cells")
    delay = sim.RandomDistribution("normal_clipped", mu=1.5, sigma=0.75, low=0.1, high=np.inf)
    rules = [
        (
            sim.FixedTotalNumberConnector(4000),
            sim.StaticSynapse(weight=0.125, delay=delay),
            "excitatory",
        ),
        (
            sim.FixedNumberPostConnector(9, with_replacement=True),
            sim.StaticSynapse(weight=-0.5),
            "inhibitory",
        ),
    ]
    if listed:
        rules = [
            (sim.FromListConnector(x), sim.StaticSynapse(), r[2])
            for x, r in zip(listed, rules, strict=True)
        ]
    made = [sim.Projection(cells, cells, a, b, receptor_type=kind) for a, b, kind in rules]
    cells.record("spikes")
    for lowest in -65, -55:
        sim.reset()
        cells.initialize(v=np.linspace(lowest, -50.5, 200))
        sim.run(20)
    return [[x.times.tolist() for x in s.spiketrains] for s in cells.get_data().segments], made


def test_they_run_on_the_procedural_core_as_the_synapses_that_they_list(sim):
    trials, made = script(sim, "model")
    assert compile_network(sim.get_network()).circuit.core == "procedural_lif"
    assert [len(x) for x in made] == pytest.approx([4000, 1800], rel=0.05)
    listed = [x.get(["weight", "delay"], "list") for x in made]
    assert np.mean([row[3] for row in listed[0]]) == pytest.approx(1.55, abs=0.05)
    assert sim.get_min_delay() == 0.1 and sim.get_max_delay() >= max(row[3] for row in listed[0])
    with pytest.raises(NotImplementedError, match="procedural, so no weight can be set"):
        made[0].set(weight=1)
    for ours, theirs in zip(trials, script(sim, "model", listed)[0], strict=True):
        firsts = np.array([(a[0], b[0]) for a, b in zip(ours, theirs, strict=True) if a and b])
        assert len(firsts) > 30 and np.mean(np.abs(np.diff(firsts)) < 0.15) > 0.9
    assert trials[0] != trials[1]


def test_any_other_projection_is_listed(sim):
    sim.setup(procedural=True)
    cells, synapse = sim.Population(20, sim.IF_curr_exp()), sim.StaticSynapse(weight=0.1)
    total = sim.FixedTotalNumberConnector
    for pre, connector in [
        (cells[:9], total(50)),
        (cells, total(50, with_replacement=False)),
        (cells, total(50, allow_self_connections=False)),
    ]:
        (projection := sim.Projection(pre, cells, connector, synapse)).set(weight=0.2)
        assert len(projection) == 50


@pytest.mark.slow
def test_a_board_takes_each_trials_initial_values(sim):
    assert script(sim, "virtual")[0] == script(sim, "model")[0]
