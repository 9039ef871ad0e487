"""A population's parameters as the words that a core stores."""

from collections.abc import Mapping

import numpy as np

from litespike.compiler.rounding import Rounding
from litespike.cores.ir.coefficients import Factor
from litespike.cores.ir.distribution import LARGEST_MEAN, WORD_BITS
from litespike.cores.ir.models import REFRACTORY, Floats, Ints, NeuronModel, Scope, Setting
from litespike.network import Network, Population, key_for
from litespike.util.errors import InputError


def stream_of(network: Network, population: Population, key: str) -> int:
    """The random stream of a population's first neuron, which no other population affects."""
    return key_for(network.seed, "stream", population.name, key) & 0xFFFF_FFFF


def encode_fields(
    network: Network,
    population: Population,
    parameters: Mapping[str, Floats],
    model: NeuronModel,
    setting: Setting,
    rounding: Rounding,
) -> dict[str, Ints]:
    """Raises `InputError` for a value outside its format."""
    given = dict(parameters)
    for key in model.times:
        place = population.place_of(key)
        times, which = np.unique(given[key], return_inverse=True)
        # A default that is off the grid is not the user's to hear of.
        account = Rounding() if np.all(times == model.defaults[key]) else rounding
        steps = np.zeros(len(times), np.int64)
        steps[times > 0] = account.steps(
            times[times > 0], setting.dt, place, least=1, upwards=key == REFRACTORY
        )
        given[key] = steps[which].astype(np.float64) * setting.dt

    words = {}
    with np.errstate(all="ignore"):  # an overflow is outside every number format
        encoded = model.encode(given, setting)
    for name, value in encoded.items():
        field = model.fields[name]
        values = np.broadcast_to(value, 1 if field.scope is Scope.NETWORK else population.size)
        if field.key in given:
            place, written = population.place_of(field.key), parameters[field.key]
        elif not field.proportional:
            place, written = population.place, values
        else:
            place, written = (
                f"{network.place}: {field.key}",
                np.broadcast_to(network.dt, len(values)),
            )
        if len(wrong := np.flatnonzero(~field.format.holds(values))):
            at = wrong[0]
            limit = (field.format.high if values[at] > 0 else field.format.low) * field.format.unit
            if isinstance(field.format, Factor):
                limit = field.format.largest
            whose = f" (neuron {at})" if len(wrong) < len(values) else ""
            if field.proportional:
                what, limit = f"{written[at]:g}{whose}", limit * written[at] / values[at]
            else:
                cause = f"{written[at]:g} makes" if field.key else "the parameters make"
                what = f"{cause} {field.formula or name} {values[at]:.6g}{whose}, and that"
            raise InputError(
                f"{place}: {what} is outside the core's number format, which "
                f"ends at about {limit:.6g}{model.way_out}"
            )
        words[name] = field.format.encode(values)
        lost = np.count_nonzero((words[name] == 0) & (values != 0))
        if lost and (field.key or not field.proportional):
            how = (
                "are so small that they" if field.proportional else f"make {field.formula or name}"
            )
            rounding.notes.append(f"{place}: {lost:,} value(s) {how} round to zero")
    if fault := model.value_fault(given, setting):
        key, cause = fault
        raise InputError(f"{population.place_of(key) if key else population.place}: {cause}")
    return words


def poisson_means(population: Population, rates: Floats, dt: float, rounding: Rounding) -> Floats:
    """Each source's mean of spikes in a step."""
    place, means = population.place_of("rate"), rates * dt / 1000
    if np.any(means < 0) or np.any(means > LARGEST_MEAN * (1 + 1e-9)):
        raise InputError(
            f"{place}: a rate is from 0 to {1000 * LARGEST_MEAN / dt:,.10g} Hz, a mean of "
            f"{LARGEST_MEAN} spikes a step"
        )
    if lost := np.count_nonzero((np.rint(means * 2**WORD_BITS) == 0) & (rates != 0)):
        rounding.notes.append(f"{place}: {lost:,} rate(s) are so small that they round to zero")
    return means
