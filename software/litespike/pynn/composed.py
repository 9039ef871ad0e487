"""Cell types whose equations go into the network: `PointNeuron`, and `GIF_cond_exp`."""

import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pyNN.errors import InvalidParameterValueError
from pyNN.parameters import ParameterSpace
from pyNN.standardmodels import cells, receptors

from litespike.cores.equations.definition import Table
from litespike.cores.ir.models import MOST_SUMS, Floats
from litespike.cores.neurons import composed
from litespike.cores.neurons.units import OUT_OF_REACH
from litespike.network import Network, key_for
from litespike.pynn.cells import Neuron, require, untranslated
from litespike.pynn.host.chance import uniform
from litespike.pynn.unavailable import Unavailable


class LIF(cells.LIF):
    translations = untranslated(cells.LIF)


class AdExp(cells.AdExp):
    translations = untranslated(cells.AdExp)


class _Response:
    _shape: ClassVar[str]
    default_initial_values: ClassVar[dict[str, float]]

    @property
    def recordable(self) -> list[str]:
        return list(self.default_initial_values)


class CurrExpPostSynapticResponse(_Response, receptors.CurrExpPostSynapticResponse):
    translations = untranslated(receptors.CurrExpPostSynapticResponse)
    _shape = composed.CURRENT


class CondExpPostSynapticResponse(_Response, receptors.CondExpPostSynapticResponse):
    translations = untranslated(receptors.CondExpPostSynapticResponse)
    _shape = composed.EXPONENTIAL


class CondAlphaPostSynapticResponse(_Response, receptors.CondAlphaPostSynapticResponse):
    translations = untranslated(receptors.CondAlphaPostSynapticResponse)
    _shape = composed.ALPHA


class CondBetaPostSynapticResponse(_Response, receptors.CondBetaPostSynapticResponse):
    translations = untranslated(receptors.CondBetaPostSynapticResponse)
    _shape = composed.BETA


ExpPSR, AlphaPSR = CondExpPostSynapticResponse, CondAlphaPostSynapticResponse
BetaPSR = CondBetaPostSynapticResponse


class PointNeuron(cells.PointNeuron, Neuron):
    """A `LIF` or an `AdExp` with up to eight responses, whose keys are as in `AMPA.tau_syn`."""

    def __init__(self, neuron: Any, **responses: Any) -> None:
        parts_are_ours = all(isinstance(x, _Response) for x in responses.values())
        if not (isinstance(neuron, LIF | AdExp) and parts_are_ours):
            raise Unavailable("PointNeuron: takes litespike.pynn's LIF or AdExp, and its responses")
        if not 1 <= len(responses) <= MOST_SUMS:
            raise Unavailable(
                f"PointNeuron: takes 1 to {MOST_SUMS} responses, got {len(responses)}"
            )
        super().__init__(neuron, **responses)
        self.default_parameters = dict(neuron.default_parameters)
        given = dict(neuron.parameter_space.items())
        for name, response in responses.items():
            for key in (key for key in response.default_parameters if key != "locations"):
                self.default_parameters[f"{name}.{key}"] = response.default_parameters[key]
                given[f"{name}.{key}"] = response.parameter_space[key]
        self.parameter_space = ParameterSpace(deepcopy(given), self.get_schema(), None, type(self))
        self._shapes = [responses[name]._shape for name in self.receptor_types]
        self._model = f"point_{key_for(0, type(neuron).__name__, *self._shapes) % 16**8:08x}"

    def translate(self, parameters: Any, copy: bool = True) -> Any:
        return deepcopy(parameters) if copy else parameters

    def _table(self, precision: str) -> Table:
        return composed.point_neuron(isinstance(self.neuron, AdExp), self._shapes, precision)

    def _key(self, name: str) -> str:
        response, _, key = name.rpartition(".")
        return f"{key}_{self.receptor_types.index(response)}" if response else super()._key(name)

    def _keys(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        keys = super()._keys(values)
        if "v_thresh" in keys:
            keys["v_thresh"] = np.minimum(keys["v_thresh"], OUT_OF_REACH)
        return keys

    def _receptor(self, name: str) -> str:
        return self._key(f"{name}.{composed.RECEPTOR}")

    def _tau_syn(self, receptor: str) -> list[str]:
        return [f"{receptor}.tau_syn", f"{receptor}.tau_decay"]


class GIF_cond_exp(cells.GIF_cond_exp, Neuron):
    """Weights are in µS. `tau_eta` and the like have up to three values for each cell."""

    translations = untranslated(cells.GIF_cond_exp)
    _model = "gif_cond"

    def _table(self, precision: str) -> Table:
        return composed.generalised(precision)

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        if values.dtype != object:
            return super()._check(key, values, place, dt)
        for terms in (x.value for x in values):
            require(np.isfinite(terms), terms, place, "must be finite")
            if len(terms) > composed.TERMS:
                cause = f"takes up to {composed.TERMS} values for a cell, got {len(terms)}"
                raise InvalidParameterValueError(f"{place}: {cause}")

    def _check_together(self, values: Mapping[str, NDArray[Any]], place: str) -> None:
        for kind in "eta", "gamma":
            pairs = zip(values[f"a_{kind}"], values[f"tau_{kind}"], strict=True)
            if any(len(jumps.value) > len(taus.value) for jumps, taus in pairs):
                raise InvalidParameterValueError(f"{place}: a_{kind} is longer than tau_{kind}")

    def _keys(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        keys = super()._keys(values)
        for key in [key for key, x in keys.items() if x.dtype == object]:
            unused = [float(key.startswith("tau"))] * composed.TERMS
            terms = np.array([[*x.value, *unused][: composed.TERMS] for x in keys.pop(key)])
            keys |= {f"{key}_{n}": terms[:, n].copy() for n in range(composed.TERMS)}
        return keys

    def _drawn(self, key: int, size: int) -> dict[str, Floats]:
        wait = -np.log(uniform(key, np.arange(size)))
        return {composed.WAIT: np.minimum(wait, composed.LONGEST_WAIT)}

    def _add_helpers(self, network: Network, name: str, helper: str) -> None:
        # With this mean, a step has no spike just as often as it has any.
        rate = 1000 * math.log(2) / network.dt
        network.add_population(helper, "poisson", network.populations[name].size, rate=rate)
        network.add_projection(helper, name, one_to_one=True, weight=1, receptor=composed.COIN)
