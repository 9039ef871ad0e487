"""Users' names in CSV files, where a spreadsheet must take them as text and not as formulas."""

_RISKY = ("=", "+", "-", "@", "'")


def to_cell(name: str) -> str:
    text = f"'{name}" if name.startswith(_RISKY) else name
    if any(mark in text for mark in ',";\t'):
        return '"' + text.replace('"', '""') + '"'
    return text


def from_cell(text: str) -> str:
    """The name in a cell that a CSV reader has unquoted."""
    return text.removeprefix("'")
