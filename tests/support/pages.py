"""The README and the pages under docs/."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PAGES |= {f"boards/{path.name}": path for path in sorted(ROOT.glob("docs/boards/*.md"))}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.S | re.M)
    return [block for language, block in found if language in languages]


def table(page, heading):
    """The rows of the first table after `heading`, as lists of cells."""
    rows = re.search(r"\n\|.*\n\|-.*\n((?:\|.*\n)+)", text(page).partition(heading)[2])[1]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows.splitlines()]


def quoted(cell):
    return re.findall("`(.*?)`", cell)
