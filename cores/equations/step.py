"""One whole step of a neuron: integration, weights, threshold, reset and ranges."""

from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import (
    CURRENT,
    DT,
    HELD,
    Expr,
    apply,
    substituted,
    variable,
)
from litespike.cores.equations.methods import integrated

SPIKE = "spike"


def sum_of(target: str) -> str:
    """The input with the weights that are due at a variable. Users' names start with a letter."""
    return f"_into_{target}"


def step_of(model: Definition, dt: Expr = DT) -> dict[str, Expr]:
    """The new state, each variable as a `clamp`, and `SPIKE` if there is a threshold."""
    # A reset follows each substep, or what runs away meanwhile would spoil the other variables.
    parts = model.substeps if model.reset else 1
    one, sums = dict(integrated(model, dt, model.substeps // parts)), [*model.receptors.values()]
    if "current" in sums:
        inputs = {"current": CURRENT + variable(sum_of("current"))}
        one = {name: substituted(x, inputs) for name, x in one.items()}
    state = {name: variable(name) for name in one}
    fired, held = None, HELD
    for part in range(1, parts + 1):
        before = state
        state = {name: substituted(x, before | {HELD.value: held}) for name, x in one.items()}
        for name in (name for name in state if name in sums and part == parts):
            state[name] += variable(sum_of(name))
        for name in model.held:
            state[name] = apply("where", held, before[name], state[name])
        if not model.threshold:
            return _clamped(model, state)
        spike = _spike(model, model.threshold, state, held)
        spike = apply("and", spike, apply("not", fired)) if fired else spike
        after = {name: substituted(x, state) for name, x in model.reset.items()}
        state |= {name: apply("where", spike, x, state[name]) for name, x in after.items()}
        fired = apply("or", fired, spike) if fired else spike
        held = apply("or", HELD, fired) if model.refractory else HELD
        state = _clamped(model, state)
    assert fired
    return state | {SPIKE: fired}


def _spike(model: Definition, threshold: Expr, state: dict[str, Expr], held: Expr) -> Expr:
    if model.reset:
        spike = substituted(threshold, state)
    else:  # a crossing, judged by the state as it is stored, or rounding could hide one
        spike = substituted(threshold, _clamped(model, state))
        spike = apply("and", spike, apply("not", threshold))
    return apply("and", spike, apply("not", held)) if model.refractory else spike


def _clamped(model: Definition, state: dict[str, Expr]) -> dict[str, Expr]:
    return {name: apply("clamp", x, value=model.ranges[name]) for name, x in state.items()}
