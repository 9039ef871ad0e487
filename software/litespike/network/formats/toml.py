"""Reading TOML, with the line of each key and the cause of a syntax error."""

import os
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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


def read_toml(path: Path) -> tuple[dict[str, Any], Origin]:
    for inside in path / "network.toml", path / "network" / "network.toml":
        if os.path.isfile(inside):
            raise InputError(f"{path}: is a folder, and not a network file; did you mean {inside}?")
    text = decode(read_bytes(path, str(path)), str(path))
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
    at = int(found[3]) - 1
    marked = f"{line[:at]}\0{line[at:]}"
    cause = next((why for slip, why in _SLIPS.items() if re.search(slip, marked)), found[1])
    cause = cause.replace("Cannot overwrite a value", "a key is given twice")
    if (letter := line[at : at + 1]) and not letter.isascii() and not letter.isalpha():
        cause = f"a {unicodedata.name(letter, 'special character').lower()}; type it in plain ASCII"
    shown = line.strip()[:80]
    return f"{path}:{found[2]}: not valid TOML at column {found[3]} of `{shown}`: {cause}"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each header or assignment of valid TOML, with its first line."""
    depth, start, line = 0, 0, 1
    for token in _TOKEN.finditer(text + "\n"):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if token[0] == "\n" and depth == 0:
            statement = text[start : token.end()]
            yield line, statement
            start, line = token.end(), line + statement.count("\n")


def _key_lines(text: str) -> dict[Keys, int]:
    """The line of every key, which tomllib does not keep."""
    lines: dict[Keys, int] = {}
    lengths: Counter[Keys] = Counter()
    table: Keys = ()
    for line, statement in _statements(text):
        if not (found := _KEY.match(statement)):
            continue
        keys = () if found[1] else table
        nested = tomllib.loads(f"{found[2]} = 0")
        while nested:
            [(key, nested)] = nested.items()
            keys += (key,)
            lines.setdefault(keys, line)
            if found[1] == "[[" and not nested:
                lengths[keys] += 1
            if keys in lengths:
                keys += (lengths[keys] - 1,)
                lines.setdefault(keys, line)
        if opening := re.match(r"""\s*(?:"{3}|'{3})(\r?\n)?""", statement[found.end() :]):
            lines[*keys, TEXT] = line + bool(opening[1])
        if found[1]:
            table = keys
    return {folded(keys): line for keys, line in lines.items()} | lines
