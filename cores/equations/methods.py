"""Methods of integration: each turns the derivatives into the state after one step."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from graphlib import CycleError, TopologicalSorter

from litespike.cores.equations import algebra
from litespike.cores.equations.definition import Definition
from litespike.cores.equations.expression import (
    HELD,
    ONE,
    ZERO,
    Expr,
    apply,
    number,
    substituted,
    total,
    variable,
    walk,
)
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.simplify import arguments_of
from litespike.cores.equations.syntax import EquationError

State = dict[str, Expr]
#: Beyond this many e-folds of growth in a step, following the slope would overshoot.
_MOST_GROWTH = 1


def _scaled(h: Expr, f: Expr) -> Expr:
    """h f, with a constant factor of f joined to h, which spares a multiplier in float32 too."""
    if f.op in ("*", "/") and not f.operands[1].variables:
        return apply(f.op, h, f.operands[1]) * f.operands[0]
    if f.op == "*" and not f.operands[0].variables:
        return (h * f.operands[0]) * f.operands[1]
    return h * f


def _result(model: Definition, name: str, x: Expr) -> Expr:
    """A mark: only the values that lead to a result near its range need room in a format."""
    return x if x.op == "result" else apply("result", x, value=model.ranges[name])


def _unless_held(model: Definition, name: str, x: Expr) -> Expr:
    return apply("where", HELD, variable(name), x) if name in model.held else x


def _between_steps(model: Definition, state: State) -> State:
    """As the next part of a step sees it. Unclamped, a runaway voltage would spoil the others."""
    held = {k: _unless_held(model, k, _result(model, k, x)) for k, x in state.items()}
    return {name: apply("clamp", x, value=model.ranges[name]) for name, x in held.items()}


def _euler(model: Definition, h: Expr) -> State:
    return {name: variable(name) + _scaled(h, f) for name, f in model.derivatives.items()}


def _midpoint(model: Definition, h: Expr) -> State:
    middle = _between_steps(model, _euler(model, h / 2))
    if model.threshold and model.reset:  # the neuron never gets beyond its threshold
        beyond = substituted(model.threshold, middle)
        middle = {k: apply("where", beyond, variable(k), x) for k, x in middle.items()}
    return {
        name: variable(name) + substituted(_scaled(h, f), middle)
        for name, f in model.derivatives.items()
    }


def _half_steps(model: Definition, h: Expr) -> State:
    """Izhikevich's: two Euler half steps of the first variable, which the others then follow."""
    first = next(iter(model.derivatives))
    half = _euler(model, h / 2)[first]
    new = {first: substituted(half, {first: half})}
    return {name: substituted(x, new) for name, x in _euler(model, h).items()} | new


def _exponential(f: Expr, name: str, h: Expr) -> Expr:
    """The exact step where `f` is linear in that variable and the others stand still."""
    x, decay = variable(name), -algebra.slope(f, name)
    if decay is ZERO:
        return x + _scaled(h, f)
    if not decay.variables:
        return x + _scaled(h * apply("relax", h * decay), f)
    change, folds = _scaled(h, f), h * decay
    if algebra.is_linear(f, name):
        if _is_cheap(steady := algebra.steady_state(f, name)):
            return x + (steady - x) * apply("rise", folds)  # a gate then stays within 0 and 1
        change = _termwise(h, f, name)
        folds = -algebra.slope(change, name)
    return x + change * apply("relax", apply("max", folds, number(-_MOST_GROWTH)))


def _termwise(h: Expr, f: Expr, name: str) -> Expr:
    """h f, with h joined to each conductance, so that neither f nor its slope is scaled after."""
    if name not in f.variables or f.op not in ("+", "-", "*", "/"):
        return h * f
    a, b = f.operands
    if f.op in ("+", "-"):
        return apply(f.op, _termwise(h, a, name), _termwise(h, b, name))
    if f.op == "/":
        return h * f if b.variables else _termwise(h / b, a, name)
    return (h * b) * a if name in a.variables else (h * a) * b


def _is_cheap(steady: Expr) -> bool:
    """Whether it takes no division but those that a table of one argument holds."""
    arguments = arguments_of([steady])
    divisions = (x for x in walk([steady]) if x.op == "/" and x.operands[1].variables)
    return all(
        arguments[x] is not x and any(y.op in ("exp", "exprel") for y in walk([x.operands[1]]))
        for x in divisions
    )


def _exponential_euler(model: Definition, h: Expr) -> State:
    return {name: _exponential(f, name, h) for name, f in model.derivatives.items()}


@cache
def linear_part(model: Definition) -> list[str]:
    """The variables whose equations are linear, with constant factors, and in each other alone.

    Not those that follow one which is held, as the exact solution would let that move.
    """
    names = [
        name
        for name, f in model.derivatives.items()
        if all(algebra.is_linear(f, x) and not algebra.slope(f, x).variables for x in f.variables)
        and f.variables.isdisjoint({*model.held} - {name})
    ]
    while True:
        others = model.derivatives.keys() - names
        kept = [name for name in names if others.isdisjoint(model.derivatives[name].variables)]
        if kept == names:
            return names
        names = kept


