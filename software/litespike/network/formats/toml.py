"""Reading TOML, with the line of each key and the cause of a syntax error."""

import os
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from litespike.network.formats.files import decode, read_bytes
from litespike.network.origin import TEXT, Keys, Origin, folded
from litespike.util.errors import InputError

_STRING = r""""(?:\\.|[^"\\])*"|'[^']*'"""
_TOKEN = re.compile(
    rf'''"""(?:\\.|[^\\])*?"{{3,5}}|\'{{3}}.*?\'{{3,5}}|{_STRING}|#[^\n]*|[][{{}}\n]''', re.DOTALL
)
_KEY = re.compile(rf"""\s*(\[*)((?:{_STRING}|[^]="'#])+)[]=]""")
#: What tomllib reports only as invalid. A NUL stands where it stopped.
_SLIPS = {
    r"\d\0,\d": "a decimal comma; write a point",
    r"\d *\0;": "a semicolon; part a list with commas, and write decimal points",
    r"\0[-+]?\.\d": "a number begins with a digit, as in 0.5",
    r"\\.?\0": "a backslash between double quotes; write a path with / or in single quotes",
    r"= *\0(True|TRUE|False|FALSE)\b": "true and false are in lower case",
    r"= *\0[A-Za-z]": "text needs quotes",
    r"^[^=\[]*\0[^=]*$": "it is not KEY = VALUE; a title or a comment begins with #",
}


class Statement(NamedTuple):
    """A header or an assignment, with its comment and its line end; or a line with neither."""

    line: int
    text: str
    keys: Keys = ()  # all of them, with the place in each list of tables
    is_header: bool = False
    key: slice = slice(0, 0)  # of the text, as are the next
    value: slice = slice(0, 0)


def read_toml(path: Path) -> tuple[dict[str, Any], Origin]:
    for inside in path / "network.toml", path / "network" / "network.toml":
        if os.path.isfile(inside):
            raise InputError(f"{path}: is a folder, and not a network file; did you mean {inside}?")
    return parse_toml(decode(read_bytes(path, str(path)), str(path)), path)


def parse_toml(text: str, path: Path) -> tuple[dict[str, Any], Origin]:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_message(path, text, str(error))) from None
    return document, Origin(str(path), path.absolute().parent, _key_lines(text))


def _syntax_message(path: Path, text: str, cause: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause)
    if not found:
        return f"{path}: not valid TOML: {cause}"
    line = text.split("\n")[int(found[2]) - 1]
    cause = slip_in(line, int(found[3]) - 1, found[1])
    shown = line.strip()[:80]
    return f"{path}:{found[2]}: not valid TOML at column {found[3]} of `{shown}`: {cause}"


def slip_in(line: str, at: int, cause: str) -> str:
    """What a person has likely got wrong, if tomllib stops there for this `cause`."""
    if (letter := line[at : at + 1]) and not letter.isascii() and not letter.isalpha():
        return f"a {unicodedata.name(letter, 'special character').lower()}; type it in plain ASCII"
    marked = f"{line[:at]}\0{line[at:]}"
    cause = next((why for slip, why in _SLIPS.items() if re.search(slip, marked)), cause)
    return cause.replace("Cannot overwrite a value", "a key is given twice")


def key_parts(written: str) -> list[str]:
    """Of a dotted key."""
    parts, nested = [], tomllib.loads(f"{written} = 0")
    while nested:
        [(key, nested)] = nested.items()
        parts.append(key)
    return parts


def statements(text: str) -> Iterator[Statement]:
    """Of valid TOML. Their texts make up the whole."""
    lengths: Counter[Keys] = Counter()
    table: Keys = ()
    for line, statement, comment in _pieces(text):
        if not (found := _KEY.match(statement)):
            yield Statement(line, statement)
            continue
        keys, parts = () if found[1] else table, key_parts(found[2])
        for count, key in enumerate(parts, 1):
            keys += (key,)
            if found[1] == "[[" and count == len(parts):
                lengths[keys] += 1
            if keys in lengths:
                keys += (lengths[keys] - 1,)
        if found[1]:
            table = keys
        key_at, value_at = (
            _trimmed(statement, *found.span(2)),
            _trimmed(statement, found.end(), comment),
        )
        yield Statement(line, statement, keys, bool(found[1]), key_at, value_at)


def _trimmed(text: str, start: int, stop: int) -> slice:
    part = text[start:stop]
    return slice(start + len(part) - len(part.lstrip()), start + len(part.rstrip()))


def _pieces(text: str) -> Iterator[tuple[int, str, int]]:
    """Each statement's first line, its text, and where in that its last comment or its end is."""
    depth, start, line, comment = 0, 0, 1, 0
    for token in _TOKEN.finditer(text + "\n"):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and depth == 0:
            statement = text[start : token.end()]
            yield line, statement, len(statement.removesuffix("\n")) - comment
            start, line = token.end(), line + statement.count("\n")
        comment = len(token[0]) if token[0].startswith("#") else 0


def _key_lines(text: str) -> dict[Keys, int]:
    """The line of every key, which tomllib does not keep."""
    lines: dict[Keys, int] = {}
    for line, statement, keys, _, _, value in statements(text):
        for length in range(1, len(keys) + 1):
            lines.setdefault(keys[:length], line)
        if opening := re.match(r"""(?:"{3}|'{3})(\r?\n)?""", statement[value]):
            lines[*keys, TEXT] = line + bool(opening[1])
    return {folded(keys): line for keys, line in lines.items()} | lines
