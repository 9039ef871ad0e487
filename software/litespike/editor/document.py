"""Changes to a TOML text that touch only the statements concerned.

tomlkit edits within a statement. Given a whole file, it would gather lists of tables that stand
apart, as projections do between populations.
"""

import json
import tomllib
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from litespike.network.formats.toml import Statement, key_parts, statements
from litespike.network.origin import Keys
from litespike.util.errors import InputError

_Texts = list[str]


class Document:
    """Each change is also made to the parsed `content`, and refused unless the two agree."""

    def __init__(self, text: str) -> None:
        self._take(text)

    def get(self, keys: Keys) -> Any:
        """None if there is no such key."""
        try:
            return _at(self.content, keys)
        except (LookupError, TypeError):
            return None

    def written(self, keys: Keys) -> str:
        """A value as the text has it, or else as it could."""
        if own := self._assigned.get(keys):
            return own.text[own.value]
        return literal(self.get(keys))

    def set(self, keys: Keys, value: str) -> None:
        """`value` is TOML."""

        def to_content(content: Any) -> None:
            parent = reduce(_made, keys[:-1], content)
            parent[keys[-1]] = _parsed(value)

        def to_text(texts: _Texts) -> None:
            if not self._within_value(texts, keys, value):
                self._erase(texts, keys)
                self._insert(texts, keys, value)

        self._change(keys, to_content, to_text)

    def remove(self, keys: Keys) -> None:
        """Comments above a table stay, since they may be about more than it."""
        if self.get(keys) is None:
            return

        def to_text(texts: _Texts) -> None:
            if keys in self._assigned or not self._within_value(texts, keys, None):
                self._erase(texts, keys)

        self._change(keys, lambda content: _at(content, keys[:-1]).pop(keys[-1]), to_text)
        if keys[:-1] in self._assigned and self.get(keys[:-1]) == {}:
            self.remove(keys[:-1])

    def add_table(self, keys: Keys, earlier: Sequence[str]) -> None:
        """An empty one, after those whose first key is the same or one of `earlier`.

        If its last key is a number, it goes at the end of that list of tables.
        """
        listed = isinstance(keys[-1], int)

        def to_content(content: Any) -> None:
            if listed:
                content.setdefault(keys[0], []).append({})
            else:
                reduce(_made, keys, content)

        def to_text(texts: _Texts) -> None:
            if self._within_value(texts, keys, "{}"):
                return
            firsts = [str(x.keys[0]).lower() if x.keys else None for x in self._statements]
            same = [at for at, first in enumerate(firsts) if first == str(keys[0]).lower()]
            before = same or [at for at, first in enumerate(firsts) if first in earlier]
            at = self._end_of_table(before[-1] if before else -1)
            above, below = "".join(texts[:at]), "".join(texts[at:])
            gap = "\n" * bool(above and not above.endswith("\n\n"))
            header = f"[[{_dotted(keys)}]]" if listed else f"[{_dotted(keys)}]"
            texts.insert(at, f"{gap}{header}\n" + "\n" * (below[:1] not in "\n"))

        self._change(keys, to_content, to_text)

    def rename(self, keys: Keys, name: str) -> None:
        """The table keeps its place. No key of `keys` is a number."""

        def to_content(content: Any) -> None:
            parent = _at(content, keys[:-1])
            parent[name] = parent.pop(keys[-1])

        def to_text(texts: _Texts) -> None:
            for at, x in enumerate(self._statements):
                parts = key_parts(x.text[x.key]) if x.keys[: len(keys)] == keys else []
                place = len(keys) - 1 - (sum(isinstance(k, str) for k in x.keys) - len(parts))
                if parts and place >= 0:
                    parts[place] = name
                    texts[at] = _spliced(x.text, x.key, _dotted(tuple(parts)))

        self._change(keys, to_content, to_text)

    def _take(self, text: str) -> None:
        self.text, self.content = text, tomllib.loads(text)
        whole = text + "\n" * (text[-1:] not in "\n")
        self._statements = [x for x in statements(whole) if x.text]
        self._assigned = {x.keys: x for x in self._statements if x.keys and not x.is_header}

    def _change(
        self, keys: Keys, to_content: Callable[[Any], object], to_text: Callable[[_Texts], None]
    ) -> None:
        expected, texts = tomllib.loads(self.text), [x.text for x in self._statements]
        try:
            to_content(expected)
            to_text(texts)
            agree = _essence(tomllib.loads(text := "".join(texts))) == _essence(expected)
        except (ValueError, LookupError, TypeError, AttributeError, TOMLKitError):
            agree = False
        if not agree:
            place = ".".join(map(str, keys))
            raise InputError(f"{place}: a form cannot change this as it is written; edit the text")
        self._take(text)

    def _within_value(self, texts: _Texts, keys: Keys, value: str | None) -> bool:
        """Set or remove `keys` if one assignment holds them, and say whether one does."""
        holders = (self._assigned.get(keys[:length]) for length in range(1, len(keys) + 1))
        if not (holder := next(filter(None, holders), None)):
            return False
        if inner := keys[len(holder.keys) :]:
            whole = tomlkit.value(holder.text[holder.value])
            parent: Any = whole
            for key in inner[:-1]:
                if isinstance(key, str) and key not in parent:
                    parent[key] = tomlkit.inline_table()
                parent = parent[key]
            if value is None:
                del parent[inner[-1]]
            elif inner[-1] == len(parent):
                parent.append(tomlkit.value(value))
            else:
                parent[inner[-1]] = tomlkit.value(value)
            same_keys = value is not None and self.get(keys) is not None
            value = whole.as_string() if same_keys else _spaced(whole)
        assert value is not None
        texts[self._statements.index(holder)] = _spliced(holder.text, holder.value, value)
        return True

    def _erase(self, texts: _Texts, keys: Keys) -> None:
        """Every statement at or under `keys`, and the comments within such a table."""
        inside, previous = False, 0
        for at, x in enumerate(self._statements):
            if x.keys[: len(keys)] == keys:
                blank_above = x.is_header and at and not texts[at - 1].strip()
                start = previous + 1 if inside and not x.is_header else at - bool(blank_above)
                texts[start : at + 1] = [""] * (at + 1 - start)
                inside, previous = inside or x.is_header, at
            elif x.keys:
                inside = False

    def _insert(self, texts: _Texts, keys: Keys, value: str) -> None:
        """At the end of the nearest table above it that has a header."""
        tables = [
            (len(x.keys), at)
            for at, x in enumerate(self._statements)
            if x.is_header and x.keys == keys[:-1][: len(x.keys)]
        ]
        depth, header = max(tables, default=(0, -1))
        line, last = f"{_dotted(keys[depth:])} = {value}\n", self._last_of_table(header)
        if last >= 0:
            above = self._statements[last]
            indent = above.text[: above.key.start] * (not above.is_header)
            texts.insert(last + 1, indent + line)
        else:
            at = self._end_of_table(-1)
            texts.insert(at, line + "\n" * (at < len(texts)))

    def _last_of_table(self, at: int) -> int:
        """The last statement with keys in the table of the one `at`, or -1 for an empty top."""
        for later in range(at + 1, len(self._statements)):
            if self._statements[later].is_header:
                break
            at = later if self._statements[later].keys else at
        return at

    def _end_of_table(self, at: int) -> int:
        """Where another can begin, without parting a comment from what it touches."""
        every, last = self._statements, self._last_of_table(at)
        end = next((n for n in range(last + 1, len(every)) if every[n].is_header), len(every))
        if last >= 0 and end == len(every):
            return end
        while len(every) > end > last + 1 and _is_comment(every[end - 1]):
            end -= 1
        return end


