"""The code against the tables of docs/architecture.md."""

import ast
import importlib.util
from functools import cache

from litespike.cores.ir.models import PROGRAM
from litespike.cores.registry import CORES, MODELS
from support.pages import ROOT, quoted, table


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


def imports():
    """Pairs of a module and a name of ours that it imports, at any depth of its code."""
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
                        yield module, tuple(name)


def test_imports_go_one_way():
    folders = [quoted(row[0])[0].strip("/") for row in table("architecture.md", "# Architecture")]
    layers = [[name] for name in folders[:-1]]
    layers += [quoted(row[0]) for row in table("architecture.md", "## The host")]
    level = {name: at for at, names in enumerate(layers) for name in names}
    assert level.keys() == {module[0] for module in sources()} - {"__init__", "__main__"}

    def of(name):
        return level.get(name[0] if name else "", len(layers) - 1)  # the package's own are on top

    upwards = {(module, name) for module, name in imports() if of(name) > of(module)}
    assert upwards == {(("network", "network"), ("compiler", "compile_network"))}


def test_only_the_registry_and_two_fronts_import_a_core():
    folders = {core.__module__.split(".")[2] for core in CORES.values()}
    reached = {
        ("/".join(module), name[1])
        for module, name in imports()
        if name[:1] == ("cores",) and name[1] in folders and module[:2] != name[:2]
    }
    assert reached == {
        *(("cores/registry", folder) for folder in folders),
        ("neurons", "array"),
        ("cli/asm", "simd"),
        ("cores/hodgkin_huxley/neuron", "array"),
    }


def test_nothing_else_spells_the_name_of_a_core_or_a_model():
    names = {*CORES, *MODELS} - {PROGRAM}
    folders = {("cores", core.__module__.split(".")[2]) for core in CORES.values()}
    spelled = {
        "/".join(module)
        for module, tree in sources().items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in names
        if module[:2] not in folders and module[0] != "examples"
    }
    assert spelled == {"neurons", "cli/asm", "pynn/cells"}
