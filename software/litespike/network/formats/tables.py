"""Tables with named columns of numbers, from a file or from code."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from litespike.network.formats.numerals import NUMBER, parse_numbers
from litespike.network.formats.sheets import DELIMITERS, data_rows, read_sheets, split
from litespike.network.values import Numbers, is_shuffled, show
from litespike.util.errors import InputError, suggest

_HEADER_WITHIN = 100
# Only these are skipped: any other unknown column may be a misspelt one.
_NOTES = re.compile(r"(comment|description|label|note|remark)s?")


@dataclass(frozen=True)
class Table:
    columns: dict[str, Numbers]
    place: str

    @property
    def rows(self) -> int:
        return max((len(column.values) for column in self.columns.values()), default=0)

    def check_columns(self, known: Sequence[str], required: Sequence[str]) -> None:
        _known_names(list(self.columns), known, self.place)
        for name in required:
            if name not in self.columns:
                raise InputError(f"{self.place}: the column {name!r} is missing")


class _Header(NamedTuple):
    score: tuple[bool, int]
    line: int
    delimiter: str
    cells: list[str]


def table_of(value: object, place: str, known: Sequence[str]) -> Table:
    """A copy of a dict of columns, or of a structured array."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if not isinstance(value, dict):
        raise InputError(f"{place}: must be a file name or named columns, got {show(value)}")
    names = _known_names([str(name) for name in value], known, place)
    columns = {
        name: Numbers.of(column, f"{place}.{name}")
        for name, column in zip(names, value.values(), strict=True)
    }
    if len({len(column.values) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(column.values)}" for name, column in columns.items())
        raise InputError(f"{place}: the columns differ in length: {lengths}")
    return Table(columns, place)


def read_table(path: Path, place: str, known: Sequence[str]) -> Table:
    """A CSV, TSV or xlsx file whose header has some of the `known` names."""
    sheets = read_sheets(path, place)
    headers = {name: found for name in sheets if (found := _find_header(sheets[name], known))}
    if not headers:
        first = next((lines[i] for lines in sheets.values() for i in data_rows(lines)), None)
        found_text = "it is empty" if first is None else f"it starts with {show(first)}"
        advice = "Name the columns in a row above the numbers (header= of numpy.savetxt)"
        cause = f"no header row with any of {', '.join(known)}; {found_text}"
        raise InputError(f"{place}: {cause}" + f". {advice}" * (first is not None))
    best = max(header.score for header in headers.values())
    if sum(header.score == best or header.score[0] for header in headers.values()) > 1:
        raise InputError(f"{place}: several sheets hold such a table; keep one")
    place, header = max(headers.items(), key=lambda item: item[1].score)
    lines = sheets[place]

    titles = [_title(cell) for cell in header.cells]
    named = _known_names([*filter(None, titles)], known, f"{place}, row {header.line + 1}")
    remaining = iter(named)
    names: list[str | None] = [title and next(remaining) for title in titles]
    for index in range(names.index(named[0])):
        names[index] = None  # row labels, as pandas and R write them

    indices = data_rows(lines, header.line + 1)
    delimiter = header.delimiter
    if indices and lines[header.line].startswith("#") and len(names) > 1:
        # numpy.savetxt takes the header as free text, whatever separates the numbers.
        first_row = lines[indices[0]]
        fits = (d for d in (delimiter, *DELIMITERS) if len(split(first_row, d)) == len(names))
        delimiter = next(fits, delimiter)
    if names[0] is None:
        indices = _with_labelled_rows(lines, indices, header.line + 1, delimiter, names, place)
    body = [lines[index] for index in indices]
    rows = np.array(indices) + 1
    grid = parse_numbers(body, delimiter, names, lambda row: f"{place}, row {rows[row]}")

    def place_in(name: str) -> Callable[[int], str]:
        return lambda row: f"{place}, row {rows[row]}, column {name}"

    # The order of the rows matters only if no column says which neuron a row is for.
    unnamed = [i for i in range(names.index(named[0])) if titles[i] == ""]
    by_position = "neuron" in known and "neuron" not in named
    shuffled = by_position and any(is_shuffled(_index(body, delimiter, i)) for i in unnamed)
    columns = {
        name: Numbers(grid[:, i].copy(), f"{place}, column {name}", place_in(name), shuffled)
        for i, name in enumerate(named)
    }
    return Table({name: column.finite() for name, column in columns.items()}, place)


def _with_labelled_rows(
    lines: list[str],
    rows: list[int],
    start: int,
    delimiter: str,
    names: Sequence[str | None],
    place: str,
) -> list[int]:
    """`rows`, and those that only look like comments, as they begin with a label such as #1."""
    found, numbered = [], None
    for index in sorted(set(range(start, len(lines))).difference(rows)):
        cells = [cell.strip() for cell in split(lines[index], delimiter)]
        if not any(name and NUMBER.fullmatch(x) for x, name in zip(cells, names, strict=False)):
            continue
        if numbered is None:
            # Among rows that are labelled 1 and 3, #2 may as well be one that was commented out.
            numbered = any(split(lines[row], delimiter)[0].strip().isdecimal() for row in rows)
        if re.fullmatch(r"# ?\d+", cells[0]) and not numbered:
            found.append(index)
        elif not lines[index].lstrip().startswith("# "):
            raise InputError(
                f"{place}, row {index + 1}: {cells[0]!r} is ambiguous; if it is a label, quote it "
                "or move its column to the right, and if it begins a comment, put a space after #"
            )
    return sorted(rows + found)


def _index(body: list[str], delimiter: str, column: int) -> list[float]:
    """A column of row labels; NaN for one that is no whole number."""
    cells = (split(line, delimiter)[column].strip() for line in body)
    return [float(cell) if re.fullmatch(r"\d+(\.0*)?", cell) else np.nan for cell in cells]


def _fold(title: str) -> str:
    """`Time (ms)` and `timeMs` both name time_ms."""
    return re.sub(r"[\W_]", "", title.casefold())


def _title(cell: str) -> str | None:
    """Empty for an unnamed column, and None for one of notes."""
    if _NOTES.fullmatch(_fold(cell)):
        return None
    return "" if re.fullmatch(r"Unnamed: \d+", cell.strip()) else cell.strip()


def _known_names(titles: list[str], known: Sequence[str], place: str) -> list[str]:
    spellings = {_fold(name): name for name in known}
    names: list[str] = []
    for title in titles:
        name = title if title in known else spellings.get(_fold(title))
        if name is None:
            raise InputError(f"{place}: unknown column {title!r}; {suggest(title, known)}")
        if name in names:
            raise InputError(f"{place}: the column {name!r} is there twice")
        names.append(name)
    return names


def _find_header(lines: list[str], known: Sequence[str]) -> _Header | None:
    """The line and delimiter that give the most known names, as a title may hold some too."""
    folded = {_fold(name) for name in known}
    candidates = []
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in DELIMITERS:
            cells = split(line.lstrip("# "), delimiter)
            titles = [_fold(cell) for cell in cells if _title(cell)]
            if hits := sum(title in folded for title in titles):
                candidates.append(_Header((hits == len(titles), hits), index, delimiter, cells))
    return max(
        candidates,
        key=lambda header: (header.score, lines[header.line][0] != "#", len(header.cells)),
        default=None,
    )
