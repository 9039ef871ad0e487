"""Reading `[[stimuli]]`."""

from collections.abc import Mapping, Sequence

import numpy as np

from litespike.cores.ir import drive
from litespike.network.parts import PoissonInputs, Population, Stimulus
from litespike.network.per_synapse import sign_rule
from litespike.network.sections.populations import find_target, read_neurons
from litespike.network.sections.section import Section

STIMULUS_KEYS = ("to", "neurons", "start", "stop", "current", "poisson")
POISSON_KEYS = ("inputs", "rate", "weight")


def read_stimulus(
    section: Section, populations: Mapping[str, Population], earlier: Sequence[Stimulus], dt: float
) -> Stimulus:
    section.allow(STIMULUS_KEYS)
    target = find_target(populations, section)
    neurons = read_neurons(section, target)
    start = section.number("start", 0.0)
    if start < 0:
        raise section.error("start", f"must not be negative, got {start:g}")
    stop = section.number("stop") if "stop" in section else None
    if stop is not None and stop <= start:
        raise section.error("stop", f"must be after start ({start:g}), got {stop:g}")
    if "poisson" not in section:
        if target.input:
            raise section.error("to", f"the event stream sets the stimulus of {target.name!r}")
        return Stimulus(target.name, neurons, start, stop, section.number("current"), section.place)

    assert target._model
    if target._model.synapse:
        cause = f"the core {target._model.core} draws no such events"
        raise section.error("poisson", f'{cause}; project from a population with model = "poisson"')
    if drive.WEIGHT not in target._model.fields:
        raise section.error("poisson", f"{target.model} neurons take no spikes; give a current")
    if "current" in section:
        raise section.error("current", "a stimulus has a current or poisson; make two stimuli")
    poisson = _read_poisson(section, dt)
    if len(usual := target._model.receptors_for(None)) == 1 and poisson.weight * usual[0].sign < 0:
        raise section.child("poisson").error(
            "weight",
            f'{sign_rule(usual[0])}; for another, project from a population with model = "poisson"',
        )
    for other in earlier:
        rival = other.poisson and other.target == target.name
        if rival and len(both := np.intersect1d(other.neurons, neurons)):
            raise section.error(
                "poisson",
                f"a neuron takes one poisson stimulus, at whatever times, and "
                f"{target.name}[{both[0]}] has that of {other.place}; for more, project from a "
                'population with model = "poisson"',
            )
    return Stimulus(target.name, neurons, start, stop, 0.0, section.place, poisson)


def _read_poisson(stimulus: Section, dt: float) -> PoissonInputs:
    section = stimulus.child("poisson")
    section.allow(POISSON_KEYS)
    inputs, rate = section.integer("inputs", 1, 1 << 32), section.number("rate")
    if rate < 0:
        raise section.error("rate", f"must not be negative, got {rate:g}")
    poisson = PoissonInputs(inputs, rate, section.number("weight"), section.place)
    if poisson.mean(dt) > drive.LARGEST_MEAN * (1 + 1e-12):
        raise stimulus.error(
            "poisson",
            f"inputs times rate is {inputs * rate:,.10g} Hz, and the limit is "
            f"{drive.LARGEST_MEAN * 1000 / dt:,.10g} Hz, a mean of {drive.LARGEST_MEAN} events a "
            'step; shorten dt, or project from a population with model = "poisson"',
        )
    return poisson
