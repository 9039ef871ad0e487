"""Text and xlsx files as lines of cells, and cells as numbers."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from litespike.cores.errors import InputError
from litespike.cores.models import Floats
from litespike.network.files import decode, read_bytes

# A space stands for any run of white space. A lone column counts as tab-separated.
DELIMITERS = ("\t", ";", ",", "|", " ")
MAX_UNPACKED, MAX_CELLS = 1 << 30, 1 << 24  # of a workbook

# A spreadsheet's errors, such as #REF! and #N/A, are cells and not comments.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/[AV]|##+[,;\t])")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_sheets(path: Path, place: str) -> dict[str, list[str]]:
    """The lines of each sheet, by its place. A text file is one sheet."""
    data = read_bytes(path, place)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place}: an .xls or encrypted workbook; save it as xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        return {place: decode(data, place).replace("\N{MINUS SIGN}", "-").split("\n")}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            return _read_workbook(io.BytesIO(data), place)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{place}: not a readable xlsx workbook: {error}") from None


def _read_workbook(file: io.BytesIO, place: str) -> dict[str, list[str]]:
    """A small file can unpack to any size, or have a cell at any distance."""
    import openpyxl

    advice = "save it as CSV, or a matrix as .npy"
    if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_UNPACKED:
        raise InputError(
            f"{place}: unpacks to over the limit of {MAX_UNPACKED >> 30} GiB; {advice}"
        )
    sheets: dict[str, list[str]] = {}
    cells = 0
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        lines = sheets[f"{place}, sheet {sheet.title!r}"] = []
        for row in sheet.iter_rows(values_only=True):
            cells += len(row) or 1
            if cells > MAX_CELLS:
                cause = f"has over the limit of {MAX_CELLS:,} cells, with the empty ones between"
                raise InputError(f"{place}: {cause}; {advice}")
            lines.append("\t".join(["" if cell is None else _cell_text(cell) for cell in row]))
    return sheets


def _cell_text(value: object) -> str:
    return " ".join(str(value).split()).replace("\N{MINUS SIGN}", "-")


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def data_rows(lines: Sequence[str], start: int = 0) -> list[int]:
    """The indices of the lines that are neither blank nor comments."""
    return [
        index
        for index in range(start, len(lines))
        if lines[index].strip(' \t,;"\xa0\x1a') and not _COMMENT.match(lines[index])
    ]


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
