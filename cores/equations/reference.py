"""Neurons stepped in float64, by the same equations and method as their datapath."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import HELD
from litespike.cores.equations.numeric import Evaluator, constant
from litespike.cores.equations.step import SPIKE, step_of, sum_of


def initial_state(model: Definition, parameters: Mapping[str, Any]) -> dict[str, Any]:
    state: dict[str, Any] = {}
    for name, start in model.starts.items():
        state[name] = Evaluator([start], parameters)(state)[start]
    return state


def refractory_steps(model: Definition, parameters: Mapping[str, Any]) -> Any:
    """Rounded up, so that no neuron is free too early."""
    time = constant(model.refractory, parameters) if model.refractory else 0
    return np.ceil(time / parameters["dt"] - 1e-6) + 0.0


class Reference:
    """`parameters`, with `dt`, and `state` broadcast to the neurons' `shape`."""

    def __init__(
        self,
        model: Definition,
        parameters: Mapping[str, Any],
        state: Mapping[str, Any],
        shape: tuple[int, ...],
    ) -> None:
        self._step, self._pause = step_of(model), refractory_steps(model, parameters)
        self._evaluator, self._left = Evaluator(self._step.values(), parameters), np.zeros(shape)
        self._nothing = dict.fromkeys(map(sum_of, model.receptors.values()), 0.0)
        self.state = {name: state[name] + np.zeros(shape) for name in model.ranges}

    def advance(self, current: Any, sums: Mapping[str, Any] | None = None) -> NDArray[np.bool_]:
        """One step, with the weights that are due by `sum_of` their variable. Says who fired."""
        inputs = self._nothing | {"current": current, HELD.value: self._left > 0} | dict(sums or {})
        values = self._evaluator(self.state | inputs)
        self.state = {name: values[self._step[name]] + 0 * self._left for name in self.state}
        fired = values[self._step[SPIKE]] if SPIKE in self._step else self._left < 0
        self._left = np.where(fired, self._pause, np.maximum(self._left - 1, 0))
        return np.asarray(fired)
