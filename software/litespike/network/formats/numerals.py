"""A sheet's cells as numbers, with either decimal mark."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from litespike.cores.ir.models import Floats
from litespike.network.formats.sheets import split
from litespike.util.errors import InputError

NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def parse_numbers(
    lines: list[str],
    delimiter: str,
    names: Sequence[str | None],
    place_at: Callable[[int], str],
) -> Floats:
    """[row, named column]. A column named None is skipped, and one named "" must be empty."""
    used = [index for index, name in enumerate(names) if name]
    if not lines:
        return np.empty((0, len(used)))
    if delimiter != ";" and "" not in names:
        try:
            separator = None if delimiter == " " else delimiter
            grid = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
            if grid.shape == (len(lines), len(names)):
                return grid[:, used]
        except ValueError:
            pass  # the slower way below reads more forms, and can name the cell

    unused = [index for index, name in enumerate(names) if name == ""]
    width = len(names)
    cells: list[str] = []
    for row, line in enumerate(lines):
        found = split(line, delimiter)
        if unused or len(found) != width:
            found += [""] * (width - len(found))
            if stray := "".join([found[i] for i in unused] + found[width:]).strip():
                hint = "; is a decimal comma splitting a number?" if delimiter == "," else ""
                raise InputError(f"{place_at(row)}: {stray!r} is in no named column{hint}")
        cells += [found[i] for i in used]

    def cell_place(index: int) -> str:
        row, column = divmod(index, len(used))
        return f"{place_at(row)}, column {names[used[column]]}"

    _check_decimal_marks(cells, delimiter, cell_place)
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = float(cell.replace(",", "."))
        except ValueError:
            cause = f"{cell.strip()!r} is not a number" if cell.strip() else "the cell is empty"
            if re.search(r"\d[.,\s']\d{3}[.,]\d|\d\s\d{3}", cell):
                cause += "; write it without thousands separators"
            raise InputError(f"{cell_place(index)}: {cause}") from None
    return values.reshape(len(lines), len(used))


def _check_decimal_marks(cells: list[str], delimiter: str, place_at: Callable[[int], str]) -> None:
    """Refuse 1,234 or 1.234 where the mark may group thousands."""
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    for mark, other in (unusual, usual), (usual, unusual):
        if mark == usual and not any(other in cell for cell in cells):
            continue
        marked = (index for index, cell in enumerate(cells) if mark in cell)
        first = next(marked, None)
        # One cell such as 0,5 shows that the mark is a decimal one.
        if first is not None and all(
            _GROUPED.fullmatch(cell.strip()) for cell in cells if mark in cell
        ):
            cell = cells[first].strip()
            raise InputError(
                f"{place_at(first)}: {cell!r} is ambiguous; write {cell.replace(mark, '')} "
                f"if it groups thousands, or else {cell.replace(mark, usual)}0"
            )
