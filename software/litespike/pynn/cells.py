"""PyNN's cell types as LiteSpike's models."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pyNN.errors import InvalidParameterValueError
from pyNN.standardmodels import build_translations, cells

from litespike.cores.equations.definition import Table
from litespike.cores.ir.distribution import LARGEST_MEAN
from litespike.cores.ir.models import Floats
from litespike.cores.neurons.units import OUT_OF_REACH
from litespike.cores.registry import MODELS
from litespike.network import Network
from litespike.pynn.host.renewal import Intervals

#: By PyNN's name and in its units, a value for each cell.
Values = dict[str, NDArray[Any]]
_FASTEST = 100_000  # Hz, of a source that the host draws


def untranslated(standard: Any) -> Any:
    """Values are kept as PyNN gives them, and converted when a run needs them."""
    return build_translations(*((name, name) for name in standard.default_parameters))


def require(good: NDArray[np.bool_], values: Floats, place: str, rule: str) -> None:
    if not good.all():
        raise InvalidParameterValueError(f"{place}: {rule}, got {values[good.argmin()]:g}")


class Cell:
    _model: str

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        """Raise unless `values` are right for a parameter or state variable."""
        raise NotImplementedError

    def _check_together(self, values: Mapping[str, NDArray[Any]], place: str) -> None:
        """Before a run, as a script may set them one by one."""

    def _table(self, precision: str) -> Table | None:
        """The equations of a model that is not shipped."""
        return None

    def _add_helpers(self, network: Network, name: str, helper: str) -> None:
        """Give the population `name` what else it needs, under the free name `helper`."""


class Neuron(Cell):
    """A model from equations gets its formats from the values, so the next run checks those."""

    _per_na: ClassVar[float] = 1.0  # the model's unit of current

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        if key == "v_thresh":
            values = np.minimum(values, OUT_OF_REACH)
        require(np.isfinite(values), values, place, "must be finite")
        for good, rule in MODELS[self._model].rules(key, values) if self._model in MODELS else ():
            require(good, values, place, rule)
        if key == "i_offset":
            self._current(values, place)

    def _current(self, nanoamperes: Floats, place: str) -> Floats:
        if self._model in MODELS:
            form = MODELS[self._model].fields["stimulus"].format
            rule = f"is in nA, and must be within ±{-form.low * form.unit / self._per_na:g}"
            require(form.holds(nanoamperes * self._per_na), nanoamperes, place, rule)
        return nanoamperes * self._per_na

    def _keys(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values under the network file's keys, and in its units."""
        keys = {self._key(key): array.copy() for key, array in values.items()}
        if "current" in keys:
            keys["current"] *= self._per_na
        return keys

    def _key(self, name: str) -> str:
        return "current" if name == "i_offset" else name

    def _drawn(self, key: int, size: int) -> dict[str, Floats]:
        """The initial state that is random in every trial."""
        return {}

    def _receptor(self, name: str) -> str:
        return name

    def _tau_syn(self, receptor: str) -> list[str]:
        """The names that the receptor's time constant may have."""
        return [f"tau_syn_{receptor[0].upper()}"]


class Izhikevich(cells.Izhikevich, Neuron):
    """Weights are jumps in mV. `i_offset` is in nA, so 0.01 is Izhikevich's I = 10."""

    translations = untranslated(cells.Izhikevich)
    _model = "izhikevich"
    _per_na = 1000.0


class IF_curr_exp(cells.IF_curr_exp, Neuron):
    """The model `lif`. Weights are in nA."""

    translations = untranslated(cells.IF_curr_exp)
    _model = "lif"


class IF_curr_delta(cells.IF_curr_delta, Neuron):
    """The model `lif_delta`. Weights are in mV."""

    translations = untranslated(cells.IF_curr_delta)
    _model = "lif_delta"


class IF_curr_alpha(cells.IF_curr_alpha, Neuron):
    """The model `lif_alpha`. A weight is the current's peak, in nA."""

    translations = untranslated(cells.IF_curr_alpha)
    _model = "lif_alpha"


class IF_cond_exp(cells.IF_cond_exp, Neuron):
    """The model `lif_cond`. Weights are in µS."""

    translations = untranslated(cells.IF_cond_exp)
    _model = "lif_cond"


class IF_cond_alpha(cells.IF_cond_alpha, Neuron):
    """The model `lif_cond_alpha`. A weight is the conductance's peak, in µS."""

    translations = untranslated(cells.IF_cond_alpha)
    _model = "lif_cond_alpha"


