"""PyNN's functions: setting up, running and ending a simulation."""

import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from pyNN import common
from pyNN.connectors import FixedProbabilityConnector
from pyNN.recording import get_io

from litespike.backends.virtual import VirtualOptions
from litespike.backends.where import Where, check_options, open_backend
from litespike.compiler.rounding import LAST_STEP, Rounding
from litespike.network import Network
from litespike.pynn import cells, simulator, translation
from litespike.pynn.assemblies import Assembly
from litespike.pynn.populations import Population
from litespike.pynn.projections import Projection, StaticSynapse
from litespike.pynn.simulator import state
from litespike.results import times
from litespike.util.errors import InputError, LiteSpikeWarning, suggest

Callbacks = Iterable[Callable[[float], float]] | None

_KEYWORDS = ("timestep", "min_delay", "max_delay", "on", "rng_seed", "weight_bits", "precision")
_KEYWORDS_OF_CONNECT = ("target", "csr_csv", "name", "take_over")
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
    target: str | None = None,
    csr_csv: str | os.PathLike[str] | None = None,
    name: str = "snn",
    take_over: bool = False,
    **extra_params: Any,
) -> int:
    """Begin a new simulation, and return the MPI rank, which is 0.

    `on` is a `WHERE`: by default that in the environment's LITESPIKE_PYNN_ON, or else `virtual`.
    `rng_seed` seeds the Poisson sources. `weight_bits` and `precision` are as in a network file,
    and the other keywords as in `litespike.connect`.
    """
    checked = Network(dt=timestep, seed=rng_seed, weight_bits=weight_bits, precision=precision)
    common.setup(timestep, min_delay, max_delay=max_delay, **extra_params)
    for key, value in extra_params.items():
        if key not in _HARMLESS and (key, value) != ("spike_precision", "on_grid"):
            advice = suggest(key, (*_KEYWORDS, *_KEYWORDS_OF_CONNECT))
            if key == "spike_precision":
                advice = "LiteSpike's spikes are always on the grid"
            warnings.warn(f"setup: {key} is ignored; {advice}", LiteSpikeWarning, stacklevel=2)
    where = (os.environ.get("LITESPIKE_PYNN_ON") or "virtual") if on is None else on
    options = VirtualOptions.of(target)
    check_options(where, csr_csv, name, options)
    settings = {"dt": checked.dt, "seed": checked.seed, "weight_bits": checked._given_bits}
    backend = partial(open_backend, where, csr_csv, name, options, take_over)
    state.start(backend, {**settings, "precision": checked.precision}, min_delay, max_delay)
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
    network = state.network(translation.Probes.wanted_by(state.populations), given)
    for x in translation.stimuli_from(state.injections, state.dt, 0):
        keys = {"start": x.start, "stop": x.stop, "current": x.current}
        network.add_stimulus(x.target, neurons=x.neurons, **keys)
    for population in state.populations:
        values = population._values
        never = cells.SpikeSourcePoisson.default_parameters["duration"]
        if "rate" in values and (values["start"].any() or (values["duration"] < never).any()):
            message = f"{population._name}: a network file has no start and duration, so there "
            warnings.warn(message + "it fires throughout", LiteSpikeWarning, stacklevel=2)
    return network


def list_standard_models() -> list[str]:
    """The names of the cell types that LiteSpike has."""
    kinds = (kind for kind in vars(cells).values() if isinstance(kind, type))
    return [kind.__name__ for kind in kinds if hasattr(kind, "_model")]


run_for = run
reset = common.build_reset(simulator)
get_current_time, get_time_step, get_min_delay, get_max_delay, num_processes, rank = (
    common.build_state_queries(simulator)
)
create = common.build_create(Population)
connect = common.build_connect(Projection, FixedProbabilityConnector, StaticSynapse)
record = common.build_record(simulator)
initialize, set = common.initialize, common.set
