"""Tables with named columns of numbers, from a file or from code."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from litespike.network.formats.arrays import read_arrays
from litespike.network.formats.columns import (
    NEURON,
    POPULATION,
    TIME,
    Columns,
    Heading,
    fold,
    title_of,
)
from litespike.network.formats.numerals import NUMBER, parse_numbers
from litespike.network.formats.sheets import DELIMITERS, data_rows, is_labelled, read_sheets, split
from litespike.network.values import Numbers, is_shuffled, show
from litespike.util.csv_cells import from_cell
from litespike.util.errors import InputError, suggest

_HEADER_WITHIN = 100
_INDICES = ("pre", "post", NEURON)
_OF_PYNN = re.compile(r"#\s*columns\s*=\s*[\[(](.*)[\])]\s*")


@dataclass(frozen=True)
class Table:
    columns: dict[str, Numbers]
    place: str

    @property
    def rows(self) -> int:
        return max((len(column.values) for column in self.columns.values()), default=0)

    def check_columns(self, known: Columns, required: Sequence[str]) -> None:
        known.headings(list(self.columns), self.place)
        for name in required:
            if name not in self.columns:
                raise InputError(f"{self.place}: the column {name!r} is missing")


@dataclass(frozen=True)
class Options:
    """What a file does not say itself.

    header: for a file that has none. count_from: the index of the first neuron.
    population: whose spikes to take; by default those of `owner`, or else of the only one.
    """

    header: Sequence[str] | None = None
    count_from: int | None = None
    population: str | None = None
    owner: str = ""


class _Header(NamedTuple):
    score: tuple[bool, int]
    line: int
    delimiter: str
    cells: list[str]


def table_of(value: object, place: str, known: Columns, options: Options) -> Table:
    """A copy of a dict of columns, or of a structured array."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    if not isinstance(value, dict):
        raise InputError(f"{place}: must be a file name or named columns, got {show(value)}")
    headings = known.headings([str(name) for name in value], place)
    given: dict[Heading, Any] = dict(zip(headings, value.values(), strict=True))
    owners = given.pop(Heading(POPULATION), None)
    columns = {x: Numbers.read(column, f"{place}.{x.name}") for x, column in given.items()}
    lengths = {x.name: len(column.values) for x, column in columns.items()}
    if owners is not None:
        lengths[POPULATION] = len(owners := [str(name) for name in np.ravel(owners)])
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"{place}: the columns differ in length: {listed}")
    return _converted(columns, owners, place, known, options)


def read_table(path: Path, place: str, known: Columns, options: Options) -> Table:
    """A CSV, TSV or xlsx file whose header has some `known` names, or arrays that are so named."""
    if (arrays := read_arrays(path, place)) is not None:
        return table_of(_as_columns(arrays, place, options.header), place, known, options)
    sheets = read_sheets(path, place)
    place, header = _choose_header(sheets, path, place, known, options.header)
    lines = sheets[place]

    titles = [title_of(cell) for cell in header.cells]
    where = f"{place}, row {header.line + 1}" if header.line >= 0 else place
    headings = known.headings([*filter(None, titles)], where)
    remaining = (heading.name for heading in headings)
    names: list[str | None] = [title and next(remaining) for title in titles]

    indices = data_rows(lines, header.line + 1)
    delimiter = header.delimiter
    if indices and (header.line < 0 or lines[header.line].startswith("#")):
        # numpy.savetxt takes the header as free text, whatever separates the numbers.
        first_row = lines[indices[0]].rstrip()
        fits = (d for d in (delimiter, *DELIMITERS) if len(split(first_row, d)) == len(names))
        delimiter = next(fits, delimiter)
    elif _lacks_a_corner([lines[index] for index in indices], delimiter, names):
        titles, names = ["", *titles], ["", *names]
    leading = names.index(headings[0].name)
    names[:leading] = [None] * leading  # row labels, as pandas and R write them
    if names[0] is None:
        indices = _with_labelled_rows(lines, indices, header.line + 1, delimiter, names, place)
    body = [lines[index] for index in indices]
    rows = np.array(indices) + 1

    owners = None
    if POPULATION in names:
        names[at := names.index(POPULATION)] = None
        headings.remove(Heading(POPULATION))
        owners = [from_cell("".join(split(line, delimiter)[at : at + 1]).strip()) for line in body]
    grid = parse_numbers(body, delimiter, names, lambda row: f"{place}, row {rows[row]}")

    def place_in(name: str) -> Callable[[int], str]:
        return lambda row: f"{place}, row {rows[row]}, column {name}"

    # The order of the rows matters only if no column says which neuron a row is for.
    unnamed = [i for i in range(leading) if titles[i] == ""]
    by_position = NEURON in known.names and NEURON not in names
    shuffled = by_position and any(is_shuffled(_index(body, delimiter, i)) for i in unnamed)
    columns = {
        x: Numbers(grid[:, i].copy(), f"{place}, column {x.name}", place_in(x.name), shuffled)
        for i, x in enumerate(headings)
    }
    return _converted(columns, owners, place, known, options)


