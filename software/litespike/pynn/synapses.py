"""PyNN's synapse types."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pyNN.standardmodels import synapses

from litespike.pynn.cells import untranslated
from litespike.pynn.host import release
from litespike.pynn.simulator import state


class Synapse:
    """_starts: its state variables, each with its initial value or the parameter that gives it."""

    default_parameters: ClassVar[dict[str, Any]]
    _release: ClassVar[type[release.Release] | None] = None
    _starts: ClassVar[Mapping[str, float | str]] = {}

    def _get_minimum_delay(self) -> float:
        return state.default_delay


class StaticSynapse(Synapse, synapses.StaticSynapse):
    """A fixed weight and delay."""

    translations = untranslated(synapses.StaticSynapse)


class SimpleStochasticSynapse(Synapse, synapses.SimpleStochasticSynapse):
    """NEST's `bernoulli_synapse`, from a source whose spikes the host knows."""

    translations = untranslated(synapses.SimpleStochasticSynapse)
    _release = release.Bernoulli


class TsodyksMarkramSynapse(Synapse, synapses.TsodyksMarkramSynapse):
    """NEST's `tsodyks_synapse`, from a source whose spikes the host knows."""

    translations = untranslated(synapses.TsodyksMarkramSynapse)
    _release = release.Graded
    _starts: ClassVar[Mapping[str, float | str]] = {"u": 0.0}


class StochasticTsodyksMarkramSynapse(Synapse, synapses.StochasticTsodyksMarkramSynapse):
    """One site that releases at random, from a source whose spikes the host knows."""

    translations = untranslated(synapses.StochasticTsodyksMarkramSynapse)
    _release = release.OneSite
    _starts: ClassVar[Mapping[str, float | str]] = {"u": 0.0}


class MultiQuantalSynapse(Synapse, synapses.MultiQuantalSynapse):
    """NEST's `quantal_stp_synapse`, from a source whose spikes the host knows."""

    translations = untranslated(synapses.MultiQuantalSynapse)
    _release = release.Sites
    _starts: ClassVar[Mapping[str, float | str]] = {"u": "U", "a": "n"}
