"""PyNN's functions: setting up, running and ending a simulation."""

import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from pyNN import common
from pyNN.connectors import FixedProbabilityConnector
from pyNN.random import NumpyRNG
from pyNN.recording import get_io

from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, check_options, open_backend
from litespike.compiler.rounding import LAST_STEP, Rounding
from litespike.network import Network
from litespike.network.parts import INPUT_KEYS
from litespike.pynn import cells, composed, simulator, translation
from litespike.pynn.assemblies import Assembly
from litespike.pynn.populations import Population
from litespike.pynn.projections import Projection
from litespike.pynn.simulator import state
from litespike.pynn.synapses import StaticSynapse
from litespike.results import times
from litespike.util.errors import InputError, LiteSpikeWarning, suggest

Callbacks = Iterable[Callable[[float], float]] | None

_KEYWORDS: tuple[str, ...] = (
    "timestep",
    "min_delay",
    "max_delay",
    "on",
    "rng_seed",
    "weight_bits",
    "precision",
)
_KEYWORDS += ("procedural",)
_KEYWORDS_OF_TIME = ("realtime", "host_timeout", "sync_period")
_KEYWORDS_OF_CONNECT = ("target", "csr_csv", "name", "take_over", "boards")
#: Other backends' keywords that change no result.
_HARMLESS = ("debug", "quit_on_end", "t_flush", "threads", "use_cvode", "verbosity")

_, _run_until = common.build_run(simulator)


def setup(
    timestep: float = common.control.DEFAULT_TIMESTEP,
    min_delay: float | str = "auto",
    *,
    max_delay: float | str = "auto",
    on: Where = None,
    rng_seed: int | None = None,
    weight_bits: int | None = None,
    precision: str | None = None,
    procedural: bool = False,
    target: str | None = None,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    take_over: bool = False,
    boards: int = 1,
    realtime: bool = False,
    host_timeout: float | None = None,
    sync_period: float | None = None,
    **extra_params: Any,
) -> int:
    """Begin a new simulation, and return the MPI rank, which is 0.

    `on` is a `WHERE`: by default that in the environment's LITESPIKE_PYNN_ON, or else `virtual`.
    `rng_seed` seeds all that is random in a run. `weight_bits`, `precision`, `host_timeout` and
    `sync_period` are as in a network file, and the other keywords as in `litespike.run`. With
    `procedural`, the projections that can stay rules do so.
    """
    live: dict[str, Any] = {"host_timeout": host_timeout, "sync_period": sync_period}
    checked = Network(
        dt=timestep, seed=rng_seed, weight_bits=weight_bits, precision=precision, **live
    )
    common.setup(timestep, min_delay, max_delay=max_delay, **extra_params)
    for key, value in extra_params.items():
        if key not in _HARMLESS and (key, value) != ("spike_precision", "on_grid"):
            advice = suggest(key, (*_KEYWORDS, *_KEYWORDS_OF_TIME, *_KEYWORDS_OF_CONNECT))
            if key == "spike_precision":
                advice = "LiteSpike's spikes are always on the grid"
            warnings.warn(f"setup: {key} is ignored; {advice}", LiteSpikeWarning, stacklevel=2)
    where = (os.environ.get("LITESPIKE_PYNN_ON") or "virtual") if on is None else on
    options = VirtualOptions.of(target, boards)
    check_options(where, csr_csv, name, options)
    settings = {"dt": checked.dt, "seed": checked.seed, "weight_bits": checked._given_bits}
    backend = partial(open_backend, where, csr_csv, name, options, take_over)
    state.start(
        backend,
        {**settings, **live, "precision": checked.precision},
        min_delay,
        max_delay,
        realtime,
    )
    state.procedural = bool(procedural)
    return 0


def end(compatible_output: bool = True) -> None:
    """Write the files that `record` was given, and release the board. The records stay."""
    try:
        while state.write_on_end:
            group, _, filename = state.write_on_end[0]
            # Several calls of `record` may name one file, and each would overwrite it.
            due = [entry for entry in state.write_on_end if entry[2] == filename]
            state.write_on_end = [entry for entry in state.write_on_end if entry[2] != filename]
            names = [name for _, given, _ in due for name in np.atleast_1d(given).tolist()]
            if any(entry[0] is not group for entry in due):
                group = _union(entry[0] for entry in due)
            group.write_data(get_io(filename), names)
    finally:
        state.close()


def _union(groups: Iterable[Any]) -> Assembly:
    union = Assembly()
    for part in (x for group in groups for x in getattr(group, "populations", [group])):
        taken = [cell for other in union.populations for cell in other.all_cells]
        if (new := ~np.isin(part.all_cells.astype(int), taken)).any():
            union += part[new]
    return union


