"""The code against the picture and the rules of docs/architecture.md."""

import ast
import importlib.util
import re
from collections import Counter, defaultdict
from functools import cache
from graphlib import TopologicalSorter
from itertools import count

from litespike.cores.ir.models import PROGRAM
from litespike.cores.registry import CORES, MODELS
from support.pages import ROOT, blocks

MOST_FILES = 14
#: These hold one file for each board, command or example.
LISTS = {("targets",), ("cli", "commands"), ("examples",)}
CORE_FOLDERS = {tuple(core.__module__.split(".")[1:3]) for core in CORES.values()}


@cache
def sources():
    """Each module's tree, by its name below `litespike`."""
    roots = {ROOT / "software/litespike": ()} | {
        ROOT / x: (x,) for x in ("cores", "soc", "targets")
    }
    return {
        (*package, *path.relative_to(root).with_suffix("").parts): ast.parse(path.read_bytes())
        for root, package in roots.items()
        for path in root.rglob("*.py")
    }


def home(name):
    """The module that is, or defines, a dotted name."""
    choices = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
    return next(choice for choice in choices if choice in sources())


@cache
def imports():
    """Pairs of a module and one that it imports, even in a function or only for its types."""
    pairs = set()
    for module, tree in sources().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                base = ""
                if isinstance(node, ast.ImportFrom):
                    package = ".".join(["litespike", *module[:-1]])
                    relative = "." * node.level + (node.module or "")
                    base = importlib.util.resolve_name(relative, package) + "."
                for alias in node.names:
                    top, *name = (base + alias.name).split(".")
                    assert top not in ("cores", "soc", "targets", "software"), module
                    if top == "litespike":
                        pairs.add((module, home(tuple(name))))
    return pairs


def box(module):
    """The name under which the picture shows a module."""
    return "/".join(module[:2]) if module[0] == "cores" else module[0]


def test_the_picture_shows_every_package_and_imports_go_down_it():
    (picture,) = blocks("architecture.md", "text")
    rows = re.findall(r"^\| (.*?) +\|", picture, re.M)
    row_of = {name.removesuffix(".py"): at for at, row in enumerate(rows) for name in row.split()}
    assert row_of.keys() == {box(x) for x in sources()} - {"__init__", "__main__", "cores/__init__"}

    # `litespike` itself only gathers public names. Examples use them as a user's script does.
    inner = [(box(a), box(b)) for a, b in imports() if len(a) > 1 or not a[0].startswith("__")]
    assert {a for a, b in inner if b == "__init__"} <= {"examples"}
    assert not {(a, b) for a, b in inner if b not in (a, "__init__") and row_of[b] <= row_of[a]}


def test_no_modules_or_packages_import_each_other():
    graph = defaultdict(set)
    for importer, imported in imports():
        assert importer != imported
        depth = next(n for n in count(1) if importer[:n] != imported[:n])
        graph[importer].add(imported)
        graph[importer[:depth]].add(imported[:depth])  # the two siblings that hold them
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle


def test_no_folder_is_a_heap():
    files = Counter(module[:-1] for module in sources() if not module[-1].startswith("__"))
    assert not {x: n for x, n in files.items() if n > MOST_FILES and x not in LISTS}


def test_only_the_registry_and_a_cores_own_interface_import_a_core():
    reached = {(a, b[:2]) for a, b in imports() if b[:2] in CORE_FOLDERS and a[:2] != b[:2]}
    assert reached == {
        *((("cores", "registry"), folder) for folder in CORE_FOLDERS),
        (("cli", "commands", "asm"), ("cores", "simd")),
    }


def test_nothing_else_spells_the_name_of_a_core_or_a_model():
    names = {*CORES, *MODELS} - {PROGRAM}
    spelled = {
        "/".join(module)
        for module, tree in sources().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in names
        if module[:2] not in {*CORE_FOLDERS, ("cores", "neurons")} and module[0] != "examples"
    }
    assert spelled == {"neurons", "cli/commands/asm", "pynn/cells"}
