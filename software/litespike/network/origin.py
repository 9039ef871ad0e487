"""Where a network came from, so that a message can point at the line."""

from dataclasses import dataclass, field
from pathlib import Path

Keys = tuple[str | int, ...]
TEXT = -1  # as a last key, the first line of a text that runs over several


@dataclass(frozen=True)
class Origin:
    name: str = "network"
    base: Path = Path()
    lines: dict[Keys, int] = field(default_factory=dict)
    overridden: frozenset[Keys] = frozenset()

    def place(self, keys: Keys) -> str:
        if not keys:
            return self.name
        dotted = ".".join(map(str, keys))
        parents = [keys[:length] for length in range(len(keys), 0, -1)]
        if set(map(folded, self.overridden)).intersection(map(folded, parents)):
            return f"{self.name}: override {dotted}"
        found = (self.lines.get(key) or self.lines.get(folded(key)) for key in parents)
        line = next((f":{number}" for number in found if number), "")
        return f"{self.name}{line}: {dotted}"

    def place_in_text(self, keys: Keys, line: int, several: bool) -> str:
        """Of a line, from 0, of the text that `keys` have, which may have `several`."""
        place = self.place(keys)
        first = self.lines.get((*keys, TEXT)) or self.lines.get((*folded(keys), TEXT))
        if first and several and ": override " not in place:
            return f"{self.name}:{first + line}: {'.'.join(map(str, keys))}"
        return f"{place}, line {line + 1}" if several else place

    def overrides(self, keys: Keys) -> bool:
        """Whether an override set this very spelling of the last key."""
        return any(x[-1] == keys[-1] and folded(x) == folded(keys) for x in self.overridden)


def folded(keys: Keys) -> Keys:
    """A file may have its keys in any letter case."""
    return tuple(key.lower() if isinstance(key, str) else key for key in keys)
