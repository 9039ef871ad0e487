"""Checked access to one table of the network file."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from litespike.network.distributions import FARTHEST_TAIL, FORMS, Distribution
from litespike.network.draws import Stream
from litespike.network.formats.columns import Columns
from litespike.network.formats.tables import Options, Table, read_table, table_of
from litespike.network.origin import Keys, Origin
from litespike.network.values import Numbers, show, to_float
from litespike.util.errors import InputError, suggest


class Section:
    """Reads the keys of `values`, where None is an absent key.

    Files and callers' arrays in `values` are replaced by what was read from them, so that
    afterwards it describes the network with nothing else at hand.
    """

    def __init__(self, values: object, keys: Keys, origin: Origin) -> None:
        self.keys, self.origin = keys, origin
        self.place = origin.place(keys)
        if not isinstance(values, dict):
            raise InputError(f"{self.place}: must be a table of keys, got {show(values)}")
        self.values: dict[str, Any] = values

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise InputError(f"{self.place}: the key {key!r} is missing")
        return self.values[key]

    def get(self, key: str, default: object) -> Any:
        return default if key not in self else self.values[key]

    def place_of(self, key: str) -> str:
        return self.origin.place((*self.keys, key))

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.place_of(key)}: {cause}")

    def allow(self, known: Collection[str], unsupported: Collection[str] = ()) -> None:
        self.respell(known)
        for key in self.values:
            if key in unsupported:
                raise self.error(key, "this version of LiteSpike does not support this key")
            if key not in known:
                raise self.error(key, f"unknown key; {suggest(str(key), known)}")

    def respell(self, known: Collection[str]) -> None:
        """Rename the keys that differ from a `known` one only in letter case."""
        for key in list(self.values):
            if (name := _spelling(key, known)) == key:
                continue
            wins = self.origin.overrides((*self.keys, key))
            if name in self.values and wins == self.origin.overrides((*self.keys, name)):
                raise self.error(key, f"is also given as {name!r}; keep one")
            value = self.values.pop(key)
            if wins or name not in self.values:
                self.values[name] = value

    def child(self, key: str) -> "Section":
        return Section(self.get(key, {}), (*self.keys, key), self.origin)

    def children(self, key: str) -> list["Section"]:
        items = self.get(key, [])
        if not isinstance(items, list):
            raise self.error(key, f"must be a list of tables; head each one [[{key}]]")
        return [Section(item, (*self.keys, key, i), self.origin) for i, item in enumerate(items)]

    def number(self, key: str, default: float | None = None) -> float:
        if key not in self and default is not None:
            return default
        return to_float(self[key], self.place_of(key))

    def positive(self, key: str) -> float | None:
        if key not in self:
            return None
        if self.number(key) <= 0:
            raise self.error(key, f"must be above 0, got {self[key]}")
        return self.number(key)

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        if key not in self and default is not None:
            return default
        if not (self.number(key).is_integer() and low <= self[key] <= high):
            rule = f"must be a whole number from {low} to {high:,}"
            raise self.error(key, f"{rule}, got {show(self[key])}")
        return int(self[key])

    def flag(self, key: str, default: bool) -> bool:
        if key not in self:
            return default
        if not isinstance(self[key], bool):
            raise self.error(key, f"must be true or false, got {show(self[key])}")
        return bool(self[key])

    def text(self, key: str) -> str:
        if not isinstance(self[key], str):
            raise self.error(key, f"must be text in quotes, got {show(self[key])}")
        return str(self[key])

    def texts(self, key: str) -> list[str]:
        items = self[key]
        if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
            raise self.error(key, f"must be a list of texts in quotes, got {show(items)}")
        return list(items)

    def word(self, key: str, known: Collection[str]) -> str:
        """The text of `key`, in the letter case of a `known` word if it is one."""
        word = self.values[key] = _spelling(self.text(key), known)
        return word

    def choice(self, key: str, known: Collection[str], default: str | None = None) -> str:
        self.respell([key])
        if key not in self and default is not None:
            return default
        word = self.word(key, known)
        if word not in known:
            raise self.error(key, f"this version has no {key} {word!r}; {suggest(word, known)}")
        return word

    def file(self, key: str) -> tuple[Path, str]:
        """The file that `key` names, and its place."""
        name = self.text(key)
        path = self.origin.base / name.replace("\\", "/")  # as typed on Windows
        return path, f"{self.place_of(key)}: {name}"

    def table(self, key: str, known: Columns, required: Sequence[str] = ()) -> Table:
        value, options = self[key], Options(owner=str(self.keys[-1]))
        if isinstance(value, str):
            value = read_table(*self.file(key), known, options)
        elif isinstance(value, dict) and any(str(x).lower() == "file" for x in value):
            (given := self.child(key)).allow(("file", "header", "count_from", "population"))
            options = Options(
                given.texts("header") if "header" in given else None,
                given.integer("count_from", 0, 1 << 53) if "count_from" in given else None,
                given.text("population") if "population" in given else None,
                options.owner,
            )
            value = read_table(*given.file("file"), known, options)
        elif not isinstance(value, Table):
            value = table_of(value, self.place_of(key), known, options)
        table: Table = value
        table.check_columns(known, required)
        self.values[key] = table
        return table

    def cap(self, key: str, ceiling: float) -> None:
        """Lower a number, or those of a list, that are above it. They may be infinite."""
        if isinstance(value := self.get(key, None), list | np.ndarray):
            numbers = Numbers.read(value, self.place_of(key)).in_order()
            self.values[key] = np.minimum(numbers.values, ceiling)
        elif isinstance(value, int | float) and value > ceiling:
            self.values[key] = ceiling

    def listed(self, key: str) -> Numbers:
        numbers = Numbers.of(self[key], self.place_of(key))
        self.values[key] = numbers.values
        return numbers

    def numbers(self, key: str, count: int, each: str, stream: Callable[[str], Stream]) -> Numbers:
        """A value for `each` of `count` things, from a number, a list or a distribution."""
        value, place = self[key], self.place_of(key)
        if isinstance(value, dict):
            drawn = self.distribution(key).draw(stream(key), count)
            advice = "a distribution takes min and max"
            return Numbers(
                drawn, place, lambda i: f"{place}: the draw for {each} {i}", advice=advice
            )
        if not isinstance(value, list | np.ndarray):
            return Numbers(np.broadcast_to(self.number(key), count), place, lambda _: place)
        return self.one_each(key, count, each)

    def one_each(self, key: str, count: int, each: str) -> Numbers:
        numbers = self.listed(key)
        if (got := len(numbers.values)) != count:
            raise self.error(key, f"needs {count} values, one for each {each}, got {got}")
        return numbers

    def distribution(self, key: str) -> Distribution:
        section = self.child(key)
        section.allow((*FORMS, "min", "max"))
        if len(kinds := [kind for kind in FORMS if kind in section]) != 1:
            forms = ", ".join(f"{kind} = {form}" for kind, form in FORMS.items())
            raise self.error(key, f"give one of {forms}")
        [kind] = kinds
        pair = section.values[kind] = section.listed(kind).values.tolist()
        if len(pair) != 2:
            raise section.error(kind, f"must be {FORMS[kind]}, got {show(pair)}")
        if kind == "uniform" and pair[0] > pair[1]:
            raise section.error(kind, f"must be [low, high], the lower first, got {pair}")
        if kind != "uniform" and pair[1] < 0:
            spread = "the sd" if kind == "normal" else "sigma"
            raise section.error(kind, f"{spread} must not be negative, got {pair[1]}")
        low, high = section.number("min", -np.inf), section.number("max", np.inf)
        if low >= high:
            raise section.error("max", f"must be above min = {low:.15g}, got {high:.15g}")
        distribution = Distribution(kind, pair[0], pair[1], low, high)
        if not distribution.possible:
            bound = "min" if low > distribution.median else "max"
            cause = f"{section[bound]} leaves nothing to draw from {kind} = {pair}"
            if kind != "uniform" and pair[1]:
                cause += f" within {FARTHEST_TAIL} standard deviations"
            if kind == "lognormal":
                cause += ", which are those of the value's logarithm"
            raise section.error(bound, cause)
        if not np.isfinite(distribution.bounds).all():
            raise section.error(kind, f"could give an infinite draw, got {pair}")
        return distribution


def _spelling(word: str, known: Collection[str]) -> str:
    """A program may declare both `a` and `A`, and then each has only its own spelling."""
    alike = {name for name in known if name.lower() == str(word).lower()}
    return alike.pop() if len(alike) == 1 else word
