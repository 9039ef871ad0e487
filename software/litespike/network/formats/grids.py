"""A matrix in a sheet, without the title and the labels around it."""

import re
from itertools import takewhile, zip_longest

from litespike.cores.ir.models import Floats
from litespike.network.formats.numerals import NUMBER, parse_numbers
from litespike.network.formats.sheets import DELIMITERS, data_rows, is_labelled, split
from litespike.network.values import is_shuffled
from litespike.util.errors import InputError

# It begins with a number, or ends with one after a name; a remark below the matrix does neither.
_NUMERIC_ROW = re.compile(r'^[\s,;|"]*[-+.\d]|[\s,;|][-+.\d][-+.,\deE]*[\s,;|"]*$')


def grid_of(lines: list[str], place: str, shape: tuple[int, int]) -> Floats:
    """Only rows beyond `shape` count as headings, so no weight is lost."""
    rows, (height, width) = data_rows(lines), shape
    last = lines[next((x for x in reversed(rows) if _NUMERIC_ROW.search(lines[x])), rows[-1])]
    bare = re.sub(r'"[^"]*"', "x", last).strip(" ")
    delimiter = next((d for d in DELIMITERS if d in bare), "\t")
    above = list(takewhile(lambda x: _is_heading(lines[x], last, delimiter, width), rows[:-height]))
    rows = rows[len(above) :]
    body = [lines[row] for row in rows]

    # A sheet may have empty columns to its left, and a text a delimiter at each line's end.
    ends = zip_longest(_cells(body[0], delimiter), _cells(body[-1], delimiter), fillvalue="")
    used = [column for column, pair in enumerate(ends) if any(pair)] or [0]
    first, count = used[0], used[-1] + 1 - used[0]
    headings = (_cells(lines[row], delimiter)[first : first + count] for row in reversed(above))
    heading = next((x for x in headings if sum(map(bool, x)) >= max(count - 1, 1)), [])
    labels = ["".join(_cells(line, delimiter)[first : first + 1]) for line in body]

    cornered = len(heading) == count > 1 and not heading[0]
    named = count > 1 and all(is_labelled(x.lstrip(delimiter), delimiter) for x in body)
    # A lone 1 might as well be a weight.
    counted = count == width + 1 and _numbering(labels) and (heading or labels != ["1"])
    if width == 1 and delimiter == "," and not (named or len(heading) == 2):
        if counted:
            cause = "may be a row's number and its weight, or have a decimal comma"
            raise InputError(f"{place}: {last!r} is ambiguous: it {cause}; head the columns")
        delimiter, used, labels = ";", [0], []
    elif cornered or named or counted:
        _check_order(labels, [cell for cell in heading[1 - count :] if cell], place)
    elif (len(rows), count) == (height, width + 1):
        cause = "has a column too many, and the first does not number the rows"
        raise InputError(f"{place}: must have shape [pre, post] = {shape}; it {cause}")
    else:
        _check_order(labels := [], heading, place)
    names: list[str | None] = [str(n + 1) if n >= first else "" for n in range(used[-1] + 1)]
    if labels:
        names[first] = None
    return parse_numbers(body, delimiter, names, lambda row: f"{place}, row {rows[row] + 1}")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split(line, delimiter)]


def _is_heading(line: str, last: str, delimiter: str, width: int) -> bool:
    """`last` is a row of the matrix."""
    cells, model = _cells(line, delimiter), _cells(last, delimiter)
    given = [cell for cell in cells if cell]
    start = next((column for column, cell in enumerate(model) if cell), 0)
    cornered = len(cells) > start + 1 and not cells[start]
    in_quotes = line.count('"') >= 2 * len(cells) and last.count('"') <= 2  # as R writes it
    if not given or cornered or in_quotes:
        return True
    if NUMBER.fullmatch(given[0]):  # pandas numbers the columns. A lone 0 may be a weight.
        return len(cells) > 1 and given == [*map(str, range(width))]
    like_a_row = len(cells) == len(model) > 1 and all(map(NUMBER.fullmatch, given[1:] or "x"))
    return not like_a_row or _numbering(given[1:]) is not None


def _numbering(labels: list[str]) -> list[int] | None:
    """The numbers of labels such as 1, 2, 3 or n2, n0, n1, if they count from 0 or from 1."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})(?:\.0*)?", label) for label in labels]
    if not all(found) or len({x[1] for x in found if x}) != 1:
        return None
    numbers = [int(x[2]) for x in found if x]
    counts = min(numbers) < 2 and sorted(numbers) == [*range(min(numbers), max(numbers) + 1)]
    return numbers if counts else None


def _check_order(rows: list[str], columns: list[str], place: str) -> None:
    """Only position counts, so labels must not say otherwise."""
    for labels, what in (rows, "rows"), (columns, "columns"):
        if is_shuffled(_numbering(labels) or ()):
            raise InputError(f"{place}: its labels do not number the {what} in order; sort them")
    if rows != columns and sorted(rows) == sorted(columns):
        cause = "its rows and its columns have the same names in different orders"
        raise InputError(f"{place}: {cause}; put both in the order of the neurons")
