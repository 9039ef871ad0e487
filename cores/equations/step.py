"""One whole step of a neuron: integration, weights, threshold, reset and ranges."""

from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import CURRENT, DT, Expr, apply, substituted, variable
from litespike.cores.equations.methods import integrated

SPIKE = "spike"
#: An input: whether the neuron is refractory.
HELD = variable("_held")


def sum_of(target: str) -> str:
    """The input with the weights that are due at a variable. Users' names start with a letter."""
    return f"_into_{target}"


def step_of(model: Definition, dt: Expr = DT) -> dict[str, Expr]:
    """The new state, each variable as a `clamp`, and `SPIKE` if there is a threshold."""
    state = dict(integrated(model, dt))
    for name in dict.fromkeys(model.receptors.values()):
        if name in state:
            state[name] += variable(sum_of(name))
        else:
            inputs = {name: CURRENT + variable(sum_of(name))}
            state = {key: substituted(x, inputs) for key, x in state.items()}
    for name in model.held:
        state[name] = apply("where", HELD, variable(name), state[name])
    if not model.threshold:
        return _clamped(model, state)
    if model.reset:
        spike = substituted(model.threshold, state)
    else:  # a crossing, judged by the state as it is stored, or rounding could hide one
        spike = substituted(model.threshold, _clamped(model, state))
        spike = apply("and", spike, apply("not", model.threshold))
    if model.refractory:
        spike = apply("and", spike, apply("not", HELD))
    after = {name: substituted(x, state) for name, x in model.reset.items()}
    state |= {name: apply("where", spike, x, state[name]) for name, x in after.items()}
    return _clamped(model, state) | {SPIKE: spike}


def _clamped(model: Definition, state: dict[str, Expr]) -> dict[str, Expr]:
    return {name: apply("clamp", x, value=model.ranges[name]) for name, x in state.items()}