class IF_cond_exp_gsfa_grr(cells.IF_cond_exp_gsfa_grr, Neuron):
    """The model `lif_cond_sfa`. Weights are in µS."""

    translations = untranslated(cells.IF_cond_exp_gsfa_grr)
    _model = "lif_cond_sfa"


class EIF_cond_exp_isfa_ista(cells.EIF_cond_exp_isfa_ista, Neuron):
    """The model `adex_cond`. Weights are in µS."""

    translations = untranslated(cells.EIF_cond_exp_isfa_ista)
    _model = "adex_cond"


class EIF_cond_alpha_isfa_ista(cells.EIF_cond_alpha_isfa_ista, Neuron):
    """The model `adex_cond_alpha`. A weight is the conductance's peak, in µS."""

    translations = untranslated(cells.EIF_cond_alpha_isfa_ista)
    _model = "adex_cond_alpha"


class HH_cond_exp(cells.HH_cond_exp, Neuron):
    """The model `traub`. Weights are in µS. It has no gap junctions."""

    translations = untranslated(cells.HH_cond_exp)
    receptor_types = ("excitatory", "inhibitory")
    recordable: ClassVar[list[str]] = [*cells.HH_cond_exp.recordable, "m", "h", "n"]
    _model = "traub"


class SpikeSourcePoisson(cells.SpikeSourcePoisson, Cell):
    translations = untranslated(cells.SpikeSourcePoisson)
    _model = "poisson"

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        require(values >= 0, values, place, "must be 0 or more")
        if key == "rate":
            limit = 1000 * LARGEST_MEAN / dt
            require(
                values <= limit * (1 + 1e-12), values, place, f"must be at most {limit:,.10g} Hz"
            )


class DrawnSource(Cell):
    """The host draws its spikes, and each goes to the next step."""

    _model = "spike_source"

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        require(values >= 0, values, place, "must be 0 or more")
        if key == "alpha":
            require(values >= 0.01, values, place, "must be 0.01 or more")
        if key not in ("start", "duration"):
            require(np.isfinite(values), values, place, "must be finite")

    def _intervals(self, values: Mapping[str, Floats]) -> Intervals:
        start = values["start"]
        return Intervals(*self._shape(values), start, start + values["duration"])

    def _shape(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """The order, the rate in kHz, and the dead time."""
        raise NotImplementedError

    def _check_together(self, values: Mapping[str, NDArray[Any]], place: str) -> None:
        order, rate, dead = self._shape(values)
        hertz = 1000 * rate / (order + dead * rate)
        require(hertz <= _FASTEST, hertz, place, f"the mean rate must be at most {_FASTEST:,} Hz")


class SpikeSourceGamma(cells.SpikeSourceGamma, DrawnSource):
    translations = untranslated(cells.SpikeSourceGamma)

    def get_schema(self) -> dict[str, type]:
        return dict.fromkeys(self.default_parameters, float)  # PyNN has a whole `alpha`

    def _shape(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        return values["alpha"], values["beta"] / 1000, 0 * values["beta"]


class SpikeSourcePoissonRefractory(cells.SpikeSourcePoissonRefractory, DrawnSource):
    """`rate` is the mean rate, with the dead time."""

    translations = untranslated(cells.SpikeSourcePoissonRefractory)

    def _check_together(self, values: Mapping[str, NDArray[Any]], place: str) -> None:
        rule = "rate must be below 1000 / tau_refrac"
        require(values["rate"] * values["tau_refrac"] < 1000, values["rate"], place, rule)
        super()._check_together(values, place)

    def _shape(self, values: Mapping[str, Floats]) -> tuple[Floats, Floats, Floats]:
        rate, dead = values["rate"] / 1000, values["tau_refrac"]
        return np.ones(len(rate)), rate / (1 - rate * dead), dead


class SpikeSourceArray(cells.SpikeSourceArray, Cell):
    """A time between two steps goes to the later one."""

    translations = untranslated(cells.SpikeSourceArray)
    _model = "spike_source"

    def _check(self, key: str, values: NDArray[Any], place: str, dt: float) -> None:
        for sequence in values:
            times = sequence.value
            require(np.isfinite(times) & (times >= 0), times, place, "must be finite, from 0 on")
            require(np.diff(times) >= 0, times[1:], place, "must be in increasing order")
