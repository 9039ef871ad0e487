"""A neuron as its user wrote it: parsed, with every name resolved."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from litespike.cores.equations import algebra
from litespike.cores.equations.expression import (
    CURRENT,
    DT,
    VARIABLE,
    Expr,
    apply,
    number,
    parameter,
    power,
    rewritten,
    substituted,
    variable,
    walk,
)
from litespike.cores.equations.syntax import WORDS, EquationError, Parser, Place, Token, statements
from litespike.util.errors import suggest

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,14}")  # the console's directory holds no longer one
NAME_RULE = "a name is a letter and up to 14 more letters, digits or _"
USUAL_DT, MOST_SUBSTEPS = 0.1, 16
#: A model's table in full: the keys of the file, with each parameter as a table and times as text.
Table = Mapping[str, Any]
_UPDATES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "=": lambda old, given: given,
    "+=": Expr.__add__,
    "-=": Expr.__sub__,
    "*=": Expr.__mul__,
    "/=": Expr.__truediv__,
}
_NO_NAMES = {
    "t": "equations do not see the time; use stimuli",
    "xi": "noise comes with `current`, by the population's key noise",
}


class Range(NamedTuple):
    """The values that a state variable may take."""

    name: str
    low: float
    high: float


@dataclass(eq=False)
class Definition:
    """Raises `EquationError`. The `table` must have the right keys and types.

    `reset` gives each variable that a spike changes, from the state just before it.
    """

    table: Table
    places: dict[Expr, Place] = field(default_factory=dict)

    def __post_init__(self) -> None:
        table = self.table
        self.ranges = {k: Range(k, *x["range"]) for k, x in table["state"].items()}
        self.parameters: Mapping[str, Mapping[str, Any]] = table["parameters"]
        self.defaults = {name: x["default"] for name, x in self.parameters.items()}
        self._meanings = {"dt": DT} | {name: parameter(name) for name in self.defaults}
        self._meanings |= {name: variable(name) for name in self.ranges} | {"current": CURRENT}
        self.lines: dict[str, Place] = {}
        self.derivatives = rewritten(self._read_equations(), self._without_zero_over_zero)
        self.starts = {name: self._read_start(name) for name in self.ranges}
        self.threshold = self._read("threshold", Parser.condition) if "threshold" in table else None
        self.reset = self._read_reset()
        self.refractory = self._read_refractory()
        self.held: list[str] = table.get("refractory", {}).get("hold", [])
        self.receptors: dict[str, str] = table.get("receptors") or self._usual_receptors()
        self.requirements = {
            text: self._read_requirement(text) for text in table.get("require", [])
        }
        self._check_variables()
        self.dt: float = table.get("dt", USUAL_DT)
        self.substeps = self.substeps_at(self.dt)

    def substeps_at(self, dt: float) -> int:
        longest = self.table.get("max_substep", math.inf)
        count = max(int(self.table.get("substeps", 1)), math.ceil(dt / longest - 1e-9))
        if count > MOST_SUBSTEPS:
            cause = f"dt = {dt:g} ms takes {count:,} substeps of at most {longest:g} ms, and the"
            cause += f" limit is {MOST_SUBSTEPS}; take a dt of at most {MOST_SUBSTEPS * longest:g}"
            raise EquationError(Place(("max_substep",)), cause)
        return count

    def _read_equations(self) -> dict[str, Expr]:
        named, changing = dict[str, list[Token]](), dict[str, list[Token]]()
        for tokens in statements(self.table["equations"], ("equations",)):
            words, (kind, name, place) = [x.text for x in tokens], tokens[0]
            into, rest = named, tokens[2:]
            if words[1:4] == ["/", "dt", "="] and name[0] == "d" and name[1:]:
                name, into, rest = name[1:], changing, tokens[4:]
                if name not in self.ranges:
                    example = f"{name} = {{ start = 0, range = [-100, 100] }}"
                    raise EquationError(place, f"{name} has no range; add {example} to state")
            elif words[1:2] != ["="] or kind != "name":
                raise EquationError(place, "a line is `dv/dt = expression` or `name = expression`")
            elif name in (*self._meanings, *WORDS):
                raise EquationError(place, f"{name} has a meaning already, so it cannot be defined")
            if name in into or not rest:
                cause = "is given twice" if rest else "has nothing after its ="
                raise EquationError(place, f"{words[0]} {cause}")
            into[name], self.lines[name] = rest, place
        uses = {k: [x.text for x in tokens if x.text in named] for k, tokens in named.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            cause = f"the definition is circular: {' needs '.join(circle[:12])}"
            raise EquationError(self.lines[circle[0]], cause) from None
        self._meanings |= dict.fromkeys(named, DT)  # so that all are suggested for a misspelling
        for name in order:
            self._meanings[name] = self._parser(named[name]).value()
        if not changing:
            raise EquationError(Place(("equations",)), "there is no `dv/dt = expression`")
        return {name: self._parser(tokens).value() for name, tokens in changing.items()}

    def _without_zero_over_zero(self, old: Expr, new: Expr) -> Expr:
        new = self._power_from_zero(algebra.with_exprel(new))
        if old in self.places:
            self.places.setdefault(new, self.places[old])
        return new

    def _power_from_zero(self, x: Expr) -> Expr:
        """ca**n is exp(n log(ca)), and a concentration's range begins at 0."""
        if x.op != "exp" or x.operands[0].op != "*" or x.operands[0].operands[1].op != "log":
            return x
        exponent, logarithm = x.operands[0].operands
        base = logarithm.operands[0]
        if base.op != VARIABLE or (span := self.ranges.get(base.value)) is None or span.low:
            return x
        return power(apply("max", base, number(span.high * 2**-30)), exponent)

    def _read_start(self, name: str) -> Expr:
        """In it, the variables before it stand for their own initial values."""
        start, keys = self.table["state"][name]["start"], ("state", name)
        if not isinstance(start, str):
            return number(start)
        result = self._one(start, keys, Parser.value)
        earlier = list(self.ranges)[: list(self.ranges).index(name)]
        if later := sorted({*result.variables, *result.parameters & {"dt"}} - {*earlier}):
            cause = f"start can use parameters and the variables before {name}, and not {later[0]}"
            raise EquationError(Place(keys), cause)
        return rewritten({name: result}, self._without_zero_over_zero)[name]

    def _read_reset(self) -> dict[str, Expr]:
        state: dict[str, Expr] = {}
        for tokens in statements(self.table.get("reset", ""), ("reset",)):
            (_, name, place), words = tokens[0], [x.text for x in tokens]
            if len(words) < 3 or words[1] not in _UPDATES:
                raise EquationError(place, "write `v = expression` or `w += expression`")
            self._require_state(name, place)
            new = _UPDATES[words[1]](variable(name), self._parser(tokens[2:]).value())
            state[name] = substituted(new, state)
            if state[name].size > 2000:
                raise EquationError(place, "the reset is over the limit of 2,000 operations")
        return state

    def _read_refractory(self) -> Expr | None:
        if "refractory" not in self.table:
            return None
        time = self._one(self.table["refractory"]["time"], ("refractory",), Parser.value)
        return self._of_parameters(time, "refractory")

    def _read_requirement(self, text: str) -> Expr:
        return self._of_parameters(self._one(text, ("require",), Parser.condition), "require")

    def _usual_receptors(self) -> dict[str, str]:
        """Weights of either sign make the variable of the threshold jump."""
        tested = self.threshold.variables if self.threshold else frozenset()
        name = next((x for x in self.ranges if x in tested), next(iter(self.ranges)))
        return {"excitatory": name, "inhibitory": name}

    def _check_variables(self) -> None:
        for name in self.held:
            self._require_state(name, Place(("refractory",)))
        for receptor, name in self.receptors.items():
            self._require_state(name, Place(("receptors", receptor)), ["current"])
        for key in ("reset", "refractory"):
            if key in self.table and not self.threshold:
                raise EquationError(Place((key,)), "it needs a threshold")
        if self.threshold and not self.threshold.variables & self.ranges.keys():
            raise EquationError(Place(("threshold",)), "it tests no state variable")
        if any(x.op == "<" and not x.variables for x in walk(filter(None, [self.threshold]))):
            raise EquationError(Place(("threshold",)), "each comparison needs a variable")
        changed = {*self.derivatives, *self.reset, *self.receptors.values()}
        for name in (name for name in self.ranges if name not in changed):
            cause = f"nothing changes {name}; give it a d{name}/dt, or make it a parameter"
            raise EquationError(Place(("state", name)), cause)

    def _require_state(self, name: str, place: Place, others: Collection[str] = ()) -> None:
        if name not in (known := [*self.ranges, *others]):
            raise EquationError(
                place, f"{name[:40]!r} is no state variable; {suggest(name, known)}"
            )

    def _of_parameters(self, result: Expr, key: str) -> Expr:
        if result.variables:
            cause = f"it can use only parameters, and not {min(result.variables)}"
            raise EquationError(Place((key,)), cause)
        return result

    def _read(self, key: str, read: Callable[[Parser], Expr]) -> Expr:
        return self._one(self.table[key], (key,), read)

    def _one(self, text: str, keys: tuple[str, ...], read: Callable[[Parser], Expr]) -> Expr:
        if len(found := list(statements(text, keys))) != 1:
            raise EquationError(Place(keys), f"it takes one expression, got {len(found)}")
        return read(self._parser(found[0]))

    def _parser(self, tokens: list[Token]) -> Parser:
        return Parser(tokens, self._resolve, self.places)

    def _resolve(self, token: Token) -> Expr:
        if (name := token.text) not in self._meanings:
            advice = _NO_NAMES.get(name) or suggest(name[:40], self._meanings)
            if name in ("I", "i", "I_ext", "i_offset"):
                advice = "the input current is called `current`"
            raise EquationError(token.place, f"unknown name {name[:40]!r}; {advice}")
        return self._meanings[name]
