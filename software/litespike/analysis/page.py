"""An HTML page, built as a tree so that no text can become markup."""

import base64
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #bbb; margin-top: 1.8em }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.8em; border-bottom: 1px solid #e2e2e2; text-align: right }
tr :first-child { text-align: left }
.warning { background: #fdeccd; border-left: 4px solid #d07800; padding: 0.4em 0.8em }
"""
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page:
    def __init__(self, title: str, generator: str) -> None:
        self._root = Element("html", lang="en")
        head, self._body = SubElement(self._root, "head"), SubElement(self._root, "body")
        SubElement(head, "meta", charset="utf-8")
        SubElement(head, "meta", name="generator", content=generator)
        SubElement(head, "meta", name="viewport", content="width=device-width")
        policy = {"http-equiv": "Content-Security-Policy", "content": _NOTHING_FROM_OUTSIDE}
        SubElement(head, "meta", policy)
        SubElement(head, "title").text = title
        SubElement(head, "style").text = _STYLE
        self.add("h1", title)

    def add(self, tag: str, text: str) -> None:
        SubElement(self._body, tag).text = text

    def warning(self, text: str) -> None:
        SubElement(self._body, "p", {"class": "warning"}).text = text

    def image(self, png: bytes, description: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(png).decode()
        SubElement(self._body, "img", src=source, alt=description)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = SubElement(self._body, "table")
        for tag, cells in [("th", header), *(("td", row) for row in rows)]:
            line = SubElement(table, "tr")
            for cell in cells:
                SubElement(line, tag).text = cell

    def html(self) -> str:
        return f"<!DOCTYPE html>\n{tostring(self._root, 'unicode', method='html')}\n"