def _exact(derivatives: Mapping[str, Expr], name: str, h: Expr) -> tuple[Expr, Expr]:
    """A linear variable after a step, and its mean during it."""
    x, f = variable(name), derivatives[name]
    names = _sources(derivatives, name)
    if names == [name] and algebra.offset(f, names) is ZERO:
        return _exponential(f, name, h), apply("relax", h * -algebra.slope(f, name)) * x
    # The last column is for the constant terms.
    rows = [derivatives.get(other, ZERO) for other in names]
    matrix = [[*(algebra.slope(g, y) for y in names), algebra.offset(g, names)] for g in rows]
    entries = [h * entry for row in (*matrix, [ZERO] * len(matrix[0])) for entry in row]
    both = apply("propagators", *entries)
    columns = [*map(variable, names), *[ONE] * any(row[-1] is not ZERO for row in matrix)]
    change, mean = (
        total(
            apply("entry", both, value=(kind, 0, at, f"{word} of {name} by {y}")) * y
            for at, y in enumerate(columns)
            if kind or y is not x or algebra.slope(f, name) is not ZERO or len(names) > 1
        )
        for kind, word in enumerate(("change", "mean"))
    )
    alone = derivatives.keys().isdisjoint(names[1:])
    return _exponential(f, name, h) if alone else x + change, mean


def _sources(derivatives: Mapping[str, Expr], name: str) -> list[str]:
    """That variable, and all that affect it."""
    names = [name]
    for known in names:
        names += sorted(derivatives.get(known, ZERO).variables - {*names})
    return names


def _staggered(model: Definition, h: Expr) -> State:
    """Exact for the linear part. The others take exponential steps in turn, the threshold's last.

    Each sees the linear ones' means and the newest values of the rest. So gates lead the voltage
    by half a step, as in NEURON, which gives second order for the price of first.
    """
    new, seen = State(), State()
    for name in linear_part(model):
        new[name], mean = _exact(model.derivatives, name, h)
        seen[name] = _unless_held(model, name, mean)
    tested: Collection[str] = model.threshold.variables if model.threshold else ()
    for name in sorted(model.derivatives, key=lambda name: name in tested):
        if name not in new:
            step = substituted(_exponential(model.derivatives[name], name, h), seen)
            new[name] = _result(model, name, step)
            seen[name] = _unless_held(model, name, new[name])
    return new


def _wholly_exact(model: Definition, h: Expr) -> State:
    for name in (name for name in model.derivatives if name not in linear_part(model)):
        cause = f'method = "exact" needs linear equations with constant factors, and d{name}/dt'
        raise EquationError(
            model.lines[name], f"{cause} is none, or follows a variable that is not, or is held"
        )
    return _staggered(model, h)


USUAL_METHOD = "staggered"
METHODS: dict[str, Callable[[Definition, Expr], State]] = {
    USUAL_METHOD: _staggered,
    "exact": _wholly_exact,
    "euler": _euler,
    "exponential_euler": _exponential_euler,
    "rk2": _midpoint,
    "half_steps": _half_steps,
}


@cache
def method_of(model: Definition) -> str:
    return str(model.table.get("method", "rk2" if _has_exchange(model) else USUAL_METHOD))


def _has_exchange(model: Definition) -> bool:
    """Whether something flows in a circle, as between compartments, or the states of a channel.

    Steps of one variable at a time would not conserve it.
    """
    names = [name for name in model.derivatives if name not in linear_part(model)]
    middles = {name: (x.low + x.high) / 2 for name, x in model.ranges.items()} | {"current": 0.0}

    def feeds(source: str, f: Expr) -> bool:
        if source not in f.variables or not algebra.is_linear(f, source):
            return False
        slope = algebra.slope(f, source)
        return bool(Evaluator([slope], model.defaults | {"dt": model.dt})(middles)[slope] >= 0)

    sources = {k: [x for x in names if x != k and feeds(x, model.derivatives[k])] for k in names}
    try:
        TopologicalSorter(sources).prepare()
    except CycleError:
        return True
    return False


def describe_method(model: Definition) -> str:
    method, substeps = method_of(model), model.substeps
    exact = linear_part(model) if method in (USUAL_METHOD, "exact") else []
    ways = {method: [name for name in model.derivatives if name not in exact], "exact": exact}
    steps = "; ".join(f"{way} steps of {', '.join(names)}" for way, names in ways.items() if names)
    return f"{steps}; {substeps} substeps" if substeps > 1 else steps


@cache
def integrated(model: Definition, dt: Expr, substeps: int | None = None) -> State:
    """The state after that many `substeps` of `dt`, by default all, with no threshold."""
    state = one = METHODS[method_of(model)](model, dt / model.substeps)
    for _ in range((substeps or model.substeps) - 1):
        before = _between_steps(model, state)
        state = {name: substituted(x, before) for name, x in one.items()}
    return {k: _result(model, k, state[k]) if k in state else variable(k) for k in model.ranges}