def _converted(
    columns: Mapping[Heading, Numbers],
    owners: list[str] | None,
    place: str,
    known: Columns,
    options: Options,
) -> Table:
    """In our units, with indices from 0, and with the rows of one population."""
    if owners is None and options.population is not None:
        raise InputError(f"{place}: has no column {POPULATION!r} to choose by")
    rows = _rows_of_one(owners, place, options) if owners else None
    done = {}
    for (name, power, first), column in columns.items():
        column = column if rows is None else column.taken(rows)
        values = column.values
        if power:  # by way of the digits, so that 0.0021 s is just what 2.1 ms is
            values = np.array([float(f"{x:.15g}") for x in (values * 10.0**power).tolist()])
        if name in known.ceilings:
            values = np.minimum(values, known.ceilings[name])
        if name in _INDICES and options.count_from is not None:
            first = options.count_from
        if first:
            advice = f"{first} was taken off the file's number, and count_from sets that"
            values, column = values - first, replace(column, advice=advice)
        done[name] = replace(column, values=values).finite()
    return Table(done, place)


def _rows_of_one(owners: list[str], place: str, options: Options) -> Any:
    present = list(dict.fromkeys(owners))
    if "" in present:
        raise InputError(f"{place}: spike {owners.index('') + 1:,} has no {POPULATION}")
    if (name := options.population) is None:
        name = present[0] if len(present) == 1 else options.owner
        # Beside `exc`, `Exc` may be a slip as well as another population.
        if name not in present or sum(fold(x) == fold(name) for x in present) > 1:
            raise InputError(
                f"{place}: has the spikes of {', '.join(map(repr, present))}; choose one, as in "
                f'{{ file = "spikes.csv", population = "{present[0]}" }}'
            )
    if name not in present:
        raise InputError(f"{place}: has no spike of {name!r}; {suggest(name, present)}")
    return np.flatnonzero(np.array(owners) == name)


def _as_columns(arrays: dict[str, Any], place: str, header: Sequence[str] | None) -> Any:
    [first, *others] = arrays.values() or [np.empty(0)]
    if header is None:
        if not others and first.dtype.names and first.ndim == 1:
            return first
        return {name: x.ravel() if 1 in x.shape[:2] else x for name, x in arrays.items()}
    if others or not isinstance(first, np.ndarray) or first.shape[-1:] != (len(header),):
        raise InputError(f"{place}: must hold one array, with the header's {len(header)} columns")
    return dict(zip(header, np.atleast_2d(first).T, strict=True))


def _choose_header(
    sheets: Mapping[str, list[str]],
    path: Path,
    place: str,
    known: Columns,
    given: Sequence[str] | None,
) -> tuple[str, _Header]:
    """And the place of its sheet."""
    headers = {name: found for name in sheets if (found := _find_header(sheets[name], known))}
    if not headers and not given and TIME in known.names and path.suffix.lower() == ".gdf":
        given = ["sender", TIME]
    if given:
        filled = [name for name in sheets if data_rows(sheets[name])] or [*sheets][:1]
        if len(filled) != 1 or not any(map(title_of, given)):
            raise InputError(f"{place}: header must name the columns of the file's only sheet")
        return filled[0], _Header((True, 0), -1, DELIMITERS[0], list(given))
    if not headers:
        first = next((lines[i] for lines in sheets.values() for i in data_rows(lines)), None)
        found_text = "it is empty" if first is None else f"it starts with {show(first)}"
        advice = (
            "Name the columns, with their units, in a row above the numbers (header= of "
            "numpy.savetxt), or as in { file = ..., header = [...] }"
        )
        cause = f"no header row with any of {', '.join(known.names)}; {found_text}"
        raise InputError(f"{place}: {cause}" + f". {advice}" * (first is not None))
    best = max(header.score for header in headers.values())
    if sum(header.score == best or header.score[0] for header in headers.values()) > 1:
        raise InputError(f"{place}: several sheets hold such a table; keep one")
    return max(headers.items(), key=lambda item: item[1].score)


def _lacks_a_corner(body: list[str], delimiter: str, names: Sequence[str | None]) -> bool:
    """Whether each row has a label with no heading above it, as from R's write.table."""
    if not body or not names[0]:
        return False
    for number, line in enumerate(body, 1):
        cells = [cell.strip() for cell in split(line, delimiter)]
        if len(cells) != len(names) + 1 or (names[-1] and not cells[-1]):
            return False
        # Between commas, a cell too many may come from a decimal comma.
        counts = cells[0] == str(number) and len(body) > 1 and delimiter != ","
        if not (counts or is_labelled(line, delimiter)):
            return False
    return True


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


def _find_header(lines: list[str], known: Columns) -> _Header | None:
    """The line and delimiter that give the most known names, as a title may hold some too."""
    candidates = []
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for delimiter in DELIMITERS:
            cells = _titles(line, delimiter)
            titles = [cell for cell in cells if title_of(cell)]
            if hits := sum(map(known.knows, titles)):
                candidates.append(_Header((hits == len(titles), hits), index, delimiter, cells))
    return max(
        candidates,
        key=lambda header: (header.score, lines[header.line][0] != "#", len(header.cells)),
        default=None,
    )


def _titles(line: str, delimiter: str) -> list[str]:
    if listed := _OF_PYNN.fullmatch(line):
        cells = [cell.strip("'\" ") for cell in listed[1].split(",") if cell.strip()]
        if cells[:2] != ["i", "j"]:
            return cells
        # PyNN spells out an attribute that it was given alone: 'w', 'e', 'i' and so on.
        spelt = len(cells) > 3 and all(len(cell) == 1 for cell in cells)
        return ["pre", "post", *(["".join(cells[2:])] if spelt else cells[2:])]
    if delimiter == " " and '"' not in line:  # a unit belongs to the name before it
        line = re.sub(r"\s+(?=[(\[])", "", line)
    return split(line.lstrip("#% "), delimiter)
