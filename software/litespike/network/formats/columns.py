"""What a table's headings mean: their spellings and units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from unicodedata import normalize

from litespike.util.errors import InputError, suggest

TIME, NEURON, POPULATION = "time_ms", "neuron", "population"

# Only these are skipped: any other unknown column may be a misspelt one.
_NOTES = re.compile(r"(comment|description|label|note|remark)s?")
_TIMES = ("time", "times", "t", "spiketime", "spiketimes", "timestamp", "timestamps")
_SENDERS = ("sender", "senders")  # NEST's, which count from 1
_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]")
# R makes `delay..ms.` of `delay (ms)`.
_BEHIND = re.compile(r"(.+?)(?:\s+in\s+|[\s_/.]+)([^\W\d_]+)\.?")
_PREFIXES = {"p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3}
_WORDS = {"nano": "n", "micro": "u", "milli": "m", "seconds": "s", "second": "s", "secs": "s"}
_WORDS |= {"sec": "s"}
_UNIT = re.compile(rf"([{''.join(_PREFIXES)}]?)(s|v|a|f|hz)")


class Heading(NamedTuple):
    """The column's values times 10 ** `power` are in our unit. Its indices count from `first`."""

    name: str
    power: int = 0
    first: int = 0


@dataclass(frozen=True)
class Columns:
    """What a table may have.

    units: those that are known, by column.
    ceilings: a higher value of that column, even an infinite one, means the same as this.
    """

    names: Sequence[str]
    units: Mapping[str, str] = field(default_factory=dict)
    ceilings: Mapping[str, float] = field(default_factory=dict)

    def knows(self, title: str) -> bool:
        return self._parted(title) is not None

    def headings(self, titles: Sequence[str], place: str) -> list[Heading]:
        of_nest = any(fold(title) in _SENDERS for title in titles)
        found: list[Heading] = []
        for title in titles:
            if (parts := self._parted(title)) is None:
                raise InputError(f"{place}: unknown column {title!r}; {suggest(title, self.names)}")
            name, unit = parts
            if any(name == other.name for other in found):
                raise InputError(f"{place}: the column {name!r} is there twice")
            if name == TIME and not unit and fold(title) in _TIMES and not of_nest:
                advice = "head it 'time (ms)' or 'time (s)', whichever its numbers are in"
                raise InputError(f"{place}: the column {title!r} has no unit; {advice}")
            power = _power(unit, self.units.get(name), f"{place}: the column {title!r}")
            found.append(Heading(name, power, int(fold(title) in _SENDERS)))
        return found

    def _parted(self, title: str) -> tuple[str, str] | None:
        """The column's name, and the unit that the title gives."""
        name = self._name(title)
        if name and (name != TIME or fold(title) == fold(TIME)):  # `time (s)` is not `times`
            return name, ""
        for pattern in _IN_BRACKETS, _BEHIND:
            found = pattern.fullmatch(normalize("NFKC", title).strip())
            if not found or not (pattern is _IN_BRACKETS or _UNIT.fullmatch(_short(found[2]))):
                continue
            contradicts = fold(found[1]) == fold(TIME) and _short(found[2]) != "ms"
            if (bare := self._name(found[1])) and not contradicts:
                return bare, found[2]
        return (name, "") if name else None

    def _name(self, title: str) -> str | None:
        if title in self.names:
            return title
        spellings = {fold(name): name for name in self.names}
        if TIME in self.names:
            spellings |= dict.fromkeys(_TIMES, TIME) | dict.fromkeys(_SENDERS, NEURON)
        return spellings.get(fold(title))


def fold(title: str) -> str:
    """`Time (ms)` and `timeMs` both name time_ms."""
    return re.sub(r"[\W_]", "", normalize("NFKC", title).casefold())


def title_of(cell: str) -> str | None:
    """Empty for an unnamed column, and None for one of notes."""
    if _NOTES.fullmatch(fold(cell)):
        return None
    return "" if re.fullmatch(r"Unnamed: \d+", cell.strip()) else cell.strip()


def _short(unit: str) -> str:
    return re.sub(
        "|".join(_WORDS),
        lambda word: _WORDS[word[0]],
        fold(unit) if " " in unit else unit.casefold(),
    )


def _power(given: str, ours: str | None, place: str) -> int:
    if not given or given == ours:
        return 0
    if ours is None:
        cause = (
            "LiteSpike knows no unit for it; if the numbers are right as they are, drop the unit"
        )
        raise InputError(f"{place} is in {given}, and {cause}")
    theirs, wanted = _UNIT.fullmatch(_short(given)), _UNIT.fullmatch(_short(ours))
    # Only its case tells a siemens from a second, and headings in capitals lose that.
    other_case = given[-1] + ours[-1] == "sS" or (
        given[-1] + ours[-1] == "Ss" and given[0].islower()
    )
    if not (theirs and wanted) or theirs[2] != wanted[2] or other_case:
        raise InputError(f"{place} is in {given}, which cannot be converted to {ours}")
    return _PREFIXES[theirs[1]] - _PREFIXES[wanted[1]]
