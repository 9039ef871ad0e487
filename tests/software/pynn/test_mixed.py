"""Several cell types in one network. test_against_nest.py compares one with NEST."""

import numpy as np
import pytest

import litespike

#: A current that makes the cell fire.
CURRENTS = {"IF_curr_exp": 3.0, "Izhikevich": 0.02, "IF_curr_delta": 4.0}


def unconnected(sim, kinds, **keys):
    """Each type's spikes and v, through every kind of change between runs."""
    sim.setup(**keys)
    source = sim.Population(1, sim.SpikeSourceArray(spike_times=[2.0, 14.0, 33.0]))
    parts = [sim.Population(3, getattr(sim, kind)()) for kind in kinds]
    cells = sim.Assembly(*parts)
    for receptor, weight, delay in ("excitatory", 2.0, 1.0), ("inhibitory", -1.0, 3.0):
        synapse = sim.StaticSynapse(weight=weight, delay=delay)
        sim.Projection(source, cells, sim.AllToAllConnector(), synapse, receptor_type=receptor)
    cells.record("spikes")
    sim.run(10)
    cells.set(i_offset=np.outer([CURRENTS[kind] for kind in kinds], [0, 1, 2]).ravel())
    sim.run(10)
    cells.record("v")
    cells[::3].initialize(v=-56.0)
    for part, kind in zip(parts, kinds, strict=True):
        part[:2].inject(sim.DCSource(amplitude=CURRENTS[kind], start=22.0))
    sim.run(20)
    sim.end()
    segments = [part.get_data().segments[0] for part in parts]
    return [
        ([x.magnitude.tolist() for x in s.spiketrains], s.analogsignals[0].magnitude[200:].tolist())
        for s in segments
    ]


@pytest.mark.parametrize("on", ["model", pytest.param("virtual", marks=pytest.mark.full)])
def test_each_type_behaves_as_it_does_alone(sim, on):
    alone = [unconnected(sim, [kind])[0] for kind in CURRENTS]
    assert all(all(trains) for trains, _ in alone)
    assert unconnected(sim, list(CURRENTS), on=on) == alone


def test_a_key_that_one_type_lacks_changes_no_part_of_an_assembly(sim):
    izhikevich, lif = sim.Population(2, sim.Izhikevich()), sim.Population(2, sim.IF_curr_exp())
    with pytest.raises(sim.errors.NonExistentParameterError, match="IF_curr_exp"):
        (izhikevich + lif).set(i_offset=0.01, d=4.0)
    with pytest.raises(sim.errors.NonExistentParameterError, match="IF_curr_exp"):
        (izhikevich + lif).initialize(u=-3.0)
    assert izhikevich.get(["i_offset", "d"]) == [0, 2]
    assert izhikevich[0].get_initial_value("u") == -14


def test_the_network_names_the_receptors_and_runs_alike(sim, tmp_path):
    fast = sim.Population(2, sim.Izhikevich(i_offset=0.02), label="fast")
    cells = fast + sim.Population(2, sim.IF_curr_exp(i_offset=1.5), label="slow")
    for weight in 0.5, -0.25:
        sim.Projection(fast, cells, sim.AllToAllConnector(), sim.StaticSynapse(weight=weight))
    sim.Projection(cells, fast, sim.FromListConnector([(3, 0, 1.0, 1.0), (2, 0, -1.0, 1.0)]))
    cells.record("spikes")
    sim.run(50)
    sim.get_network().save(tmp_path / "n.toml")
    network = litespike.Network.load(tmp_path / "n.toml")
    receptors = [projection.receptor for projection in network.projections]
    assert receptors == ["excitatory"] * 2 + ["inhibitory"] * 2 + [None]
    spikes = litespike.run(network, "model", duration=50).spikes
    for part in cells.populations:
        times = np.concatenate([x.magnitude for x in part.get_data().segments[0].spiketrains])
        assert sorted(times) == spikes["time_ms"][spikes["population"] == part.label].tolist() != []
