"""A whole HTML page, which loads nothing else."""

from xml.etree.ElementTree import Element, SubElement, tostring

from litespike.util.markup import Fragment

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #bbb; margin-top: 1.8em }
img { max-width: 100% }
.table { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.6em; border-bottom: 1px solid #e2e2e2; text-align: right;
         overflow-wrap: normal }
td { white-space: nowrap }
tr :first-child, .words td { white-space: normal }
tr :first-child { text-align: left; min-width: 14em; overflow-wrap: anywhere }
.warning { background: #fdeccd; border-left: 4px solid #d07800; padding: 0.4em 0.8em }
"""
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Page(Fragment):
    def __init__(self, title: str, generator: str) -> None:
        self._root = Element("html", lang="en")
        head = SubElement(self._root, "head")
        super().__init__(SubElement(self._root, "body"))
        SubElement(head, "meta", charset="utf-8")
        SubElement(head, "meta", name="generator", content=generator)
        SubElement(head, "meta", name="viewport", content="width=device-width")
        policy = {"http-equiv": "Content-Security-Policy", "content": _NOTHING_FROM_OUTSIDE}
        SubElement(head, "meta", policy)
        SubElement(head, "title").text = title
        SubElement(head, "style").text = _STYLE
        self.add("h1", title)

    def warning(self, text: str) -> None:
        SubElement(self._body, "p", {"class": "warning"}).text = text

    def html(self) -> str:
        return f"<!DOCTYPE html>\n{tostring(self._root, 'unicode', method='html')}\n"
