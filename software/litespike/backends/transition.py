"""The step that takes a change of weights.

The spikes that act in it keep the old weights, as a store may have added them up already. So the
old scales hold for that step too.
"""

from dataclasses import replace

import numpy as np

from litespike.compiler.synapses.accuracy import Mask
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Transmission


def rescaled(old: Circuit, new: Circuit) -> Mask:
    """The neurons whose weights have another scale."""
    return np.asarray(np.not_equal(old.scales, new.scales).any(axis=0))


def scales_lag(old: Circuit, new: Circuit) -> bool:
    return new.transmission is Transmission.SPIKES and bool(rescaled(old, new).any())


def early_synapses(circuit: Circuit, step: int | None, live: bool = False) -> Mask:
    """Those through which a spike that is injected just before `step` acts in it.

    With `live`, also those through which one from a live input might.
    """
    inputs, fires = circuit.inputs, np.zeros(circuit.ids, bool)
    if step is not None:
        for entry in inputs[(inputs["tick"] == 2 * step) & ~inputs["is_current"]]:
            fires[entry["id"] :][: entry["count"]] = True
    fires[circuit.loop.sources] = fires[circuit.loop.sources] | live
    return np.asarray(fires[circuit.synapses.pre] & (circuit.synapses.delay == 1))


def transition(old: Circuit, new: Circuit, step: int) -> Circuit:
    """`new`, with the weights and scales that act in `step`.

    An injected spike takes the new weight. A neuron has one scale at a time, so if that weight
    needs a new one, all of the neuron's weights change with it.
    """
    early, post = early_synapses(new, step), new.synapses.post
    at_once = np.zeros(new.neurons, bool)
    at_once[post[early]] = True
    at_once &= rescaled(old, new)
    synapses = old.synapses
    if early.any():
        weight = np.where(early | at_once[post], new.synapses.weight, synapses.weight)
        synapses = replace(new.synapses, weight=weight)
    scales = np.where(at_once, new.scales, old.scales)
    return replace(new.with_scales(scales), synapses=synapses)
