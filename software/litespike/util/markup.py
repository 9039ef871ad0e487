"""HTML as a tree, so that no text can become markup."""

import base64
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring


class Fragment:
    def __init__(self, body: Element | None = None) -> None:
        self._body = Element("div") if body is None else body

    def add(self, tag: str, text: str) -> None:
        SubElement(self._body, tag).text = text

    def image(self, png: bytes, description: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(png).decode()
        SubElement(self._body, "img", src=source, alt=description)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> None:
        table = SubElement(SubElement(self._body, "div", {"class": f"table {kind}"}), "table")
        for tag, cells in [("th", header), *(("td", row) for row in rows)]:
            line = SubElement(table, "tr")
            for cell in cells:
                SubElement(line, tag).text = cell

    def html(self) -> str:
        return tostring(self._body, "unicode", method="html")


class Display(Fragment):
    """For a notebook, which would take text between dollar signs for mathematics."""

    _MOST_ROWS = 50

    def __init__(self) -> None:
        super().__init__(Element("div", {"class": "tex2jax_ignore mathjax_ignore"}))

    def first_rows(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        if rows:
            self.table(header, rows[: self._MOST_ROWS])
        if len(rows) > self._MOST_ROWS:
            self.add("p", f"… and {len(rows) - self._MOST_ROWS:,} more.")
