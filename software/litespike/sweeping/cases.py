"""Which trials a sweep has, and what tells one from another."""

import dis
import hashlib
import inspect
import json
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np

from litespike.util.errors import InputError

Values = dict[str, Any]
Vary = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]
MAX_TRIALS = 1_000_000


def check_count(trials: int) -> None:
    if trials > MAX_TRIALS:
        raise InputError(f"the sweep has over the limit of {MAX_TRIALS:,} trials; split it")


def cases_of(vary: Vary | None) -> list[Values]:
    """Every combination of a mapping's values, the last key changing fastest; or those listed."""
    if vary is None:
        return [{}]
    if isinstance(vary, Mapping):
        lists = [_listed(values, f"vary: {key}") for key, values in vary.items()]
        check_count(math.prod(map(len, lists)))
        cases: list[Any] = [dict(zip(vary, values, strict=True)) for values in product(*lists)]
    else:
        cases = _listed(vary, "vary")
    if not all(isinstance(x, Mapping) and all(isinstance(k, str) for k in x) for x in cases):
        raise InputError("vary: give a dict of keys and their values, or a list with a dict a case")
    return [dict(case) for case in cases]


def seeds_of(seeds: int | Iterable[int], first: int) -> list[int]:
    if isinstance(seeds, int | np.integer):
        if seeds < 1:
            raise InputError(f"seeds: must be at least 1, got {seeds}")
        seeds = range(first, first + int(seeds))
    listed = _listed(seeds, "seeds")
    for seed in listed:
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 1 << 63:
            raise InputError(f"seeds: each is a whole number from 0 to 2**63 - 1, got {seed!r}")
    return [int(seed) for seed in listed]


def digest(content: object) -> str:
    """Of dicts, lists, arrays and plain values."""

    def of_array(value: Any) -> object:
        if isinstance(value, np.generic):
            return value.item()
        array = np.ascontiguousarray(value)
        return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    return hashlib.sha256(json.dumps(content, default=of_array).encode()).hexdigest()


def identity(function: Callable[..., Any] | None) -> str:
    """Its source, so that an edited function is not taken for the one that measured before."""
    if isinstance(function, partial):
        return f"{identity(function.func)} {function.args} {function.keywords}"
    if function is None:
        return ""
    with suppress(OSError, TypeError):
        return inspect.getsource(function) + _bound(function)
    if code := getattr(function, "__code__", None):
        constants = [x for x in code.co_consts if not inspect.iscode(x)]
        return f"{code.co_code} {code.co_names} {constants}" + _bound(function)
    return repr(function)


def _bound(function: Callable[..., Any]) -> str:
    """The plain values that tell apart the functions which one piece of source makes."""
    if not inspect.isfunction(function):
        return ""
    code = function.__code__
    values = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    # What it assigns, such as a count of its calls, is no setting.
    assigned = {x.argval for x in dis.get_instructions(code) if x.opname == "STORE_DEREF"}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is still empty
            values += [cell.cell_contents] * (name not in assigned)
    return "".join(f" {x!r}" for x in values if isinstance(x, int | float | str | np.number))


def spelled(value: object) -> str:
    """A value as text, for tables and messages."""
    if isinstance(value, str) and value.isprintable():
        return value
    return json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))


def _listed(values: object, place: str) -> list[Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{place}: give a list, got {values!r}")
    if not (listed := list(islice(values, MAX_TRIALS + 1))):
        raise InputError(f"{place}: the list is empty")
    check_count(len(listed))
    return listed
