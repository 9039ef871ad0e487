"""Text and xlsx files as lines of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

from litespike.network.formats.files import decode, read_bytes
from litespike.util.errors import InputError

# A space stands for any run of white space. A lone column counts as tab-separated.
DELIMITERS = ("\t", ";", ",", "|", " ")
MAX_UNPACKED, MAX_CELLS = 1 << 30, 1 << 24  # of a workbook
_NO_NUMBERS = ("nan", "na", "inf", "-inf", "#n/a", "#ref!", "#div/0!", "#value!")

# A spreadsheet's errors, such as #REF! and #N/A, are cells and not comments.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/[AV]|##+[,;\t])")
# A whole cell in quotes, unless it is in a comment.
_QUOTED = re.compile(r'^# .*|(?<![^\s,;|])("(?:[^"]|"")*+")(?![^\s,;|])', re.MULTILINE)
_NUMBERS = re.compile(r"\n(?:[^\s,;|]*[\t,;|])?[-+\d.eE]*\d[\t,;| ]+[-+.]?\d")


def read_sheets(path: Path, place: str) -> dict[str, list[str]]:
    """The lines of each sheet, by its place. A text file is one sheet."""
    data = read_bytes(path, place)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place}: an .xls or encrypted workbook; save it as xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        text = decode(data, place).replace("\N{MINUS SIGN}", "-")
        return {place: _with_whole_cells(text, place).split("\n")}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            return _read_workbook(io.BytesIO(data), place)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{place}: not a readable xlsx workbook: {error}") from None


def _with_whole_cells(text: str, place: str) -> str:
    """A quoted cell of several lines on its first, with blank ones behind its row."""
    if '"' not in text:
        return text
    parts, done, owed = [], 0, 0
    for found in _QUOTED.finditer(text):
        if not found[1] or "\n" not in found[1]:
            continue
        if _NUMBERS.search(found[1]):
            row = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{place}, row {row}: a quotation mark opens a cell that runs on into a row of "
                "numbers; close it, or put the cell on one line"
            )
        before = text[done : found.start()]
        if "\n" in before:
            before, owed = before.replace("\n", "\n" * (owed + 1), 1), 0
        parts += [before, found[1].replace("\n", " ")]
        done, owed = found.end(), owed + found[1].count("\n")
    return "".join(parts) + text[done:].replace("\n", "\n" * (owed + 1), 1)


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


def is_labelled(line: str, delimiter: str) -> bool:
    """Whether its first cell is text, or is in quotes among bare numbers, as R writes a label."""
    cells = [cell.strip() for cell in split(line, delimiter)]
    if line.lstrip().startswith('"') and line.count('"') < 2 * len(cells):
        return not re.fullmatch(r"\S*\d,\d\S*", cells[0])  # quoted for its decimal comma
    return bool(re.search(r"[^\W\deE]|^[eE]", cells[0])) and cells[0].lower() not in _NO_NUMBERS


def data_rows(lines: Sequence[str], start: int = 0) -> list[int]:
    """The indices of the lines that are neither blank nor comments."""
    return [
        index
        for index in range(start, len(lines))
        if lines[index].strip(' \t,;"\xa0\x1a') and not _COMMENT.match(lines[index])
    ]
