"""The datapath of a model at a precision, and the format of its input current."""

import math
from typing import Any

import numpy as np

from litespike.cores.arith import Format
from litespike.cores.equations import algebra
from litespike.cores.equations.datapath.base import Datapath
from litespike.cores.equations.datapath.fixed_point import WIDTHS, FixedPoint, NoTable
from litespike.cores.equations.datapath.single_precision import SinglePrecision
from litespike.cores.equations.definition import USUAL_DT, Definition
from litespike.cores.equations.expression import DT, HELD, Expr, number, shortened, walk
from litespike.cores.equations.numeric import Evaluator
from litespike.cores.equations.reference import initial_state
from litespike.cores.equations.samples import Span, parameters_within
from litespike.cores.equations.simplify import gathered, with_tables
from litespike.cores.equations.step import step_of, sum_of
from litespike.cores.equations.syntax import EquationError, Place
from litespike.cores.ir.models import COMPACT, FLOAT32, FULL

_FINEST_CURRENT = 70  # fraction bits; enough for amperes
_MOST_OPERATIONS = 1500  # in a step; far more than any FPGA holds


def around(low: float, high: float) -> Span:
    """From half to twice."""
    return min(low / 2, low * 2), max(high / 2, high * 2)


def current_format(model: Definition, precision: str) -> Format:
    """By default, it ends where a current takes a variable over a share of its range in a step."""
    parameters, gain = model.defaults | {"dt": USUAL_DT}, 0.0
    for name, f in model.derivatives.items():
        slope, (_, low, high) = algebra.slope(f, "current"), model.ranges[name]
        value = Evaluator([slope], parameters)(initial_state(model, parameters) | {"current": 0.0})
        gain = max(gain, float(np.nan_to_num(abs(value[slope]), posinf=0)) / (high - low))
    share = 1 / 32 if precision == COMPACT else 1 / 4  # compact noise has few bits
    whole = math.ceil(math.log2(share / USUAL_DT / gain)) if gain else 11
    if "max_current" in model.table:
        whole = math.floor(math.log2(model.table["max_current"])) + 1
    return Format(32, min(max(31 - whole, 0), _FINEST_CURRENT))


def datapath_of(model: Definition, precision: str) -> tuple[Datapath[Any], bool]:
    """And whether it holds `dt` in its tables, which it does where that saves some."""
    dt, current = model.dt, current_format(model, precision)
    if precision == FLOAT32:
        for x in (x for x in model.places if x.op in ("sin", "cos") and x.variables):
            raise EquationError(model.places[x], f"{x.op} is not available in float32")
        return SinglePrecision(model, _checked_step(model, DT), current), False
    spans = _spans(model, precision, roomy=True)
    variables = {name: x[1:] for name, x in model.ranges.items()}
    variables |= {"current": (current.low * current.unit, current.high * current.unit)}
    for name in model.receptors.values():
        reach = (variables[name][1] - variables[name][0]) / 8
        variables[sum_of(name)] = (-reach, reach)
    variables[HELD.value] = (0, 1)

    barred: list[Expr] = []
    while True:
        steps = [with_tables(_checked_step(model, h), barred) for h in (DT, number(dt))]
        counts = [sum(x.op == "table" for x in walk(step.values())) for step in steps]
        step = gathered(steps[holds_dt := counts[1] < counts[0]])
        try:
            widths, parameters = WIDTHS[precision], parameters_within(spans)
            return FixedPoint(model, step, widths, parameters, variables, current), holds_dt
        except NoTable as error:
            if error.body not in barred and error.body.depth > 2:
                barred.append(error.body)
            elif spans != (tight := _spans(model, precision, roomy=False)):
                spans, barred = tight, []
            else:
                low, high = error.span
                cause = (
                    f"no table holds {shortened(error.body)} for x from {low:.4g} to {high:.4g}"
                    "; narrow the ranges, take units nearer to 1, or a higher precision"
                )
                raise EquationError(Place(("equations",)), cause) from None


def _spans(model: Definition, precision: str, roomy: bool) -> dict[str, Span]:
    """Of the parameters that the formats are for."""
    spans = {"dt": around(model.dt, model.dt) if precision == FULL else (model.dt, model.dt)}
    for name, x in model.parameters.items():
        default = x["default"], x["default"]
        spans[name] = x.get("range") or (around(*default) if roomy else default)
    return {name: spans[name] for name in (*model.parameters, "dt")}


def _checked_step(model: Definition, dt: Expr) -> dict[str, Expr]:
    step = step_of(model, dt)
    if (count := sum(bool(x.variables) for x in walk(step.values()))) > _MOST_OPERATIONS:
        cause = f"a step takes {count:,} operations, and the limit is {_MOST_OPERATIONS:,}"
        raise EquationError(Place(("equations",)), cause)
    return step
