"""A network's text as the items that the page lists, whether or not it is a valid network."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from litespike.editor.document import Document
from litespike.network.origin import Keys

NAMED, LISTED, RECORD = ("models", "populations"), ("projections", "stimuli", "outputs"), "record"
SECTIONS = (*NAMED, *LISTED, RECORD)
SETTINGS = "settings"
MOST_SYNAPSES = 1024  # that are edited one by one


class Item(NamedTuple):
    """`keys` are spelled as in the file, which may have them in any letter case."""

    kind: str
    keys: Keys
    values: dict[str, Any]

    @property
    def id(self) -> str:
        return ":".join(map(str, (self.kind, *self.keys[1:])))

    def key(self, word: str) -> Keys:
        return (*self.keys, spelled(self.values, word))

    def get(self, word: str) -> Any:
        return self.values.get(spelled(self.values, word))


def spelled(table: dict[str, Any], word: str) -> str:
    return word if word in table else next((x for x in table if x.lower() == word), word)


def items(content: dict[str, Any]) -> Iterator[Item]:
    yield Item(SETTINGS, (), {k: x for k, x in content.items() if k.lower() not in SECTIONS})
    for kind in SECTIONS:
        section = content.get(key := spelled(content, kind), {})
        found: list[tuple[Keys, Any]] = []
        if kind == RECORD:
            found = [((key,), section)]
        elif kind in NAMED and isinstance(section, dict):
            found = [((key, name), x) for name, x in section.items()]
        elif kind in LISTED and isinstance(section, list):
            found = [((key, at), x) for at, x in enumerate(section)]
        yield from (Item(kind, keys, x) for keys, x in found if isinstance(x, dict))


def outline(document: Document) -> list[dict[str, Any]]:
    return [
        {"id": x.id, "kind": x.kind, "keys": x.keys, "values": _parts(document, x.keys, x.values)}
        for x in items(document.content)
    ]


def _parts(document: Document, keys: Keys, table: dict[str, Any]) -> list[dict[str, Any]]:
    """Each value as TOML, and in the other forms that it has."""
    parts = []
    for key, value in table.items():
        part = {"key": key, "toml": document.written((*keys, key))}
        more: dict[str, Any] = {}
        if isinstance(value, str):
            more = {"text": value}
        elif isinstance(value, dict) and len(keys) <= 2:
            more = {"parts": _parts(document, (*keys, key), value)}
        elif isinstance(value, list) and all(isinstance(x, str) for x in value) and value:
            more = {"lines": value}
        elif isinstance(value, list) and len(value) <= MOST_SYNAPSES:
            numbers = all(type(x) in (int, float) for x in value)
            more = {"numbers": list(map(repr, value))} if numbers else {}
        parts.append(part | more)
    return parts
