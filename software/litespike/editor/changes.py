"""What the page can do to a network's text. Names that refer to a population follow it."""

import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any

from litespike.editor.document import Document, literal
from litespike.editor.outline import LISTED, NAMED, RECORD, SECTIONS, Item, items, spelled
from litespike.network.formats.toml import slip_in, statements
from litespike.network.origin import Keys
from litespike.network.sections.populations import check_name
from litespike.util.errors import InputError


def apply(document: Document, change: dict[str, Any]) -> str:
    """Returns the id of the item that it was about, as that is now."""
    match change:
        case {"add": str(kind), "name": str(name)} if kind in NAMED:
            return _add(document, kind, name)
        case {"add": str(kind)} if kind in LISTED:
            return _add(document, kind, None)
        case {"item": str(which), "rename": str(name)}:
            return _rename(document, _find(document, which), name)
        case {"item": str(which), "remove": True}:
            _remove(document, _find(document, which))
            return ""
        case {
            "item": str(which),
            "keys": [_, *_] as keys,
            "as": str(form),
            "entry": str(entry),
        } if form in _FORMS and all(isinstance(key, str) for key in keys):
            _enter(document, _find(document, which), tuple(keys), _FORMS[form], entry)
            return which
    raise InputError("there is no such change")


def _find(document: Document, which: str) -> Item:
    if not (item := next((x for x in items(document.content) if x.id == which), None)):
        raise InputError(f"the network has no {which!r}")
    return item


def _add_table(document: Document, kind: str, keys: Keys) -> None:
    document.add_table(keys, SECTIONS[: SECTIONS.index(kind)])


def _add(document: Document, kind: str, name: str | None) -> str:
    key = spelled(document.content, kind)
    count = sum(x.kind == kind for x in items(document.content))
    keys = key, count if name is None else _free(document, key, name)
    _add_table(document, kind, keys)
    return Item(kind, keys, {}).id


def _free(document: Document, key: str | int, name: str) -> str:
    if document.get((key, check_name(name, "name"))) is not None:
        raise InputError(f"the name {name!r} is taken")
    return name


def _enter(
    document: Document, item: Item, keys: Keys, form: Callable[[str], str], entry: str
) -> None:
    if not entry.strip():
        return document.remove(item.keys + keys)
    value = form(entry)
    if item.kind == RECORD and document.get(item.keys) is None:
        _add_table(document, RECORD, item.keys)
    document.set(item.keys + keys, value)


def _value(entry: str) -> str:
    line = f"value = {entry.strip()}"
    try:
        tomllib.loads(line)
    except (ValueError, RecursionError) as error:
        cause = "it is not finished"
        if found := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error)):
            cause = slip_in(line.split("\n")[int(found[2]) - 1], int(found[3]) - 1, found[1])
        if re.match(r"\s*[A-Za-z]", entry) and cause == "text needs quotes":
            cause = "it is not a number, and text needs quotes"
        raise InputError(f"`{entry.strip()[:60]}` was not taken: {cause}") from None
    first, *others = statements(line)
    if others or first.value.stop < len(line):
        raise InputError("a field takes one value; write comments and further keys in the text")
    return entry.strip()


def _lines(entry: str) -> str:
    if entry.strip().startswith("["):  # as for an empty list
        return _value(entry)
    return literal([line.strip() for line in entry.splitlines() if line.strip()])


#: From what was typed to TOML.
_FORMS: dict[str, Callable[[str], str]] = {
    "value": _value,
    "text": lambda entry: literal(entry.strip()),
    "code": literal,
    "lines": _lines,
    "file": lambda x: _value(x) if x.strip()[0] in "[{\"'" else literal(x.strip()),
}


def _rename(document: Document, item: Item, name: str) -> str:
    if item.kind not in NAMED:
        raise InputError(f"{item.kind} have no name of this kind")
    if name != (old := str(item.keys[-1])):
        document.rename(item.keys, _free(document, item.keys[0], name))
        for user, word in list(_users(document, item.kind, old)):
            document.set(user.key(word), literal(name))
        if item.kind == "populations":
            _in_record(document, old, name)
    return item._replace(keys=(item.keys[0], name)).id


def _remove(document: Document, item: Item) -> None:
    if item.kind not in (*NAMED, *LISTED):
        raise InputError(f"{item.kind} cannot be removed")
    if item.kind == "populations":
        _in_record(document, name := str(item.keys[-1]), None)
        # From the last, so that the others keep their places.
        for keys in reversed({user.keys: 0 for user, _ in _users(document, item.kind, name)}):
            document.remove(keys)
    document.remove(item.keys)


def _users(document: Document, kind: str, name: str) -> Iterator[tuple[Item, str]]:
    """The items that name a model or a population, and the key that does."""
    kinds, words = (("populations",), ["model"]) if kind == "models" else (LISTED, ["from", "to"])
    for item in items(document.content):
        yield from ((item, x) for x in words if item.kind in kinds and item.get(x) == name)


def _in_record(document: Document, old: str, new: str | None) -> None:
    """Rename a population among what is recorded, or take it out."""
    name = re.escape(old)
    patterns = {"spikes": rf"{name}\Z", "traces": rf"\s*{name}(?= *\[|\.\w+\s*\Z)"}
    for record in (x for x in items(document.content) if x.kind == RECORD):
        for word, pattern in patterns.items():
            given = record.get(word)
            for at, entry in reversed(list(enumerate(given if isinstance(given, list) else []))):
                if found := re.match(pattern, str(entry)):
                    if new is None:
                        document.remove((*record.key(word), at))
                    else:
                        document.set((*record.key(word), at), literal(new + entry[found.end() :]))
