"""Rearranging a step so that it takes less gateware in fixed point."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from litespike.cores.equations.expression import (
    ARITHMETIC,
    FUNCTIONS,
    NUMBER,
    ONE,
    Expr,
    apply,
    number,
    product,
    rewritten,
    total,
    variable,
    walk,
)

#: The argument in the expression that a `table` has as its value.
X = variable("x")


def arguments_of(roots: Iterable[Expr]) -> dict[Expr, Expr]:
    """For each expression, the innermost one of which it is a smooth function with no parameter."""
    arguments: dict[Expr, Expr] = {}
    for node in walk(roots):
        inner = {arguments[x] for x in node.operands if x.variables or x.parameters}
        single = len(inner) == 1 and node.op in (*ARITHMETIC, *FUNCTIONS) and node.variables
        arguments[node] = inner.pop() if single else node
    return arguments


def with_tables(roots: Mapping[str, Expr], barred: Collection[Expr]) -> dict[str, Expr]:
    """With each function as a `table`, which takes in all it can around it unless that is `barred`.

    A rate such as 4 / (1 + exp((40 - v) / 5)) is then one table, and its wide inner values vanish.
    """
    arguments, new = arguments_of(roots.values()), dict[Expr, Expr]()
    bodies: dict[Expr, Expr] = {}
    curved: set[Expr] = set()

    def change(old: Expr, rebuilt: Expr) -> Expr:
        argument, bent = arguments[old], old.op in FUNCTIONS or _divides(old)
        if not old.variables:
            return old
        if argument is not old:
            inner = [x for x in old.operands if x.variables and x is not argument]
            parts = (bodies[x] if x in inner else X if x.variables else x for x in old.operands)
            bodies[old] = apply(old.op, *parts, value=old.value)
            curved.update([old] * (bent or not curved.isdisjoint(inner)))
        if old in curved and bodies[old] not in barred:
            rebuilt = apply("table", new[argument], value=bodies[old])
        elif old.op in FUNCTIONS:
            rebuilt = apply("table", *rebuilt.operands, value=apply(old.op, X, value=old.value))
        elif bent:
            rebuilt = rebuilt.operands[0] * apply("table", rebuilt.operands[1], value=ONE / X)
        new[old] = rebuilt
        return rebuilt

    return rewritten(roots, change)


def _divides(x: Expr) -> bool:
    return x.op == "/" and bool(x.operands[1].variables)


def gathered(roots: Mapping[str, Expr]) -> dict[str, Expr]:
    """With the constants of each sum and of each product joined into one, for the host."""
    uses = Counter(x for node in walk(roots.values()) for x in node.operands)
    new: dict[Expr, Expr] = {}

    def parts(node: Expr, ops: tuple[str, str], way: int = 1) -> Iterator[tuple[int, Expr]]:
        """The terms or the factors, with -1 for those that are taken away or divided by."""
        for at, x in enumerate(node.operands):
            turned = -way if at and node.op == ops[1] else way
            if x.op == "negative" and "*" in ops:
                yield from [(1, number(-1)), *parts(x, ops, turned)]
            elif x.op == "negative":
                yield from parts(x, ops, -turned)
            elif x.op in ops and (uses[x] == 1 or not x.variables):
                yield from parts(x, ops, turned)
            else:
                yield turned, new[x]

    def change(old: Expr, rebuilt: Expr) -> Expr:
        if old.variables and old.op in ("+", "-"):
            rebuilt = _sum(list(parts(old, ("+", "-"))))
        elif old.variables and old.op in ("*", "/"):
            rebuilt = _product(list(parts(old, ("*", "/"))))
        elif old.op == "negative":
            rebuilt = -rebuilt.operands[0]
        new[old] = rebuilt
        return rebuilt

    return rewritten(roots, change)


def _unsigned(x: Expr) -> tuple[int, Expr]:
    return (-1, -x) if x.op == "negative" or (x.op == NUMBER and x.value < 0) else (1, x)


def _sum(terms: list[tuple[int, Expr]]) -> Expr:
    def signed(chosen: list[tuple[int, Expr]]) -> Expr:
        plus, minus = ([x for way, x in chosen if way == side] for side in (1, -1))
        return total(plus) - total(minus)

    terms = [(way * sign, size) for way, x in terms for sign, size in [_unsigned(x)]]
    sign, constant = _unsigned(signed([term for term in terms if not term[1].variables]))
    # The deepest term comes last, as the others can be added while it is computed.
    *early, last = sorted((t for t in terms if t[1].variables), key=lambda term: term[1].depth)
    return signed([_unsigned(signed([*early, (sign, constant)])), last])


def _product(factors: list[tuple[int, Expr]]) -> Expr:
    sign, literal, sizes = 1, 1.0, []
    for way, x in factors:
        turn, size = _unsigned(x)
        sign *= turn
        if size.op == NUMBER and size.value:
            literal *= size.value**way
        else:
            sizes.append((way, size))
    # In one order, so that a constant that recurs is stored once.
    over, under = (
        sorted((x for way, x in sizes if way == side and not x.variables), key=str)
        for side in (1, -1)
    )
    constant = product([number(literal), *over]) / product(under)
    *early, last = sorted((x for _, x in sizes if x.variables), key=lambda x: x.depth)
    result = product([*early, constant, last])
    return result if sign > 0 else -result
