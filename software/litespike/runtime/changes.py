"""What a `set` or an `inject` makes of a compiled network. One that raises changes nothing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from litespike.backends.base import StateWrite
from litespike.compiler import Compiled
from litespike.compiler.injections import Held, Volley, with_currents, with_injections
from litespike.compiler.inputs import Pulse
from litespike.compiler.reweighing import weights_of, with_coupling, with_weights
from litespike.cores.ir.models import Floats, Ints
from litespike.network import Network, Population, Projection, Stimulus, parse_selector
from litespike.network.parts import CURRENTS
from litespike.network.values import is_shuffled
from litespike.results.inputs import Input
from litespike.runtime.session import steps_in
from litespike.util.errors import InputError, suggest

_SYNAPSES = re.compile(r"(.+?) *(?:\[ *([0-9]{1,9}) *, *([0-9]{1,9}) *\])?\.(weight|coupling)")


class Variable(NamedTuple):
    """A key of some of a population's neurons, or of a projection's synapses."""

    owner: Population | Projection
    which: Ints
    key: str
    single: bool  # whether it reads as one number


def find_variable(network: Network, selector: str, origin: str = "") -> Variable:
    place = f"{origin}: {selector!r}" if origin else repr(selector)
    if found := _SYNAPSES.fullmatch(selector.strip()):
        name, pre, post, key = found.groups()
        namesake = network.populations.get(name.partition("[")[0])
        if not (namesake and key in namesake.parameters):
            return _synapses(network, name, pre and (int(pre), int(post)), key, place)
    population, neurons, variable = parse_selector(network, selector, origin)
    if variable is None:
        raise InputError(f"{place}: name a variable too, as in NAME.VARIABLE")
    return Variable(population, neurons, variable, "[" in selector)


def _synapses(
    network: Network, name: str, pair: Sequence[object] | None, key: str, place: str
) -> Variable:
    known = {projection.name: projection for projection in network.projections}
    if name not in known:
        raise InputError(f"{place}: there is no projection {name!r}; {suggest(name, known)}")
    projection = known[name]
    if projection.coupling is not None:
        if key != "coupling" or pair:
            raise InputError(f"{place}: between pools there is only {name}.coupling")
        return Variable(projection, np.zeros(1, np.int64), key, True)
    if key != "weight":
        raise InputError(f"{place}: only pools have a coupling; write {name}.weight")
    if not pair:
        return Variable(projection, np.arange(len(projection.pre)), key, False)
    which = np.flatnonzero((projection.pre == pair[0]) & (projection.post == pair[1]))
    if not len(which):
        raise InputError(f"{place}: there is no such synapse, and none can be added")
    return Variable(projection, which, key, len(which) == 1)


def setting_of(compiled: Compiled, variable: Variable) -> Floats:
    """The present value of a parameter, a weight or a coupling."""
    owner, which, key, _ = variable
    if isinstance(owner, Population):
        return compiled.parameters[owner.name][key][which]
    if owner.coupling is not None:
        return np.array([owner.coupling])
    return weights_of(compiled, owner)[which]


def numbers(place: str, value: ArrayLike, count: int) -> Floats:
    """One number for all, or `count`."""
    try:
        given = np.asarray(value)
    except ValueError:  # ragged
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (count,)):
        raise InputError(f"{place}: give one number" + f", or {count:,}" * (count > 1))
    if not np.isfinite(given).all():
        raise InputError(f"{place}: a value is not finite")
    if is_shuffled(getattr(value, "index", ())):
        raise InputError(f"{place}: the index is out of order; sort by it, or drop it")
    return given.astype(np.float64).ravel()


def assigned(compiled: Compiled, item: Input) -> tuple[Compiled, list[StateWrite]]:
    """The network after a `set`, and the words to write if that is of a state variable."""
    owner, which, key, _ = find_variable(compiled.network, item.target, item.origin)
    if item.duration is not None:
        raise InputError(f"{item.place}: set takes no duration")
    values, compiled = _spread(item, len(which)), _with_own_rounding(compiled)
    if isinstance(owner, Projection):
        if owner.coupling is not None:
            return with_coupling(compiled, owner, float(values[0]), item.place), []
        return with_weights(compiled, owner, which, values, item.place), []
    is_state = compiled.is_state(owner, key, item.place)
    whole = compiled.parameters[owner.name][key].copy()
    whole[which] = values
    changed = compiled.with_parameters(owner, {key: whole}, item.place)
    if not is_state:
        return changed, []
    first = compiled.first_id[owner.name] + int(which[0])
    return compiled, [StateWrite(key, first, changed.circuit.words(key, first, len(which)))]


def injected(compiled: Compiled, items: Sequence[Input], now: int = 0) -> Compiled:
    """The network with these injections, none of which comes before step `now`."""
    compiled, network = _with_own_rounding(compiled), compiled.network
    volleys, held = [], []
    stimuli: defaultdict[str, list[Stimulus]] = defaultdict(list)  # by target
    for item in items:
        if item.action == "end":
            compiled = _ended(compiled, item, stimuli[item.target])
            continue
        population, neurons = injection_target(network, item)
        ids = compiled.first_id[population.name] + neurons
        if population.model == "spike_source":
            volleys.append(Volley(item.step, ids, item.place))
            continue
        if item.action == "current":
            held.append(Held(item.step, ids, float(_spread(item, 1)[0]), item.place))
            continue
        start, stop = item.step * network.dt, None
        if item.duration is not None:
            stop = (item.step + steps_in(item.duration, compiled, item.place)) * network.dt
        current = float(_spread(item, 1)[0])
        stimulus = Stimulus(population.name, neurons, start, stop, current, item.place)
        stimuli[item.target].append(stimulus)
    every = [stimulus for some in stimuli.values() for stimulus in some]
    return with_injections(with_currents(compiled, held), volleys, every, now)


def to_end(compiled: Compiled, item: Input) -> list[Pulse]:
    """The currents that an earlier call has injected with this target, and that still act."""
    mine = (pulse for pulse in compiled._pulses if pulse.place == item.place)
    return [pulse for pulse in mine if pulse.stop is None or pulse.stop > item.step]


def _ended(compiled: Compiled, item: Input, pending: list[Stimulus]) -> Compiled:
    """Also cuts short the `pending` ones, which are yet to join the network."""
    parse_selector(compiled.network, item.target, item.origin)
    if len(item.values) or item.duration is not None:
        raise InputError(f"{item.place}: end takes no value and no duration")
    time, acting = item.step * compiled.network.dt, to_end(compiled, item)
    pending[:] = [
        replace(x, stop=time) if x.stop is None or x.stop > time else x
        for x in pending
        if x.start < time
    ]
    pulses = [replace(x, stop=item.step) if x in acting else x for x in compiled._pulses]
    return replace(compiled, _pulses=pulses)


def injection_target(network: Network, item: Input) -> tuple[Population, Ints]:
    population, neurons, key = parse_selector(network, item.target, item.origin)
    is_source = population.model == "spike_source"
    streamed = bool(population.input) and not is_source
    if item.action == "current" and not (streamed and item.duration is None):
        raise InputError(f'{item.place}: current is for input = "{CURRENTS}", and has no duration')
    if item.action == "inject" and streamed:
        raise InputError(f"{item.place}: the event stream sets the stimulus of these neurons")
    if is_source and item.duration is not None:
        raise InputError(f"{item.place}: a spike has no duration")
    if key or population.model == "poisson" or is_source == bool(len(item.values)):
        raise InputError(
            f"{item.place}: inject takes spike sources alone, or neurons and a current"
        )
    return population, neurons


def _spread(item: Input, count: int) -> Floats:
    given = item.values[0] if len(item.values) == 1 else item.values
    return np.broadcast_to(numbers(item.place, given, count), count)


def _with_own_rounding(compiled: Compiled) -> Compiled:
    """A copy with its own rounding totals, so a change that the board refuses is not counted."""
    rounding = compiled.rounding
    return replace(compiled, rounding=replace(rounding, notes=list(rounding.notes)))
