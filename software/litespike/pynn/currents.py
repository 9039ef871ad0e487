"""Current sources, as pulses that the board applies at their steps."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyNN.errors import InvalidParameterValueError
from pyNN.parameters import ArrayParameter
from pyNN.standardmodels import electrodes

from litespike.compiler.rounding import Rounding, nearest_steps
from litespike.cores.ir.models import Floats
from litespike.pynn.cells import require, untranslated
from litespike.pynn.simulator import state
from litespike.pynn.unavailable import Unavailable
from litespike.results import times
from litespike.util.errors import LiteSpikeWarning


class _Source:
    """Its current is a function of time, which a change replaces from the present on."""

    native_parameters: Any

    def __init__(self, **parameters: Any) -> None:
        self._values: dict[str, Any] = {}
        super().__init__(**parameters)
        given = self.native_parameters
        given.shape = (1,)
        self.set_native_parameters(given)
        self._pulses()

    def inject_into(self, cells: Iterable[Any]) -> None:
        """`cells` is a population, a view, an assembly or a list of cells."""
        by_population: dict[Any, list[int]] = {}
        for cell in cells:
            by_population.setdefault(cell.parent, []).append(cell.parent.id_to_index(cell))
        for population in by_population:
            state.check_present(population)
            if not population.injectable:
                raise TypeError(f"{population.label}: a spike source takes no current")
        state.injections += [(self, p, np.unique(x)) for p, x in by_population.items()]
        state.currents_changed = True

    def get_parameters(self) -> dict[str, Any]:
        return dict(self._values)

    def set_native_parameters(self, parameters: Any) -> None:
        changes: dict[str, Any] = {}
        for key, lazy in parameters.items():
            value = lazy.evaluate(simplify=True)
            value = value[0] if isinstance(value, np.ndarray) else value
            if isinstance(value, ArrayParameter):
                changes[key] = np.array(value.value, float).ravel()
                changes[key].flags.writeable = False
            else:
                changes[key] = float(value)
            self._check(key, np.atleast_1d(changes[key]), f"{type(self).__name__}.{key}")
        self._values |= changes
        state.currents_changed = True

    def record(self) -> None:
        raise Unavailable("LiteSpike cannot record a current source")

    _get_data = record

    def _check(self, key: str, values: Floats, place: str) -> None:
        if key.startswith("amplitude"):
            require(np.isfinite(values), values, place, "must be finite")
        else:
            require(values >= 0, values, place, "must be 0 or more")

    def _pulses(self) -> tuple[Floats, Floats, Floats]:
        """The start and stop of each in ms, and its amplitude in nA."""
        raise NotImplementedError


class DCSource(_Source, electrodes.DCSource):
    """It acts on the steps that begin at or after `start`, and before `stop`."""

    translations = untranslated(electrodes.DCSource)

    def _pulses(self) -> tuple[Floats, Floats, Floats]:
        start, stop, amplitude = (self._values[key] for key in ("start", "stop", "amplitude"))
        if stop < start:
            raise InvalidParameterValueError(
                f"DCSource: stop, {stop:g}, is before start, {start:g}"
            )
        stop = np.inf if stop >= self.default_parameters["stop"] else stop
        return np.array([start]), np.array([stop]), np.array([amplitude])


class StepCurrentSource(_Source, electrodes.StepCurrentSource):
    """Times go to the nearest step. Of several in one step, the last one counts."""

    translations = untranslated(electrodes.StepCurrentSource)

    def get_parameters(self) -> dict[str, Any]:
        if len(self._values["times"]) != len(self._values["amplitudes"]):
            return dict(self._values)  # One has been set, and the other is still to come.
        starts, _, amplitudes = self._pulses()
        return {"times": starts, "amplitudes": amplitudes}

    def _check(self, key: str, values: Floats, place: str) -> None:
        super()._check(key, values, place)
        if key == "times":
            require(np.diff(values) > 0, values[1:], place, "must be in increasing order")
            rounding = Rounding()
            rounding.steps(values, state.dt, place)
            for note in rounding.notes:
                warnings.warn(note, LiteSpikeWarning, stacklevel=2)

    def _pulses(self) -> tuple[Floats, Floats, Floats]:
        given, amplitudes = self._values["times"], self._values["amplitudes"]
        if len(given) != len(amplitudes):
            raise InvalidParameterValueError(
                f"StepCurrentSource: has {len(given):,} times and {len(amplitudes):,} amplitudes"
            )
        steps, _ = nearest_steps(given, state.dt, "StepCurrentSource.times")
        last = np.diff(steps, append=-1) != 0
        starts = times.values(steps[last], state.dt)
        return starts, np.append(starts, np.inf)[1:], amplitudes[last]
