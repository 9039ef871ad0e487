"""Current sources, whose values the host gives the board with their steps."""

import warnings
from collections.abc import Iterable
from typing import Any

import neo
import numpy as np
from pyNN.errors import InvalidParameterValueError, NothingToWriteError
from pyNN.parameters import ArrayParameter
from pyNN.standardmodels import electrodes
from quantities import ms

from litespike.compiler.rounding import Rounding, first_steps_from, nearest_steps
from litespike.cores.ir.models import Floats, Ints
from litespike.pynn.cells import require, untranslated
from litespike.pynn.host.waveforms import Noise, Pulses, Sine, Waveform, mean_of
from litespike.pynn.simulator import state
from litespike.results import times
from litespike.util.errors import LiteSpikeWarning


class _Source:
    """Its current is a function of time, which a change replaces from the present on."""

    native_parameters: Any
    default_parameters: dict[str, Any]

    def __init__(self, **parameters: Any) -> None:
        self._values: dict[str, Any] = {}
        self._recorded, self._until = False, 0
        self._history: list[tuple[int, Waveform, Ints]] = []  # from a step on, with its cells
        super().__init__(**parameters)
        given = self.native_parameters
        given.shape = (1,)
        self.set_native_parameters(given)
        self._waveform(0)

    def inject_into(self, cells: Iterable[Any]) -> None:
        """`cells` is a population, a view, an assembly or a list of cells."""
        by_population: dict[Any, list[int]] = {}
        for cell in cells:
            by_population.setdefault(cell.parent, []).append(cell.parent.id_to_index(cell))
        for population in by_population:
            state.check_present(population)
            if not population.injectable:
                raise TypeError(f"{population.label}: a spike source takes no current")
            if population._live:
                raise TypeError(f"{population.label}: the event stream sets its current")
        state.sources.setdefault(self, len(state.sources))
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
        """`get_data` then gives the current since the last reset, as the mean over its cells."""
        state.sources.setdefault(self, len(state.sources))
        self._recorded = state.currents_changed = True

    def get_data(self) -> Any:
        if not (self._recorded and self._history):
            raise NothingToWriteError(f"{type(self).__name__}: call record(), and then run()")
        stops = [first for first, *_ in self._history[1:]] + [self._until + 1]
        parts = zip(self._history, stops, strict=True)
        values = [mean_of(form, first, stop, cells) for (first, form, cells), stop in parts]
        return neo.AnalogSignal(
            np.concatenate(values), "nA", t_start=0 * ms, sampling_period=self._dt * ms
        )

    def _note(self, step: int, form: Waveform, cells: Ints) -> None:
        """It has this form from `step` on."""
        earlier = [x for x in self._history if x[0] < step]
        self._history, self._dt = [*earlier, (step, form, cells)], state.dt

    def _waveform(self, key: int) -> Waveform:
        """`key` is for its random draws."""
        starts, stops, amplitudes = self._pulses()
        first, last = (first_steps_from(x, state.dt) for x in (starts, stops))
        return Pulses(first, last, amplitudes)

    def _span(self) -> tuple[float, float]:
        start, stop = self._values["start"], self._values["stop"]
        if stop < start:
            cause = f"stop, {stop:g}, is before start, {start:g}"
            raise InvalidParameterValueError(f"{type(self).__name__}: {cause}")
        return start, np.inf if stop >= self.default_parameters["stop"] else stop

    def _check(self, key: str, values: Floats, place: str) -> None:
        if key not in ("start", "stop", "times"):
            require(np.isfinite(values), values, place, "must be finite")
        if key in ("start", "stop", "times", "stdev", "frequency"):
            require(values >= 0, values, place, "must be 0 or more")

    def _pulses(self) -> tuple[Floats, Floats, Floats]:
        """The start and stop of each in ms, and its amplitude in nA; none for a wave."""
        return np.zeros(0), np.zeros(0), np.zeros(0)


class DCSource(_Source, electrodes.DCSource):
    """It acts on the steps that begin at or after `start`, and before `stop`."""

    translations = untranslated(electrodes.DCSource)

    def _pulses(self) -> tuple[Floats, Floats, Floats]:
        start, stop = self._span()
        return np.array([start]), np.array([stop]), np.array([self._values["amplitude"]])


class ACSource(_Source, electrodes.ACSource):
    """`phase` is that at `start`. A step has the value at its beginning."""

    translations = untranslated(electrodes.ACSource)

    def _waveform(self, key: int) -> Waveform:
        x, (start, stop) = self._values, first_steps_from(self._span(), state.dt).tolist()
        turn = 2 * np.pi * x["frequency"] * state.dt / 1000
        return Sine(start, stop, x["offset"], x["amplitude"], turn, np.radians(x["phase"]))


class NoisyCurrentSource(_Source, electrodes.NoisyCurrentSource):
    """As in NEST, each cell gets noise of its own."""

    translations = untranslated(electrodes.NoisyCurrentSource)

    def __init__(self, **parameters: Any) -> None:
        usual = self.default_parameters["dt"]
        off_grid = nearest_steps(usual, state.dt, "NoisyCurrentSource.dt", 1)[1]
        super().__init__(**{"dt": state.dt if off_grid else usual} | parameters)

    def _check(self, key: str, values: Floats, place: str) -> None:
        super()._check(key, values, place)
        if key == "dt":
            good = values > 0 and not nearest_steps(values, state.dt, place, 1)[1]
            rule = f"must be a multiple of the time step, {state.dt:g} ms"
            require(np.atleast_1d(good), values, place, rule)

    def _waveform(self, key: int) -> Waveform:
        x, (start, stop) = self._values, first_steps_from(self._span(), state.dt).tolist()
        return Noise(start, stop, x["mean"], x["stdev"], round(x["dt"] / state.dt), key)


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
