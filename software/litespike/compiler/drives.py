"""Poisson stimuli as the words of their neurons' fields."""

from litespike.compiler.inputs import steps_of
from litespike.compiler.parameters import stream_of
from litespike.compiler.rounding import LAST_STEP, Rounding
from litespike.compiler.synapses.accuracy import TOLERANCE, too_coarse
from litespike.cores.ir import drive
from litespike.cores.ir.circuit import Circuit
from litespike.network import Network
from litespike.util.errors import InputError


def fill_drives(
    circuit: Circuit, network: Network, first_id: dict[str, int], rounding: Rounding
) -> None:
    for stimulus in network.stimuli:
        if (poisson := stimulus.poisson) is None:
            continue
        first, size = first_id[stimulus.target], network.populations[stimulus.target].size
        form = circuit.model_of(first).fields[drive.WEIGHT].format
        if not form.holds(poisson.weight):
            raise InputError(
                f"{poisson.place}: a weight of {poisson.weight:g} is outside the core's range, "
                f"{form.low * form.unit:g} to {form.high * form.unit:.6g}"
            )
        weight, tails = int(form.encode(poisson.weight)), drive.tails(poisson.mean(network.dt))
        error, given = abs(weight * form.unit - poisson.weight), abs(poisson.weight)
        if error > TOLERANCE * given and not network._given_bits:
            advice = f"a stimulus's weight is a multiple of {form.unit:.6g}. Take one of those"
            raise too_coarse(poisson.place, f"the weight {poisson.weight:g}", error / given, advice)
        if poisson.weight and not weight:
            rounding.weights_lost += 1
            rounding.max_weight_error = max(rounding.max_weight_error, abs(poisson.weight))
            rounding.notes.append(f"{poisson.place}: the weight {poisson.weight:g} rounds to zero")
        if poisson.rate and not any(tails.values()):
            rounding.notes.append(f"{poisson.place}: the rate {poisson.rate:g} rounds to zero")
        start, stop = steps_of(stimulus, network.dt, rounding)
        stream = stream_of(network, network.populations[stimulus.target], "poisson")
        words = {
            drive.WEIGHT: weight,
            "drive_stream": (stream - first) & 0xFFFF_FFFF,
            "drive_start": start,
            "drive_stop": LAST_STEP if stop is None else stop,
        }
        for name, word in (words | tails).items():
            circuit.words(name, first, size)[stimulus.neurons] = word
