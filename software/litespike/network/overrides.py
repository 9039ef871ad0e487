"""Dotted keys that replace values of a network before it is checked."""

import dataclasses
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from litespike.network.origin import Keys, Origin, folded
from litespike.network.values import plain
from litespike.util.errors import InputError, suggest


def parse_override(text: str) -> tuple[str, object]:
    """Split `KEY=VALUE`. The value is read as TOML, and failing that is a string."""
    found = re.fullmatch(r'((?:"[^"]*"|[^=])+)=(.*)', text.strip(), re.DOTALL)
    if not found:
        raise InputError(f"override {text!r}: write KEY=VALUE, as in populations.exc.current=5")
    key, value = found[1].strip(), found[2].strip()
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def apply_overrides(
    document: dict[str, Any], origin: Origin, overrides: Mapping[str, object]
) -> Origin:
    """Edit `document`, and return an origin that blames the overrides for their values."""
    changed = {
        _assign(document, key, plain(value), f"{origin.name}: override {key}")
        for key, value in overrides.items()
    }
    return dataclasses.replace(origin, overridden=origin.overridden | changed)


def _assign(node: Any, rest: str, value: object, place: str) -> Keys:
    keys: Keys = ()
    while True:
        if not isinstance(node, dict | list):
            raise InputError(f"{place}: {keys[-1]} has no parts; set it as a whole")
        children = _children(node)
        # Names may hold dots, so the longest one that fits is meant.
        fits = [name for name in children if f"{rest}.".startswith(f"{name}.")]
        if not fits:
            # The last key stays as it is typed: only its section knows whether case counts there.
            near = [x for x in children if rest[: len(x) + 1].lower() == f"{x}.".lower()]
            fits = near * (len(near) == 1)
        word = max(fits, key=len, default=rest.partition(".")[0])
        rest = rest[len(word) + 1 :]
        if not fits and isinstance(node, dict) and folded((*keys, word)) == ("record",):
            node[word] = {}
        elif not fits and (rest or isinstance(node, list) or folded(keys) == ("populations",)):
            known = (name for name in children if not name.startswith('"'))
            raise InputError(f"{place}: there is no {word!r}; {suggest(word, known)}")
        key = children.get(word, word)
        keys += (key,)
        if not rest:
            node[key] = value
            return keys
        node = node[key]


def _children(node: dict[Any, Any] | list[Any]) -> dict[str, Any]:
    """Each way to spell a child, and its key or index."""
    if isinstance(node, dict):
        names = {str(key): key for key in node}
    else:
        names = {str(index): index for index in range(len(node))}
        for index, item in enumerate(node):
            if isinstance(item, dict) and item.get("name"):
                names[str(item["name"])] = index
    return names | {f'"{name}"': key for name, key in names.items()}
