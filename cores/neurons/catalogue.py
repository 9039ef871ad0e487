"""The neuron models that the unit array computes: its own, and those that users add."""

import os
import runpy
import traceback
from functools import cache
from importlib import metadata

from litespike.cores.neurons.compact_lif import COMPACT_LIF
from litespike.cores.neurons.half_steps import HALF_STEPS
from litespike.cores.neurons.izhikevich import IZHIKEVICH
from litespike.cores.neurons.lif import LIF, LIF_DELTA
from litespike.cores.neurons.neuron import ArrayNeuron
from litespike.util.errors import InputError, LiteSpikeError

MODELS: dict[str, ArrayNeuron] = {
    m.name: m for m in (IZHIKEVICH, HALF_STEPS, LIF, LIF_DELTA, COMPACT_LIF)
}
BUILT_IN = frozenset(MODELS)

_GROUP, _VARIABLE = "litespike.neurons", "LITESPIKE_NEURONS"
HOW_TO_ADD = (
    "for a neuron of your own, add [models.NAME], install its package or name its file in "
    + _VARIABLE
)


class UnknownNeuron(LiteSpikeError):
    """A design names a model that nobody has defined here."""

    exit_status = 2


def discover(keyword: str) -> None:
    """Run the code that may define an unknown model. Only the user's settings say which that is.

    Neither a network file nor a board can name code, so both are safe to take from others.
    """
    for path in filter(None, os.environ.get(_VARIABLE, "").split(os.pathsep)):
        if keyword not in MODELS:
            _run_file(os.path.abspath(path))
    if keyword not in MODELS:
        for entry in metadata.entry_points(group=_GROUP, name=keyword):
            try:
                entry.load()
            except Exception as error:
                raise InputError(f"the neuron {keyword!r} of {entry.value}: {error!r}") from error


def defined(name: str) -> ArrayNeuron:
    """The model of a design, which may come from a board's manifest."""
    keyword = name.partition(".")[0]
    if name not in MODELS:
        discover(keyword)
    if name in MODELS:
        return MODELS[name]
    if keyword in MODELS and keyword not in BUILT_IN:
        raise UnknownNeuron(
            f"the core was built for the neuron {name}, and other equations or formats now make it "
            f"{MODELS[keyword].name}; rebuild it, or go back to that definition"
        )
    raise UnknownNeuron(f"the core's neuron {name!r} is not defined here; {HOW_TO_ADD}")


@cache
def _run_file(path: str) -> None:
    try:
        runpy.run_path(path)
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        place = f"{path}:{lines[-1]}" if lines else path
        cause = error if isinstance(error, LiteSpikeError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{_VARIABLE}: {place}: {cause}") from error