def literal(value: Any) -> str:
    """As people write it, with tables inline."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{_dotted((key,))} = {literal(x)}" for key, x in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, str) and "\n" in value:
        lines = (tomlkit.string(line).as_string()[1:-1] for line in value.split("\n"))
        return '"""\n' + "\n".join(lines) + '"""'
    return str(tomlkit.item(value).as_string())


def _spaced(item: Any) -> str:
    """tomlkit leaves an inline table unevenly spaced when a key comes or goes."""
    text = str(tomlkit.item(item).as_string())
    if not isinstance(item, InlineTable) or "\n" in text:
        return text
    pairs = ", ".join(f"{_dotted((key,))} = {_spaced(x)}" for key, x in item.items())
    spaced = f"{{ {pairs} }}" if pairs else "{}"
    return text if any(key and key.is_dotted() for key, _ in item.value.body) else spaced


def _parsed(value: str) -> Any:
    return tomllib.loads(f"value = {value}")["value"]


def _is_comment(statement: Statement) -> bool:
    return not statement.keys and bool(statement.text.strip())


def _at(content: Any, keys: Keys) -> Any:
    for key in keys:
        if not isinstance(content, dict | list):
            raise TypeError(key)
        content = content[key]  # type: ignore[index]
    return content


def _made(parent: Any, key: str | int) -> Any:
    return parent[key] if isinstance(key, int) else parent.setdefault(key, {})


def _dotted(keys: Keys) -> str:
    return ".".join(tomlkit.key(key).as_string() for key in keys if isinstance(key, str))


def _spliced(text: str, part: slice, new: str) -> str:
    return text[: part.start] + new + text[part.stop :]


def _essence(content: Any) -> str:
    """Without empty tables and lists, which vanish with their last statement."""

    def pruned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: x for key, item in value.items() if (x := pruned(item)) not in ({}, [])}
        return list(map(pruned, value)) if isinstance(value, list) else value

    return json.dumps(pruned(content), sort_keys=True, default=str)