def run_until(time_point: float, callbacks: Callbacks = None) -> float:
    """Run until a time in ms, and return it.

    Each callback is given the time, and returns the time at which it wants its next call.
    """
    if not np.isfinite(time_point):
        raise InputError(f"run: the time must be finite, got {time_point}")
    # PyNN's loop over callbacks ends only if the time is reached, so that must be a step's.
    rounding = Rounding()
    step = rounding.steps(time_point, state.dt, "run", least=-LAST_STEP)
    for note in rounding.notes:
        warnings.warn(note, LiteSpikeWarning, stacklevel=2)
    (time,) = times.values(np.array([step]), state.dt).tolist()
    return float(_run_until(time, callbacks))


def run(simtime: float, callbacks: Callbacks = None) -> float:
    """Run on for `simtime` ms, and return the time. See `run_until`."""
    return run_until(state.t + simtime, callbacks)


def get_network() -> Network:
    """The script's network at time 0, as a `litespike.Network` to `plan` or `build` for."""
    state.check_set_up()
    given = {x._name: translation.keys_of(x, state.dt) for x in state.populations}
    done = state.translated(translation.Probes.wanted_by(state.populations), given, {})
    network = done.network
    forms = {source: source._waveform(0) for source in state.sources}
    waves = list(translation.waves_from(state.injections, forms, 0))
    for wave in waves:  # so that a build for it takes currents
        network.add_stimulus(wave.target, neurons=wave.neurons, current=0)
    drawn = [x._name for x in state.populations if isinstance(x.celltype, cells.DrawnSource)]
    for place in *(wave.place for wave in waves), *drawn, *done.relays.values():
        message = f"{place}: the host computes this during a run, so in the network it is silent"
        warnings.warn(message, LiteSpikeWarning, stacklevel=2)
    for x in translation.stimuli_from(state.injections, state.dt, 0):
        keys = {"start": x.start, "stop": x.stop, "current": x.current}
        network.add_stimulus(x.target, neurons=x.neurons, **keys)
    for population in state.populations:
        values = population._values
        never = cells.SpikeSourcePoisson.default_parameters["duration"]
        if population.celltype._model == "poisson" and (
            values["start"].any() or (values["duration"] < never).any()
        ):
            message = f"{population._name}: a network file has no start and duration, so there "
            warnings.warn(message + "it fires throughout", LiteSpikeWarning, stacklevel=2)
    return network


def list_standard_models() -> list[str]:
    """The names of the cell types that LiteSpike has."""
    kinds = (x for x in (vars(cells) | vars(composed)).values() if isinstance(x, type))
    return [x.__name__ for x in kinds if issubclass(x, cells.Cell) and hasattr(x, "translations")]


def add_input(population: Population, via: str, **keys: Any) -> None:
    """Give a whole population a live `input`, with the `channels` and `blank` of a network file."""
    if not isinstance(population, Population):
        raise TypeError("add_input takes a whole Population")
    state.check_present(population)
    if any(target is population for _, target, _ in state.injections):
        raise TypeError(f"{population.label}: has a current source, which a live input rules out")
    if unknown := [key for key in keys if key not in INPUT_KEYS[1:]]:
        raise InputError(
            f"add_input: unknown key {unknown[0]!r}; {suggest(unknown[0], INPUT_KEYS[1:])}"
        )
    before, population._live = population._live, {"input": via, **keys}
    try:
        _without_synapses()
    except InputError:
        population._live = before
        raise
    state.structure_change = f"{population.label!r} got a live input"


def add_output(group: Any, via: str, **keys: Any) -> None:
    """Let a population or a view drive a live output, with the keys of `[[outputs]]`."""
    if isinstance(group, Assembly):
        raise TypeError("add_output takes a Population or a view of one")
    population, neurons = group._members()
    state.check_present(population)
    outputs = [*state.outputs, (population._name, {"via": via, "neurons": neurons, **keys})]
    network = _without_synapses()
    for source, given in outputs:
        network.add_output(source, **given)
    state.outputs, state.structure_change = outputs, f"{population.label!r} got a live output"


def _without_synapses() -> Network:
    return translation.to_network(state.populations, {}, {}, {}, **state.settings).network


def get_ports() -> dict[str, str]:
    """HOST:PORT of a virtual board's `events` and `pins`. It uploads the network if need be."""
    return state.ports()


class NativeRNG(NumpyRNG):
    """NumPy's generator, which several projections can share without getting the same values."""

    def __deepcopy__(self, memo: Any) -> "NativeRNG":
        return self

    def __str__(self) -> str:
        return f"NativeRNG(seed={self.seed})"


run_for = run
reset = common.build_reset(simulator)
get_current_time, get_time_step, get_min_delay, get_max_delay, num_processes, rank = (
    common.build_state_queries(simulator)
)
create = common.build_create(Population)
connect = common.build_connect(Projection, FixedProbabilityConnector, StaticSynapse)
record = common.build_record(simulator)
initialize, set = common.initialize, common.set
