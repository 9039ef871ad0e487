"""Poisson stimuli as the words of their neurons' fields."""

from collections.abc import Mapping

import numpy as np

from litespike.compiler.inputs import steps_of
from litespike.compiler.parameters import stream_of
from litespike.compiler.rounding import LAST_STEP, Rounding
from litespike.compiler.synapses.accuracy import FINER, TOLERANCE, too_coarse
from litespike.cores.ir import drive
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network
from litespike.util.errors import InputError


def fill_drives(
    circuit: Circuit,
    network: Network,
    units: Mapping[str, Mapping[str, Floats]],
    first_id: dict[str, int],
    rounding: Rounding,
) -> None:
    """`units` are those of each population's `Folding`."""
    for stimulus in network.stimuli:
        if (poisson := stimulus.poisson) is None:
            continue
        first, size = first_id[stimulus.target], network.populations[stimulus.target].size
        model = circuit.model_of(first)
        form, onto = model.format_of(drive.WEIGHT), model.receptors_for(None)[-(poisson.weight < 0)]
        unit = units[stimulus.target].get(onto.input, np.ones(size))[stimulus.neurons]
        if not form.holds(poisson.weight / unit).all():
            step = form.unit * unit.min()
            raise InputError(
                f"{poisson.place}: a weight of {poisson.weight:g} is outside the core's range, "
                f"{form.low * step:g} to {form.high * step:.6g}{model.way_out}"
            )
        weight, tails = form.encode(poisson.weight / unit), drive.tails(poisson.mean(network.dt))
        error = np.abs(weight * form.unit * unit - poisson.weight).max(initial=0)
        given = abs(poisson.weight)
        if error > TOLERANCE * given and not network._given_bits:
            advice = (
                f"a stimulus's weight is a multiple of {form.unit * unit.max():.6g}. Take one of "
                f"those{FINER * bool(model.powers)}"
            )
            raise too_coarse(poisson.place, f"the weight {poisson.weight:g}", error / given, advice)
        if poisson.weight and not weight.all():
            rounding.weights_lost += 1
            rounding.max_weight_error = max(rounding.max_weight_error, abs(poisson.weight))
            rounding.notes.append(f"{poisson.place}: the weight {poisson.weight:g} rounds to zero")
        if poisson.rate and not any(tails.values()):
            rounding.notes.append(f"{poisson.place}: the rate {poisson.rate:g} rounds to zero")
        start, stop = steps_of(stimulus, network.dt, rounding)
        stream = stream_of(network, network.populations[stimulus.target], "poisson")
        words: dict[str, Ints | int] = {
            drive.WEIGHT: weight,
            "drive_stream": (stream - first) & 0xFFFF_FFFF,
            "drive_start": start,
            "drive_stop": LAST_STEP if stop is None else stop,
        }
        for name, word in (words | tails).items():
            circuit.words(name, first, size)[stimulus.neurons] = word
